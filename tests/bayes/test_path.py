import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import lars_path

from grainlife.bayes import approximate_scores, credible_path


def posterior(seed, size):
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((size, size + 1))
    return rng.standard_normal(size), root @ root.T / size


@pytest.mark.parametrize("seed", range(6))
def test_knots_match_scikit_learn_lars(seed):
    mean, covariance = posterior(seed, 8)
    mean += np.sign(mean) / 2
    root = np.linalg.cholesky(np.linalg.inv(covariance)).T
    alphas, _, knots = lars_path(root * mean**2, root @ mean, method="lasso")
    path = credible_path(mean, covariance)
    np.testing.assert_allclose(path.penalties, 2 * 8 * alphas[:-1], rtol=1e-5)
    np.testing.assert_allclose(path.solutions, knots.T[:-1] * mean**2, atol=1e-5)


@given(st.integers(0, 10_000), st.integers(2, 12))
def test_every_knot_is_optimal_at_any_scale(seed, size):
    mean, covariance = posterior(seed, size)
    scale = 10.0 ** np.random.default_rng(seed).uniform(-5, 1, size)
    path = credible_path(mean * scale, covariance * np.outer(scale, scale), free=[0])
    assert sorted(path.order) == list(range(1, size))
    for penalty, solution in zip(path.penalties, path.solutions / scale, strict=True):
        gradient = 2 * np.linalg.solve(covariance, mean - solution)
        bound = penalty / (mean**2 * scale)
        bound[0] = 0
        assert np.all(np.abs(gradient) <= bound * (1 + 1e-4) + 1e-5)
        active = np.abs(solution) > 1e-8
        expected = (bound * np.sign(solution))[active]
        np.testing.assert_allclose(gradient[active], expected, rtol=1e-4, atol=1e-5)


def test_conditional_means_follow_equation_3_8():
    mean, covariance = posterior(1, 7)
    path = credible_path(mean, covariance, free=[2], most=4)
    assert path.entered == 4
    for size, found in enumerate(path.conditional_means):
        kept, out = [2, *path.order[:size]], path.order[size:]
        shift = covariance[np.ix_(kept, out)] @ np.linalg.solve(
            covariance[np.ix_(out, out)], mean[out]
        )
        np.testing.assert_allclose(found[kept], mean[kept] - shift, atol=1e-6)
        assert not found[out].any()


@pytest.mark.parametrize(("criterion", "size"), [("aic", 2), ("bic", 1)])
def test_approximate_scores_price_each_factor(criterion, size):
    mean = np.array([0.5, 5.0, 2.0])  # dropping each costs its square in deviance
    path = credible_path(mean, np.eye(3))
    scores = approximate_scores(path, lambda b: -np.sum((b - mean) ** 2) / 2, 100, criterion)
    assert scores.argmin() == size
    assert scores[0] == pytest.approx(29.25)


def test_fewer_draws_than_factors_with_duplicates_and_a_dead_factor():
    draws = np.random.default_rng(0).standard_normal((300, 1500)) * 0.1
    draws[:, [700, 20]] += [2.0, -1.0]
    draws[:, 5], draws[:, 6] = draws[:, 4], 0
    path = credible_path(draws.mean(axis=0), np.cov(draws.T), draws=300, most=10)
    assert list(path.order[:2]) == [700, 20]
    assert sorted(path.order) == list(range(1500))
    assert np.isfinite(path.conditional_means).all()


def test_a_singular_covariance_is_borne():
    covariance = np.array([[1.0, -1, 0], [-1, 1, 0], [0, 0, 1]])
    path = credible_path([2.0, 2.0, 0.1], covariance)
    assert path.order[-1] == 2
    np.testing.assert_allclose(path.conditional_means[1].sum(), 4, rtol=1e-4)
