import numpy as np
import pandas as pd
import pytest
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from grainlife.cli.config import options
from grainlife.io.checkpoint import load_checkpoint


@pytest.fixture
def finetune(command, source, table):
    def run(frame, *words, start=source, status=0):
        quick = "transfer.epochs=20"
        return command(
            "task=finetune", f"checkpoint={start}", table(frame), quick, *words, status=status
        )

    return run


@pytest.mark.parametrize("strategy", options("transfer"))
def test_each_strategy_gives_a_checkpoint_that_predicts_and_adapts_again(
    finetune, command, table, source, new_grade, strategy
):
    before = source.read_bytes()
    run = finetune(new_grade, f"transfer={strategy}")
    assert source.read_bytes() == before
    assert strategy in (run.metrics["strategy"], "auto") and 0 < run.metrics["ibs"] < 0.6
    adapted = run.out / "model.ckpt"
    again = command("task=predict", f"checkpoint={adapted}", table(new_grade))
    pd.testing.assert_frame_equal(again.csv("predictions.csv"), run.csv("predictions.csv"))
    later = finetune(new_grade[:3].assign(cycles=100 * new_grade["cycles"]), start=adapted)
    assert later.csv("predictions.csv")["median_life"].median() > 3e7


def test_without_lives_both_readings_are_shown_and_neither_is_validated(
    finetune, command, source, table, new_grade
):
    rows = new_grade.drop(columns=["cycles", "failed"])
    run = finetune(rows)
    found = run.csv("predictions.csv")
    plain = command("task=predict", f"checkpoint={source}", table(rows)).csv("predictions.csv")
    assert run.metrics["strategy"] == "mmd" and run.metrics["ibs"] is None
    assert run.metrics["mmd_p"] < 0.05 and run.metrics["shift"]["martensite"] > 1
    np.testing.assert_array_equal(found["source_only_b10_life"], plain["b10_life"])
    assert "neither" in run.printed and found["warning"].str.contains("not validated").all()
    board = EventAccumulator(str(run.out / "tensorboard")).Reload().Tags()
    assert len([tag for tag in board["scalars"] if tag.startswith("autoencoder/")]) == 5
    assert "two_grades" in board["images"]
    later = command("task=predict", f"checkpoint={run.out}/model.ckpt", table(rows))
    assert "validated" in later.printed


def test_rows_without_a_life_are_predicted_and_not_learnt_from(finetune, new_grade):
    rows = new_grade.astype({"cycles": object, "failed": object})
    rows.loc[3:, ["cycles", "failed"]] = None
    run = finetune(rows)
    assert run.metrics["n"] == 3 and run.csv("predictions.csv")["b10_life"].notna().all()


def test_the_source_s_rows_can_be_left_out(fit, finetune, specimens, new_grade):
    bare = fit(specimens, "keep_rows=false").out / "model.ckpt"
    assert load_checkpoint(bare).source is None
    assert "mmd" not in finetune(new_grade, start=bare).metrics["strategies"]
    assert "keep_rows=false" in finetune(new_grade, "transfer=mmd", start=bare, status=2).error


@pytest.mark.parametrize(
    ("missing", "words", "told"),
    [
        (["banding"], [], "no column 'banding'"),
        (["failed"], [], "data.event=none"),
        (["cycles"], [], "data.time"),
        (["cycles", "failed"], ["transfer=shrink"], "needs lives"),
        ([], ["transfer.align=[grain]"], "Choose from"),
    ],
)
def test_missing_columns_are_named(finetune, new_grade, missing, words, told):
    assert told in finetune(new_grade.drop(columns=missing), *words, status=2).error


def test_an_unseen_category_is_told_until_the_new_lives_have_measured_it(
    fit, finetune, specimens, new_grade
):
    start = fit(specimens.assign(finish=["raw", "ground"] * 30)).out / "model.ckpt"
    rows = new_grade.assign(finish="peened")
    unchanged = finetune(rows, "transfer=source_only", start=start).csv("predictions.csv")
    assert unchanged["warning"].str.contains("'peened' was not in training").all()
    adapted = finetune(rows, "transfer=shrink", start=start).csv("predictions.csv")
    assert not adapted["warning"].fillna("").str.contains("peened").any()


@pytest.mark.parametrize("strategy", ["shrink", "target_only", "coral"])
def test_strata_carry_over(fit, finetune, command, table, specimens, new_grade, strategy):
    start = fit(specimens.assign(lab=["p", "q"] * 30), "data.strata=lab").out / "model.ckpt"
    run = finetune(new_grade.assign(lab=["p", "q"] * 4), f"transfer={strategy}", start=start)
    rows = table(new_grade[:3].assign(lab=["p", "q", "r"]))
    found = command("task=predict", f"checkpoint={run.out}/model.ckpt", rows).csv("predictions.csv")
    np.testing.assert_allclose(found["b10_life"][:2], run.csv("predictions.csv")["b10_life"][:2])
    assert "lab 'r'" in found["warning"][2]


def test_the_demo_s_files_serve_a_user_at_another_pixel_size(command, table, tmp_path):
    demo = command("specimens.dp780=40", "specimens.dp980=5", "model=cox_linear")
    assert "Simulated" in demo.printed and "Simulated" in demo.report
    assert demo.metrics["importance"]["all image features"] > 0.03
    rows = demo.csv("inputs/new.csv")
    for file in rows["micrograph"]:
        (tmp_path / file).parent.mkdir(exist_ok=True)
        Image.open(demo.out / "inputs" / file).resize((384, 384)).save(tmp_path / file)
    words = ["task=predict", f"checkpoint={demo.out}/finetune/model.ckpt"]
    told, untold = (command(*words, table(rows.assign(um_per_px=um))) for um in (0.125, 0.25))
    wanted = demo.csv("predict/predictions.csv")["risk"]
    errors = [(run.csv("predictions.csv")["risk"] - wanted).abs().mean() for run in (told, untold)]
    assert "resampled" in told.printed and errors[0] < min(0.3, errors[1] / 3)


def test_the_thesis_s_own_set_up(command):
    run = command("experiment=thesis_cox", "trainer.max_epochs=20")
    model = load_checkpoint(run.out / "model.ckpt").model
    assert model.ensemble.architecture.activation == "sigmoid"
    assert 0 < run.metrics["error_in_g"] != run.metrics["linear_error_in_g"]
