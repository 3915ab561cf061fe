import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit, softmax

from grainlife.problems import collected
from grainlife.systems import (
    BetaPrior,
    FaultTree,
    Gate,
    ReliabilityModel,
    Sampler,
    SystemTests,
    TreeAnalysis,
    check_prior,
)
from grainlife.systems.apportionment import even_odds
from grainlife.systems.default_priors import AgingSystemShare, SystemShare

SHORT = Sampler(chains=2, sweeps=500, burn_in=100)
TEN = [f"C{i}" for i in range(10)]


def model_of(gate, rows, **options):
    table = pd.DataFrame(rows, columns=["unit", "trials", "failures", "age"][: len(rows[0])])
    tests = SystemTests.from_counts(table)
    return ReliabilityModel(FaultTree({"system": gate}), tests, ages=table.get("age"), **options)


def bands_of(model, units=("system",), ages=(0,)):
    return model.sample(model.priors(), SHORT).bands(list(units), ages)


@pytest.mark.parametrize("seed", range(12))
def test_any_coherent_tree_starts_at_even_odds(random_tree, seed):
    small = random_tree(seed)
    names = small.tree.components
    unseen = 10 ** np.random.default_rng(seed).uniform(-4, -1, len(names))
    means = even_odds(small.tree, dict(zip(names, unseen, strict=True)), {})
    chance = small.weights([means[name] for name in names]) @ small.failed()
    assert chance == pytest.approx(0.5, abs=1e-5)


@pytest.mark.parametrize(
    "gate",
    [
        Gate.series(*map(str, range(60))),
        Gate.parallel(*map(str, range(20))),
        Gate.k_out_of_n(12, *map(str, range(16))),
    ],
)
def test_the_prior_leaves_a_large_system_open_at_both_ends(gate):
    model = model_of(gate, [("system", 10, 1)])
    rng = np.random.default_rng(0)
    q = {name: rng.beta(p.failures, p.passes, 2000) for name, p in model.priors().items()}
    system = TreeAnalysis(model.tree).failure_probability(q)
    assert np.mean(system < 0.05) > 0.04 and np.mean(system > 0.95) > 0.04


def test_many_redundant_pairs_in_series_stay_near_the_classical_bound():
    pairs = Gate.series(*(Gate.parallel(f"a{i}", f"b{i}") for i in range(30)))
    high = bands_of(model_of(pairs, [("system", 50, 0)]))["failure_probability_high"].item()
    assert 1 < high / (1 - 0.05 ** (1 / 50)) < 2


def test_the_least_tested_component_in_series_keeps_its_risk():
    rows = [(name, 1000, 0) for name in TEN[1:]] + [("C0", 5, 0)]
    high = bands_of(model_of(Gate.series(*TEN), rows))["failure_probability_high"].item()
    assert high == pytest.approx(stats.beta(0.5, 5.5).ppf(0.975), rel=0.2)


def test_stated_components_take_no_share():
    model = model_of(Gate.series("a", "k"), [("a", 10, 1)], known={"k": 0.9})
    assert model.priors()["a"].failures == pytest.approx(0.5)


@pytest.mark.parametrize("gate", [Gate.series(*TEN), Gate.parallel(*TEN)])
@pytest.mark.parametrize(("trials", "failures"), [(50, 0), (300, 30)])
def test_system_tests_alone_give_about_the_binomial_answer_and_mix(gate, trials, failures):
    fit = model_of(gate, [("system", trials, failures)]).fit(sampler=Sampler(sweeps=1000))
    found = fit.posterior.bands(["system"]).iloc[0]
    exact = stats.binomtest(failures, trials).proportion_ci()
    assert found["failure_probability_low"] == pytest.approx(exact.low, rel=0.2)
    assert found["failure_probability_high"] == pytest.approx(exact.high, rel=0.25)
    assert fit.mixed


@pytest.mark.parametrize("kind", ["series", "parallel"])
def test_trading_blame_keeps_the_posterior(kind):
    shares = {"a": SystemShare(0.2, 0.8), "b": SystemShare(0.5, 1.5), "c": SystemShare(0.9, 0.3)}
    model = model_of(getattr(Gate, kind)(*shares), [("system", 12, 5), ("a", 3, 1)])
    rng = np.random.default_rng(0)
    q = np.array([rng.beta(p.failures, p.passes, 300_000) for p in shares.values()])
    system = q.prod(axis=0) if kind == "parallel" else 1 - (1 - q).prod(axis=0)
    weights = stats.binom.pmf(5, 12, system) * stats.binom.pmf(1, 3, q[0])
    found = model.sample(shares, Sampler(sweeps=3000)).draws(list(shares)).mean(axis=1)
    np.testing.assert_allclose(found, q @ weights / weights.sum(), atol=0.008)


