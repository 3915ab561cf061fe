"""segmenter.ckpt: tensors and primitives only, so opening one never runs code."""

import io
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch

from grainlife.io.text import check_file
from grainlife.problems import InputError

FORMAT_VERSION = 1
_MAX_BYTES = 64 * 2**20


def save_segmenter(path: str | Path, state: Mapping[str, Any]) -> None:
    """Write a segmenter's plain state, whose `parameters` are arrays."""
    parameters = {name: torch.tensor(x) for name, x in state["parameters"].items()}
    stored = {"format_version": FORMAT_VERSION, "segmenter": {**state, "parameters": parameters}}
    # Through Python's own file, a full disk is a plain OSError.
    buffer = io.BytesIO()
    torch.save(stored, buffer)
    Path(path).write_bytes(buffer.getbuffer())


def load_segmenter(path: str | Path) -> dict[str, Any]:
    """The state that `save_segmenter` wrote."""
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Give the file {Path(path) / 'segmenter.ckpt'}.")
    file = check_file(path, max_bytes=_MAX_BYTES)
    try:
        with zipfile.ZipFile(file) as archive:
            # torch does not check the sums, and a flipped bit would be a wrong fraction.
            if sum(x.file_size for x in archive.infolist()) > _MAX_BYTES or archive.testzip():
                raise ValueError("a checksum is wrong")
        stored = torch.load(file, weights_only=True, map_location="cpu")
        state = stored["segmenter"]
        if stored["format_version"] <= FORMAT_VERSION:
            return state | {"parameters": {k: x.numpy() for k, x in state["parameters"].items()}}
    except Exception as error:  # a damaged file can fail anywhere in unzipping or unpickling
        raise InputError(
            f"{file} is damaged or is not a segmenter. Give images.segmenter the segmenter.ckpt "
            "that task=segment wrote."
        ) from error
    raise InputError(f"{file} comes from a newer grainlife. Upgrade.")
