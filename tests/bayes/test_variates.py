import numpy as np
import pytest
from scipy import integrate, special

from grainlife.bayes import polya_gamma
from grainlife.bayes.variates import log_gig


def assert_moments(draws, mean, variance):
    """The first two moments, each within 4.5 of its own standard errors."""
    for values, exact in ((draws, mean), ((draws - mean) ** 2, variance)):
        assert abs(values.mean() - exact) < 4.5 * values.std() / np.sqrt(len(values))


def polya_gamma_cumulant(order, trials, tilt):
    weights = 1 / (2 * np.pi**2 * (np.arange(200_000) + 0.5) ** 2 + tilt**2 / 2)
    return trials * special.factorial(order - 1) * np.sum(weights**order)


@pytest.mark.parametrize("trials", [1, 2, 20, 33, 190, 10**6])
@pytest.mark.parametrize("tilt", [0, 1e-9, -2, 15, 50, 51, -200, 1000])
def test_polya_gamma_matches_exact_moments(trials, tilt):
    size = 200_000 if trials <= 2 else 20_000
    draws = polya_gamma(np.full(size, trials), np.full(size, tilt), np.random.default_rng(0))
    mean = trials * (np.tanh(tilt / 2) / (2 * tilt) if tilt else 0.25)
    assert_moments(draws, mean, polya_gamma_cumulant(2, trials, tilt))
    cubes = (draws - mean) ** 3
    assert abs(cubes.mean() - polya_gamma_cumulant(3, trials, tilt)) < 5 * cubes.std() / size**0.5


def test_polya_gamma_keeps_each_region_in_its_place():
    trials, tilt = np.tile([0, 1, 500, 3], 4000), np.tile([1.0, 1.0, 1.0, 400.0], 4000)
    means = polya_gamma(trials, tilt, np.random.default_rng(0)).reshape(-1, 4).mean(axis=0)
    np.testing.assert_allclose(means, (trials * np.tanh(tilt / 2) / (2 * tilt))[:4], rtol=0.05)


@pytest.mark.parametrize(
    ("trials", "tilt"), [([1.5], [0]), ([-1], [0]), ([1], [np.nan]), ([1], [np.inf]), ([1], [0, 0])]
)
def test_polya_gamma_refuses_what_it_cannot_draw(trials, tilt):
    with pytest.raises(ValueError, match="Pólya-Gamma"):
        polya_gamma(trials, tilt, np.random.default_rng(0))


@pytest.mark.parametrize("order", [-0.499, 0.0, 0.5, 30.0])
@pytest.mark.parametrize(
    ("a", "b"), [(2.5, 1e-300), (0.02, 1e-12), (2.5, 1.0), (700.0, 0.003), (1e4, 1e6)]
)
def test_gig_matches_exact_moments(order, a, b):
    rng = np.random.default_rng(0)
    draws = np.array([log_gig(order, a, b, rng) for _ in range(4000)])
    # At the extremes rare huge values rule the plain moments, so those of the log are checked.
    grid = np.linspace(draws.min() - 8 * draws.std(), draws.max() + 8 * draws.std(), 100_001)
    with np.errstate(over="ignore"):
        log_density = order * grid - (np.exp(np.log(a) + grid) + np.exp(np.log(b) - grid)) / 2
    density = np.exp(log_density - log_density.max())
    density /= integrate.trapezoid(density, grid)
    mean = integrate.trapezoid(grid * density, grid)
    assert_moments(draws, mean, integrate.trapezoid((grid - mean) ** 2 * density, grid))
    if (omega := np.sqrt(a * b)) > 1:
        bessel = special.kve(order + np.arange(3), omega)
        first, second = bessel[1:] / bessel[0] * (b / a) ** np.array([0.5, 1])
        assert_moments(np.exp(draws), first, second - first**2)
