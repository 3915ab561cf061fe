"""model.ckpt: tensors and primitives only, so opening one never runs code."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from grainlife.io.settings import package_versions
from grainlife.io.stored_classes import CLASSES, from_format_1
from grainlife.io.text import check_file
from grainlife.io.torch_archive import archive_bytes, read_archive
from grainlife.problems import Finding, InputError
from grainlife.survival.model import LifeModel
from grainlife.survival.training_rows import LifeTests
from grainlife.transfer.source import SourceRows

FORMAT_VERSION = 2
MAX_BYTES = 2 * 2**30
_NAMES = {kind: name for name, kind in CLASSES.items()}


@dataclass(frozen=True)
class Checkpoint:
    """A model, and all that is needed to use it on a user's table.

    Args:
        model: the fitted model.
        covariates: the table's plain columns that the model reads, each "number" or "category".
        data: the `data.` keys that a later run inherits.
        times: for the reliability columns.
        images: how micrographs become features.
        source: the rows that the first model was fitted on, for fine-tuning.
        banner: stands above every report, for instance to say that the data are simulated.
        warnings: doubts about the model, which are repeated wherever it predicts.
        warning_codes: the code of each.
        level: of the intervals.
        percents: the B-lives beyond B10.
        metrics: as in metrics.json.
        new_tests: the tests that it was fine-tuned on.
        network: the weights and settings of the networks of `network=`, as plain data.
        network_class: the user's class for those weights. It is never stored or loaded.
    """

    model: LifeModel
    covariates: dict[str, str] = field(default_factory=dict)
    data: dict[str, Any] = field(default_factory=dict)
    times: list[float] = field(default_factory=list)
    images: dict[str, Any] | None = None
    source: SourceRows | None = None
    banner: str | None = None
    warnings: list[str] = field(default_factory=list)
    warning_codes: list[str] = field(default_factory=list)
    level: float = 0.9
    percents: list[float] = field(default_factory=list)
    metrics: dict[str, Any] = field(default_factory=dict)
    new_tests: LifeTests | None = None
    network: dict[str, Any] | None = None
    network_class: Callable[..., Any] | None = None

    @property
    def findings(self) -> list[Finding]:
        """The warnings as records."""
        codes = self.warning_codes or ["other"] * len(self.warnings)
        return [Finding(code, text) for code, text in zip(codes, self.warnings, strict=False)]

    def with_findings(self, found: list[Finding]) -> "Checkpoint":
        return dataclasses.replace(
            self, warnings=[one.message for one in found], warning_codes=[one.code for one in found]
        )


def _packed(value: Any) -> Any:
    if type(value) in _NAMES:
        fields = {key.name: getattr(value, key.name) for key in dataclasses.fields(value)}
        return {"@class": _NAMES[type(value)], "@fields": _packed(fields)}
    if isinstance(value, pd.DataFrame):
        columns = {
            name: column.to_numpy(dtype=float)
            if pd.api.types.is_numeric_dtype(column)
            else [None if pd.isna(cell) else str(cell) for cell in column]
            for name, column in value.items()
        }
        return {"@class": "frame", "@fields": _packed({"rows": len(value), "columns": columns})}
    if isinstance(value, np.ndarray):
        return value
    if isinstance(value, Mapping):
        return {str(key): _packed(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_packed(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, str | int | float | None):
        raise TypeError(f"A checkpoint cannot hold {type(value).__name__}.")
    return value


def _unpacked(value: Any, version: int, seen: set[int]) -> Any:
    if not isinstance(value, dict | list):
        return value
    if id(value) in seen:  # shared parts could unfold without limit
        raise ValueError("a part is stored by reference")
    seen.add(id(value))
    if isinstance(value, list):
        return [_unpacked(item, version, seen) for item in value]
    if "@fields" not in value:
        return {key: _unpacked(item, version, seen) for key, item in value.items()}
    name, fields = value["@class"], _unpacked(value["@fields"], version, seen)
    if name == "frame":
        columns = {
            name: pd.Series(cells, dtype=object if isinstance(cells, list) else float)
            for name, cells in fields["columns"].items()
        }
        return pd.DataFrame(columns, index=range(fields["rows"]))
    if version == 1:
        name, fields = from_format_1(name, fields)
    return CLASSES[name](**fields)


def save_checkpoint(path: str | Path, checkpoint: Checkpoint) -> None:
    """Write `checkpoint` to `path`, whole or not at all."""
    header = {"format_version": FORMAT_VERSION, "versions": package_versions()}
    stored = {name: value for name, value in vars(checkpoint).items() if name != "network_class"}
    partial = Path(f"{path}.part")
    partial.write_bytes(archive_bytes({**header, "grainlife": _packed(stored)}))
    partial.replace(path)


def load_checkpoint(path: str | Path) -> Checkpoint:
    """Read the checkpoint at `path`, of this or any earlier format."""
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Give the file, such as {Path(path) / 'model.ckpt'}.")
    file = check_file(path, max_bytes=MAX_BYTES)
    try:
        stored = read_archive(file, MAX_BYTES)
        version = stored["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{file} has format version {version}, from a newer grainlife; "
                f"this one reads up to {FORMAT_VERSION}. Upgrade grainlife."
            )
        checkpoint = Checkpoint(
            **_unpacked(stored["grainlife"], version, set()), network_class=None
        )
        if not isinstance(checkpoint.model, LifeModel):
            raise ValueError("it holds no model")
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in unzipping or unpickling
        cause = str(error) if type(error) is ValueError else type(error).__name__
        raise InputError(
            f"{file} is damaged or is not a grainlife checkpoint ({cause}). "
            "Give the model.ckpt that task=fit or task=finetune wrote, or copy it again."
        ) from error
    return checkpoint
