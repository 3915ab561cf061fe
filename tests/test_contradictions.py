"""No answer that the user's own tests contradict. All tests are simulated."""

import warnings

import numpy as np
import pandas as pd
import pytest

import grainlife
from grainlife.problems import collected
from grainlife.survival import Auto, Lives, Lognormal, Roles, Weibull
from grainlife.survival.residuals import normal_scores

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LEVELS, SIGMA, Z10 = [400.0, 340, 280, 230], 0.3, -1.2816
STRESS = Roles(stress="MPa")


def median(stress):
    return 3e5 * (np.asarray(stress) / 300) ** -6.0


def table(size, seed, factor=1.0, sigma=SIGMA, **columns):
    tests = pd.DataFrame({"MPa": np.resize(LEVELS, size), **columns})
    scatter = np.exp(sigma * np.random.default_rng(seed).normal(size=size))
    return tests.assign(cycles=median(tests["MPa"]) * factor * scatter)


def fit(tests, model="auto", **keys):
    return grainlife.fit(tests, time="cycles", stress="MPa", model=model, folds=2, **keys)


def message(model, code):
    (found,) = [one.message for one in model.warnings if one.code == code]
    return found


def codes_of(estimator, tests, lives, roles=STRESS):
    with collected() as findings:
        estimator.fit(tests.drop(columns="cycles"), lives, roles=roles)
    return {one.code for one in findings.warnings}


def test_scores_of_a_right_model_are_standard_normal_under_censoring():
    tests = table(3000, 0)
    lives = Lives(tests["cycles"].clip(upper=5e5), tests["cycles"] < 5e5)
    model = Lognormal(draws=0).fit(tests[["MPa"]], lives, roles=STRESS, checks=False)
    scores = normal_scores(model, tests[["MPa"]], lives)
    exact = np.log(tests["cycles"] / median(tests["MPa"])) / SIGMA
    np.testing.assert_allclose(scores[lives.event, 0], exact[lives.event], atol=0.12)
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.04)


def test_a_right_model_is_seldom_contradicted():
    fired = []
    for seed in range(80):
        tests = table([8, 16, 32, 60][seed % 4], seed)
        found = codes_of(Lognormal(draws=0), tests, Lives(tests["cycles"]))
        fired.append(bool({"contradicts_tests", "decisive_test"} & found))
    assert np.mean(fired) <= 0.075


@pytest.mark.parametrize("model", ["auto", "weibull", "sn_curve"])
def test_a_drop_in_strength_when_hot_marks_those_rows_in_later_predictions(model, tmp_path):
    heat = np.repeat([20, 400, 550, 650], [12, 12, 12, 4])
    factor = np.select([heat == 400, heat == 550, heat == 650], [0.7, 0.5, 0.02], 1)
    fitted = fit(table(40, 1, factor, C=heat), model, temperature="C")
    assert "The 4 tests at C 650 failed earlier" in message(fitted, "contradicts_tests")
    assert "data.series=C" in message(fitted, "contradicts_tests")
    fitted.save(tmp_path / "m.ckpt")
    rows = grainlife.load(tmp_path / "m.ckpt").predict(pd.DataFrame({"MPa": 300, "C": [650, 600]}))
    assert rows["warning"].str.contains("the tests at C 650 failed earlier").all()


def test_a_category_that_scatters_more_is_named_and_the_advice_clears_it():
    finish = np.repeat(["ground", "as built"], 16)
    tests = table(32, 2, sigma=np.where(finish == "ground", 0.15, 0.9), finish=finish)
    model = fit(tests)
    assert "finish as built scattered more" in message(model, "contradicts_tests")
    marked = model.predict(tests)["warning"].str.contains("scattered more")
    assert marked.tolist() == (finish == "as built").tolist()
    assert "contradicts_tests" not in [one.code for one in fit(tests, series="finish").warnings]


