import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize, stats
from sklearn.linear_model import Ridge, RidgeCV
from sklearn.metrics.pairwise import rbf_kernel

from grainlife.problems import GrainlifeWarning, InputError
from grainlife.surrogates import PolynomialSurface, RadialSurface

RNG = np.random.default_rng(0)
X = np.linspace(0, 6, 15)
Y = np.sin(X) + RNG.normal(0, 0.2, 15)
NEW = np.array([-1, 0.7, 3.3, 8])


def bumps(x, width=0.5):
    return rbf_kernel(x[:, None] / X.std(), X[:, None] / X.std(), gamma=0.5 / width**2)


def test_coefficients_are_in_the_inputs_own_units_and_auto_finds_the_degree():
    x = pd.DataFrame(RNG.uniform([100, 1], [200, 2], (30, 2)), columns=["a", "b"])
    model = PolynomialSurface().fit(x, 5 - 2 * x.b + 0.01 * x.a**2 + 3 * x.a * x.b)
    expected = {"(constant)": 5, "a": 0, "b": -2, "a^2": 0.01, "a*b": 3, "b^2": 0}
    assert model.coefficients().to_dict() == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("estimator", "divisor"), [("least_squares", 13), ("likelihood", 15)])
def test_a_line_has_the_textbook_prediction_interval(estimator, divisor):
    model = PolynomialSurface(degree=1, estimator=estimator).fit(X, Y, folds=0)
    line = stats.linregress(X, Y)
    squares = np.sum((Y - line.intercept - line.slope * X) ** 2)
    sd = np.sqrt(squares / 13 * (1 + 1 / 15 + (NEW - X.mean()) ** 2 / (15 * X.var())))
    high = line.intercept + line.slope * NEW + stats.t.ppf(0.95, 13) * sd
    assert model.interval(NEW, 0.9)["prediction_high"].to_numpy() == pytest.approx(high)
    assert model.details["noise_sd"] ** 2 == pytest.approx(squares / divisor)


def test_ridge_and_map_match_scikit_learn():
    expected = Ridge(0.25).fit(bumps(X), Y).predict(bumps(NEW))
    for options in (
        {"estimator": "ridge", "penalty": 0.25},
        {"estimator": "map", "noise_sd": 0.2, "prior_sd": 0.4},
    ):
        model = RadialSurface(width=0.5, **options).fit(X, Y, folds=0)
        assert model.predict(NEW) == pytest.approx(expected)


def test_ridge_takes_the_penalty_of_least_leave_one_out_error():
    peer = RidgeCV(np.geomspace(1e-6, 100, 1000)).fit(bumps(X), Y)
    model = RadialSurface(width=0.5, estimator="ridge").fit(X, Y, folds=0)
    assert model.details["penalty"] == pytest.approx(peer.alpha_, rel=0.02)


def test_evidence_matches_direct_maximisation_and_the_gaussian_posterior():
    contrasts = linalg.null_space(np.ones((1, 15))).T  # what a flat intercept leaves
    basis = contrasts @ bumps(X)

    def loss(logs):
        prior, noise = np.exp(2 * logs)
        covariance = prior * basis @ basis.T + noise * np.eye(14)
        return -stats.multivariate_normal(cov=covariance).logpdf(contrasts @ Y)

    best = optimize.minimize(loss, [0, -1])
    model = RadialSurface(width=0.5).fit(X, Y, folds=0)
    prior_sd, noise_sd = model.details["prior_sd"], model.details["noise_sd"]
    assert [prior_sd, noise_sd] == pytest.approx(np.exp(best.x), rel=1e-3)
    assert model.details["log_evidence"] == pytest.approx(-best.fun)
    old, new = (np.column_stack([np.ones(len(x)), bumps(x)]) for x in (X, NEW))
    posterior = np.linalg.inv(old.T @ old / noise_sd**2 + np.diag([0] + [prior_sd**-2] * 15))
    variance = noise_sd**2 + np.diag(new @ posterior @ new.T)
    assert model.interval(NEW)["prediction_sd"].to_numpy() ** 2 == pytest.approx(variance)


def test_fewer_centres_allow_least_squares():
    model = RadialSurface(centres=5, estimator="least_squares").fit(X, Y, folds=0)
    assert model.details["terms"] == 6
    assert model.predict(X) == pytest.approx(np.sin(X), abs=0.35)


def test_too_few_runs_or_levels_for_least_squares():
    with pytest.raises(InputError, match="too few runs: 4 for 4 coefficients"):
        PolynomialSurface(degree=3).fit(X[:4], Y[:4])
    with pytest.raises(InputError, match="determine only 3 of the 4"):
        PolynomialSurface(degree=3).fit(np.tile([0, 1, 2], 5), Y)
    with pytest.warns(GrainlifeWarning, match="too few runs to cross-validate"):
        assert PolynomialSurface(degree=3).fit(X[:5], Y[:5]).validation is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": 1}, "penalty is for estimator=ridge"),
        ({"estimator": "map", "noise_sd": 1}, "needs both"),
        ({"prior_sd": 1}, "no other estimator"),
        ({"degree": "high"}, "Give a number, or auto"),
        ({"degree": 0}, "degree is 0"),
    ],
)
def test_settings_that_would_be_ignored_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        PolynomialSurface(**options)
