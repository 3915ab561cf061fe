"""Each kind of stored file that a release wrote still opens, and gives what it gave."""

import json
from pathlib import Path

import pandas as pd
import pytest

import grainlife
from grainlife.fatigue import design_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RELEASED = Path(__file__).with_name("released")
FOLDERS = [file.parent for file in sorted(RELEASED.glob("*/checkpoints.json"))]
EACH_RELEASE = pytest.mark.parametrize("release", FOLDERS, ids=lambda folder: folder.name)
CHECKPOINTS = {
    folder / name: entry
    for folder in FOLDERS
    for name, entry in json.loads((folder / "checkpoints.json").read_text("utf-8")).items()
}
EACH_CHECKPOINT = pytest.mark.parametrize(
    "folder", CHECKPOINTS, ids=lambda folder: f"{folder.parent.name} {folder.name}"
)
STRENGTH_TOLERANCE = 1e-2
"""The released search for a strength is only so exact."""


def table_of(folder, kind):
    return folder.parent / CHECKPOINTS[folder][kind]


def median_rows(file, series):
    """The conditions at which the released strengths hold: the medians of each series."""
    rows = pd.read_csv(file)
    rules = {name: "median" if rows[name].dtype.kind in "if" else "first" for name in rows}
    return rows.groupby(rows[series].to_numpy() if series else [0] * len(rows), sort=False).agg(
        rules
    )


def assert_as_released(found, file, rtol):
    """Columns may have been added, and a warning reworded. No row may have lost its warning."""
    wanted = pd.read_csv(file)
    if "warning" in wanted:
        warned = wanted.pop("warning").notna()
        assert found["warning"].fillna("").ne("")[warned].all(), f"{file.name} lost a warning"
    pd.testing.assert_frame_equal(
        found[list(wanted)], wanted, rtol=rtol, check_dtype=False, obj=file.name
    )


@EACH_CHECKPOINT
def test_a_checkpoint_gives_its_released_results_also_when_saved_again(folder, tmp_path):
    released, rows = grainlife.load(folder / "model.ckpt"), table_of(folder, "rows")
    assert_as_released(released.predict(rows), folder / "predictions.csv", 1e-5)
    if (folder / "strength.csv").exists():
        strength = released.strength(rows=median_rows(rows, released.life_model.strata_column))
        # A bound from 40 Cox curves with steps reaches one life at several stresses.
        tolerance = 0.05 if folder.name == "network_mlp" else STRENGTH_TOLERANCE
        assert_as_released(strength, folder / "strength.csv", tolerance)
    released.save(tmp_path / "model.ckpt")
    again = grainlife.load(tmp_path / "model.ckpt")
    assert_as_released(again.predict(rows), folder / "predictions.csv", 1e-5)


@pytest.mark.parametrize(
    "file",
    sorted(RELEASED.glob("*/*/design.csv")),
    ids=lambda file: f"{file.parents[1].name} {file.parent.name}",
)
def test_a_checkpoint_gives_its_released_design_curves(file):
    model = grainlife.load(file.with_name("model.ckpt"))
    design = model.design()
    if model.metrics.get("strategy") == "source_only":
        # The checkpoint keeps no rows without lives, so only their series is known.
        assert design["heat"].tolist() == ["new grade"]
        rows = pd.read_csv(RELEASED / "tables/untested_grade.csv")
        design = design_table(model.life_model, rows)
    # The command lists series in the table's order, which a checkpoint does not keep.
    if "heat" in design:
        design = design.sort_values("heat", ignore_index=True)
    # The chance that the next test fails changes several times as fast as its stress.
    chance, released = "next_test_chance_of_failure", pd.read_csv(file)
    assert design[chance].tolist() == pytest.approx(released[chance].tolist(), abs=0.02)
    assert_as_released(design.assign(**{chance: released[chance]}), file, STRENGTH_TOLERANCE)


def test_a_checkpoint_of_format_2_knows_the_conditions_of_each_series():
    stored = grainlife.load(RELEASED / "af87c24/sn_curve_series/model.ckpt").checkpoint
    tests = stored.source.frame.groupby("heat")
    for name in ("R", "MPa"):
        wanted = tests[name].agg(["min", "max"]).loc[stored.model.strata]
        assert stored.model.tested.ranges[name][:-1].tolist() == wanted.to_numpy().tolist()


@EACH_CHECKPOINT
def test_a_checkpoint_fine_tunes_as_it_did(folder):
    tests = table_of(folder, "tests")
    tuned = grainlife.load(folder / "model.ckpt").finetune(tests, transfer="shrink")
    # test_released_numbers.py says why sn_curve needs more room.
    rtol = 0.1 if folder.name.startswith("sn_curve") else 0.002
    assert_as_released(tuned.predict(tests), folder / "fine_tuned.csv", rtol)


@EACH_RELEASE
def test_the_commands_take_a_fine_tuned_checkpoint(command, release):
    folder = release / "sn_curve_shrink"
    start = f"checkpoint={folder / 'model.ckpt'}"
    run = command("task=predict", start, f"data.table={table_of(folder, 'rows')}")
    assert_as_released(run.csv("predictions.csv"), folder / "predictions.csv", 1e-5)
    assert_as_released(run.csv("strength.csv"), folder / "strength.csv", STRENGTH_TOLERANCE)
    run = command("task=finetune", start, f"data.table={table_of(folder, 'tests')}")
    assert_as_released(run.csv("predictions.csv"), folder / "fine_tuned.csv", 0.1)


@EACH_RELEASE
def test_a_checkpoint_s_rows_serve_matching_unless_they_were_left_out(release):
    untested = RELEASED / "tables/untested_grade.csv"
    coral = {"strategy": "coral", "align": ["hardness"]}
    matched = grainlife.load(release / "weibull_strata/model.ckpt").finetune(
        untested, transfer=coral
    )
    assert matched.metrics["strategy"] == "coral"
    with pytest.raises(grainlife.InputError, match="keep_rows"):
        grainlife.load(release / "without_rows/model.ckpt").finetune(untested, transfer=coral)


@EACH_RELEASE
def test_a_saved_config_makes_the_same_model(command, release, monkeypatch):
    monkeypatch.chdir(release)
    folder = release / "weibull_strata"
    model = grainlife.load(command(f"config={folder / 'config.yaml'}").out / "model.ckpt")
    assert_as_released(model.predict(table_of(folder, "rows")), folder / "predictions.csv", 0.002)


@EACH_RELEASE
def test_a_segmenter_finds_the_same_phases(command, release):
    images, segmenter = RELEASED / "format_1/images", release / "segmenter.ckpt"
    run = command("task=segment", f"data.images={images}", f"images.segmenter={segmenter}")
    columns = ["image", "phase_fraction", "uncertainty"]
    wanted = pd.read_csv(release / "images.csv")[columns]
    # Rounding may flip a pixel or two of the 2,304.
    pd.testing.assert_frame_equal(run.csv("images.csv")[columns], wanted, atol=1e-3)


def test_a_learnt_prior_still_sets_the_slope_of_a_single_test():
    """The shipped prior gives a median of 4.0, and the weak one an interval of 0.8 to 48."""
    model = grainlife.fit(
        pd.DataFrame({"MPa": [350], "cycles": [2e5]}),
        time="cycles",
        stress="MPa",
        model={"name": "sn_curve", "prior": str(RELEASED / "af87c24/prior.json")},
    )
    found = [model.metrics[f"stress_exponent{end}"] for end in ("_low", "", "_high")]
    assert found == pytest.approx([2.1, 5.5, 15.7], rel=0.15)
