"""A results folder that is whole or absent: files are staged, then moved in together."""

import json
import math
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock, Timeout

from grainlife.io.tables.numbers import is_number
from grainlife.problems import InputError, listed

STAGE = "unfinished"
RESUME = "resume"
"""The one folder in the stage that outlives a killed run."""
_MANIFEST = ".grainlife-results"
_READY = ".grainlife-ready"
_LOCK = ".grainlife-lock"
_ASIDE = ".grainlife-replaced"


def new_dated_folder(parent: Path = Path("outputs")) -> Path:
    """Make a folder in `parent` that is named by the time, and that no other run has."""
    stamp = datetime.now().strftime("%Y-%m-%d_%H-%M-%S")
    parent.mkdir(parents=True, exist_ok=True)
    for attempt in range(1, 10_000):
        folder = parent / (stamp if attempt == 1 else f"{stamp}_{attempt}")
        with suppress(FileExistsError):
            folder.mkdir()
            return folder
    raise InputError(f"No new folder could be made in {parent}. Set out=DIR.")


@contextmanager
def staged(out: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a folder to write in, whose files replace the results in `out` on success.

    Earlier results go only once the new ones are whole. If a kill interrupts the exchange,
    the next run in `out` completes it. If a file cannot be replaced, as on Windows while Excel
    has it open, the earlier results stay whole and the new ones get a folder of their own.
    """
    if out.exists() and not out.is_dir():
        raise InputError(f"out={out} is a file. Give a folder.")
    was_there = out.exists()
    out.mkdir(parents=True, exist_ok=True)
    stage = out / STAGE
    try:
        with _locked(out):
            if (stage / _READY).exists():
                _exchange(stage, out)
            _check_replaceable(out, _listed_results(out), overwrite, inputs)
            _check_not_in_use(out)
            _clear_stage(stage)
            try:
                yield stage
                shutil.rmtree(stage / RESUME, ignore_errors=True)
                names = sorted(entry.name for entry in stage.iterdir() if entry.name != _MANIFEST)
                _check_replaceable(out, names, overwrite, inputs)
                (stage / _MANIFEST).write_text("\n".join(names), encoding="utf-8")
                (stage / _READY).touch()
            except BaseException:
                _clear_stage(stage)
                if not (stage / RESUME).exists():
                    shutil.rmtree(stage)
                raise
            _exchange(stage, out)
    finally:
        if not was_there and not any(out.iterdir()):
            out.rmdir()


@contextmanager
def _locked(out: Path) -> Iterator[None]:
    lock = FileLock(out / _LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout as error:
        raise InputError(f"Another run is writing to {out}. Wait, or set another out.") from error
    try:
        yield
    finally:
        lock.release()
        (out / _LOCK).unlink(missing_ok=True)


def _listed_results(folder: Path) -> list[str]:
    manifest = folder / _MANIFEST
    names = manifest.read_text(encoding="utf-8").splitlines() if manifest.exists() else []
    return [name for name in names if name == Path(name).name and name not in ("", "..")]


def _check_replaceable(
    out: Path, names: list[str], overwrite: bool, inputs: Iterable[Path]
) -> None:
    present = [name for name in {*names, "metrics.json"} if (out / name).exists()]
    for path in inputs:
        if any(path.resolve().is_relative_to((out / name).resolve()) for name in present):
            raise InputError(f"Writing to {out} would replace the input {path}. Set another out.")
    if present and not overwrite:
        raise InputError(
            f"{out} already holds {listed(sorted(present))}. "
            "Set another out, or overwrite=true to replace them."
        )


def _check_not_in_use(out: Path) -> None:
    """Find out before the work. Windows refuses to rename an open file, even to its own name."""
    for path in (out / name for name in _listed_results(out) if (out / name).is_file()):
        try:
            path.rename(path)
        except PermissionError as error:
            raise InputError(
                f"{path} cannot be replaced ({error.strerror}). If Excel or another program has "
                "it open, close it. Or set another out. The earlier results are unchanged."
            ) from error


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _clear_stage(stage: Path) -> None:
    if stage.exists() and not (stage / _MANIFEST).exists() and any(stage.iterdir()):
        raise InputError(f"{stage} was not made by grainlife. Move it, or set another out.")
    stage.mkdir(exist_ok=True)
    (stage / _MANIFEST).touch()
    for entry in stage.iterdir():
        if entry.name not in (RESUME, _MANIFEST):
            _remove(entry)


def _exchange(stage: Path, out: Path) -> None:
    """Safe to repeat. metrics.json goes first and comes last, so it marks a whole result."""
    new = _listed_results(stage)
    waiting = [name for name in new if (stage / name).exists()]
    outdated = [name for name in _listed_results(out) if name not in new] if new else []
    aside = stage / _ASIDE
    aside.mkdir(exist_ok=True)
    try:
        for name in reversed(_metrics_last(waiting + outdated)):
            if os.path.lexists(out / name):
                (out / name).replace(aside / name)
        for name in _metrics_last(waiting):
            (stage / name).replace(out / name)
    except OSError as error:
        raise InputError(
            f"{out / name} cannot be replaced ({error.strerror}); Excel or another program may "
            f"have it open. The earlier results in {out} are unchanged, and the new ones are in "
            f"{_undo_exchange(stage, out)}."
        ) from error
    if new:
        (stage / _MANIFEST).replace(out / _MANIFEST)
    shutil.rmtree(stage, ignore_errors=True)
    if stage.exists():  # an old file that is still open; the next run clears it
        (stage / _MANIFEST).touch()


def _metrics_last(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: name == "metrics.json")


def _undo_exchange(stage: Path, out: Path) -> Path:
    """Put the earlier results back, and return the folder that the new ones then have."""
    for name in reversed(_metrics_last(_listed_results(stage))):
        if not (stage / name).exists():
            (out / name).replace(stage / name)
    for name in _metrics_last(entry.name for entry in (stage / _ASIDE).iterdir()):
        (stage / _ASIDE / name).replace(out / name)
    (stage / _ASIDE).rmdir()
    kept = new_dated_folder(out)
    kept.rmdir()  # Windows renames onto no folder, not even an empty one
    stage.rename(kept)
    (kept / _READY).unlink()
    return kept


def plain_data(value: Any) -> Any:
    """Only JSON's own types, with None for a number that is not finite."""
    if isinstance(value, Mapping):
        return {str(key): plain_data(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain_data(value.tolist())
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def write_json(path: Path, data: Mapping[str, Any]) -> None:
    """Write strict JSON, as `plain_data` gives it."""
    path.write_text(json.dumps(plain_data(data), indent=2, allow_nan=False) + "\n")


def _inert(cell: Any) -> Any:
    """Keep a spreadsheet from running users' text as a formula."""
    risky = isinstance(cell, str) and cell.lstrip()[:1] in ("=", "+", "-", "@")
    return f"'{cell}" if risky and not is_number(cell) else cell


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """Write a CSV file that a spreadsheet opens safely, with its accents."""
    safe = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, frame.iloc[:, position].map(_inert))
    text = safe.rename(columns=_inert).to_csv(index=False, lineterminator="\n")
    # Excel needs the byte-order mark to show accents.
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")