def test_aging_shares_match_importance_sampling():
    rows = [("a", 12, 0, 2), ("a", 12, 5, 10), ("system", 10, 3, 2), ("system", 8, 6, 10)]
    shares = {name: AgingSystemShare(0.4, 0.6, 0.5, 0.3, may_rise=name == "c") for name in "abc"}
    rng, count = np.random.default_rng(0), 400_000
    level = logit(rng.beta(0.4, 0.6, (3, count)))
    falls = rng.gamma(0.25, 6, count) * rng.lognormal(0, 1.4, (2, count))
    falls = np.vstack([falls, 3 * rng.standard_normal(count)])
    level -= np.log(0.3 + 0.2 * np.exp(-falls / 2) + 0.5 * np.exp(-falls))

    def failure(unit, age):
        q = expit(level + falls * (age - 10) / 8)
        return 1 - (1 - q).prod(axis=0) if unit == "system" else q["abc".index(unit)]

    weights = softmax(sum(stats.binom.logpmf(x, n, failure(u, age)) for u, n, x, age in rows))
    curves = model_of(Gate.series(*"abc"), rows).sample(shares, Sampler())
    found = curves.bands([*"abc", "system"], [2, 13])
    expected = [weights @ failure(row.unit, row.age) for row in found.itertuples()]
    np.testing.assert_allclose(found["failure_probability"], expected, atol=0.02)


def test_only_a_failure_lifts_the_lower_limit_off_zero():
    def low(failures):
        rows = [("a", 20, 3), ("b", 20, failures), ("system", 30, 0)]
        model = model_of(Gate.series("k", Gate.parallel("a", "b")), rows, known={"k": 0.001})
        return bands_of(model)["failure_probability_low"].item()

    assert low(0) == pytest.approx(0.001) and low(2) > 0.002


def test_a_component_is_not_flattered_by_its_small_share():
    model = model_of(Gate.series(*TEN), [(name, 50, 0) for name in TEN])
    high = model.fit().posterior.bands(["system", "C3"])["failure_probability_high"]
    assert high[1] == pytest.approx(stats.beta(0.5, 50.5).ppf(0.975), rel=0.15)
    assert high[0] == pytest.approx(high[1], rel=0.3)


@pytest.mark.parametrize(
    ("young", "old", "rises"), [(0, 0, False), (1, 0, False), (1, 3, False), (4, 0, True)]
)
def test_reliability_rises_only_where_tests_show_it(young, old, rises):
    # Four failures in one component's 60 tests show nothing, but three components' together do.
    rows = [(name, 30, x, age) for name in "abc" for age, x in ((0, young), (10, old))]
    found = bands_of(model_of(Gate.series(*"abc"), rows), ["system", "a"], range(0, 16, 3))
    for _, unit in found.groupby("unit"):
        assert (np.diff(unit["reliability"][:4]) > 0).tolist() == [rises] * 3


def test_one_component_s_rise_leaves_the_others_declining():
    rows = [("a", 50, 15, 0), ("a", 50, 1, 9), ("b", 50, 1, 0), ("b", 50, 1, 9)]
    priors = model_of(Gate.series("a", "b"), rows).priors()
    assert [priors[name].may_rise for name in "ab"] == [True, False]


@pytest.mark.parametrize(
    ("prior", "failures", "decides"),
    [(BetaPrior(), 0, True), (BetaPrior(), 4, True), (None, 0, True), (None, 4, False)],
)
def test_the_prior_is_judged_on_the_scale_of_the_failure_probability(prior, failures, decides):
    model = model_of(Gate.series(*TEN), [*((n, 500, 0) for n in TEN), ("system", 3000, failures)])
    with warnings.catch_warnings(action="ignore"):
        fit = model.fit(prior, SHORT)
    with collected() as findings:
        check_prior(model, fit, fit.posterior.bands(["system"]), SHORT)
    assert [found.code for found in findings.warnings] == ["prior_decides"] * decides
