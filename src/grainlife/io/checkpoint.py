"""model.ckpt: tensors and primitives only, so opening one never runs code."""

import dataclasses
import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from grainlife.encoding import Category, Encoder, Number
from grainlife.io.settings import package_versions
from grainlife.io.text import check_file
from grainlife.problems import InputError
from grainlife.survival import baselines
from grainlife.survival.lives import Lives
from grainlife.survival.model import LifeModel
from grainlife.survival.network import Architecture, Ensemble
from grainlife.survival.uncertainty import Draws, Waves
from grainlife.transfer.alignment import AlignedModel, Alignment
from grainlife.transfer.shrinkage import AdaptedModel
from grainlife.transfer.source import SourceRows

FORMAT_VERSION = 1
MAX_BYTES = 2 * 2**30

# These names, and the fields of these classes, are the stored format.
_CLASSES: dict[str, type] = {
    "number": Number,
    "category": Category,
    "encoder": Encoder,
    "architecture": Architecture,
    "ensemble": Ensemble,
    "step_baseline": baselines.StepBaseline,
    "joined_baseline": baselines.JoinedBaseline,
    "weibull_baseline": baselines.WeibullBaseline,
    "interval_baseline": baselines.IntervalBaseline,
    "waves": Waves,
    "draws": Draws,
    "model": LifeModel,
    "lives": Lives,
    "alignment": Alignment,
    "aligned_model": AlignedModel,
    "adapted_model": AdaptedModel,
    "source_rows": SourceRows,
}
_NAMES = {kind: name for name, kind in _CLASSES.items()}


@dataclass(frozen=True)
class Checkpoint:
    model: LifeModel
    covariates: dict[str, str] = dataclasses.field(default_factory=dict)
    """The table's columns that the model reads, each 'number' or 'category'."""
    data: dict[str, Any] = dataclasses.field(default_factory=dict)
    """The `data.` keys that a later run inherits."""
    times: list[float] = dataclasses.field(default_factory=list)
    images: dict[str, Any] | None = None
    """How micrographs become features."""
    source: SourceRows | None = None
    """The rows that the first model was fitted on, for fine-tuning."""
    banner: str | None = None
    warnings: list[str] = dataclasses.field(default_factory=list)
    """Doubts about the model, which are repeated wherever it predicts."""


def _packed(value: Any) -> Any:
    if type(value) in _NAMES:
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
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
        return torch.from_numpy(value.copy())
    if isinstance(value, Mapping):
        return {str(key): _packed(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_packed(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, str | int | float | None):
        raise TypeError(f"A checkpoint cannot hold {type(value).__name__}.")
    return value


def _unpacked(value: Any, seen: set[int]) -> Any:
    if isinstance(value, torch.Tensor):
        if value.nbytes > value.untyped_storage().nbytes():
            raise ValueError("a tensor is larger than its storage")
        return value.numpy()
    if not isinstance(value, dict | list):
        return value
    if id(value) in seen:  # shared parts could unfold without limit
        raise ValueError("a part is stored by reference")
    seen.add(id(value))
    if isinstance(value, list):
        return [_unpacked(item, seen) for item in value]
    if "@fields" not in value:
        return {key: _unpacked(item, seen) for key, item in value.items()}
    fields = _unpacked(value["@fields"], seen)
    if value["@class"] == "frame":
        columns = {
            name: pd.Series(cells, dtype=object if isinstance(cells, list) else float)
            for name, cells in fields["columns"].items()
        }
        return pd.DataFrame(columns, index=range(fields["rows"]))
    return _CLASSES[value["@class"]](**fields)


def save_checkpoint(path: str | Path, checkpoint: Checkpoint) -> None:
    header = {"format_version": FORMAT_VERSION, "versions": package_versions()}
    # Through Python's own file, a full disk is a plain OSError.
    buffer, partial = io.BytesIO(), Path(f"{path}.part")
    torch.save({**header, "grainlife": _packed(vars(checkpoint))}, buffer)
    partial.write_bytes(buffer.getbuffer())
    partial.replace(path)


def load_checkpoint(path: str | Path) -> Checkpoint:
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Give the file, such as {Path(path) / 'model.ckpt'}.")
    file = check_file(path, max_bytes=MAX_BYTES)
    try:
        with zipfile.ZipFile(file) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise ValueError("it unpacks to more than the limit")
            # torch does not check these sums, and a flipped bit would be a wrong life.
            if archive.testzip():
                raise ValueError("a checksum is wrong")
        stored = torch.load(file, weights_only=True, map_location="cpu")
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{file} has format version {stored['format_version']}, from a newer grainlife; "
                f"this one reads up to {FORMAT_VERSION}. Upgrade grainlife."
            )
        checkpoint = Checkpoint(**_unpacked(stored["grainlife"], set()))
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