def test_curves_that_cross_are_named_though_all_four_halves_misfit():
    tests = table(32, 0, sigma=0.15, code=np.repeat([1, 2], 16))
    tests["cycles"] *= (tests["MPa"] / 305) ** np.where(tests["code"] == 1, -3, 3)
    assert "contradicts_tests" in codes_of(Lognormal(draws=0), tests, Lives(tests["cycles"]))


@pytest.mark.parametrize("role", [None, "kind"], ids=["coded", "load ratio"])
def test_a_category_given_as_a_number_gets_the_bounds_of_one_given_as_text(role):
    second = np.arange(15) >= 9
    tests = table(15, 11, np.where(second, 0.5, 1), np.where(second, 0.6, 0.2))
    lives, lows = Lives(tests["cycles"]), []
    for values, ratio in ((["a", "b"], None), ([-1.0, 0.0], role)):
        frame = tests[["MPa"]].assign(kind=np.where(second, *values[::-1]))
        model = Auto().fit(frame, lives, roles=Roles(stress="MPa", load_ratio=ratio))
        row = pd.DataFrame({"MPa": [300], "kind": "b" if "b" in values else 0})
        lows.append(model.predict(row)["b10_life_low"].item())
    assert lows[1] == pytest.approx(lows[0], rel=0.08)


def test_early_failures_of_a_second_cause_are_seen_without_any_covariate():
    rng = np.random.default_rng(0)
    hours = np.minimum(800 * rng.weibull(4, 80), 3000 * rng.weibull(0.65, 80))
    with pytest.warns(UserWarning, match="earlier failures than one distribution allows"):
        Lognormal(draws=0).fit(np.zeros((80, 0)), Lives(hours))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        Weibull(draws=0).fit(np.zeros((80, 0)), Lives(800 * rng.weibull(4, 80)))


@pytest.mark.parametrize("model", ["auto", "sn_curve"])
def test_a_typing_error_is_named_with_the_answer_without_it(model):
    tests = table(9, 3)
    tests.loc[1, "MPa"] *= 10
    fitted = fit(tests, model)
    said = message(fitted, "decisive_test")
    assert "at MPa 3400" in said
    without = float(said.split(" with it, and ")[1].split()[0].replace(",", ""))
    assert without == pytest.approx(median(230) * np.exp(Z10 * SIGMA), rel=0.5)
    assert fitted.predict(tests)["warning"].str.contains("rests on one test").all()


def test_no_confidence_is_stated_beside_a_contradiction(command, tmp_path):
    tests = table(9, 3)
    for name, factor in {"clean": 1, "typo": 10}.items():
        tests.assign(MPa=tests["MPa"] * np.where(tests.index == 1, factor, 1)).to_csv(
            tmp_path / f"{name}.csv", index=False
        )
    keys = ["task=fit", "model=sn_curve", "data.time=cycles", "data.stress=MPa"]
    assert "95% confidence" in command(*keys, f"data.table={tmp_path}/clean.csv").report
    assert "95% confidence" not in command(*keys, f"data.table={tmp_path}/typo.csv").report


@pytest.mark.parametrize("model", ["auto", "sn_curve"])
def test_headline_values_are_given_for_each_tested_load_ratio(command, tmp_path, model):
    ratio = np.repeat([-1, 0.5], 12)
    tests = table(24, 4, R=ratio)
    tests["MPa"] *= np.where(ratio < 0, 0.5, 1)
    tests.to_csv(tmp_path / "t.csv", index=False)
    keys = ["data.time=cycles", "data.stress=MPa", "data.load_ratio=R", "times=[3e5]", "folds=2"]
    outcome = command("task=fit", f"model={model}", f"data.table={tmp_path}/t.csv", *keys)
    strength = outcome.csv("strength.csv")
    assert strength["R"].tolist() == [-1, 0.5]
    np.testing.assert_allclose(strength["median_strength"], [150, 300], rtol=0.05)
    headlines = [line for line in outcome.printed.splitlines() if "B10" in line and "MPa" in line]
    assert headlines and all("R -1" in line or "R 0.5" in line for line in headlines)


