import numpy as np
import pytest
from scipy import stats

from grainlife.fatigue.knee_law import KneeLaw
from grainlife.fatigue.mixture import Mixture
from grainlife.fatigue.population import Population
from grainlife.fatigue.prior import CurvePrior
from grainlife.fatigue.series import SeriesTests, posterior
from grainlife.survival import Lives

NAN = np.nan
STRESS = np.array([300.0, 260, 220, 180, 150])
TIME, EVENT = np.array([5e4, 1.3e5, 2e5, 1.5e6, 1e7]), np.array([1, 1, 1, 1, 0])
KINDS = {
    "run-outs": {},
    "counts": {"weight": [1, 2, 1, 1, 3]},
    "inspections": {"last_intact": [0, 2e4, NAN, 1e5, NAN]},
    "late entry": {"entry": [4.5e4, 1.2e5, 1.8e5, 0, 5e6]},
}


def unstated(series=1):
    return CurvePrior.shipped().mixture(np.full((series, 4), NAN))


def plain_likelihood(parameters, lives):
    """From the distribution function alone, with a finite difference for the density."""
    curves, x = (
        KneeLaw.of(parameters.astype(float)),
        np.log10(STRESS) - np.average(np.log10(STRESS), weights=lives.weight),
    )

    def surviving(cycles):
        log_cycles = np.log10(np.maximum(cycles, 1e-30))[:, None]
        return stats.logistic.sf(curves.log_odds(x[:, None], log_cycles))

    exact = lives.event & ~lives.inspected
    start = np.where(exact, lives.time / 10**1e-5, np.nan_to_num(lives.last_intact))
    failing = (surviving(start) - surviving(lives.time)) / np.where(exact, 1e-5, 1)[:, None]
    terms = np.where(lives.event[:, None], failing, surviving(lives.time))
    return np.prod((terms / (surviving(lives.entry) + 1e-300)) ** lives.weight[:, None], axis=0)


@pytest.mark.parametrize("kind", KINDS)
def test_the_sampler_agrees_with_weighting_draws_of_the_prior(kind):
    rng, lives = np.random.default_rng(0), Lives(TIME, EVENT, **KINDS[kind])
    drawn = posterior(SeriesTests.of(STRESS, lives), unstated(), 8000, rng)
    candidates = unstated().draw(300_000, rng)[0]
    weights = plain_likelihood(candidates, lives)
    assert drawn.log_evidence[0] == pytest.approx(np.log(weights.mean()), abs=0.1)
    for ours, values in zip(drawn.draws[0], candidates, strict=True):
        ends = np.quantile(ours, [0.05, 0.5, 0.95])
        shares = (values < ends[:, None]) @ weights / weights.sum()
        assert shares == pytest.approx([0.05, 0.5, 0.95], abs=0.03)


def test_intervals_cover_curves_drawn_from_the_prior():
    rng, series, x = np.random.default_rng(0), 800, np.linspace(-0.15, 0.15, 5)
    truth = unstated(series).draw(series, rng)[np.arange(series), :, np.arange(series)]
    lives = 10 ** KneeLaw.of(truth.T[..., None]).log_life(x, rng.random((series, 5))).clip(-9, 9)
    strata = np.repeat(np.arange(series), 5)
    lives = Lives(lives.clip(max=1e7).ravel(), lives.ravel() < 1e7, strata=strata)
    tests = SeriesTests.of(np.tile(10**x, series), lives)
    draws = posterior(tests, unstated(series), 300, rng).draws
    low, high = np.quantile(
        KneeLaw.of(draws.swapaxes(0, 1)).log_life(0.0, 0.1), [0.05, 0.95], axis=1
    )
    b10 = KneeLaw.of(truth.T).log_life(0.0, 0.1)
    assert 0.87 < np.mean((low < b10) & (b10 < high)) < 0.93


def test_a_thousand_tests_recover_a_curve_far_from_the_prior():
    rng, truth = np.random.default_rng(0), np.array([3.0, np.log(25), np.log(0.05), 4.0, -1.0])
    x = np.linspace(-0.08, 0.08, 1000)
    lives = Lives(10 ** KneeLaw.of(truth).log_life(x, rng.random(1000)))
    draws = posterior(SeriesTests.of(10**x, lives), unstated(), 400, rng).draws[0]
    assert (np.abs(draws.mean(axis=1) - truth) < 3.5 * draws.std(axis=1)).all()
    assert (draws.std(axis=1) < 0.05).all()


def test_series_of_any_length_keep_their_places():
    sizes, rng = np.array([40, 1, 7, 200, 3]), np.random.default_rng(0)
    series = rng.permutation(np.repeat(np.arange(5), sizes))
    lives = Lives(10 ** (4 + 0.7 * series + rng.normal(0, 0.1, len(series))), strata=series)
    prior = CurvePrior.weak().mixture(np.full((5, 4), NAN))
    draws = posterior(SeriesTests.of(np.ones(len(series)), lives), prior, 1000, rng).draws
    medians = np.median(KneeLaw.of(draws.swapaxes(0, 1)).log_life(0.0, 0.5), axis=1)
    assert medians == pytest.approx(4 + 0.7 * np.arange(5), abs=0.3)


def test_a_mixture_has_the_density_that_scipy_gives():
    mixture, rng = unstated(), np.random.default_rng(0)
    points = mixture.draw(20_000, rng)
    parts = zip(mixture.weights[0], mixture.means[0], mixture.roots[0], strict=True)
    density = sum(w * stats.multivariate_normal(m, r @ r.T).pdf(points[0].T) for w, m, r in parts)
    assert mixture.log_density(points)[0] == pytest.approx(np.log(density), abs=1e-3)
    assert points[0].mean(axis=1) == pytest.approx(mixture.mean()[0], abs=0.02)


def test_a_population_s_density_is_that_of_its_draws():
    mean, spreads = np.array([2.1, 1.6, -2, 6, -1]), np.array([0.05, 0.3, 0.3, 0.4, 0.5])
    prior = Population(mean, np.diag(spreads**2), 5.3, 10).prior(
        np.array([2.0]), unstated(), np.zeros(1)
    )
    # Any density over the true one has a mean of 1 on the draws.
    centre = np.array([[[5.8, 1.6, -2, 6, -1]]])
    probe = Mixture(np.ones((1, 1)), centre, np.diag([0.15, 0.2, 0.2, 0.3, 0.3])[None, None])
    draws = prior.draw(100_000, np.random.default_rng(0))
    ratios = np.exp(probe.log_density(draws) - prior.log_density(draws))
    assert ratios.mean() == pytest.approx(1, abs=0.03)
