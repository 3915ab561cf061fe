import numpy as np
import pytest
from scipy import special, stats

from grainlife.bayes import LogisticGibbs, ShrinkagePrior
from grainlife.problems import InputError

PRIORS = {
    "normal": ShrinkagePrior(1.5),
    "laplace": ShrinkagePrior(1.5, 1.0),
    "normal_gamma": ShrinkagePrior(1.5, 0.2),
    "very_tight": ShrinkagePrior(0.01, 0.004),
}


def cell_masses(prior, edges):
    """Prior mass of a coefficient in each cell, by integrating over the log of its variance."""
    if np.isinf(prior.shape):
        return np.diff(stats.norm.cdf(edges, scale=np.sqrt(prior.variance)))
    cuts = np.concatenate([[0], np.geomspace(1e-9, 1e3, 1500)])
    weights = np.diff(stats.gamma.cdf(cuts, prior.shape, scale=1 / prior.rate))
    sds = np.sqrt((cuts[1:] + cuts[:-1]) / 2)
    return weights @ np.diff(special.ndtr(edges / sds[:, None]), axis=1)


def by_quadrature(x, passes, trials, prior):
    edges = np.linspace(-10, 10, 122)
    grid = (edges[1:] + edges[:-1]) / 2
    beta = np.stack(np.meshgrid(grid[::2], grid, grid, indexing="ij"))
    mass = cell_masses(prior, edges)
    weight = stats.norm.pdf(beta[0], scale=np.sqrt(5)) * np.outer(mass, mass)
    for row, passed, tried in zip(x, passes, trials, strict=True):
        chance = special.expit(beta[0] + row[0] * beta[1] + row[1] * beta[2])
        weight = weight * chance**passed * (1 - chance) ** (tried - passed)
    return summaries(beta.reshape(3, -1).T).T @ weight.ravel() / weight.sum()


def summaries(beta):
    return np.column_stack([beta, beta**2, beta[:, 1] * beta[:, 2]])


def assert_chain_matches(sweep, exact, sweeps=20_000):
    draws = summaries(np.array([sweep().copy() for _ in range(sweeps + 200)])[200:])
    batches = draws.reshape(40, -1, draws.shape[1]).mean(axis=1)
    error = batches.std(axis=0, ddof=1) / np.sqrt(40)
    np.testing.assert_array_less(np.abs(draws.mean(axis=0) - exact), 4 * error + 0.003)
    np.testing.assert_array_less(error[:3], 0.04)  # or the line above would pass anything


# The two factors are strongly and negatively correlated, so every move takes part.
X = np.array([[-1.5, 1.2], [-0.7, 1.0], [0.0, -0.4], [0.4, 0.1], [1.1, -1.3], [1.6, -1.0]])


@pytest.mark.parametrize("name", PRIORS)
def test_binomial_posterior_matches_quadrature(name):
    passes, trials = np.array([0, 1, 3, 2, 5, 4]), np.array([4, 4, 5, 3, 5, 4])
    chain = LogisticGibbs(X, PRIORS[name], np.random.default_rng(0))
    exact = by_quadrature(X, passes, trials, PRIORS[name])
    assert_chain_matches(lambda: chain.sweep(passes, trials), exact)


def test_separated_bernoulli_posterior_matches_quadrature():
    passes, prior = X[:, 0] > 0.2, PRIORS["laplace"]
    chain = LogisticGibbs(X, prior, np.random.default_rng(1))
    assert_chain_matches(lambda: chain.sweep(passes), by_quadrature(X, passes, np.ones(6), prior))


def test_rare_failures_match_quadrature():
    trials, prior = np.full(6, 30), PRIORS["normal_gamma"]
    passes = trials - np.array([3, 1, 0, 0, 0, 0])
    chain = LogisticGibbs(X, prior, np.random.default_rng(4))
    exact = by_quadrature(X, passes, trials, prior)
    assert_chain_matches(lambda: chain.sweep(passes, trials), exact)


def test_more_factors_than_rows_match_quadrature():
    x, passes, trials, prior = X[[0, 4]], [1, 5], [6, 6], PRIORS["normal"]
    chain = LogisticGibbs(x, prior, np.random.default_rng(2))
    exact = by_quadrature(x, passes, trials, prior)
    assert_chain_matches(lambda: chain.sweep(passes, trials), exact)


def test_rows_without_trials_are_left_out():
    passes, trials = np.array([1, np.nan, 3, 7, 30, 0]), np.array([4, 0, 5, 0, 36, 0])
    prior, kept = PRIORS["laplace"], trials > 0
    chain = LogisticGibbs(X, prior, np.random.default_rng(3))
    exact = by_quadrature(X[kept], passes[kept], trials[kept], prior)
    assert_chain_matches(lambda: chain.sweep(passes, trials), exact, sweeps=8000)


@pytest.mark.parametrize("name", ["normal", "laplace", "normal_gamma"])
def test_simulation_based_calibration(name):
    """Truths drawn from the prior must rank uniformly among the posterior's draws."""
    rng, prior, ranks = np.random.default_rng(0), PRIORS[name], []
    for _ in range(200):
        x = rng.standard_normal((12, 1)) + 0.6 * rng.standard_normal((12, 15))
        tau = prior.variance if name == "normal" else rng.gamma(prior.shape, 1 / prior.rate, 15)
        truth = rng.standard_normal(16) * np.sqrt(np.append(5, np.broadcast_to(tau, 15)))
        log_odds = truth[0] + x @ truth[1:]
        passes = rng.random(12) < special.expit(log_odds)
        chain = LogisticGibbs(x, prior, rng)
        draws = np.array([chain.sweep(passes).copy() for _ in range(130)])[40::10]
        beta = np.vstack([truth, draws])
        fit = special.log_expit((2 * passes - 1) * (beta[:, :1] + beta[:, 1:] @ x.T)).sum(axis=1)
        checked = np.column_stack([beta[:, :2], np.abs(beta[:, 2]), (beta**2).sum(axis=1), fit])
        ranks.append((checked[1:] < checked[0]).sum(axis=0))
    for quantity in np.transpose(ranks):
        assert stats.chisquare(np.bincount(quantity // 2, minlength=5)).pvalue > 0.001


def test_state_is_consistent_after_a_sweep():
    passes = np.array([0, 1, 0, 1, 1, 1])
    chain = LogisticGibbs(X, PRIORS["normal_gamma"], np.random.default_rng(0))
    for _ in range(20):
        beta = chain.sweep(passes)
        np.testing.assert_allclose(chain.log_odds, beta[0] + X @ beta[1:], atol=1e-12)
        exact = stats.bernoulli.logpmf(passes, special.expit(chain.log_odds)).sum()
        assert chain.log_likelihood == pytest.approx(exact)


def test_bad_input_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match="finite"):
        LogisticGibbs([[np.nan]], PRIORS["normal"], rng)
    chain = LogisticGibbs(X, PRIORS["normal"], rng)
    with pytest.raises(InputError, match="6 rows"):
        chain.sweep([1, 0])
    with pytest.raises(ValueError, match="between 0 and the trials"):
        chain.sweep(np.full(6, 2))
