"""What a checkpoint carries to a later table, and what it does without."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import grainlife
from grainlife.fatigue.prior import CurvePrior
from grainlife.survival import Weibull
from grainlife.survival.estimators import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def grade(factor=1.0, rows=9, seed=0):
    rng, stress = np.random.default_rng(seed), np.resize([400.0, 320, 250], rows)
    life = factor * 1e5 * (stress / 400) ** -8 * rng.lognormal(0, 0.3, rows)
    return pd.DataFrame({"S": stress, "N": life, "failed": 1})


def fit(model="lognormal", tests=None, **keys):
    tests = grade() if tests is None else tests
    return grainlife.fit(tests, time="N", event="failed", stress="S", model=model, **keys)


def numbers(table):
    return table.select_dtypes("number").to_numpy()


@pytest.mark.parametrize("model", ["lognormal", "sn_curve"])
def test_a_model_fine_tuned_on_amplitudes_answers_in_amplitudes(model, tmp_path):
    source, ranges = fit(model, stress_kind="range"), grade(2.0, rows=2, seed=1)
    amplitudes = ranges.assign(S=ranges["S"] / 2)
    plain = source.finetune(ranges, transfer="shrink")
    source.finetune(amplitudes, transfer="shrink", stress_kind="amplitude").save(tmp_path / "m")
    tuned = grainlife.load(tmp_path / "m")
    np.testing.assert_allclose(numbers(tuned.predict(amplitudes)), numbers(plain.predict(ranges)))
    halved = plain.strength([1e6])["b10_strength_low"] / 2
    np.testing.assert_allclose(tuned.strength([1e6])["b10_strength_low"], halved, rtol=1e-5)
    assert (
        "S 500 is outside the training range 160 to 200"
        in tuned.predict(amplitudes.assign(S=500))["warning"][0]
    )
    if model == "sn_curve":
        for name in ("design_strength", "next_test_stress"):
            assert tuned.metrics["design"][name] == pytest.approx(
                plain.design()[name][0] / 2, rel=1e-5
            )


def test_a_unit_is_inherited_with_its_own_column():
    source, ranges = fit(stress_kind="range"), grade(2.0, rows=2, seed=1)
    amplitudes = ranges.assign(amp=ranges["S"] / 2, failed=0).drop(columns="S")
    keys = {"stress": "amp", "stress_kind": "amplitude", "failure_value": 0}
    tuned = source.finetune(amplitudes, transfer="shrink", **keys)
    wanted = source.finetune(ranges, transfer="shrink").predict(ranges)["b10_life"]
    for table in (amplitudes, ranges):
        np.testing.assert_allclose(tuned.predict(table)["b10_life"], wanted)
    np.testing.assert_allclose(tuned.predict(ranges, stress="s")["b10_life"], wanted)
    assert tuned.finetune(amplitudes, transfer="shrink").metrics["failures"] == 2
    named_again = tuned.finetune(amplitudes, transfer="shrink", event="failed")
    assert "failure_value_not_inherited" in {found.code for found in named_again.warnings}


def test_a_tensile_strength_given_as_a_number_keeps_its_unit():
    model = fit(stress_unit="MPa", tensile_strength=600)
    in_ksi = grade(rows=3).assign(S=lambda rows: rows["S"] / 6.894757293168)
    assert not model.predict(in_ksi, stress_unit="ksi")["warning"].str.contains("tensile").any()


def test_an_event_column_replaces_an_inherited_limit():
    tests = grade().drop(columns="failed")
    source = grainlife.fit(tests, time="N", stress="S", model="lognormal", run_out_at=2e6)
    assert (
        source.finetune(grade(rows=3), transfer="shrink", event="failed").metrics["failures"] == 3
    )


def test_few_draws_do_not_silence_the_warnings_of_a_fine_tune():
    source, one_level = fit("sn_curve"), grade(rows=4).iloc[[0, 3]]
    for draws in (399, 400):
        tuned = source.finetune(one_level, transfer={"name": "shrink", "draws": draws})
        assert "one_stress_level" in {found.code for found in tuned.warnings}


def test_a_load_ratio_that_the_tests_never_stated_marks_its_rows():
    assert "load ratio 0.5 may not be" in fit().predict(grade(rows=1), load_ratio=0.5)["warning"][0]


def test_a_checkpoint_refits_without_the_file_of_its_prior(tmp_path):
    CurvePrior.weak().save(tmp_path / "prior.json")
    fit({"name": "sn_curve", "prior": tmp_path / "prior.json"}).save(tmp_path / "m")
    (tmp_path / "prior.json").unlink()
    stored = grainlife.load(tmp_path / "m").checkpoint
    again = stored.source.refit(stored.source.frame, seed=0, draws="auto")
    np.testing.assert_allclose(again.life(grade(), 0.1), stored.model.life(grade(), 0.1))


@pytest.mark.parametrize("storable", [True, False])
def test_a_checkpoint_of_a_user_s_estimator_fine_tunes_without_its_class(storable, tmp_path):
    @dataclass(frozen=True, kw_only=True)
    class Own(Weibull):
        name = "own"
        extra: object = 1 if storable else print

    del MODELS["own"]
    source, new = grade().assign(x=np.sin(np.arange(9))), grade(2.0, 4).assign(x=[1.5, 0, 2.5, 3])
    fit(Own(), source).save(tmp_path / "m")
    model = grainlife.load(tmp_path / "m")
    assert {"shrink", "coral"} <= set(model.finetune(new).metrics["strategies"])
    with pytest.raises(grainlife.InputError, match="cannot make your estimator own"):
        model.finetune(new, transfer="mmd")


def test_a_key_without_a_model_means_in_python_what_it_does_in_a_command():
    assert fit({"penalty": 0, "hidden": []}).metrics["model"] == "cox_mlp"
    with pytest.raises(grainlife.InputError, match="model.penalty is not a setting"):
        fit({"name": "auto", "penalty": 0})


def test_the_plot_of_an_s_n_curve_shows_its_design_values():
    model = fit("sn_curve")
    (axes,) = model.plot().axes
    (point,) = [line for line in axes.lines if line.get_marker() == "s"]
    assert point.get_xydata()[0] == pytest.approx([2e6, model.metrics["design"]["design_strength"]])
