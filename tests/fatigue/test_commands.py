from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import grainlife
from grainlife.fatigue import SNCurve
from grainlife.simulate.fatigue import example_tables, fatigue_lives

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DATA = Path(__file__).parents[2] / "data"
ROLES = ["data.time=cycles", "data.event=result", "data.stress=stress_MPa"]
FIT = ["task=fit", "model=sn_curve", *ROLES]
FIVE = f"data.table={DATA / 'fatigue/five_tests.csv'}"


def test_the_example_files_are_the_simulated_ones():
    for name, table in example_tables().items():
        pd.testing.assert_frame_equal(pd.read_csv(DATA / "fatigue" / name), table)


def test_five_tests_give_a_design_curve_that_survives_a_reload(command):
    run = command(*FIT, FIVE, "times=[2e6]", "percents=[2.3]")
    design, strength = run.csv("design.csv").iloc[0], run.csv("strength.csv").iloc[0]
    # strength.csv comes by another road: it searches a grid of stresses.
    for ours, theirs in (("design", "b2.3"), ("median", "median")):
        for end in ("", "_low", "_high"):
            expected = pytest.approx(strength[f"{theirs}_strength{end}"], rel=0.005)
            assert design[f"{ours}_strength{end}"] == expected
    assert run.metrics["design"]["next_test_stress"] == design["next_test_stress"]
    assert "Design curve" in run.report and "next test" in run.printed
    assert "try model=sn_curve" not in run.report
    roles = {"time": "cycles", "event": "result", "stress": "stress_MPa"}
    from_python = grainlife.fit(DATA / "fatigue/five_tests.csv", model="sn_curve", **roles)
    for model in (grainlife.load(run.out / "model.ckpt"), from_python):
        again = model.design()["design_strength"][0]
        assert again == pytest.approx(design["design_strength"], rel=1e-9)


def test_an_archive_is_fitted_and_a_new_grade_placed_in_it(command):
    table = f"data.table={DATA / 'fatigue/archive.csv'}"
    source = command(*FIT, table, "data.series=grade", "model.draws=400", "folds=2")
    (effect,) = source.metrics["strength_factors"]
    assert effect["low"] < effect["to"] / effect["from"] < effect["high"] < 1.6 * effect["low"]
    assert len(source.csv("design.csv")) == 12 and "How the series vary" in source.report
    assert "hazards_not_proportional" not in source.metrics["warning_codes"]
    new = f"data.table={DATA / 'fatigue/new_grade.csv'}"
    tuned = command("task=finetune", f"checkpoint={source.out / 'model.ckpt'}", new)
    design = tuned.csv("design.csv").iloc[0]
    assert design["median_strength_low"] < 0.95 * 1.05 * 330 < design["median_strength_high"]
    stored = grainlife.load(tuned.out / "model.ckpt").design()
    assert stored["median_strength"][0] == pytest.approx(design["median_strength"])
    later = command("task=predict", f"checkpoint={tuned.out / 'model.ckpt'}", new)
    assert np.allclose(
        later.csv("predictions.csv")["b10_life"], tuned.csv("predictions.csv")["b10_life"]
    )


def test_micrographs_shift_the_strength_of_an_untested_grade():
    rng, pictures = np.random.default_rng(0), sorted((DATA / "micrographs").glob("*_[123].png"))
    levels = np.array([1.6, 1.4, 1.2, 1.1])
    grades = [
        fatigue_lives(strength * levels, strength, rng).assign(grade=f"{file.stem}{k}", image=file)
        for file in pictures
        for k in range(2)
        for strength in [200.0 if file.stem.startswith("banded") else 300.0]
    ]
    tests = pd.concat(grades, ignore_index=True).astype({"image": str})
    roles = {"time": "cycles", "event": "result", "stress": "stress_MPa", "series": "grade"}
    model = grainlife.fit(tests, image="image", model=SNCurve(draws=400), folds=2, **roles)
    unseen = [str(DATA / f"micrographs/{name}_4.png") for name in ("banded", "even")]
    new = pd.DataFrame({"grade": ["X", "Y"], "image": unseen, "stress_MPa": 300})
    assert list(model.strength([1e6], new)["median_strength"]) == pytest.approx(
        [200, 300], rel=0.15
    )


def test_other_models_point_to_sn_curve(command):
    assert "try model=sn_curve" in command("task=fit", "model=weibull", *ROLES, FIVE).report


def test_the_stress_must_be_named(refusal):
    assert "Set data.stress" in refusal(*FIT[:-1], FIVE)