@pytest.fixture(scope="module", params=["auto", "sn_curve"])
def source(request):
    return fit(table(24, 5), request.param)


@pytest.mark.parametrize(
    ("column", "values", "keys"),
    [("finish", ["ground", "as built"], {}), ("C", [20, 500], {"temperature": "C"})],
)
def test_fine_tuning_learns_a_column_that_the_source_lacked(source, column, values, keys, tmp_path):
    tests = table(16, 6, np.repeat([1, 0.15], 8), **{column: np.repeat(values, 8)})
    source.finetune(tests, transfer="shrink", **keys).save(tmp_path / "m.ckpt")
    rows = grainlife.load(tmp_path / "m.ckpt").predict(pd.DataFrame({"MPa": 300, column: values}))
    np.testing.assert_allclose(rows["median_life"], [3e5, 4.5e4], rtol=0.3)


def test_columns_taken_unasked_mark_other_values_and_may_be_missing_later(source, tmp_path):
    tests = table(8, 6, finish="ground", operator=["p", "q"] * 4)
    source.finetune(tests, transfer="shrink").save(tmp_path / "m.ckpt")
    tuned = grainlife.load(tmp_path / "m.ckpt")
    assert "finish" in tuned.predict(tests.assign(finish="raw"))["warning"][0]
    with pytest.warns(UserWarning, match="no column 'operator'"):
        row = tuned.predict(pd.DataFrame({"MPa": [300]})).iloc[0]
    assert row["median_life"] == pytest.approx(3e5, rel=0.25) and "operator" in row["warning"]


def test_a_column_that_the_source_left_out_is_not_dropped_in_silence():
    old = fit(table(12, 5, finish="ground"), covariates=[])
    new = table(12, 6, np.repeat([1, 0.1], 6), finish=np.repeat(["ground", "raw"], 6))
    assert "finish" in message(old.finetune(new, transfer="shrink"), "column_not_used")
    rows = old.finetune(new, transfer="shrink", covariates=["finish"]).predict(new.assign(MPa=300))
    np.testing.assert_allclose(rows["median_life"].iloc[[0, -1]], [3e5, 3e4], rtol=0.35)


def test_a_strategy_that_cannot_learn_a_new_column_says_so_in_every_row(source):
    tests = table(8, 6, finish=np.repeat(["ground", "as built"], 4))
    tuned = source.finetune(tests, transfer="source_only")
    assert "finish" in message(tuned, "column_not_used")
    assert tuned.predict(tests)["warning"].str.contains("no account of finish").all()


@pytest.mark.parametrize("model", ["auto", "sn_curve"])
def test_fine_tuning_does_not_depend_on_what_categories_are_called(model):
    lives = []
    for names in (["a", "b", "c"], ["z", "y", "x"]):
        old = table(36, 7, np.repeat([1, 0.2, 2], 12), finish=np.repeat(names, 12))
        new = table(5, 8, 0.5, finish=names[0])
        tuned = fit(old, model).finetune(new, transfer="shrink")
        lives.append(tuned.predict(pd.DataFrame({"MPa": 300, "finish": names}))["median_life"])
    np.testing.assert_allclose(*lives, rtol=0.12)
    np.testing.assert_allclose(lives[0], 1.5e5 * np.array([1, 0.2, 2]), rtol=0.45)


def test_blanks_in_the_new_tests_widen_the_bounds():
    pores = np.tile([0.2, 1, 2], 12)
    old = fit(table(36, 9, np.exp(-pores), pores=pores))
    new = table(6, 10, np.exp(-0.2), pores=np.nan)
    row = old.finetune(new, transfer="shrink").predict(pd.DataFrame({"MPa": [300], "pores": 1}))
    assert row["b10_life_low"][0] < 3e5 * np.exp(-1 + Z10 * SIGMA) < row["b10_life"][0]
    assert "pores is blank" in row["warning"][0]
