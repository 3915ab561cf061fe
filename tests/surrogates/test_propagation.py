"""Input distributions, designs, polynomial chaos and dimension reduction."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from grainlife.problems import GrainlifeWarning, InputError
from grainlife.simulate.responses import ISHIGAMI_INPUTS, ishigami, ishigami_indices
from grainlife.surrogates import DimensionReduction, PolynomialChaos, design, distribution
from grainlife.surrogates.inputs import FAMILIES
from grainlife.surrogates.polynomials import Orthonormal

MIXED = {family: distribution(family, mean=2e5, sd=2e4) for family in FAMILIES}


@given(st.sampled_from(FAMILIES), st.floats(1e-6, 1e9), st.floats(0.01, 3))
def test_a_distribution_has_the_mean_and_sd_asked_for(family, mean, variation):
    law = distribution(family, mean=mean, sd=variation * mean)
    assert (law.mean() / mean, law.std() / mean) == pytest.approx((1, variation))


@pytest.mark.parametrize(
    ("family", "given", "message"),
    [
        ("normal", {"mean": 1, "sd": 0}, "sd is 0"),
        ("lognormal", {"mean": -1, "sd": 1}, "mean is -1"),
        ("uniform", {"low": 2, "high": 1}, "high is 1"),
        ("normal", {"mean": 1, "sd": 1, "low": 0}, "uniform input only"),
    ],
)
def test_impossible_distributions_are_refused(family, given, message):
    with pytest.raises(InputError, match=message):
        distribution(family, **given)


@pytest.mark.parametrize("method", ["latin", "sobol"])
def test_a_design_has_one_run_in_each_stratum_of_each_input(method):
    points = design(MIXED, 16, method=method)
    for name, law in MIXED.items():
        assert sorted(np.floor(16 * law.cdf(points[name]))) == list(range(16))
    assert points.equals(design(MIXED, 16, method=method))
    assert not points.equals(design(MIXED, 16, method=method, seed=1))
    wide = design(MIXED, 16, method=method, spread=2)
    assert (wide["normal"] - 2e5).tolist() == pytest.approx(2 * (points["normal"] - 2e5))


@pytest.mark.parametrize(
    ("law", "rule"),
    [
        (stats.norm(), special.roots_hermitenorm(15)),
        (stats.uniform(-1, 2), special.roots_legendre(15)),
        (stats.gamma(3), special.roots_genlaguerre(15, 2)),
    ],
)
def test_gauss_rules_are_the_classical_ones(law, rule):
    nodes, weights = Orthonormal(law, 14).gauss_rule()
    assert nodes == pytest.approx(rule[0], abs=1e-8)
    assert weights == pytest.approx(rule[1] / rule[1].sum(), rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_chaos_gives_ishigamis_sobol_indices(seed):
    x = design(ISHIGAMI_INPUTS, 128, method="sobol", seed=seed)
    chaos = PolynomialChaos(ISHIGAMI_INPUTS).fit(x, ishigami(x), folds=0)
    published = np.array([[0.3139, 0.5576], [0.4424, 0.4424], [0, 0.2437]])
    assert ishigami_indices().to_numpy() == pytest.approx(published, abs=1e-4)
    assert chaos.sobol_indices().to_numpy() == pytest.approx(published, abs=0.001)
    assert (chaos.mean, chaos.sd**2) == pytest.approx((3.5, 13.8446), abs=0.001)


@pytest.mark.parametrize("family", FAMILIES)
def test_chaos_moments_hold_in_engineering_units(family):
    inputs = {"x": MIXED[family]}
    x = design(inputs, 32, method="sobol", spread=2)
    chaos = PolynomialChaos(inputs).fit(x, x["x"] ** 3, folds=0)
    third, sixth = MIXED[family].moment(3), MIXED[family].moment(6)
    assert (chaos.mean, chaos.sd) == pytest.approx((third, (sixth - third**2) ** 0.5), rel=1e-5)


def test_chaos_on_a_two_level_design_takes_the_lowest_of_aliased_terms():
    inputs = dict.fromkeys("abcd", stats.uniform(-1, 2))
    x = pd.DataFrame(itertools.product([-1, 1], repeat=4), columns=list(inputs))
    chaos = PolynomialChaos(inputs, degree=5).fit(x, x.a + 2 * x.b, folds=0)
    assert chaos.sd**2 == pytest.approx(5 / 3)


def test_chaos_keeps_to_its_degree_and_refuses_impossible_points():
    inputs = {"x": MIXED["lognormal"]}
    x = design(inputs, 16)
    chaos = PolynomialChaos(inputs, degree=1).fit(x, x["x"] ** 2, folds=0)
    assert chaos.details == {"degree": 1, "terms": 2}
    with pytest.raises(InputError, match="x = -1 is impossible"):
        chaos.predict([-1])


def test_reduction_is_exact_on_additive_functions():
    slopes = np.arange(1, 7)
    reduced = DimensionReduction(lambda x: 7 + x @ slopes, MIXED)
    skews, kurtoses = np.array([law.stats("sk") for law in MIXED.values()]).T
    shares = slopes**2 / (slopes @ slopes)
    assert (reduced.mean, reduced.sd) == pytest.approx((7 + 21 * 2e5, 2e4 * 91**0.5), rel=1e-10)
    assert reduced.skewness == pytest.approx(skews @ shares**1.5)
    assert reduced.excess_kurtosis == pytest.approx(kurtoses @ shares**2)
    assert reduced.variance_shares.tolist() == pytest.approx(shares)
    assert reduced.rmse < 1e-9 * reduced.sd


def test_reduction_of_curved_terms_and_its_count_of_calls():
    inputs, calls = {"a": stats.norm(), "b": stats.uniform(0, np.pi)}, []

    def function(x):
        calls.append(len(x))
        return x["a"] ** 3 + np.sin(x["b"])

    reduced = DimensionReduction(function, inputs, nodes=15)
    assert (reduced.mean, reduced.sd**2) == pytest.approx((2 / np.pi, 15.5 - 4 / np.pi**2))
    assert reduced.predict([[2, 1]]) == pytest.approx(8 + np.sin(1))
    assert sum(calls) == reduced.calls == 51


def test_reduction_warns_of_interactions_and_refuses_bad_functions():
    with pytest.warns(GrainlifeWarning, match="the inputs interact"):
        DimensionReduction(ishigami, ISHIGAMI_INPUTS)
    with pytest.raises(InputError, match="one number for each row"):
        DimensionReduction(lambda x: 1.0, ISHIGAMI_INPUTS)
    with pytest.raises(InputError, match="returned nan at"):
        DimensionReduction(lambda x: x["x1"].where(x["x1"] > -1), ISHIGAMI_INPUTS)
