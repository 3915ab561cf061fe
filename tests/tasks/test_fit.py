import json
import subprocess

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from grainlife.cli.config import EXAMPLES, load_config, options
from grainlife.io.checkpoint import load_checkpoint

ROLES = ("data.time=cycles", "data.event=failed")


def test_the_outputs_have_their_fixed_names(source, specimens):
    out = source.parent
    metrics, found = (
        json.loads((out / "metrics.json").read_text()),
        pd.read_csv(out / "predictions.csv"),
    )
    assert (metrics["n"], metrics["failures"]) == (60, specimens["failed"].sum())
    assert metrics["c_index"] > 0.7 and metrics["c_index"] > metrics["linear_c_index"] - 0.01
    assert metrics["ibs"] < metrics["no_covariate_ibs"]
    lives = [f"{life}_life{end}" for life in ("median", "b10") for end in ("", "_low", "_high")]
    assert list(found)[:9] == ["row", "specimen", "risk", *lives] and list(found)[-1] == "warning"
    assert found["specimen"].equals(specimens["specimen"])
    assert found["risk"].corr(specimens["stress_MPa"]) > 0.3
    board = EventAccumulator(str(out / "tensorboard")).Reload().Tags()
    curves = {"loss/train/final", "concordance/held_out/final", "sparsity/final"}
    assert curves <= set(board["scalars"]) and "reliability_curves" in board["images"]


def test_a_new_process_predicts_what_the_fit_did(source, program, tmp_path):
    words = ["task=predict", f"checkpoint={source}", f"data.table={EXAMPLES}/lives/specimens.csv"]
    subprocess.run([*program, *words, f"out={tmp_path}"], check=True)
    again, first = (out / "predictions.csv" for out in (tmp_path, source.parent))
    assert again.read_text() == first.read_text()


def test_one_seed_gives_one_result_and_the_saved_config_repeats_it(source, command):
    first, saved = (source.parent / name for name in ("predictions.csv", "config.yaml"))
    same, other = (command(f"config={saved}", *seed).out for seed in ([], ["seed=1"]))
    assert (same / first.name).read_text() == first.read_text() != (other / first.name).read_text()


@pytest.mark.parametrize("model", options("model"))
def test_every_model_takes_every_role_and_survives_a_reload(fit, command, table, specimens, model):
    rows = specimens.assign(
        start=specimens["cycles"] // 20,
        count=np.arange(60) % 2 + 1,
        lab=["p", "q", "q"] * 20,
        batch=np.arange(60) // 2,
        split=["train"] * 44 + ["test"] * 16,
    )
    words = ["data.entry=start", "data.weight=count", "data.strata=lab", "data.group=batch"]
    if model == "sn_curve":
        words[2:3] = ["data.series=lab", "data.stress=stress_MPa"]
    if "hidden" in load_config(["task=fit", f"model={model}", table(rows), *ROLES]).model:
        words += ["model.hidden=[4]", "model.fallback=false", "trainer.max_epochs=10"]
    run = fit(rows, f"model={model}", "data.split=split", *words)
    assert run.metrics["c_index"] > 0.6
    again = command("task=predict", f"checkpoint={run.out}/model.ckpt", table(rows))
    pd.testing.assert_frame_equal(again.csv("predictions.csv"), run.csv("predictions.csv"))


def test_test_rows_teach_the_model_nothing(fit, specimens):
    rows = specimens.assign(split=["train"] * 45 + ["test"] * 15)
    rows.loc[3, "banding"] = None
    changed = rows.copy()
    changed.loc[45:, ["cycles", "banding"]] = [7, 50.0]
    one, other = (fit(r, "data.split=split").csv("predictions.csv")[:45] for r in (rows, changed))
    pd.testing.assert_frame_equal(one, other)


@pytest.mark.parametrize(("ties", "beta"), [("efron", 1.676857), ("breslow", 1.475285)])
def test_a_tiny_table_fits_and_has_no_held_out_figure(fit, ties, beta):
    rows = pd.DataFrame({"cycles": [1, 1, 6, 6, 8, 9], "failed": [1, 0, 1, 1, 0, 1]})
    rows = rows.assign(x=[1, 1, 1, 0, 0, 0], specimen=list("abcdef"))
    run = fit(rows, "model.penalty=0", f"model.ties={ties}")
    assert run.metrics["coefficients"]["x"] == pytest.approx(beta, abs=1e-6)
    assert run.metrics["c_index"] is None and "no held-out figure" in run.printed


