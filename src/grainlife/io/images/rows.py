"""Which image files belong to which row, from a table or from a folder."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from grainlife.io.images.files import image_paths
from grainlife.io.images.masks import SUFFIXES as MASK_SUFFIXES
from grainlife.io.tables.table import Table, table_from
from grainlife.problems import InputError, check_number, listed, warn

_ENDING = re.compile(r"[ _.-](masks?|labels?|scribbles?|(simple )?segmentation)$", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """One image file, with what the user said about it."""

    path: Path
    mask: Path | None = None
    pixel_size: float | None = None
    scale_bar: float | None = None
    """The µm that the scale bar drawn in it stands for."""


@dataclass(frozen=True)
class ImageRow:
    """The files of one specimen."""

    name: str
    sources: tuple[Source, ...]
    place: str = ""
    """Where the row stands in its table, for a message."""


def table_rows(table: Table, data: Mapping[Any, Any]) -> list[ImageRow]:
    """A row for each of the table's, by the `data.` keys image, mask, pixel_size and scale_bar."""
    if data.get("image") is None:
        raise InputError("Give data.image, the column that holds each row's image files.")
    column = table.column(data["image"], "data.image")
    sizes, bars = (_lengths(table, key, data.get(key)) for key in ("pixel_size", "scale_bar"))
    masks = _masks(table, data.get("mask"))
    rows = []
    for k, (name, paths) in enumerate(zip(table.text(column), table.paths(column), strict=True)):
        own: list[Path | None] = [*masks[k]] if k in masks else [None] * len(paths)
        if len(own) != len(paths):
            raise InputError(
                f"{table.place(k)}: {len(paths)} images have {len(own)} masks. Give one for each."
            )
        sources = (
            Source(path, mask, sizes[k], bars[k]) for path, mask in zip(paths, own, strict=True)
        )
        rows.append(ImageRow(name, tuple(sources), table.place(k)))
    return rows


def _lengths(table: Table, key: str, given: Any) -> list[float | None]:
    if not isinstance(given, str):
        return [_one_length(key, given)] * len(table)
    column = table.column(given, f"data.{key}")
    lengths = table.numbers(column, blank=True)
    wanted = "a pixel size. Give µm per pixel" if key == "pixel_size" else "a length. Give µm"
    table.require(~(lengths <= 0), column, f"is not {wanted}, above 0.")
    return [None if np.isnan(length) else float(length) for length in lengths]


def _one_length(key: str, given: Any) -> float | None:
    return None if given is None else check_number(f"data.{key}", given, 0, strict=True)


def _masks(table: Table, name: Any) -> dict[int, list[Path]]:
    """By row. A row with a blank cell has none, and is segmented."""
    if name is None:
        return {}
    filled = ~table.blanks(table.column(name, "data.mask"))
    paths = table.keep(filled).paths(name) if filled.any() else []
    return dict(zip(np.flatnonzero(filled).tolist(), paths, strict=True))


def folder_rows(data: Mapping[Any, Any], *, all_masked: bool = True) -> list[ImageRow]:
    """A row for each file of data.images. data.mask is a file, or a folder of like-named ones.

    Unless `all_masked`, masks may be given for only some of the images.
    """
    root = Path(str(data["images"])).expanduser()
    size, bar = (_one_length(key, data.get(key)) for key in ("pixel_size", "scale_bar"))
    mask_root = None if data.get("mask") is None else Path(str(data["mask"])).expanduser()
    found = image_paths(mask_root, MASK_SUFFIXES) if mask_root else []
    paths = image_paths(root)
    if root.is_dir() and mask_root:
        # In the images' own folder, only an ending such as _mask tells a mask from an image.
        mixed = mask_root.resolve() == root.resolve()
        found = [path for path in found if _ENDING.search(path.stem)] if mixed else found
        apart = {path.resolve() for path in found}
        paths = [path for path in paths if path.resolve() not in apart]
    if not paths:
        raise InputError(f"{root} holds only the masks. Give data.images the micrographs' folder.")
    masks = (
        _masks_by_name(found, mask_root, {_stem(path, root) for path in paths}) if mask_root else {}
    )
    rows = []
    for path in paths:
        paired = mask_root and not root.is_dir() and not mask_root.is_dir()
        mask = mask_root if paired else masks.get(_stem(path, root))
        if mask_root and not mask and all_masked:
            raise InputError(f"{mask_root} has no mask for {path}. Give it the image's own name.")
        name = path.relative_to(root).as_posix() if root.is_dir() else path.name
        rows.append(ImageRow(name, (Source(path, mask, size, bar),)))
    used = {row.sources[0].mask for row in rows}
    if not all_masked and root.is_dir() and (unused := [x.name for x in found if x not in used]):
        warn(
            f"No image was paired with the mask {listed(unused, most=4)}. Give each image one "
            "mask, of its own name.",
            code="mask_unused",
        )
    return rows


def _masks_by_name(masks: list[Path], root: Path, images: set[str]) -> dict[str, Path]:
    """A mask has its image's name, perhaps with an ending that a program added."""
    stems = {mask: _stem(mask, root) for mask in masks}
    exact = {stem: mask for mask, stem in stems.items() if stem in images}
    return {
        _ENDING.sub("", stem): mask for mask, stem in stems.items() if stem not in images
    } | exact


def _stem(path: Path, root: Path) -> str:
    return (path.relative_to(root) if root.is_dir() else Path(path.name)).with_suffix("").as_posix()


def folder_or_table_rows(
    data: Mapping[Any, Any], *, all_masked: bool = True
) -> tuple[list[ImageRow], Table | None]:
    """The rows of data.images or of data.table, and the table if there is one."""
    if (data["images"] is None) == (data["table"] is None):
        raise InputError(
            "Give either data.images (a folder or one file) or data.table with data.image."
        )
    if data["images"] is not None:
        return folder_rows(data, all_masked=all_masked), None
    table = table_from(data)
    return table_rows(table, data), table


def rows_marked_test(table: Table | None, split: Any) -> list[int]:
    """Positions of the rows that the column data.split marks as test. A blank is train."""
    if split is None:
        return []
    if table is None:
        raise InputError("data.split names a column, so give data.table and data.image.")
    column = table.column(split, "data.split")
    words = np.array([cell.casefold() for cell in table.text(column, blank=True)])
    known = np.isin(words, ["train", "test"]) | table.blanks(column)
    table.require(known, column, "is neither train nor test.")
    return np.flatnonzero(words == "test").tolist()
