import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax

from grainlife.bayes import ShrinkagePrior
from grainlife.simulate.systems import FIVE_COMPONENTS, simulate_system
from grainlife.systems import FactorModel, Gate, Sampler, SystemTests

pytestmark = pytest.mark.filterwarnings("ignore:.*not mixed")


@pytest.mark.parametrize("shape", [np.inf, 0.3])
def test_the_posterior_matches_importance_sampling_of_the_exact_likelihood(enumerated, shape):
    gates = {"pair": Gate.parallel("b", "c")}
    small = enumerated({"system": Gate.series(Gate.parallel("a", "b"), "pair"), **gates})
    rng, rows = np.random.default_rng(0), 24
    x = np.tile([-1.0, 1.0], rows // 2)
    states = [rng.choice(8, p=small.weights(expit([-1.5 * v, 0.5, 0]))) for v in x]
    units = ("a", "b", "c", "pair", "system")
    passes = pd.DataFrame({unit: 1.0 - small.failed(unit)[states] for unit in units})
    passes = passes.mask(rng.random(passes.shape) < [0.8, 0.8, 0.8, 0.6, 0])
    tests = SystemTests.from_passes(passes)

    count = 150_000
    variances = np.ones((count, 5))
    if shape < np.inf:
        variances[:, [1, 3]] = rng.gamma(shape, 1 / shape, (count, 2))
    beta = rng.standard_normal((count, 5)) * np.sqrt(variances)
    log_weights = np.zeros(count)
    for v in (-1, 1):
        odds = np.column_stack(
            [beta[:, 0] + v * beta[:, 1], beta[:, 2] + v * beta[:, 3], beta[:, 4]]
        )
        agrees = np.array([small.agrees(tests.outcomes[i]) for i in tests.outcome[x == v]])
        log_weights += np.log(small.weights(expit(-odds)) @ agrees.T).sum(axis=1)
    weights = softmax(log_weights)
    mean = weights @ beta

    model = FactorModel(small.tree, tests, {"a": x, "b": x})
    prior = ShrinkagePrior(1.0, shape, intercept_variance=1.0)
    draws = model.sample(prior, sampler=Sampler(1, 8000, 100))[0]
    assert np.abs(mean).max() > 0.3, "the tests must move the posterior off the prior"
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=0.06)
    np.testing.assert_allclose(draws.std(axis=0), np.sqrt(weights @ (beta - mean) ** 2), atol=0.06)


def test_true_factors_enter_first_and_are_reported_in_their_own_units():
    made = simulate_system(300, seed=1)
    factors = {**made.factors, "BE1": made.factors["BE1"] * 100}
    model = FactorModel(FIVE_COMPONENTS, SystemTests.from_passes(made.passes), factors)
    bic, aic = (
        model.select("laplace", 2, Sampler(1, 300, 50), criterion=c) for c in ("bic", "aic")
    )
    assert set(bic.order[:2]) == set(made.truth) <= set(bic.selected) < set(aic.selected)
    effects = dict(zip(bic.order, bic.table["coefficient"], strict=True))
    assert effects["BE1.x2"] == pytest.approx(0.018, rel=0.4)
    assert effects["BE4.x6"] == pytest.approx(1.8, rel=0.4)
    np.testing.assert_array_equal(bic.draws, aic.draws)
