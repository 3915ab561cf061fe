import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

from grainlife import InputError
from grainlife.io.checkpoint import FORMAT_VERSION, Checkpoint, load_checkpoint
from grainlife.io.stored.format_3 import CHECKPOINT, RECORDS
from grainlife.io.torch_archive import archive_bytes, read_archive

# Written by the release that introduced each format, and never to be written again.
RELEASED = Path(__file__).parents[1] / "released"
STORED = sorted(RELEASED.glob("format_*/*/model.ckpt"))
SAMPLE = RELEASED / "format_1/cox_mlp_images/model.ckpt"


def test_the_current_format_has_fixtures():
    assert any(file.parents[1].name == f"format_{FORMAT_VERSION}" for file in STORED)


@pytest.mark.parametrize("file", STORED, ids=lambda file: file.parent.name)
def test_released_checkpoints_predict_what_they_did(command, file):
    assert torch.load(file, weights_only=True)["format_version"] <= FORMAT_VERSION
    rows = f"data.table={file.parents[1] / 'new.csv'}"
    found = command("task=predict", f"checkpoint={file}", rows).csv("predictions.csv")
    wanted = pd.read_csv(file.with_name("predictions.csv")).drop(columns="warning")
    pd.testing.assert_frame_equal(found[list(wanted)], wanted, rtol=1e-5)


def test_a_released_checkpoint_fine_tunes_and_its_config_runs(command, monkeypatch):
    monkeypatch.chdir(RELEASED / "format_1")
    tuned = command("task=finetune", f"checkpoint={SAMPLE}", "data.table=tests.csv")
    assert "mmd" in tuned.metrics["strategies"]
    assert command("config=config.yaml").metrics["form"] == "network"


@pytest.mark.parametrize("name", [*RECORDS, "checkpoint"])
def test_a_class_has_no_field_that_its_record_loses(name):
    kind, stored = RECORDS.get(name, (Checkpoint, CHECKPOINT))
    only_while_running = {"load_units", "is_best_fit", "law", "estimator", "network_class"}
    assert {one.name for one in dataclasses.fields(kind)} - set(
        stored.split()
    ) <= only_while_running


class RunsCode:
    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return Path.touch, (self.marker,)


def test_a_checkpoint_never_runs_code(tmp_path):
    torch.save({"format_version": 1, "grainlife": RunsCode(tmp_path / "ran")}, tmp_path / "m.ckpt")
    with pytest.raises(InputError, match="not a grainlife checkpoint"):
        load_checkpoint(tmp_path / "m.ckpt")
    assert not (tmp_path / "ran").exists()


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    stored = torch.load(SAMPLE, weights_only=True) | {"format_version": FORMAT_VERSION + 1}
    torch.save(stored, tmp_path / "m.ckpt")
    with pytest.raises(InputError, match="Upgrade grainlife"):
        load_checkpoint(tmp_path / "m.ckpt")


def test_a_cut_or_altered_file_is_refused(tmp_path):
    raw = SAMPLE.read_bytes()
    weight = raw.index(load_checkpoint(SAMPLE).model.ensemble.weights.tobytes())
    flipped = raw[:weight] + bytes([raw[weight] ^ 1]) + raw[weight + 1 :]
    for damaged in (raw[: len(raw) // 2], flipped, b"cycles,failed\n"):
        (tmp_path / "m.ckpt").write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            load_checkpoint(tmp_path / "m.ckpt")


def test_torch_and_our_own_reader_open_each_other_s_files(tmp_path):
    arrays = [np.arange(6.0).reshape(2, 3).T, np.zeros((2, 0)), np.array(3), np.array([True])]
    arrays += [np.arange(4, dtype=kind) for kind in ("f2", "f4", "f8", "i1", "i2", "i4", "u1")]
    plain = {"é": [None, True, -1, 300, 70_000, -(2**40), 1.5, float("inf"), "", {}, []]}
    (tmp_path / "ours").write_bytes(archive_bytes(plain | {"arrays": arrays}))
    torch.save(plain | {"arrays": [torch.from_numpy(x) for x in arrays]}, tmp_path / "theirs")
    for found in (
        torch.load(tmp_path / "ours", weights_only=True),
        read_archive(tmp_path / "theirs", 2**20),
    ):
        for ours, wanted in zip(found.pop("arrays"), arrays, strict=True):
            np.testing.assert_array_equal(np.asarray(ours), wanted, strict=True)
        assert found == plain


def test_a_tensor_cannot_unfold_past_its_storage(tmp_path):
    torch.save(torch.zeros(1).expand(10**6, 10**6), tmp_path / "m.ckpt")
    with pytest.raises(InputError, match="larger than its storage"):
        load_checkpoint(tmp_path / "m.ckpt")
