"""The default's choice of model, and the checks that no misfit goes unwarned."""

import numpy as np
import pandas as pd
import pytest

from grainlife.problems import collected
from grainlife.simulate.hazards import simulate_lives, thesis_truth
from grainlife.survival import (
    Auto,
    CoxLinear,
    Lives,
    Lognormal,
    Roles,
    Validation,
    Weibull,
    cross_validate,
)
from grainlife.survival.metrics.plotting_positions import plotting_positions
from grainlife.survival.metrics.ranking import harrell
from grainlife.survival.misfit import stress_tests
from grainlife.survival.training_rows import TrainingRows

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STRESS = Roles(stress="S")


def sn_tests(seed=0, levels=(500, 380, 280), each=5, bend=0.0, widening=0.0, name="S"):
    stress = np.repeat(levels, each).astype(float)
    x, noise = np.log(500 / stress), np.random.default_rng(seed).standard_normal(len(stress))
    life = 2e4 * np.exp(8 * x + bend * x**2 + (0.25 + widening * x) * noise)
    return pd.DataFrame({name: stress}), Lives(life)


def warned(estimator, frame, lives, **options):
    with collected() as findings:
        model = estimator.fit(frame, lives, **options)
    return model, {found.code: found.message for found in findings.warnings}


@pytest.mark.parametrize("truth", ["weibull", "lognormal"])
def test_many_lives_show_their_distribution(truth):
    rng = np.random.default_rng(0)
    life = rng.weibull(2, 400) if truth == "weibull" else rng.lognormal(0, 0.6, 400)
    model = Auto().fit(np.zeros((400, 0)), Lives(life))
    assert model.facts["model"] == truth and model.rival is None
    assert set(model.facts["models"]) == {"weibull", "lognormal", "cox_mlp"}


def test_the_cox_mlp_is_chosen_where_no_line_fits():
    made = simulate_lives(thesis_truth, 800, np.random.default_rng(0))
    model = Auto(draws=0).fit(made.x, Lives(made.time, made.event))
    assert (model.facts["model"], model.facts["form"]) == ("cox_mlp", "network")
    assert min(model.facts["models"], key=model.facts["models"].get) == "cox_mlp"


def test_few_lives_get_the_lower_of_both_distributions_bounds():
    frame, lives = sn_tests(each=2)
    lows = [
        e.fit(frame, lives, roles=STRESS).predict(frame)["b10_life_low"]
        for e in (Auto(), Weibull(), Lognormal())
    ]
    np.testing.assert_allclose(lows[0], np.minimum(lows[1], lows[2]), rtol=0.08)
    assert (lows[1] < lows[2]).all()


def test_its_b10_is_failed_before_one_time_in_ten_and_the_best_fit_s_more_often():
    shares, rng, rows = [], np.random.default_rng(0), np.zeros((4, 0))
    for _ in range(150):
        lives = Lives(rng.weibull(3, 4))
        models = [one.fit(rows, lives, checks=False) for one in (Auto(draws=0), Weibull(draws=0))]
        shares.append([-np.expm1(-(model.life(rows[:1], 0.1)[0] ** 3)) for model in models])
    averaged, best_fit = np.mean(shares, axis=0)
    assert 0.07 < averaged < 0.13 and best_fit > 0.16


def test_each_fold_chooses_without_its_own_tests():
    frame, lives = sn_tests(each=7)
    held_out = cross_validate(Auto(draws=0), frame, lives, roles=STRESS)
    model, rows = held_out.parts[0]
    rest = np.setdiff1d(np.arange(21), rows)
    again = Auto(draws=0).fit(held_out.frame.iloc[rest], held_out.lives[rest], roles=STRESS)
    assert model.facts["models"] == again.facts["models"] != held_out.parts[1][0].facts["models"]


@pytest.mark.parametrize("estimator", [Auto(), Weibull(), CoxLinear()])
@pytest.mark.parametrize(
    ("name", "levels", "each"),
    [("load_kN", (500, 450), 3), ("x", (500, 250), 4), ("x", np.linspace(150, 500, 24), 1)],
)
def test_an_unnamed_stress_is_told_at_the_top_and_on_every_row(estimator, name, levels, each):
    frame, lives = sn_tests(levels=levels, each=each, name=name)
    model, told = warned(estimator, frame, lives)
    assert f"data.stress={name}" in told["unnamed_stress"]
    assert model.predict(frame)["warning"].str.contains("data.stress").all()
    assert "unnamed_stress" not in warned(estimator, frame, lives, roles=Roles(stress=name))[1]


@pytest.mark.parametrize("name", ["log_stress", "load_ratio", "yield_MPa", "anneal_temp_c"])
def test_other_columns_are_not_taken_for_a_stress(name):
    frame, lives = sn_tests(name=name)
    assert not warned(Weibull(), np.log(frame), lives)[1]


def test_an_unnamed_temperature_is_told():
    told = warned(Weibull(), *sn_tests(name="creep_temp_C"))[1]
    assert list(told) == ["unnamed_temperature"]


