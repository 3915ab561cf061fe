import numpy as np
import pytest
from scipy import stats

from grainlife.problems import GrainlifeWarning, InputError
from grainlife.simulate.responses import lognormal_product
from grainlife.surrogates import (
    Kriging,
    NearestNeighbours,
    PolynomialSurface,
    design,
    failure_probability,
)

NORMALS = dict.fromkeys("abc", stats.norm())


@pytest.mark.parametrize(
    ("function", "limit", "fails", "truth"),
    [
        (lambda x: x.a, 1, "below", stats.norm.cdf(1)),
        (lambda x: x.a, -6, "below", stats.norm.cdf(-6)),
        (lambda x: abs(x.a), 4, "above", 2 * stats.norm.sf(4)),
        (lambda x: (x**2).sum(axis=1), 21, "above", stats.chi2.sf(21, 3)),
        # A cliff, toward which nothing slopes, holds nearly all of the probability.
        (lambda x: x.a.where(x.b < 3.7, 9), 4.5, "above", stats.norm.sf([3.7, 4.5]).sum()),
    ],
)
def test_known_probabilities(function, limit, fails, truth):
    found = failure_probability(function, NORMALS, limit=limit, fails=fails)
    assert found.sampling_error < 0.03 * truth
    assert abs(found.probability - truth) < 4 * found.sampling_error
    assert found.surrogate_high is None


def test_the_stated_sampling_error_is_the_real_one():
    options = {"limit": 3.719, "fails": "above", "samples": 4000}
    found = [failure_probability(lambda x: x.a, NORMALS, **options, seed=s) for s in range(25)]
    scores = [(one.probability - 1e-4) / one.sampling_error for one in found]
    assert abs(np.mean(scores)) < 0.6
    assert 0.6 < np.std(scores) < 1.5


@pytest.mark.filterwarnings("ignore::grainlife.problems.GrainlifeWarning")
def test_kriging_finds_one_in_ten_thousand_and_more_runs_shrink_only_its_own_error():
    inputs, limit = lognormal_product(4, 1e-4)
    found = {}
    for runs in (16, 64):
        x = design(inputs, runs, method="sobol", spread=2)
        model = Kriging().fit(x, x.prod(axis=1), folds=5)
        found[runs] = failure_probability(model, inputs, limit=limit, fails="above", samples=40000)
    few, many = found.values()
    assert many.probability == pytest.approx(1e-4, rel=0.1)
    assert few.surrogate_low < 1e-4 < few.surrogate_high
    assert many.surrogate_high - many.surrogate_low < (few.surrogate_high - few.surrogate_low) / 3
    assert 0.3 < many.sampling_error / few.sampling_error < 3


def test_extrapolation_is_told_and_no_failure_is_not_called_safe():
    x = design(NORMALS, 16)
    options = {"limit": 4, "fails": "above", "samples": 4000}
    with pytest.warns(GrainlifeWarning, match="100% of the failure probability lies beyond"):
        failure_probability(PolynomialSurface().fit(x, x.a), NORMALS, **options)
    with pytest.warns(GrainlifeWarning) as caught:
        found = failure_probability(NearestNeighbours().fit(x, x.a, folds=0), NORMALS, **options)
    assert "does not prove the limit safe" in str(caught[0].message)
    assert found.probability == 0 < found.surrogate_high


def test_inputs_are_matched_by_name_and_must_all_be_there():
    inputs = {"a": stats.norm(0, 1), "b": stats.norm(5, 1)}
    x = design(inputs, 16)
    model = PolynomialSurface().fit(x, x.a)
    options = {"limit": 0, "fails": "above", "samples": 4000}
    found = failure_probability(model, dict(reversed(inputs.items())), **options)
    assert found.probability == pytest.approx(0.5, abs=0.03)
    with pytest.raises(InputError, match="no input b"):
        failure_probability(model, {"a": inputs["a"]}, **options)
    with pytest.raises(InputError, match="knows only a, b"):
        failure_probability(model, NORMALS, **options)


@pytest.mark.parametrize(("fails", "limit"), [("above", 3), ("below", -3)])
@pytest.mark.parametrize("noise_sd", [1e-6, 0.03, 0.3])
@pytest.mark.filterwarnings("ignore::grainlife.problems.GrainlifeWarning")
def test_the_surrogate_error_is_the_interval_and_holds_no_sampling_error(fails, limit, noise_sd):
    inputs = {"a": stats.norm()}
    x = design(inputs, 1024, method="sobol", spread=2)  # so many that only the noise is unsure
    options = {"degree": 1, "estimator": "map", "noise_sd": noise_sd, "prior_sd": 100}
    model = PolynomialSurface(**options).fit(x, x.a, folds=0)
    found = failure_probability(model, inputs, limit=limit, fails=fails, samples=40000)
    ratios = np.array([found.surrogate_low, found.surrogate_high]) / found.probability
    exact = stats.norm.sf([3 + 1.96 * noise_sd, 3 - 1.96 * noise_sd]) / stats.norm.sf(3)
    assert np.log(ratios) == pytest.approx(np.log(exact), rel=0.2, abs=0.001)
