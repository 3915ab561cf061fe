import numpy as np
import pytest
from scipy import special, stats
from sklearn.linear_model import LogisticRegression

from grainlife.bayes import forward_order, lasso_order, screening_order
from grainlife.bayes.comparators import lasso_fits
from grainlife.bayes.refit import REFIT_SD, Tests, refit, refitted_log_likelihoods, separates


@pytest.fixture(scope="module")
def tests():
    """Factors 0 and 1 act; 2 is their noisy sum, and looks best alone."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((400, 8))
    x[:, 2] = (x[:, 0] + x[:, 1] + 0.7 * x[:, 2]) / 1.58
    x[:, 3] = 0.95 * x[:, 2] + 0.3 * x[:, 3]
    passes = rng.random(400) < special.expit(0.5 + 1.5 * x[:, 0] + 1.5 * x[:, 1] - 0.7 * x[:, 7])
    return Tests((x - x.mean(axis=0)) / x.std(axis=0), passes.astype(float), np.ones(400))


def peer(x, passes, strength=REFIT_SD**2):
    return LogisticRegression(C=strength, tol=1e-10, solver="newton-cholesky").fit(x, passes)


def test_refits_match_scikit_learn(tests):
    order = [2, 7, 0]
    found = refitted_log_likelihoods(tests, order)
    assert found[0] == pytest.approx(
        stats.bernoulli.logpmf(tests.passes, tests.passes.mean()).sum()
    )
    for size in (1, 2, 3):
        x = tests.x[:, order[:size]]
        chances = peer(x, tests.passes).predict_proba(x)[:, 1]
        assert found[size] == pytest.approx(stats.bernoulli.logpmf(tests.passes, chances).sum())


def test_counts_equal_their_single_tests():
    x, passes, trials = np.array([[-1.0], [0.0], [2.0]]), np.array([1, 4, 9]), np.array([5, 7, 9])
    counted = Tests(x, passes, trials)
    singles = np.concatenate([np.arange(n) < k for k, n in zip(passes, trials, strict=True)])
    other = peer(np.repeat(x, trials, axis=0), singles)
    expected = [*other.intercept_, *other.coef_[0]]
    np.testing.assert_allclose(refit(counted, counted.design([0])), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("passes", "expected"),
    [([0, 0, 0, 2, 2], True), ([0, 0, 1, 2, 2], True), ([0, 1, 1, 2, 2], False)],
)
def test_separation_is_found_and_borne_even_with_a_duplicate(passes, expected):
    x = np.linspace(-1.4, 1.4, 5)
    tests = Tests(np.column_stack([x, x]), np.array(passes, dtype=float), np.full(5, 2.0))
    assert separates(tests, tests.design([0])) == expected
    beta = refit(tests, tests.design([0, 1]))
    assert 0 < beta[1] < 5
    assert beta[1] == pytest.approx(beta[2])


def test_screening_ranks_as_the_t_test(tests):
    t = stats.ttest_ind(tests.x[tests.passes == 1], tests.x[tests.passes == 0]).statistic
    assert list(screening_order(tests.x, tests.passes)) == list(np.argsort(-np.abs(t)))


def test_forward_selection_follows_the_likelihood_ratio(tests):
    def fit(columns):
        model = peer(tests.x[:, columns], tests.passes, 1e6)
        return tests.log_likelihood(model.decision_function(tests.x[:, columns]))

    chosen = []
    for _ in range(4):
        chosen.append(max(set(range(8)) - set(chosen), key=lambda j: fit([*chosen, j])))
    order = forward_order(tests.x, tests.passes)
    assert list(order[:4]) == chosen != list(screening_order(tests.x, tests.passes)[:4])
    assert sorted(order) == list(range(8))


def test_lasso_fits_are_optimal_and_give_the_order(tests):
    first_seen = np.full(8, np.inf)
    for step, (penalty, beta) in enumerate(lasso_fits(tests)):
        residuals = tests.passes - special.expit(beta[0] + tests.x @ beta[1:])
        gradient, active = residuals @ tests.x, np.abs(beta[1:]) > 1e-10
        assert abs(residuals.sum()) < 0.01
        assert np.all(np.abs(gradient) < 1.002 * penalty + 0.05)
        expected = penalty * np.sign(beta[1:][active])
        np.testing.assert_allclose(gradient[active], expected, rtol=0.002, atol=0.05)
        first_seen[active] = np.minimum(first_seen[active], step)
    steps = first_seen[lasso_order(tests.x, tests.passes)]
    assert list(steps) == sorted(steps)