def test_a_steep_slope_is_not_said_to_run_away():
    frame, lives = sn_tests(levels=(500, 100), each=12)
    strata = np.log(frame).assign(lab=["p", "q"] * 12)
    assert "does_not_settle" not in warned(Weibull(penalty=0), strata, lives, strata="lab")[1]
    assert "does_not_settle" in warned(CoxLinear(penalty=0), np.log(frame), lives)[1]


def test_a_cox_life_between_levels_is_blank_and_says_why():
    frame, lives = sn_tests()
    found = CoxLinear().fit(frame, lives, roles=STRESS).predict(pd.DataFrame({"S": [440, 380]}))
    assert found["median_life"].isna().tolist() == [True, False]
    assert "median_life is blank" in found["warning"][0] and np.isnan(found["median_life_low"][0])


def test_few_failures_give_cox_the_exact_bound_or_none():
    rows, lives = np.zeros((6, 0)), Lives([50, 70, 80, 95, 120, 150])
    cox, exact = (one.fit(rows, lives).predict(rows) for one in (CoxLinear(), Weibull()))
    assert cox["b10_life_low"][0] == pytest.approx(exact["b10_life_low"][0], rel=0.03)
    found = CoxLinear().fit(rows, Lives(lives.time - 50)).predict(rows)
    assert found["median_life_low"].isna().all() and "no interval" in found["warning"][0]


@pytest.mark.parametrize(
    ("fault", "code"), [({"bend": 8.0}, "curvature"), ({"widening": 2.5}, "scatter_changes")]
)
def test_curvature_and_changing_scatter_are_told(fault, code):
    frame, lives = sn_tests(each=8, **fault)
    model, told = warned(Auto(), frame, lives, roles=STRESS)
    assert code in told and code in [note.code for note in model.caveats]


def test_the_checks_hold_their_size():
    found = pd.DataFrame(
        stress_tests(TrainingRows.of(*sn_tests(seed, each=3), None, STRESS), "lognormal")
        for seed in range(200)
    )
    assert (found < 0.1).mean().between(0.03, 0.15).all()


def test_life_that_rises_with_stress_is_told():
    frame, lives = sn_tests()
    assert "life_rises_with_stress" in warned(Auto(), 800 - frame, lives, roles=STRESS)[1]


def test_the_share_before_b10_counts_only_lives_that_the_curve_speaks_for():
    frame, lives = pd.DataFrame(index=range(20)), Lives(np.arange(1.0, 21))
    model = Weibull().fit(frame, lives)
    share = Validation(frame, lives, [(model, np.arange(20))]).share_before_b10
    assert share == pytest.approx(np.mean(lives.time < model.life(frame, 0.1)))
    frame["x"] = [0.0, 0.1] * 5 + [5.0] * 9 + [-0.1]
    cox = CoxLinear(penalty=0).fit(frame[:10], lives[:10])
    assert Validation(frame, lives, [(cox, np.arange(10, 20))]).share_before_b10 == 0


def test_inspections_are_ranked_only_where_their_order_is_known():
    lives = Lives([2, 3, 4, 5], [1, 1, 1, 0], last_intact=[0, 1, 3, np.nan])
    # Known orders: 0 before 2 and 3, 1 before 2 and 3, and 2 before 3.
    assert harrell([1.0, 4.0, 2.0, 0.0], lives) == 4 / 5


def test_turnbull_on_shared_inspections_is_the_share_found_failed():
    lives = Lives([1, 2, 3, 3], [1, 1, 1, 0], last_intact=[0, 1, 2, 0], weight=[2, 3, 1, 4])
    np.testing.assert_allclose(plotting_positions(lives), [[1, 2, 3], [0.2, 0.5, 0.6]])


@pytest.mark.parametrize(("name", "sign"), [("tensile_stress", 1), ("vibration_g", 1), ("x", -1)])
def test_loads_of_other_names_and_signs_are_told(name, sign):
    frame, lives = sn_tests(name=name)
    assert "unnamed_stress" in warned(Weibull(), sign * frame, lives)[1]


def test_each_series_is_checked_by_its_own_slope():
    (weak, short), (strong, long) = sn_tests(levels=(300, 250)), sn_tests(levels=(600, 500))
    frame = pd.concat([weak.assign(grade="a"), strong.assign(grade="b")], ignore_index=True)
    lives = Lives(np.append(short.time, 1e4 * long.time))
    assert "unnamed_stress" in warned(Weibull(), frame, lives, roles=Roles(series="grade"))[1]
    frame.loc[10:, "S"] = 1100 - frame["S"]
    model, told = warned(Weibull(), frame, lives, roles=Roles(stress="S", series="grade"))
    assert "In series b," in told["life_rises_with_stress"]
    assert (
        model.predict(frame)["warning"].str.contains("rises").tolist() == [False] * 10 + [True] * 10
    )


def test_a_bend_in_arrhenius_s_law_is_told():
    frame = pd.DataFrame({"T": np.repeat([100, 150, 200, 250], 5)})
    life = np.repeat([5000, 4500, 3000, 100], 5) * np.random.default_rng(0).weibull(4, 20)
    assert (
        "temperature_curvature"
        in warned(Auto(), frame, Lives(life), roles=Roles(temperature="T"))[1]
    )
