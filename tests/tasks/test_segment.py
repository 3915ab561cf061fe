import json
import shutil

import numpy as np
import pandas as pd
import pytest
import torch
from PIL import Image

from grainlife.cli import main
from grainlife.microstructure.agreement import iou
from grainlife.simulate.etched import etched_steel

COUNT = 8


def read(path):
    return np.array(Image.open(path))


@pytest.fixture(scope="module")
def steel(tmp_path_factory):
    """A folder of simulated images, with masks for all in truth/ and for three in masks/."""
    folder, rng = tmp_path_factory.mktemp("steel"), np.random.default_rng(0)
    for name in ("images", "masks", "truth"):
        (folder / name).mkdir()
    for k in range(COUNT):
        grey, classes = etched_steel(rng, 128)
        Image.fromarray(grey).save(folder / f"images/{k}.png")
        Image.fromarray(classes).save(folder / f"truth/{k}.png")
        if k < 3:
            Image.fromarray(classes).save(folder / f"masks/{k}_mask.png")
    return folder


@pytest.fixture(scope="module")
def taught(steel):
    words = [f"data.images={steel / 'images'}", f"data.mask={steel / 'masks'}", "steps=90"]
    assert main(["task=segment", *words, "data.pixel_size=0.2", f"out={steel / 'run'}"]) == 0
    return steel / "run"


@pytest.fixture
def segment(command, steel, tmp_path):
    """Run a few steps on the first images, with these masks."""

    def run(masks, *words, status=0, **columns):
        for k, mask in enumerate(masks):
            Image.fromarray(mask).save(tmp_path / f"m{k}.png")
        images = [steel / f"images/{k}.png" for k in range(len(masks))]
        names = [f"m{k}.png" for k in range(len(masks))]
        pd.DataFrame({"image": images, "mask": names, **columns}).to_csv(
            tmp_path / "t.csv", index=False
        )
        roles = [f"data.{name}={name}" for name in ("image", "mask", *columns)]
        table = f"data.table={tmp_path / 't.csv'}"
        return command("task=segment", table, *roles, "steps=2", *words, status=status)

    return run


def test_it_learns_what_a_threshold_cannot(steel, taught):
    metrics = json.loads((taught / "metrics.json").read_text())
    pairs = [
        (read(taught / f"masks/{k}.png"), read(steel / f"truth/{k}.png")) for k in range(3, COUNT)
    ]
    unseen = np.mean([iou(found > 0, truth > 0) for found, truth in pairs])
    assert unseen > 0.7 > 0.55 > metrics["threshold_iou"]
    assert metrics["held_out"] == "images" and metrics["iou"] == pytest.approx(unseen, abs=0.12)
    table = pd.read_csv(taught / "images.csv").set_index("image")
    assert table.loc["5.png", "class1_fraction"] == pytest.approx(np.mean(pairs[2][0] == 1))
    unmasked = table["uncertainty"][3:].nlargest(2)
    assert metrics["least_sure"] == list(unmasked.index) and table["least_sure"].sum() == 2
    assert read(taught / "overlays/5.png").shape == (128, 128, 3)


def test_a_segmenter_serves_other_tasks(command, steel, taught):
    words = "task=features", f"data.images={steel / 'images'}", "data.pixel_size=0.2"
    words += (f"images.segmenter={taught / 'segmenter.ckpt'}",)
    each, found = command(*words, "images.save_masks=true"), read(taught / "masks/4.png")
    assert np.array_equal(read(each.out / "masks/4.png"), found)
    assert each.csv("features.csv")["class2_phase_fraction"][4] == np.mean(found == 2)
    assert "threshold_unchecked" not in each.metrics["warning_codes"]
    islands = command(*words, "images.phase_labels=1", "images.ignore_labels=2").csv("features.csv")
    assert "lambda_0" in islands and islands["phase_fraction"][4] == np.mean(found[found < 2])


