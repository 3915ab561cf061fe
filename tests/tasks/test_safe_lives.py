"""Everyday life tables through the command."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

SN = ("task=fit", "data.time=cycles", "data.event=failed", "data.stress=MPa")


@pytest.fixture
def sn_tests():
    stress = np.repeat([500, 380, 280], 5)
    life = 2e4 * (stress / 500) ** -8.0 * np.random.default_rng(0).weibull(4, 15)
    return pd.DataFrame({"MPa": stress, "cycles": life.clip(max=2e6).round(), "failed": life < 2e6})


def test_an_s_n_table_from_fit_to_prediction(command, table, sn_tests):
    run = command(*SN, table(sn_tests), "percents=[1,2.3]", "level=0.8", "times=[1e5,1e6]")
    metrics = run.metrics
    assert metrics["stress_exponent"] == pytest.approx(8, rel=0.15)
    assert metrics["stress_exponent_low"] < metrics["stress_exponent"]
    assert set(metrics["models"]) == {"weibull", "lognormal"} and metrics["ibs"] < 0.1
    assert run.report.index("B10 ") < run.report.index("S-N diagram") < run.report.index("was read")
    assert "80% intervals" in run.printed and "hazard ratio" not in run.report
    pictures = EventAccumulator(str(run.out / "tensorboard")).Reload().Tags()["images"]
    assert {"sn_diagram", "reliability_curves", "predicted_against_observed"} <= set(pictures)
    strength = run.csv("strength.csv")
    true_medians = 500 * (strength["life"] / (2e4 * np.log(2) ** 0.25)) ** (-1 / 8)
    np.testing.assert_allclose(strength["median_strength"], true_medians, rtol=0.03)

    words = ("task=predict", f"checkpoint={run.out}/model.ckpt", "data.stress=load")
    rows = table(pd.DataFrame({"load": [440, 320]}))
    found, wider = (command(*words, rows, *w).csv("predictions.csv") for w in ([], ["level=0.99"]))
    true_b10 = 2e4 * (np.array([440, 320]) / 500) ** -8.0 * (-np.log(0.9)) ** 0.25
    assert (wider["b10_life_low"] < true_b10).all() and (true_b10 < wider["b10_life_high"]).all()
    assert (found["b1_life"] < found["b2.3_life"]).all() and "reliability_at_100000" in found
    assert (wider["b10_life_low"] < found["b10_life_low"]).all()


def test_a_small_fit_and_its_predictions_import_nothing_heavy(table, sn_tests, tmp_path):
    fit = [*SN, table(sn_tests), f"out={tmp_path / 'a'}"]
    predict = ["task=predict", table(sn_tests), f"checkpoint={tmp_path}/a/model.ckpt"]
    script = (
        f"import sys; from grainlife.cli import main; assert not main({fit!r}); "
        f"assert not main({[*predict, f'out={tmp_path}/b']!r}); "
        "assert not {'torch', 'lightning', 'numba', 'scipy.stats'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.DEVNULL)


def test_a_cox_key_still_gets_the_cox_mlp(command, table, sn_tests):
    run = command(*SN, table(sn_tests), "model.hidden=[]")
    assert run.metrics["model"] == "cox_mlp" and "in_gap" in run.metrics["warning_codes"]


@pytest.mark.parametrize("model", ["auto", "cox_linear"])
def test_counts_act_exactly_like_repeated_rows(command, table, model):
    rows = pd.DataFrame({"hours": [90, 150, 150, 240, 310, 400], "failed": [1, 1, 1, 1, 1, 0]})
    rows = rows.assign(x=[1, 1, 0, 1, 0, 0], n=[1, 3, 2, 4, 2, 60])
    words = ("task=fit", "data.time=hours", "data.event=failed", f"model={model}")
    counted = command(*words, table(rows), "data.weight=n")
    repeated = command(*words, table(rows.loc[rows.index.repeat(rows["n"])].drop(columns="n")))
    assert "12 failures and 60 run-outs" in counted.printed
    for key in ("n", "failures", "ibs", "c_index", "d_calibration_p", "coefficients", "aic"):
        assert counted.metrics[key] == repeated.metrics[key]
    first, second = (run.csv("predictions.csv").iloc[0] for run in (counted, repeated))
    pd.testing.assert_series_equal(first, second)


def test_inspections_fit_and_fine_tune(command, table):
    ends = np.array([0, 400, 800, 1200])
    counts = -np.diff(np.append(4000 * np.exp(-((ends / 2000) ** 1.5)), 0)).round()
    rows = pd.DataFrame({"good": ends, "found": [400, 800, 1200, 1200], "failed": [1, 1, 1, 0]})
    words = ("data.time=found", "data.event=failed", "data.last_intact=good", "data.weight=n")
    run = command("task=fit", table(rows.assign(n=counts)), *words, "model=weibull")
    assert (run.metrics["shape"], run.metrics["scale"]) == pytest.approx((1.5, 2000), rel=0.01)
    assert run.metrics["ibs"] is None and run.metrics["log_score"] > 0
    weaker = table(rows.assign(n=[6, 5, 3, 2]))
    tuned = command("task=finetune", f"checkpoint={run.out}/model.ckpt", weaker)
    assert 500 < tuned.metrics["scale"] < 900 and "log score" in tuned.printed


def test_passes_alone_give_their_bound(command, table):
    rows = table(pd.DataFrame({"hours": [500] * 14, "failed": 0}))
    run = command("task=fit", rows, "data.time=hours", "data.event=failed")
    low = run.csv("predictions.csv")["reliability_at_500_low"][0]
    assert low == pytest.approx(0.05 ** (1 / 14), abs=1e-3) and f"at least {low:.3f}" in run.printed
    told = command("task=finetune", f"checkpoint={run.out}/model.ckpt", rows, status=2).error
    assert "None of the source's tests failed" in told


def test_series_and_temperature_are_kept_and_converted(command, table, sn_tests):
    hot = sn_tests.assign(cycles=sn_tests["cycles"] / 4, C=600)
    rows = pd.concat([sn_tests.assign(C=550), hot])
    rows = pd.concat([rows.assign(heat="A"), rows.assign(heat="B", cycles=10 * rows["cycles"])])
    words = ("data.temperature=C", "data.series=heat", "model=lognormal", "times=[1e5]")
    run = command(*SN, table(rows), *words)
    energy = np.log(4) * 8.617333e-5 / (1 / 823.15 - 1 / 873.15)
    assert run.metrics["by_series"]["B"]["activation_energy_ev"] == pytest.approx(energy, rel=1e-3)
    conditions = run.csv("strength.csv")[["heat", "C"]].to_numpy().tolist()
    assert conditions == [["A", 550], ["A", 600], ["B", 550], ["B", 600]]
    predict, new = ("task=predict", f"checkpoint={run.out}/model.ckpt"), rows.iloc[[0, 30]]
    found = command(*predict, table(new.assign(C=823.15)), "data.temperature_unit=K")
    wanted = run.csv("predictions.csv")["b10_life"][[0, 30]]
    np.testing.assert_allclose(found.csv("predictions.csv")["b10_life"], wanted)
    assert "data.series" in command(*predict, table(new.drop(columns="heat")), status=2).error


@pytest.mark.parametrize(
    ("change", "words", "told"),
    [
        ({"MPa": -5}, [], "line 2, column 'MPa': '-5' is not above 0"),
        ({"MPa": None}, [], "line 2, column 'MPa'"),
        ({"T": -300}, ["data.temperature=T"], "below absolute zero"),
        ({"T": 20}, ["data.temperature=T", "data.temperature_unit=R"], "C, K, F"),
        ({}, ["data.stress=cycles"], "is data.time"),
        ({}, ["percents=[100]"], "percents"),
        ({}, ["level=95"], "level"),
        ({"good": 1e9}, ["data.last_intact=good"], "column 'good'"),
    ],
)
def test_mistakes_are_named(refusal, table, sn_tests, change, words, told):
    assert told in refusal(*SN, table(sn_tests.assign(**change)), *words)


def test_a_column_s_name_does_not_choose_warnings(command, table, sn_tests):
    def codes(name):
        rows = sn_tests.assign(**{name: np.arange(15) % 4})
        return command(*SN, table(rows), f"data.covariates=[{name}]").metrics["warning_codes"]

    assert codes("blank_holder_force") == codes("x")


def test_a_concordance_too_good_to_be_true_is_told(command, table):
    rows = pd.DataFrame({"hours": np.arange(1, 21) ** 2.0}).assign(wear=np.arange(20) * 0.37)
    run = command("task=fit", table(rows), "data.time=hours", "data.covariates=[wear]")
    assert "too_good" in run.metrics["warning_codes"]
