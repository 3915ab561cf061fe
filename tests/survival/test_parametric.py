"""Weibull and lognormal fits against lifelines, closed forms and quadrature."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lifelines import LogNormalAFTFitter, WeibullAFTFitter
from scipy import integrate, optimize, stats

from grainlife import GrainlifeWarning, InputError
from grainlife.covariates.roles import BOLTZMANN_EV, Block
from grainlife.survival import Auto, CoxLinear, Lives, Lognormal, Roles, Weibull
from grainlife.survival.combinations import Combinations
from grainlife.survival.distributions import DISTRIBUTIONS
from grainlife.survival.likelihoods.location_scale import LognormalFamily, WeibullFamily
from grainlife.survival.parametric.regression import Regression
from grainlife.survival.strength import strength_table
from grainlife.survival.summaries import effect_table, parameter_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STRESS = Roles(stress="S")
PEERS = {"weibull": (Weibull, WeibullAFTFitter), "lognormal": (Lognormal, LogNormalAFTFitter)}


def alone(rows):
    return np.zeros((rows, 0))


def at(*stresses, **others):
    return pd.DataFrame({"S": stresses, **others})


def sn_tests(levels, each, seed=0, exponent=8.0, sigma=0.3):
    stress = np.repeat(levels, each).astype(float)
    noise = sigma * np.random.default_rng(seed).standard_normal(len(stress))
    return at(*stress), 2e4 * (stress / 500) ** -exponent * np.exp(noise)


@pytest.mark.parametrize("name", PEERS)
@pytest.mark.parametrize("censoring", ["right", "left", "interval", "entry"])
def test_maximum_likelihood_matches_lifelines(name, censoring):
    ours, peer = PEERS[name]
    frame, life = sn_tests([500, 420, 350], 20, exponent=3.0, sigma=0.6)
    frame["x"], life = np.random.default_rng(1).standard_normal(60), life / 1e4
    rows, peer = frame.assign(S=np.log(frame["S"] / 400)), peer()
    peer._scipy_fit_options = {"ftol": 1e-15, "maxiter": 1000}
    if censoring == "left":
        exact, time = life > 2.5, np.maximum(life, 2.5)
        lives = Lives(time, last_intact=np.where(exact, np.nan, 0))
        peer.fit_left_censoring(rows.assign(t=time, e=exact), "t", "e")
    elif censoring == "interval":
        lives = Lives(np.minimum(np.ceil(life), 7), life < 7, last_intact=np.floor(life))
        upper = np.where(life < 7, np.ceil(life), np.inf)
        peer.fit_interval_censoring(rows.assign(a=np.floor(life).clip(1e-12, 7), b=upper), "a", "b")
    else:
        entry = {"entry": np.minimum(life, 6) / 2} if censoring == "entry" else {}
        lives = Lives(np.minimum(life, 6), life < 6, **entry)
        rows = rows.assign(t=lives.time, e=lives.event, **entry)
        peer.fit(rows, "t", "e", entry_col="entry" if entry else None)
    model = ours(penalty=0, draws=0).fit(frame, lives, roles=STRESS)
    wanted = peer.predict_percentile(rows, p=0.9)
    np.testing.assert_allclose(model.life(frame, 0.1), wanted, rtol=1e-4)
    assert model.facts["log_likelihood"] == pytest.approx(peer.log_likelihood_, abs=1e-6)


@given(st.integers(0, 10_000), st.sampled_from(list(DISTRIBUTIONS)))
def test_derivatives_match_finite_differences_under_every_censoring(seed, name):
    rng = np.random.default_rng(seed)
    time, x = rng.lognormal(size=12), np.column_stack([np.ones(12), rng.standard_normal(12)])
    intact = time * rng.choice([np.nan, 0, 0.6], 12)
    entry = time * rng.choice([0, 0.3], 12)
    lives = Lives(time, rng.random(12) < 0.7, entry=entry, last_intact=intact, weight=1 + time)
    family = (WeibullFamily if name == "weibull" else LognormalFamily)(lives)
    regression, theta = Regression(x, lives, DISTRIBUTIONS[name], 0.2), rng.normal(0, 0.3, 3)
    for derivatives in (regression.derivatives, lambda t: family.derivatives(x[:, 1:], t)):
        _, gradient, hessian = derivatives(theta)
        ahead, behind = ([derivatives(theta + h) for h in s * 1e-5 * np.eye(3)] for s in (1, -1))
        for part, wanted in ((0, gradient), (1, hessian)):
            found = [(a[part] - b[part]) / 2e-5 for a, b in zip(ahead, behind, strict=True)]
            np.testing.assert_allclose(found, wanted, rtol=1e-4, atol=1e-4)


def lawless_bound(time, event, failed, confidence):
    """The conditional bound on a Weibull quantile: a one-dimensional integral over the shape."""
    logs, r = np.log(time / time.max()), event.sum()

    def weight(shape):
        return (
            shape ** (r - 2) * np.exp(shape * logs[event].sum()) / np.exp(shape * logs).sum() ** r
        )

    def below(log_life):
        def chance(shape):
            exposure = np.exp(np.minimum(shape * (logs - log_life), 500)).sum()
            return weight(shape) * stats.gamma.sf(-np.log1p(-failed) * exposure, r)

        return integrate.quad(chance, 0, 60)[0] / integrate.quad(weight, 0, 60)[0]

    return time.max() * np.exp(optimize.brentq(lambda x: below(x) - (1 - confidence), -30, 5))


@pytest.mark.parametrize(("tests", "failures"), [(3, 3), (5, 5), (10, 10), (10, 3)])
@pytest.mark.parametrize("level", [0.9, 0.5])
def test_weibull_bounds_are_lawless_s(tests, failures, level):
    life = np.sort(100 * np.random.default_rng(tests).weibull(3, tests))
    time, event = np.minimum(life, life[failures - 1]), np.arange(tests) < failures
    found = Weibull().fit(alone(tests), Lives(time, event)).predict(alone(1), level=level)
    for column, failed in (("b10_life_low", 0.1), ("median_life_low", 0.5)):
        wanted = lawless_bound(time, event, failed, (1 + level) / 2)
        below_best = np.log(found[column.removesuffix("_low")][0] / wanted)
        assert np.log(found[column][0]) == pytest.approx(
            np.log(wanted), abs=0.06 * below_best + 0.01
        )


@pytest.mark.parametrize("each", [1, 2, 5])
def test_lognormal_bounds_are_the_noncentral_t_s_and_the_default_curve_is_student_s(each):
    frame, life = sn_tests([500, 400, 300], each)
    x, new = (np.column_stack([s**0, np.log(s)]) for s in (frame["S"], np.array([350.0])))
    beta, squares = np.linalg.lstsq(x, np.log(life))[:2]
    degrees, leverage = len(x) - 2, np.sqrt(new @ np.linalg.inv(x.T @ x) @ new.T).item()
    mean, sd = (new @ beta).item(), np.sqrt(squares.item() / degrees)
    model = Lognormal().fit(frame, Lives(life), roles=STRESS)
    factor = leverage * stats.nct.ppf(0.95, degrees, stats.norm.ppf(0.9) / leverage)
    found = mean - np.log(model.predict(at(350))["b10_life_low"][0])
    assert found == pytest.approx(factor * sd, rel=0.06)
    exponent = parameter_table(model, at(350), 0.9).iloc[0]
    half = stats.t.ppf(0.95, degrees) * sd * np.sqrt(np.linalg.inv(x.T @ x)[1, 1])
    assert exponent["stress_exponent"] == pytest.approx(-beta[1], rel=1e-5)
    assert exponent["stress_exponent_low"] == pytest.approx(-beta[1] - half, abs=0.2 * half)
    if each < 5:
        student = stats.t.ppf(0.9, degrees) * sd * np.hypot(1, leverage)
        b10 = Auto().fit(frame, Lives(life), roles=STRESS).life(at(350), 0.1)[0]
        assert mean - np.log(b10) == pytest.approx(student, rel=0.1)


@pytest.mark.parametrize(
    ("unit", "shift", "stretch"), [("K", 0, 1), ("C", 273.15, 1), ("F", 459.67, 1.8)]
)
def test_arrhenius_in_every_unit(unit, shift, stretch):
    frame, life = sn_tests([200, 150, 100], 6, exponent=5.0, sigma=0.01)
    kelvin = np.tile([850.0, 900.0, 950.0], 6)
    life = life * np.exp(3.0 / BOLTZMANN_EV * (1 / kelvin - 1 / 900))
    frame["T"] = kelvin * stretch - shift
    roles = Roles(stress="S", temperature="T", temperature_unit=unit)
    model = Weibull().fit(frame, Lives(life), roles=roles)
    found = parameter_table(model, model.typical(), 0.9).iloc[0]
    assert found["activation_energy_ev"] == pytest.approx(3.0, rel=0.005)
    assert found["stress_exponent"] == pytest.approx(5.0, rel=0.005)


@pytest.mark.parametrize("roles", [STRESS, None])
def test_no_prior_flattens_a_plain_slope(roles):
    frame, life = sn_tests([500, 420, 350, 300], 2, sigma=0.1)
    usual, best = (Weibull(penalty=p).fit(frame, Lives(life), roles=roles) for p in ("auto", 0))
    ratios = [np.divide(*model.life(at(300, 500), 0.5)) for model in (usual, best)]
    assert ratios[0] == pytest.approx(ratios[1], rel=0.02)


def test_an_l1_penalty_leaves_stress_alone():
    frame, life = sn_tests(np.linspace(400, 500, 30), 2, exponent=3.0)
    frame["x"] = np.random.default_rng(1).standard_normal(60)
    found = CoxLinear(penalty=5, draws=0).fit(frame, Lives(life), roles=STRESS).facts
    wanted = CoxLinear(penalty=0, draws=0).fit(np.log(frame["S"].to_numpy()), Lives(life)).facts
    assert found["coefficients"] == pytest.approx({"S": wanted["coefficients"]["x0"], "x": 0})


@pytest.mark.parametrize("estimator", [Auto(), Weibull(), Weibull(penalty=0), CoxLinear()])
def test_one_failure_gives_a_wide_interval(estimator):
    lives = Lives([400, 500, 700, 850, 900], [0, 0, 0, 0, 1])
    found = estimator.fit(alone(5), lives).predict(alone(1), [500]).iloc[0]
    assert found["reliability_at_500_low"] < 0.85 and found["b10_life_low"] < 350


def test_no_failure_gives_the_success_run_bound_for_no_harsher_a_load():
    frame, lives = at(*[300] * 20, *[400] * 10), Lives([1e3] * 30, [0] * 30)
    model = Auto().fit(frame, lives, roles=STRESS)
    found = model.predict(at(250, 350, 450), [1e3, 2e3])
    np.testing.assert_allclose(
        found["reliability_at_1000_low"], 0.05 ** np.array([1 / 30, 1 / 10, np.nan]), rtol=1e-3
    )
    assert found.filter(regex="life$|_high$|2000|1000$").isna().all(axis=None)
    # 29 passes prove 90% reliability with 95% confidence.
    np.testing.assert_array_equal(found["b10_life_low"], [1e3, np.nan, np.nan])


def test_a_level_with_only_run_outs_gives_low_ends_and_no_slope():
    frame, lives = (
        at(*[500] * 4, *[300] * 4),
        Lives([2e4, 3e4, 2.5e4, 4e4, *[1e6] * 4], [1] * 4 + [0] * 4),
    )
    model = Lognormal().fit(frame, lives, roles=STRESS)
    found = model.predict(at(500, 400, 300, 600))
    assert found["median_life"].notna().tolist() == [True, False, False, False]
    assert found["b10_life_low"].notna().tolist() == [True, True, True, False]
    assert found["median_life"][0] == pytest.approx(stats.gmean(lives.time[:4]), rel=0.01)
    assert found["median_life_low"][2] < 1.3e6 and "only run-outs" in found["warning"][1]


@pytest.mark.parametrize("estimator", [Auto(), CoxLinear()])
def test_one_stress_level_speaks_for_no_other(estimator):
    frame, life = sn_tests([400], 6)
    found = estimator.fit(frame, Lives(life), roles=STRESS).predict(at(400, 350), [1e5])
    assert found.iloc[0, 1:3].notna().all() and found.iloc[1, 1:-1].isna().all()


def test_lives_that_agree_exactly_do_not_give_a_certain_answer():
    with pytest.warns(GrainlifeWarning, match="cannot measure the scatter"):
        model = Weibull().fit(alone(3), Lives([100, 100, 100]))
    assert model.predict(alone(1))["b10_life_low"][0] < 80


def three_series():
    made = [sn_tests([500, 400, 300], 4, seed, e, s) for seed, e, s in ((0, 3, 0.2), (1, 9, 0.5))]
    made.append(sn_tests([450], 1, exponent=6))
    frame = pd.concat([f.assign(grade=name) for (f, _), name in zip(made, "abc", strict=True)])
    return frame.reset_index(drop=True), np.concatenate([life for _, life in made])


def test_each_series_has_the_curve_that_its_own_tests_give():
    frame, life = three_series()
    model = Weibull().fit(frame, Lives(life), roles=Roles(stress="S", series="grade"))
    for grade in "ab":
        own = (frame["grade"] == grade).to_numpy()
        separate = Weibull().fit(frame.loc[own, ["S"]], Lives(life[own]), roles=STRESS)
        found, wanted = model.predict(at(330, grade=grade)), separate.predict(at(330))
        assert found["b10_life"][0] == pytest.approx(wanted["b10_life"][0], rel=1e-5)
        assert found["b10_life_low"][0] == pytest.approx(wanted["b10_life_low"][0], rel=0.06)
    thin, unseen = model.predict(at(350, 350, grade=["c", "d"])).to_dict("records")
    assert thin["b10_life_low"] < 2e4 * 0.7**-6 * np.exp(-1.28 * 0.3) < thin["b10_life_high"]
    assert np.isnan(unseen["b10_life_low"]) and "was not fitted" in unseen["warning"]


def test_series_share_the_effects_of_other_covariates():
    frame, life = three_series()
    frame, life = frame[:24].assign(x=np.random.default_rng(3).standard_normal(24)), life[:24]
    life = life * np.exp(0.5 * frame["x"].to_numpy())
    roles = Roles(stress="S", series="grade")
    model = Lognormal(penalty=0).fit(frame, Lives(life), roles=roles)
    effects = [np.log(np.divide(*model.life(at(400, 400, grade=g, x=[1, 0]), 0.5))) for g in "ab"]
    in_b = (frame["grade"] == "b").astype(float)
    rows = pd.DataFrame(
        {"s": np.log(frame["S"] / 400), "b": in_b, "x": frame["x"], "t": life / 1e5}
    )
    peer = LogNormalAFTFitter().fit(rows, "t", formula="s * b + x", ancillary="b")
    assert effects == pytest.approx([peer.params_["mu_", "x"]] * 2, abs=0.01)


def test_strength_inverts_life():
    frame, life = sn_tests([500, 400, 300], 3)
    model = Auto().fit(frame, Lives(life), roles=STRESS)
    table = strength_table(
        model, Combinations.of(model.typical(), model.roles, None), [5e4, 5e5], 0.9, [1]
    )
    for stem in ("median", "b10", "b1"):
        for end in ("", "_low", "_high"):
            lives = model.predict(at(*table[f"{stem}_strength{end}"]), percents=[1])
            np.testing.assert_allclose(lives[f"{stem}_life{end}"], table["life"], rtol=0.02)


def test_effects_are_factors_on_life_over_each_range():
    frame, life = sn_tests([500, 250], 20, exponent=3.0, sigma=0.02)
    frame = frame.assign(
        pores=np.tile([0.001, 0.003], 20), finish=["raw", "raw", "raw", "fine"] * 10
    )
    life = life * np.exp(-500 * frame["pores"]) * np.where(frame["finish"] == "fine", 3, 1)
    found = effect_table(Weibull().fit(frame, Lives(life), roles=STRESS), 0.9)
    np.testing.assert_allclose(found["factor"], [1 / 8, np.exp(-1), 3], rtol=0.03)
    assert (found["low"] < found["factor"]).all() and (found["factor"] < found["high"]).all()


def test_copies_within_a_group_do_not_narrow_exact_bounds():
    frame, life = sn_tests([500, 400, 300], 6)
    copies = np.repeat(np.arange(18), 5)

    def width(rows, group):
        model = Lognormal().fit(frame.iloc[rows], Lives(life[rows], group=group), roles=STRESS)
        return np.log(np.divide(*model.life_bounds(at(400), 0.5, 0.9)[::-1])).item()

    assert width(copies, copies) > 0.85 * width(np.arange(18), None) > 1.5 * width(copies, None)


def test_a_wide_block_enters_as_components_of_the_training_rows():
    rng = np.random.default_rng(0)
    cause = rng.standard_normal(60)
    frame = pd.DataFrame(np.outer(cause, rng.standard_normal(80)) + rng.standard_normal((60, 80)))
    roles = Roles(blocks={"deep": Block([str(k) for k in range(80)], 3)})
    model = Weibull().fit(frame[:40], Lives(np.exp(cause[:40]) * rng.weibull(8, 40)), roles=roles)
    assert model.encoder.names == ["deep_1", "deep_2", "deep_3"]
    assert np.corrcoef(model.risk(frame[40:]), cause[40:])[0, 1] < -0.95


def test_mistakes_in_roles_are_named():
    frame, life = sn_tests([500, 400], 3)
    with pytest.raises(InputError, match="above 0"):
        Weibull().fit(frame - 400, Lives(life), roles=STRESS)
    with pytest.raises(InputError, match="data.last_intact"):
        CoxLinear().fit(frame, Lives(life, last_intact=life / 2))
    with pytest.raises(InputError, match="one column"):
        Roles(stress="S", temperature="S")


@pytest.mark.parametrize("draws", [0, 400, 2000])
def test_the_averaged_curve_is_student_s_however_few_the_draws(draws):
    frame, life = sn_tests([500, 400, 350, 300], 2)
    model = Auto(draws=draws).fit(frame, Lives(life), roles=STRESS)
    x = np.column_stack([np.ones(8), np.log(frame["S"])])
    beta, squares = np.linalg.lstsq(x, np.log(life))[:2]
    sd = np.sqrt(squares / 6 * (1 + np.diag(x @ np.linalg.pinv(x))))
    shares = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    times = np.exp((x @ beta)[:, None] + sd[:, None] * stats.t.ppf(shares, 6))
    found = -np.expm1(-model.cumulative_hazard(frame, times))
    assert np.abs(found - shares).mean() < 0.008


def test_late_entrants_give_finite_lives_and_a_warning():
    lows = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        life, entry = 1000 * rng.weibull(2, 400), rng.uniform(500, 1500, 400)
        seen = np.flatnonzero(life > entry)[:30]
        with pytest.warns(GrainlifeWarning, match="No specimen was observed before"):
            model = Auto().fit(alone(30), Lives(life[seen], entry=entry[seen]))
        found = model.predict(alone(1)).iloc[0]
        assert 20 < found["b10_life"] < 1000
        lows.append(found["b10_life_low"])
    assert 0 < np.median(lows) < 325


def test_levels_that_failed_wholly_before_the_first_inspection_are_blank():
    frame, life = sn_tests([500, 400, 300], 6)
    found_at = 2e5 * np.ceil(life / 2e5)
    model = Auto().fit(frame, Lives(found_at, last_intact=found_at - 2e5), roles=STRESS)
    found = model.predict(at(400, 300))
    assert found.iloc[0, 1:-1].isna().all() and "no life" in found["warning"][0]
    assert found["median_life"][1] == pytest.approx(2e4 * 0.6**-8, rel=0.25)


def test_pass_or_fail_at_one_inspection_still_gives_a_slope():
    frame, life = sn_tests([440, 400, 360], 40, sigma=0.8)
    ends = np.tile([6e4, 2.4e5], 60)
    model = Lognormal().fit(frame, Lives(ends, life < ends, last_intact=0 * ends), roles=STRESS)
    assert model.life(at(400), 0.5)[0] == pytest.approx(2e4 * 0.8**-8, rel=0.25)


def test_failures_in_one_interval_do_not_measure_scatter():
    with pytest.warns(GrainlifeWarning, match="cannot measure the scatter"):
        model = Auto().fit(alone(8), Lives([1000] * 8, last_intact=[500] * 8))
    found = model.predict(alone(1)).iloc[0]
    assert 100 < found["b10_life_low"] < 520 and 500 < found["median_life"] < 1000


@pytest.mark.parametrize("labels", ["aaaaabbb", "aaaaaccbbbbbbb", [0] * 5 + [1] * 3])
def test_a_category_with_only_run_outs_has_only_low_ends(labels):
    frame = pd.DataFrame({"coat": list(labels)})
    lasted = frame["coat"].isin(["b", 1]).to_numpy()
    lives = Lives(np.where(lasted, 5e4, 1e4 + 2e3 * np.arange(len(frame))), ~lasted)
    found = Weibull().fit(frame, lives).predict(frame)
    assert (found["median_life"].isna() == lasted).all() and found["b10_life_low"].notna().all()


def test_a_series_is_judged_by_its_own_temperatures():
    frame, life = three_series()
    frame, life = frame[:24].assign(T=np.tile([500, 550], 12) + np.repeat([0, 250], 12)), life[:24]
    roles = Roles(stress="S", temperature="T", series="grade")
    found = (
        Weibull()
        .fit(frame, Lives(life), roles=roles)
        .predict(at(400, 400, T=800, grade=["a", "b"]))
    )
    assert found["warning"].str.contains("range of its series").tolist() == [True, False]


def test_a_flat_topped_posterior_matches_quadrature():
    model = Lognormal().fit(alone(8), Lives([1000] * 8, last_intact=[500] * 8))
    mu, log_sigma = np.meshgrid(np.linspace(5, 8, 400), np.linspace(-6, 2, 400))
    inside = np.diff(
        [stats.norm.cdf(np.log(t), mu, np.exp(log_sigma)) for t in (500, 1000)], axis=0
    )
    weight = (inside[0] ** 8 * stats.norm.pdf(log_sigma, np.log(0.5), 0.8)).ravel()
    b10 = np.exp(mu + stats.norm.ppf(0.1) * np.exp(log_sigma)).ravel()
    wanted = np.quantile(b10, [0.05, 0.95], weights=weight, method="inverted_cdf")
    found = model.predict(alone(1))[["b10_life_low", "b10_life_high"]].iloc[0]
    np.testing.assert_allclose(found, wanted, rtol=0.03)