def test_images_are_brought_to_the_segmenter_s_scale_and_scored(command, steel, taught, tmp_path):
    for name, kind in (("images", Image.BICUBIC), ("truth", Image.NEAREST)):
        Image.open(steel / name / "4.png").resize((384, 384), kind).save(tmp_path / f"{name}.png")
    words = f"data.images={tmp_path / 'images.png'}", f"data.mask={tmp_path / 'truth.png'}"
    words += ("task=segment", f"images.segmenter={taught / 'segmenter.ckpt'}")
    run, usual = command(*words, "data.pixel_size=0.06667"), read(taught / "masks/4.png")
    assert np.mean(read(run.out / "masks/images.png")[1::3, 1::3] == usual) > 0.95
    truth = read(steel / "truth/4.png")
    assert run.metrics["iou"] == pytest.approx(iou(usual > 0, truth > 0), abs=0.04)
    assert "segmenter_scale_unknown" in command(*words).metrics["warning_codes"]


def test_a_life_checkpoint_carries_the_segmenter(command, steel, taught, tmp_path):
    segmenter = shutil.copy(taught / "segmenter.ckpt", tmp_path / "s.ckpt")
    fractions = pd.read_csv(taught / "images.csv")["phase_fraction"]
    lives = 1e4 * np.exp(-5 * fractions + np.random.default_rng(0).normal(0, 0.05, COUNT))
    images = [steel / f"images/{k}.png" for k in range(COUNT)]
    pd.DataFrame({"image": images, "life": lives}).to_csv(tmp_path / "t.csv", index=False)
    table = f"data.table={tmp_path / 't.csv'}"
    words = "data.time=life", "data.image=image", "features=phase_fraction", "model=weibull"
    fit = command(
        "task=fit", table, *words, f"images.segmenter={segmenter}", "images.phase_labels=[1,2]"
    )
    segmenter.unlink()
    found = command("task=predict", table, f"checkpoint={fit.out / 'model.ckpt'}")
    medians = found.csv("predictions.csv")["median_life"]
    assert np.corrcoef(np.log(medians), fractions)[0, 1] == pytest.approx(-1, abs=0.01)


def test_scribbles_and_one_seed(segment, steel):
    scribbles = np.zeros((128, 128), dtype=np.uint8)
    scribbles[5::20] = 1 + read(steel / "truth/0.png")[5::20]
    first, again = (segment([scribbles], "images.unlabelled=0") for _ in range(2))
    assert first.metrics["classes"] == [1, 2, 3] and first.metrics["fraction_error"] is None
    assert {"scribbles_only", "held_out_strips"} <= set(first.metrics["warning_codes"])
    assert first.csv("images.csv").equals(again.csv("images.csv"))
    assert "scribbles_suspected" in segment([scribbles]).metrics["warning_codes"]


def test_test_masks_are_never_learnt_from(segment, steel):
    own, other = read(steel / "truth/0.png"), read(steel / "truth/1.png")
    first, second = (segment([own, x], split=["train", "test"]) for x in (other, 2 - other))
    assert first.metrics["held_out"] == "test" and first.metrics["taught_by"] == 1
    assert first.csv("images.csv").equals(second.csv("images.csv"))


def test_bad_masks_are_named(segment, steel):
    good = read(steel / "truth/0.png")
    short = segment([good, good[:100]], status=2).error
    assert "line 3" in short and "m1.png" in short and "128 x 100 pixels" in short
    assert "m0.png: The masks hold only class 0" in segment([0 * good], status=2).error
    unseen = segment([np.minimum(good, 1), good], split=["train", "test"], status=2).error
    assert "m1.png" in unseen and "class 2, which training never saw" in unseen
    assert "never saw" in segment([good], "images.phase_labels=[7]", status=2).error
    lone = segment([good, np.minimum(good, 1), 0 * good])
    assert {"class_in_one_fold", "one_class_mask"} <= set(lone.metrics["warning_codes"])


def test_bad_segmenters_are_named(refusal, steel, taught, tmp_path):
    words = "task=features", f"data.images={steel / 'images'}", f"images.segmenter={tmp_path / 's'}"
    raw = bytearray((taught / "segmenter.ckpt").read_bytes())
    raw[len(raw) // 2] ^= 1
    (tmp_path / "s").write_bytes(raw)
    assert "damaged or is not a segmenter" in refusal(*words)
    stored = torch.load(taught / "segmenter.ckpt", weights_only=True)
    torch.save(stored | {"format_version": 99}, tmp_path / "s")
    assert "newer" in refusal(*words)
    stored["segmenter"]["legend"]["numbers"].pop()
    torch.save(stored, tmp_path / "s")
    assert "damaged" in refusal(*words)
    assert "No image has a mask" in refusal("task=segment", words[1])
