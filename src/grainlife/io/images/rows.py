"""Which image files belong to which row, from a table or from a folder."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from grainlife.io.images.files import image_paths
from grainlife.io.tables.table import Table, table_from
from grainlife.problems import InputError, check_number


@dataclass(frozen=True)
class Source:
    """One image file, with what the user said about it."""

    path: Path
    mask: Path | None = None
    pixel_size: float | None = None


@dataclass(frozen=True)
class ImageRow:
    name: str
    sources: tuple[Source, ...]
    place: str = ""
    """Where the row stands in its table, for a message."""


def table_rows(table: Table, data: Mapping[Any, Any]) -> list[ImageRow]:
    if data.get("image") is None:
        raise InputError("Give data.image, the column that holds each row's image files.")
    column = table.column(data["image"], "data.image")
    sizes = _pixel_sizes(table, data.get("pixel_size"))
    masks = _masks(table, data.get("mask"))
    rows = []
    for k, (name, paths) in enumerate(zip(table.text(column), table.paths(column), strict=True)):
        own: list[Path | None] = [*masks[k]] if k in masks else [None] * len(paths)
        if len(own) != len(paths):
            raise InputError(
                f"{table.place(k)}: {len(paths)} images have {len(own)} masks. Give one for each."
            )
        sources = (Source(path, mask, sizes[k]) for path, mask in zip(paths, own, strict=True))
        rows.append(ImageRow(name, tuple(sources), table.place(k)))
    return rows


def _pixel_sizes(table: Table, given: Any) -> list[float | None]:
    if not isinstance(given, str):
        return [_one_pixel_size(given)] * len(table)
    column = table.column(given, "data.pixel_size")
    sizes = table.numbers(column, blank=True)
    table.require(~(sizes <= 0), column, "is not a pixel size. Give µm per pixel, above 0.")
    return [None if np.isnan(size) else float(size) for size in sizes]


def _one_pixel_size(given: Any) -> float | None:
    return None if given is None else check_number("data.pixel_size", given, 0, strict=True)


def _masks(table: Table, name: Any) -> dict[int, list[Path]]:
    """By row. A row with a blank cell has none, and is segmented."""
    if name is None:
        return {}
    filled = ~table.blanks(table.column(name, "data.mask"))
    paths = table.keep(filled).paths(name) if filled.any() else []
    return dict(zip(np.flatnonzero(filled).tolist(), paths, strict=True))


def folder_rows(data: Mapping[Any, Any]) -> list[ImageRow]:
    """A row for each file of data.images. data.mask is a file, or a folder of like-named ones."""
    root = Path(str(data["images"])).expanduser()
    size = _one_pixel_size(data.get("pixel_size"))
    mask_root = None if data.get("mask") is None else Path(str(data["mask"])).expanduser()
    masks = {_stem(path, mask_root): path for path in image_paths(mask_root)} if mask_root else {}
    apart = {path.resolve() for path in masks.values()} if root.is_dir() else set()
    rows = []
    for path in image_paths(root):
        if path.resolve() in apart:
            continue
        paired = mask_root and not root.is_dir() and not mask_root.is_dir()
        mask = mask_root if paired else masks.get(_stem(path, root))
        if mask_root and not mask:
            raise InputError(f"{mask_root} has no mask for {path}. Give it the image's own name.")
        name = path.relative_to(root).as_posix() if root.is_dir() else path.name
        rows.append(ImageRow(name, (Source(path, mask, size),)))
    if not rows:
        raise InputError(f"{root} holds only the masks. Give data.images the micrographs' folder.")
    return rows


def _stem(path: Path, root: Path) -> Path:
    return (path.relative_to(root) if root.is_dir() else Path(path.name)).with_suffix("")


def folder_or_table_rows(data: Mapping[Any, Any]) -> tuple[list[ImageRow], Table | None]:
    if (data["images"] is None) == (data["table"] is None):
        raise InputError(
            "Give either data.images (a folder or one file) or data.table with data.image."
        )
    if data["images"] is not None:
        return folder_rows(data), None
    table = table_from(data)
    return table_rows(table, data), table
