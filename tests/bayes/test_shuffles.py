import numpy as np
import pytest
from scipy import stats

from grainlife.bayes.refit import Tests
from grainlife.bayes.shuffles import _forward, shuffle_p_value


def test_forward_steps_match_least_squares():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((30, 6)).cumsum(axis=1)
    x /= np.linalg.norm(x, axis=0)
    y = rng.standard_normal((30, 3))
    for column, found in zip(y.T, _forward(x, y, 4).T, strict=True):
        taken = []
        for explained in found:
            left = {
                j: np.linalg.lstsq(x[:, [*taken, j]], column)[1] for j in {*range(6)} - {*taken}
            }
            taken.append(min(left, key=left.get))
            assert explained == pytest.approx(column @ column - left[taken[-1]][0])


@pytest.mark.parametrize("grouped", [True, False])
def test_one_factor_of_two_levels_gives_fisher_s_exact_test(grouped):
    tests = Tests(np.array([[-1.0], [1.0]]), np.array([3.0, 8.0]), np.array([12.0, 12.0]))
    if not grouped:
        passes = np.repeat([1.0, 0, 1, 0], [3, 9, 8, 4])
        tests = Tests(np.repeat(tests.x, 12, axis=0), passes, np.ones(24))
    exact = stats.fisher_exact([[3, 9], [8, 4]]).pvalue
    assert shuffle_p_value(tests) == pytest.approx(exact, abs=0.025)


def test_p_values_are_uniform_in_noise():
    rng, found = np.random.default_rng(0), []
    for seed in range(60):
        trials = rng.integers(1, 4, 30).astype(float)
        passes = rng.binomial(trials.astype(int), 0.8).astype(float)
        found.append(shuffle_p_value(Tests(rng.standard_normal((30, 10)), passes, trials), seed))
    assert stats.kstest(found, "uniform").pvalue > 0.01


def test_factors_that_act_only_together_are_seen():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((80, 5))
    x[:, 1] = x[:, 0] + 0.2 * x[:, 1]
    passes = (rng.logistic(size=80) < 10 * (x[:, 1] - x[:, 0])).astype(float)
    assert shuffle_p_value(Tests(x[:, :1], passes, np.ones(80))) > 0.05
    assert shuffle_p_value(Tests(x, passes, np.ones(80))) < 0.01
