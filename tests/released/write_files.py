"""Have a release write one stored file of each kind, and what it predicts from each.

PYTHONPATH=RELEASE/src python tests/released/write_files.py tests/released/COMMIT
"""

import contextlib
import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from grainlife.cli import main as command

FIT = "task=fit data.table=../tables/source.csv data.time=cycles data.event=failed folds=2"
PLAIN = f"{FIT} model.draws=40 data.covariates=[MPa,hardness]"
STRESS = f"{FIT} model.draws=40 data.covariates=[hardness] data.stress=MPa"
ARCHIVE = f"{STRESS} model=sn_curve data.series=heat data.load_ratio=R"
ARCHIVE += " data.stress_unit=MPa data.stress_kind=amplitude"
IMAGES = "task=fit data.table=../format_1/tests.csv data.time=cycles data.event=failed folds=2"
IMAGES += " model.draws=40 data.covariates=[stress_MPa] data.image=image data.pixel_size=um"
NETWORK = "model.hidden=[3] model.networks=2 trainer.max_epochs=3"
TUNE = "task=finetune data.table=../tables/new_grade.csv transfer.draws=40 transfer.epochs=2"
MATCH = "task=finetune data.table=../tables/untested_grade.csv transfer.draws=40 transfer.epochs=2"

INGREDIENTS = {
    "segmenter.ckpt": "task=segment data.images=../format_1/images data.mask={scratch}/masks "
    "steps=20",
    "prior.json": "task=sn_prior data.table={scratch}/archive.csv data.time=cycles "
    "data.stress=MPa data.series=curve epochs=4 components=2 hidden=2",
}
SOURCES = {
    "cox": f"{PLAIN} model=cox_linear",
    "weighted_cox": f"{PLAIN} model=cox_linear data.weight=count",
    "lognormal": f"{STRESS} model=lognormal data.temperature=C",
}
"""Only fine-tuned, and not kept."""
# With 50 failures, which the weights give, a Cox checkpoint is far smaller.
CHECKPOINTS = {
    "network_mlp": f"{STRESS} network=mlp {NETWORK} data.weight=count",
    "trainable_features": f"{IMAGES} features.trainable=true {NETWORK} model=weibull "
    "network=mlp network.tile=32 network.tiles=1",
    "images": f"{IMAGES} model=weibull features=[phase_fraction,glcm] images.threshold=0.5",
    "sn_curve_series": ARCHIVE,
    "sn_curve_shrink": f"{TUNE} checkpoint=sn_curve_series/model.ckpt transfer=shrink",
    "sn_curve_source_only": f"{MATCH} checkpoint=sn_curve_series/model.ckpt transfer=source_only",
    "sn_curve_own_prior": f"{STRESS} model=sn_curve model.prior=prior.json",
    "weibull_strata": f"{STRESS} model=weibull data.strata=lab",
    "cox_shrink": f"{TUNE} checkpoint={{scratch}}/cox/model.ckpt transfer=shrink",
    "cox_coral": f"{MATCH} checkpoint={{scratch}}/weighted_cox/model.ckpt transfer=coral "
    "transfer.align=[hardness]",
    "lognormal_level": f"{TUNE} checkpoint={{scratch}}/lognormal/model.ckpt transfer=level",
    "lognormal_source_only": f"{MATCH} checkpoint={{scratch}}/lognormal/model.ckpt "
    "transfer=source_only",
    "without_rows": f"{STRESS} model=weibull keep_rows=false",
}
SAVED_CONFIG = "weibull_strata"


def run(words, out):
    if command([*words.split(), f"out={out}", "overwrite=true"]):
        raise SystemExit(f"{words} failed")
    return out


def keep(out, names, folder):
    folder.mkdir(exist_ok=True)
    for name in names:
        if (out / name).exists():
            shutil.copyfile(out / name, folder / name)


def write_masks(folder):
    from PIL import Image

    folder.mkdir()
    for name in ("0.png", "1.png", "2.png"):
        picture = np.array(Image.open(f"../format_1/images/{name}"))
        Image.fromarray(np.uint8(picture > picture.mean())).save(folder / name)


def write_archive(file):
    """Steeper than the series of the shipped prior, so that the two priors differ."""
    rng, curve = np.random.default_rng(0), np.repeat(np.arange(60), 6)
    stress = rng.uniform(250, 450, len(curve)).round()
    level, exponent = rng.normal(5.3, 0.3, 60)[curve], rng.normal(9, 1, 60)[curve]
    cycles = 10 ** (level - exponent * np.log10(stress / 350) + rng.normal(0, 0.15, len(curve)))
    pd.DataFrame({"curve": curve, "MPa": stress, "cycles": cycles.round()}).to_csv(
        file, index=False
    )


def write_checkpoint(name, words, scratch):
    """Returns the tables that it was asked about, relative to the release's folder."""
    folder, tables = Path(name), {"rows": "../tables/new.csv", "tests": "../tables/next_grade.csv"}
    if "data.image=" in words:
        tables = {"rows": "../format_1/new.csv", "tests": "../tables/next_grade_images.csv"}
    fitted = run(words.format(scratch=scratch), scratch / name)
    keep(fitted, ["model.ckpt", "design.csv"], folder)
    start = f"checkpoint={name}/model.ckpt"
    predicted = run(f"task=predict {start} data.table={tables['rows']}", scratch / "predicted")
    keep(predicted, ["predictions.csv", "strength.csv"], folder)
    tuned = f"task=finetune {start} data.table={tables['tests']} transfer=shrink"
    lives = pd.read_csv(run(tuned, scratch / "tuned") / "predictions.csv")
    lives[["median_life", "b10_life"]].to_csv(folder / "fine_tuned.csv", index=False)
    return tables | {"made_by": words}


def write_all(scratch):
    write_masks(scratch / "masks")
    write_archive(scratch / "archive.csv")
    for file, words in INGREDIENTS.items():
        keep(run(words.format(scratch=scratch), scratch / "ingredient"), [file], Path())
    segment = "task=segment data.images=../format_1/images images.segmenter=segmenter.ckpt"
    keep(run(segment, scratch / "segmented"), ["images.csv"], Path())
    for name, words in SOURCES.items():
        run(words, scratch / name)
    listed = {name: write_checkpoint(name, words, scratch) for name, words in CHECKPOINTS.items()}
    Path("checkpoints.json").write_text(json.dumps(listed, indent=1) + "\n", "utf-8")
    # With a relative `out`, so that the saved config names no folder of this machine.
    out = run(CHECKPOINTS[SAVED_CONFIG], Path("run"))
    keep(out, ["config.yaml"], Path(SAVED_CONFIG))
    shutil.rmtree(out)


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(sys.argv[1]):
        write_all(Path(scratch))