@pytest.mark.parametrize("model", sorted(set(options("model")) - {"sn_curve"}))
def test_lives_alone_give_one_curve(fit, specimens, model):
    found = fit(specimens, "data.covariates=[]", f"model={model}").csv("predictions.csv")
    assert found["median_life"].nunique() == 1
    assert found["median_life"][0] == pytest.approx(specimens["cycles"].median(), rel=0.25)


def test_blank_covariates(fit, specimens):
    specimens.loc[4, "banding"] = None
    imputed, dropped = fit(specimens), fit(specimens, "data.missing=drop")
    assert imputed.metrics["n"] == 60 and "imputed" in imputed.printed
    assert dropped.metrics["n"] == 59
    assert dropped.csv("predictions.csv")["risk"].isna().tolist() == [k == 4 for k in range(60)]
    assert "line 6, column 'banding'" in fit(specimens, "data.missing=error", status=2).error


@pytest.mark.parametrize(
    ("change", "words", "told"),
    [
        ({"failed": 0}, [], "no failures"),
        ({}, ["data.time=cycle"], "Did you mean cycles"),
        ({}, ["data.covariates=[cycles]"], "cannot be a covariate too"),
        ({}, ["model.penalty=-1"], "model.penalty"),
        ({}, ["model.ties=exact"], "efron, breslow"),
        ({}, ["times=[soon]"], "times"),
        ({}, ["trainer.precision=16"], "trainer.precision"),
    ],
)
def test_mistakes_are_named(fit, specimens, change, words, told):
    assert told in fit(specimens.assign(**change), *words, status=2).error


def test_users_text_stays_text(fit, specimens):
    rows = specimens.rename(columns={"banding": "<b>$x^$"}).assign(flat=1)
    rows.loc[0, "specimen"] = "=<script>1</script>"
    run = fit(rows)
    assert "<script>1" not in run.report and "<b>$" not in run.report
    assert run.csv("predictions.csv")["specimen"][0].startswith("'=")
    assert "constant or blank in every training row: flat" in run.printed


@pytest.mark.parametrize(("picture", "told"), [(None, "bad.png"), (90, "bad.png")])
def test_a_bad_micrograph_is_named_with_its_line(fit, specimens, tmp_path, picture, told):
    (tmp_path / "bad.png").write_bytes(b"not a picture")
    if picture:
        Image.new("L", (64, 64), picture).save(tmp_path / "bad.png")
    rows = specimens[:5].assign(picture=[str(EXAMPLES / "micrographs/even_1.png")] * 4 + [told])
    error = fit(rows, "data.image=picture", status=2).error
    assert told in error and "line 6" in error


def test_several_images_of_a_specimen_count_as_one_life(fit, specimens):
    files = sorted(map(str, (EXAMPLES / "micrographs").glob("*.png")))
    first, second = (specimens[:4].assign(picture=part) for part in (files[:4], files[4:8]))
    stacked = fit(pd.concat([first, second]), "data.image=picture")
    joined = fit(first.assign(picture=first["picture"] + ";" + files[4:8]), "data.image=picture")
    assert stacked.metrics["n"] == 4
    risks = [run.csv("predictions.csv")["risk"][:4] for run in (stacked, joined)]
    np.testing.assert_allclose(*risks, atol=1e-6)


def test_predict_warns_outside_the_training_range(command, source, table, specimens):
    rows = specimens[:2].assign(stress_MPa=[400, 900]).rename(columns={"banding": "bands"})
    words = ["task=predict", f"checkpoint={source}", table(rows), "times=[1e5]"]
    assert "no column 'banding'" in command(*words, status=2).error
    found = command(*words, "data.covariates=[bands,martensite,stress_MPa]").csv("predictions.csv")
    assert "stress_MPa 900 is outside the training range" in found["warning"][1]
    wanted = load_checkpoint(source).model.reliability(specimens[:1].assign(stress_MPa=400), 1e5)
    assert found["reliability_at_100000"][0] == pytest.approx(wanted[0, 0])


def test_a_wild_extrapolation_is_flagged_and_still_drawn(fit, command, table, specimens):
    model = fit(specimens, "model=weibull").out / "model.ckpt"
    rows = table(specimens[:3].assign(stress_MPa=[400, 4e4, -4e4]))
    found = command("task=predict", f"checkpoint={model}", rows).csv("predictions.csv")
    assert found["warning"][1:].str.contains("outside the training range").all()


def test_real_fatigue_tests(command, real_data):
    run = command(
        *("task=fit", f"data.table={real_data}/steel_fatigue/fatigue.csv", "data.time=cycles"),
        *("data.where=[grade:316L]", "data.event=failed", "data.group=doi"),
        "data.covariates=[stress_amp_MPa,load_ratio,machined,heat_treated]",
    )
    assert run.metrics["c_index"] >= 0.74
