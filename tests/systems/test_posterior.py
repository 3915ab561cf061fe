import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit, softmax

from grainlife.cli.config import EXAMPLES
from grainlife.problems import GrainlifeWarning, InputError
from grainlife.systems import (
    BetaPrior,
    DiffusePrior,
    FaultTree,
    FixedReliabilityPrior,
    FixedTimePrior,
    Gate,
    NegativeLogGammaPrior,
    ReliabilityModel,
    Sampler,
    SystemTests,
    WeakPrior,
    check_fit,
    check_prior,
)

pytestmark = pytest.mark.filterwarnings("error::grainlife.problems.GrainlifeWarning")


def counted(*rows):
    return SystemTests.from_counts(pd.DataFrame(rows, columns=["unit", "trials", "failures"]))


def series(*names):
    return FaultTree({"system": Gate.series(*names)})


def test_table_1_1():
    tests = SystemTests.from_counts(pd.read_csv(EXAMPLES / "systems/three_in_series.csv"))
    fit = ReliabilityModel(series("C1", "C2", "C3"), tests).fit(BetaPrior(), Sampler(sweeps=4000))
    found = fit.posterior.bands(["C1", "C2", "C3", "system"])["reliability"]
    assert found.tolist() == pytest.approx([0.8427, 0.8341, 0.8484, 0.5951], abs=0.0025)


def test_a_very_reliable_component_has_its_conjugate_posterior():
    fit = ReliabilityModel(series("a"), counted(("a", 10**9, 3))).fit(BetaPrior(5, 0.5))
    assert (
        stats.kstest(fit.posterior.draws(["a"])[0], stats.beta(3.5, 1e9 + 2).cdf).statistic < 0.03
    )


def test_negative_log_gamma_components_give_a_series_system_a_uniform_prior():
    model = ReliabilityModel(series(*"abcd"), counted(("system", 12, 2)))
    fit = model.fit(NegativeLogGammaPrior(0.25))
    assert stats.kstest(fit.prior.draws(["system"])[0], "uniform").statistic < 0.02
    assert stats.kstest(fit.posterior.draws(["system"])[0], stats.beta(3, 11).cdf).statistic < 0.03


def lines_from(prior, rng, count):
    """Prior draws made without the sampler's code."""
    if isinstance(prior, DiffusePrior):
        return rng.normal(0, [[prior.intercept_sd], [prior.slope_sd]], (2, count))
    if isinstance(prior, FixedReliabilityPrior):
        ages, odds = rng.normal([[4], [9]], prior.sds[0], (2, count)), logit([[0.8], [0.4]])
    else:
        ages, odds = np.array([[1], [8]]), logit(rng.beta(2, 2, (2, count)))
    slope = (odds[1] - odds[0]) / (ages[1] - ages[0])
    return np.array([odds[0] - slope * ages[0], slope])


@pytest.mark.parametrize(
    "prior", [DiffusePrior(2, 0.3), WeakPrior(2), FixedReliabilityPrior([0.8, 0.4], [4, 9], 0.3)]
)
def test_aging_on_a_shared_tree_matches_importance_sampling(enumerated, prior):
    gates = {"left": Gate.series("a", "b"), "right": Gate.k_out_of_n(2, "b", "c", "k")}
    small = enumerated({"system": Gate.parallel("left", "right"), **gates})
    rows = [("a", 4, 0), ("left", 5, 3), ("system", 9, 1), ("system", 8, 5), ("right", 4, 1)]
    ages, rng, count = [1, 8, 1, 8, 4], np.random.default_rng(0), 100_000
    lines = [lines_from(prior, rng, count) for _ in "abc"]

    def failure(unit, age):
        q = [*(expit(-a - b * age) for a, b in lines), np.full(count, 0.05 * age)]
        return np.minimum(small.weights(np.column_stack(q)) @ small.failed(unit), 1)

    each = zip(rows, ages, strict=True)
    weights = softmax(sum(stats.binom.logpmf(x, n, failure(u, age)) for (u, n, x), age in each))
    model = ReliabilityModel(small.tree, counted(*rows), ages=ages, known={"k": lambda t: 0.05 * t})
    found = model.fit(prior).posterior.bands(["a", "b", "c", "system"], [2, 12])
    expected = [weights @ failure(row.unit, row.age) for row in found.itertuples()]
    np.testing.assert_allclose(found["failure_probability"], expected, atol=0.02)


