"""What all surrogates promise, then Kriging and nearest neighbours."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.neighbors import KNeighborsRegressor

from grainlife import surrogates
from grainlife.problems import GrainlifeNotice, GrainlifeWarning, InputError
from grainlife.simulate.responses import ISHIGAMI_INPUTS, ishigami
from grainlife.surrogates import Kriging, NearestNeighbours, PolynomialSurface, Surrogate, design

pytestmark = pytest.mark.filterwarnings("ignore::grainlife.problems.GrainlifeWarning")
INPUTS = {"a": stats.uniform(0, 1), "b": stats.uniform(0, 1)}
X = design(INPUTS, 32, method="sobol")
NEW = design(INPUTS, 256, method="sobol", seed=1)


def smooth(x):
    return np.sin(3 * x["a"]) + x["a"] * x["b"]


@pytest.fixture(
    params=[
        kind
        for kind in map(vars(surrogates).get, surrogates.__all__)
        if isinstance(kind, type) and issubclass(kind, Surrogate) and kind is not Surrogate
    ]
)
def make(request):
    if request.param is surrogates.PolynomialChaos:
        return lambda inputs=INPUTS: request.param(inputs, degree=5)
    if request.param is surrogates.BasisSurface:
        terms = ["linear", "square", "a*b"]
        return lambda inputs=None: request.param(terms, estimator="ridge", penalty=1e-12)
    return lambda inputs=None: request.param()


def test_new_points_are_predicted_whatever_the_order_of_rows_and_columns(make):
    model = make().fit(X, smooth(X), folds=4)
    assert np.std(model.predict(NEW) - smooth(NEW)) < 0.4 * smooth(NEW).std()
    backward = make().fit(X[::-1], smooth(X)[::-1], folds=4)
    pd.testing.assert_frame_equal(backward.interval(NEW[["b", "a"]]), model.interval(NEW))


def test_units_do_not_matter(make):
    scale, shift = np.array([1e9, 1e-6]), np.array([2e11, 0])
    inputs = {name: stats.uniform(*pair) for name, *pair in zip("ab", shift, scale, strict=True)}
    model = make(inputs).fit(X * scale + shift, 1e-8 * smooth(X), folds=0)
    expected = make().fit(X, smooth(X), folds=0).predict(NEW)
    assert 1e8 * model.predict(NEW * scale + shift) == pytest.approx(expected, abs=2e-3)


@pytest.mark.filterwarnings("ignore::grainlife.problems.GrainlifeNotice")
def test_noise_is_not_predicted_even_when_every_run_is_repeated(make):
    noise = np.random.default_rng(0).normal(size=len(X))
    with pytest.warns(GrainlifeWarning, match="predicts held-out runs poorly"):
        model = make().fit(pd.concat([X, X]), np.tile(noise, 2), folds=4)
    assert model.validation.r2 < 0.2


def test_the_fewest_runs_allowed_give_finite_intervals(make):
    found = make().fit(X[:4], smooth(X[:4])).interval(NEW)
    assert np.isfinite(found.to_numpy()).all()
    assert (found["prediction_low"] < found["prediction_high"]).all()


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (X[:3], [1, 2, 3], "too few runs: 3"),
        (pd.concat([X[:2]] * 4), range(8), "too few runs: 2 at distinct points"),
        (X.assign(b=1.0), smooth(X), "same b"),
        (X, np.ones(32), "Every run has the outcome 1"),
        (X, np.full(32, np.nan), "one finite outcome"),
        (X.assign(b=X["b"].where(X.index != 4)), smooth(X), "Point 5"),
        (X.assign(b="steel"), smooth(X), "must be a number"),
    ],
)
def test_unusable_runs_are_refused(x, y, message):
    with pytest.raises(InputError, match=message):
        Kriging().fit(x, y)


def test_inputs_that_move_together_are_named():
    with pytest.warns(GrainlifeWarning, match="a, c move together"):
        NearestNeighbours().fit(X.assign(c=2 * X["a"]), smooth(X), folds=0)


def test_leave_one_out_matches_fitting_without_each_run():
    y = smooth(X).to_numpy()
    found = PolynomialSurface(degree=1).fit(X, y, folds=100).validation
    basis = np.column_stack([np.ones(32), X])
    expected = [basis[~k] @ np.linalg.lstsq(basis[k], y[k])[0] for k in ~np.eye(32, dtype=bool)]
    assert found.predicted == pytest.approx(np.ravel(expected))


def test_intervals_that_prove_too_narrow_are_widened():
    y = X["a"] + np.random.default_rng(0).normal(0, 0.1, 32)
    overconfident = PolynomialSurface(degree=1, estimator="map", noise_sd=0.01, prior_sd=1)
    assert overconfident.fit(X, y, folds=0).interval(NEW)["prediction_sd"].max() < 0.012
    assert overconfident.fit(X, y).interval(NEW)["prediction_sd"].between(0.06, 0.15).all()


@pytest.mark.parametrize("kernel", ["matern", "gaussian", "exponential"])
def test_kriging_passes_through_its_runs(kernel):
    found = Kriging(kernel=kernel).fit(X, smooth(X), folds=0).interval(X)
    assert found["prediction"].to_numpy() == pytest.approx(smooth(X), abs=1e-4)
    assert found["prediction_sd"].max() < 1e-3


def test_kriging_equals_the_textbook_formula():
    model = Kriging(kernel="exponential").fit(X, smooth(X), folds=0)
    lengths, y = pd.Series(model.details["length_scales"]), smooth(X).to_numpy()

    def correlation(p, q):
        gaps = (p / lengths).to_numpy()[:, None] - (q / lengths).to_numpy()
        return 1 + np.exp(-np.linalg.norm(gaps, axis=2))  # the 1 is the unknown level

    weights = np.linalg.solve(correlation(X, X), correlation(X, NEW))
    sd = model.details["process_sd"] * np.sqrt(2 - (weights * correlation(X, NEW)).sum(axis=0))
    found = model.interval(NEW)
    assert found["prediction"].to_numpy() == pytest.approx(y.mean() + (y - y.mean()) @ weights)
    assert found["prediction_sd"].to_numpy() == pytest.approx(sd)


def test_kriging_intervals_cover_new_points():
    test, covered = design(ISHIGAMI_INPUTS, 1024, method="sobol", seed=99), []
    for seed in range(3):
        x = design(ISHIGAMI_INPUTS, 64, method="sobol", seed=seed)
        found = Kriging().fit(x, ishigami(x)).interval(test)
        covered.append(ishigami(test).between(found.prediction_low, found.prediction_high).mean())
    assert 0.9 < np.mean(covered) < 0.995


def test_auto_kernel_tells_a_kink_from_a_smooth_function():
    assert Kriging().fit(X, smooth(X), folds=0).details["kernel"] == "gaussian"
    assert Kriging().fit(X, abs(X["a"] - 0.5), folds=0).details["kernel"] == "matern"


def test_kriging_with_repeated_points():
    twice = pd.concat([X, X])
    with pytest.warns(GrainlifeNotice, match="repeat a point"):
        model = Kriging().fit(twice, smooth(twice), folds=0)
    assert model.predict(NEW) == pytest.approx(smooth(NEW), abs=0.01)
    noisy = smooth(twice) + np.random.default_rng(0).normal(0, 0.05, 64)
    with pytest.raises(InputError, match="noise_sd=auto"):
        Kriging().fit(twice, noisy)
    for noise_sd in ("auto", 0.05):
        model = Kriging(noise_sd=noise_sd).fit(twice, noisy, folds=0)
        assert model.details["noise_sd"] == pytest.approx(0.05, rel=0.25)
        assert np.std(model.predict(NEW) - smooth(NEW)) < 0.035
        assert model.interval(X)["prediction_sd"].between(0.04, 0.07).all()


def test_neighbours_match_scikit_learn_and_doubt_distant_points():
    model = NearestNeighbours(neighbours=3).fit(X, smooth(X), folds=0)
    scale = X.std(ddof=0)
    peer = KNeighborsRegressor(3, weights=lambda d: d**-2).fit(X / scale, smooth(X))
    assert model.predict(NEW) == pytest.approx(peer.predict(NEW / scale))
    assert model.predict(X) == pytest.approx(smooth(X))
    near, far = model.interval([[0.5, 0.5], [5, 5]])["prediction_sd"]
    assert far > 10 * near
    with pytest.raises(InputError, match="too few runs"):
        NearestNeighbours(neighbours=40).fit(X, smooth(X))
