import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from grainlife import InputError
from grainlife.io.results import staged, write_csv, write_json


def write(out, text, *names, **options):
    with staged(out, **{"overwrite": True, **options}) as stage:
        for name in ("metrics.json", *names):
            (stage / name).write_text(text)


def contents(out):
    return {file.name: file.read_text() for file in out.glob("[!.]*") if file.is_file()}


def test_results_are_replaced_only_when_asked_and_other_files_stay(tmp_path):
    write(tmp_path, "old", "a.csv")
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="overwrite=true"):
        write(tmp_path, "new", overwrite=False)
    write(tmp_path, "new", "b.csv")
    assert contents(tmp_path) == {"metrics.json": "new", "b.csv": "new", "notes.txt": "mine"}


def test_an_input_is_never_replaced(tmp_path):
    write(tmp_path, "old", "model.ckpt")
    with pytest.raises(InputError, match="would replace the input"):
        write(tmp_path, "new", inputs=[tmp_path / "model.ckpt"])


def test_a_full_disk_leaves_earlier_results_whole(tmp_path):
    write(tmp_path, "old", "a.csv")
    with pytest.raises(OSError), staged(tmp_path, overwrite=True) as stage:
        (stage / "a.csv").write_text("ne")
        raise OSError(28, "No space left on device")
    assert contents(tmp_path) == {"metrics.json": "old", "a.csv": "old"}


@pytest.mark.parametrize("moves", range(7))
def test_a_kill_during_the_exchange_is_completed_by_the_next_run(tmp_path, monkeypatch, moves):
    write(tmp_path, "old", "a.csv", "b.csv")
    allowed, real = iter(range(moves)), Path.replace

    def dying(self, target):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        return real(self, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", dying)
        write(tmp_path, "new", "a.csv", "b.csv")
    whole = dict.fromkeys(("metrics.json", "a.csv", "b.csv"), "new")
    left = contents(tmp_path)
    assert left in (whole, dict.fromkeys(whole, "old")) or "metrics.json" not in left
    with pytest.raises(InputError, match="already holds"):
        write(tmp_path, "third", overwrite=False)
    assert contents(tmp_path) == whole


def test_two_runs_cannot_share_a_folder(tmp_path):
    with staged(tmp_path, overwrite=True), pytest.raises(InputError, match="Another run"):
        write(tmp_path, "new")


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    write_csv(tmp_path / "t.csv", pd.DataFrame({"=id": ["=1+1", "@a", "-3", "é"], "x": -1.5}))
    found = pd.read_csv(tmp_path / "t.csv")
    assert found["'=id"].tolist() == ["'=1+1", "'@a", "-3", "é"] and (found["x"] == -1.5).all()


def test_json_is_strict(tmp_path):
    write_json(tmp_path / "m.json", {"a": np.array([1.0, np.nan]), "b": {1: np.float32("inf")}})
    assert json.loads((tmp_path / "m.json").read_text()) == {"a": [1.0, None], "b": {"1": None}}


def hold_open(patch, file):
    """As Windows does for a file that Excel has open: it cannot be moved, replaced or deleted."""

    def guarded(real):
        def method(self, *others, **options):
            if file in (self, *others):
                raise PermissionError(13, "It is being used by another process", str(file))
            return real(self, *others, **options)

        return method

    for name in ("rename", "replace", "unlink"):
        patch.setattr(Path, name, guarded(getattr(Path, name)))


def test_an_open_file_is_reported_before_any_work(tmp_path, monkeypatch):
    write(tmp_path, "old", "a.csv", "report.html")
    hold_open(monkeypatch, tmp_path / "a.csv")
    with pytest.raises(InputError, match="a.csv.*close it"), staged(tmp_path, overwrite=True):
        pytest.fail("the work began")
    assert contents(tmp_path) == dict.fromkeys(("metrics.json", "a.csv", "report.html"), "old")


@pytest.mark.parametrize("name", ["metrics.json", "a.csv", "gone.csv", "report.html", "added.csv"])
def test_a_file_opened_during_the_run_costs_neither_result(tmp_path, monkeypatch, name):
    write(tmp_path, "old", "a.csv", "gone.csv", "report.html")
    old, names = contents(tmp_path), ("metrics.json", "a.csv", "added.csv", "report.html")
    with (
        monkeypatch.context() as patch,
        pytest.raises(InputError, match=f"{name} cannot be replaced") as refusal,
        staged(tmp_path, overwrite=True) as stage,
    ):
        for new in names:
            (stage / new).write_text("new")
        hold_open(patch, tmp_path / name)
    [kept] = [entry for entry in tmp_path.iterdir() if entry.is_dir()]
    assert contents(tmp_path) == old and contents(kept) == dict.fromkeys(names, "new")
    assert str(kept) in str(refusal.value)
    write(tmp_path, "third")
    assert contents(tmp_path) == {"metrics.json": "third"} and contents(kept)