@pytest.fixture(scope="module")
def table_4_1():
    rows = pd.read_csv(EXAMPLES / "systems/six_in_series.csv")
    tree = series(*(f"C{i}" for i in range(1, 7)))
    return ReliabilityModel(tree, SystemTests.from_counts(rows), ages=rows["age"])


def second_component(model, prior):
    fit = model.fit(prior, Sampler(sweeps=1200))
    assert fit.diagnostics["r_hat"].max() < 1.01
    return fit, fit.posterior.bands(["C2"], [154, 200, 300]).set_index("age")


def test_the_two_diffuse_priors_disagree_past_the_last_test(table_4_1):
    _, narrow = second_component(table_4_1, DiffusePrior())
    assert narrow["reliability_low"][154] > 0.99 and narrow["reliability_low"][200] < 0.01
    assert narrow["reliability_high"][200] > 0.99
    fit, wide = second_component(table_4_1, DiffusePrior(slope_sd=1000))
    assert wide["reliability_low"].min() > 0.99
    with pytest.warns(GrainlifeWarning, match="decides the reliability of C2"):
        decided = check_prior(table_4_1, fit, fit.posterior.bands(["C2", "C4"], [100, 300]))
    assert decided.tolist() == [True, True, False, False]


def test_elicited_priors_decline_gradually_until_the_overlap_is_large(table_4_1):
    prior = FixedReliabilityPrior([0.9, 0.5], [200, 300], 0.05)
    low = {
        overlap: second_component(table_4_1, prior.with_overlap(overlap))[1]["reliability_low"][200]
        for overlap in (0.05, 0.3, 0.45)
    }
    assert low[0.3] < 0.7 < low[0.05] < 0.9 < low[0.45]
    _, band = second_component(table_4_1, FixedTimePrior([200, 300], [0.9, 0.5], "max"))
    assert band["reliability_low"][200] > 0.9
    assert band["reliability"][300] == pytest.approx(0.5, abs=0.06)


def test_the_default_prior_ignores_the_unit_of_age_and_one_seed_gives_one_result():
    tests = counted(("a", 30, 1), ("a", 30, 9))
    fits = [
        ReliabilityModel(series("a"), tests, ages=[0, scale]).fit(sampler=Sampler(seed=seed))
        for scale, seed in ((1, 0), (1e8, 0), (1, 1))
    ]
    first, scaled, other = (
        f.posterior.draws(["a"], t) for f, t in zip(fits, (2, 2e8, 2), strict=True)
    )
    np.testing.assert_allclose(first, scaled, rtol=1e-6)
    assert not np.array_equal(first, other)


def test_chains_that_have_not_mixed_warn():
    model = ReliabilityModel(series(*"abc"), counted(("system", 10**8, 10**7)))
    with pytest.warns(GrainlifeWarning, match="not mixed"):
        assert not model.fit(BetaPrior(), Sampler(sweeps=300)).mixed


def test_system_tests_at_odds_with_the_components_warn():
    def messages(failures):
        tests = counted(("a", 500, 25), ("b", 500, 25), ("system", 200, failures))
        model = ReliabilityModel(FaultTree({"system": Gate.parallel("a", "b")}), tests)
        with warnings.catch_warnings(record=True, action="always") as caught:
            check_fit(model, model.fit(check_fit=False).posterior)
        return " ".join(str(warning.message) for warning in caught)

    assert "system (12 of 200 failed" in messages(12)
    assert not messages(1)


@pytest.mark.parametrize(
    ("ages", "prior", "message"),
    [
        ([1, 2], BetaPrior(), "is for tests without ages"),
        (None, DiffusePrior(), "is for aging"),
        ([5, 5], None, "two ages or more"),
        (None, {"b": BetaPrior()}, "not a component"),
    ],
)
def test_a_prior_that_does_not_fit_is_refused(ages, prior, message):
    with pytest.raises(InputError, match=message):
        ReliabilityModel(series("a"), counted(("a", 5, 0), ("a", 5, 1)), ages=ages).fit(prior)
