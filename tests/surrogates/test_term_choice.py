import numpy as np
import pandas as pd
import pytest

from grainlife.problems import InputError
from grainlife.simulate.responses import BOREHOLE_INPUTS, borehole
from grainlife.surrogates import BasisSurface, PolynomialChaos, design, distribution

pytestmark = pytest.mark.filterwarnings("ignore::grainlife.problems.GrainlifeWarning")


@pytest.mark.parametrize("seed", range(3))
def test_a_chaos_of_few_runs_keeps_few_terms_and_honest_intervals(seed):
    x = design(BOREHOLE_INPUTS, 40, method="sobol", seed=seed)
    chaos = PolynomialChaos(BOREHOLE_INPUTS).fit(x, borehole(x), folds=0)
    assert chaos.details["terms"] <= 24 and chaos.validation is None
    totals = [0.694, 0, 0, 0.106, 0, 0.106, 0.103, 0.025]
    np.testing.assert_allclose(chaos.sobol_indices()["total"], totals, atol=0.02)
    new = design(BOREHOLE_INPUTS, 1000, seed=99)
    found = chaos.interval(new)
    assert borehole(new).between(found["prediction_low"], found["prediction_high"]).mean() > 0.85


def test_noise_among_thousands_of_terms_adds_few():
    inputs = dict.fromkeys("abcdef", distribution("normal", mean=0, sd=1))
    x = design(inputs, 64, method="sobol")
    y = 3 * x["a"] + x["b"] * x["c"] + np.random.default_rng(0).normal(0, 0.3, 64)
    details = PolynomialChaos(inputs, degree=8).fit(x, y, folds=0).details
    assert details["degree"] == 2 and 3 <= details["terms"] <= 5


@pytest.fixture
def runs():
    values = np.random.default_rng(0).uniform(1, 5, (30, 3))
    return pd.DataFrame(values, columns=["a", "b", "rate (1/s)"])


def test_named_terms_are_least_squares_in_the_inputs_own_units(runs):
    a, b, rate = runs.to_numpy().T
    terms = {
        "log(a)": np.log(a),
        "1/b": 1 / b,
        "a * sqrt(b)^3 / rate (1/s)": a * b**1.5 / rate,
        "sin(rate (1/s))": np.sin(rate),
        "b^-2.5": b**-2.5,
    }
    y = a**2 + np.random.default_rng(1).normal(size=30)
    basis = np.column_stack([np.ones(30), *terms.values()])
    expected = np.linalg.lstsq(basis, y)[0]
    model = BasisSurface(list(terms)).fit(runs, y)
    np.testing.assert_allclose(model.coefficients(), expected)
    np.testing.assert_allclose(model.predict(runs), basis @ expected)


def test_a_function_alone_applies_to_each_input(runs):
    model = BasisSurface("log").fit(runs[["a", "b"]], np.log(runs["a"] ** 2 / runs["b"]))
    assert model.coefficients().to_dict() == pytest.approx(
        {"(constant)": 0, "log(a)": 2, "log(b)": -1}
    )
    with pytest.raises(InputError, match=r"log\(b\) is undefined or too large at b = -1"):
        model.predict([[1, -1]])


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (["sqr(a)"], "Did you mean sqrt"),
        (["a+b"], "not understood"),
        (["log(log(a))"], "not understood"),
        (["c*a"], "'c', which is not understood"),
        (["log(a)", "log10(a)"], "terms move together"),
        ([], "Give from 1"),
    ],
)
def test_terms_that_cannot_be_fitted_are_refused(runs, terms, message):
    with pytest.raises(InputError, match=message):
        BasisSurface(terms).fit(runs, runs["a"])
