"""Read masks as people make them: class numbers, palettes, colours and programs' exports."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from grainlife.io.images import files
from grainlife.io.images.files import ImageFile
from grainlife.io.text import check_file
from grainlife.problems import InputError

MAX_CLASSES = 16
ARRAY_SUFFIXES = (".npy", ".h5", ".hdf5")
SUFFIXES = (*files.SUFFIXES, *ARRAY_SUFFIXES)
TRANSPARENT = -1

_APART, _RIPPLE = 48, 4
"""Of 255: the least gap between two painted colours, and what compression adds to one."""
_WHITE_IS_ZERO, _PALETTE = 0, 3


@dataclass(frozen=True)
class Label:
    """How a file marks a class: by a stored number, by a colour such as #ff0000, or by both."""

    number: int | None
    colour: str | None = None


@dataclass(frozen=True)
class Mask:
    """One page of a mask file."""

    places: np.ndarray
    """Each pixel's place in `labels`, or `TRANSPARENT`."""
    labels: tuple[Label, ...]
    snapped: bool = False
    """Whether soft edges or ripples of compression were given to the nearest class."""


def inspect_mask(path: str | Path) -> ImageFile:
    """Read the header of an image, or of an array from NumPy, napari or ilastik."""
    file = check_file(path)
    if file.suffix.lower() in (".roi", ".zip"):
        raise InputError(
            f"{file} holds outlines, not pixels. In ImageJ, use Edit > Selection > Create Mask."
        )
    if file.suffix.lower() in ARRAY_SUFFIXES:
        return ImageFile(file, _array(file).size)
    return files.inspect_image(file)


def read_mask(file: ImageFile, page: int = 0) -> Mask:
    """Decode one page. Stored numbers are kept as they are, whatever colours display them."""
    with files.decoding(file.path):
        if file.path.suffix.lower() in ARRAY_SUFFIXES:
            values, palette = _array(file.path)[..., None], None
        elif file.tiff_pages:
            values, palette = _tiff_values(file.path, file.tiff_pages[page])
        else:
            values, palette = _pillow_values(files.pillow_image(file.path, 0))
    try:
        return _labelled(values, palette)
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from error


def read_mask_levels(file: ImageFile, page: int = 0) -> tuple[np.ndarray, bool]:
    """A two-level mask as it looks, and whether its stored numbers run the other way."""
    if file.path.suffix.lower() in ARRAY_SUFFIXES:
        return _array(file.path).astype(np.float32), False
    shown = files.read_page(file, page).grey
    try:
        labels = read_mask(file, page).labels
    except InputError:
        return shown, False
    return shown, labels == (Label(0, "#ffffff"), Label(255, "#000000"))


def _array(file: Path) -> np.ndarray:
    import h5py

    with files.decoding(file):
        if file.suffix.lower() == ".npy":
            return _one_plane(np.load(file, mmap_mode="r", allow_pickle=False), file)
        with h5py.File(file, "r") as stored:
            links = {name: stored.get(name, getlink=True) for name in stored}
            inside = [name for name, link in links.items() if isinstance(link, h5py.HardLink)]
            arrays = [stored[name] for name in inside if isinstance(stored[name], h5py.Dataset)]
            if len(arrays) != 1 or arrays[0].external or arrays[0].is_virtual:
                raise InputError(f"{file} must hold one array. Export the labels alone.")
            return _one_plane(arrays[0], file)


def _one_plane(stored: np.ndarray, file: Path) -> np.ndarray:
    if math.prod(stored.shape) > files.MAX_PIXELS:
        raise files.too_large(file)
    if sum(side > 1 for side in stored.shape) != 2 or stored.dtype.kind not in "biuf":
        raise InputError(
            f"{file} holds an array of shape {stored.shape}. Give rows by columns of class "
            "numbers: from ilastik, Labels or Simple Segmentation, not Probabilities."
        )
    return np.array(stored).squeeze()


def _tiff_values(path: Path, number: int) -> tuple[np.ndarray, np.ndarray | None]:
    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages[number].aspage()
        if page.photometric > _PALETTE:
            return _pillow_values(files.pillow_image(path, number))
        palette = None
        if page.photometric == _PALETTE and page.colormap is not None:
            colours, white = files.tiff_palette(page.colormap)
            palette = np.round(colours * (255 / white)).astype(np.uint8)
        elif page.photometric == _WHITE_IS_ZERO and page.bitspersample == 8:
            palette = np.repeat(np.arange(255, -1, -1, dtype=np.uint8)[:, None], 3, axis=1)
        return files.tiff_samples(page), palette


def _pillow_values(image: Image.Image) -> tuple[np.ndarray, np.ndarray | None]:
    """Rows by columns by channels, and the palette if the values are places in one."""
    if image.mode == "P":
        return np.asarray(image)[..., None], np.reshape(image.getpalette() or [], (-1, 3))
    if image.mode not in ("1", "L", "LA", "F") and not image.mode.startswith("I"):
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    return np.atleast_3d(np.asarray(image)), None


def _labelled(values: np.ndarray, palette: np.ndarray | None) -> Mask:
    opaque = np.ones(values.shape[:2], dtype=bool)
    if values.shape[2] in (2, 4) and values.dtype.kind != "f":
        opaque, values = values[..., -1] > values[..., -1].max() / 2, values[..., :-1]
    if values.dtype.kind == "f" and not (np.isfinite(values) & (values == np.round(values))).all():
        raise InputError(
            "The mask holds fractions, as probabilities do. Give whole class numbers: from "
            "ilastik, Labels or Simple Segmentation."
        )
    coloured = bool(np.any(values != values[..., :1], where=opaque[..., None]))
    codes = _colour_codes(values) if coloured else values[..., 0].astype(np.int64)
    distinct, counts = np.unique(codes[opaque], return_counts=True)
    if not distinct.size:
        raise InputError("The mask is wholly transparent. Paint the classes on it.")
    places = np.where(opaque, np.searchsorted(distinct, codes), TRANSPARENT)
    shades = np.column_stack(
        [distinct >> bits & 255 for bits in (16, 8, 0)] if coloured else [distinct]
    )
    if palette is not None:
        shades = palette[distinct].astype(np.int64)
    nearest = _nearest_painted(places, shades, counts)
    kept, renumbered = np.unique(nearest, return_inverse=True)
    snapped = len(kept) < len(distinct)
    labels = []
    for k in kept:
        number = None if coloured else int(distinct[k])
        if snapped and palette is None and number is not None:
            number = 0 if number <= _RIPPLE else 255 if abs(number - 255) <= _RIPPLE else number
        labels.append(Label(number, colour_name(shades[k]) if shades.shape[1] == 3 else None))
    return Mask(np.append(renumbered, TRANSPARENT).astype(np.int8)[places], tuple(labels), snapped)


def _colour_codes(values: np.ndarray) -> np.ndarray:
    if values.shape[2] != 3 or values.dtype.kind != "u":
        raise InputError("The mask has several channels. Give class numbers or RGB colours.")
    red, green, blue = np.moveaxis(values >> 8 * (values.itemsize - 1), -1, 0).astype(np.int32)
    return red << 16 | green << 8 | blue


def colour_name(shade: np.ndarray | tuple[int, int, int]) -> str:
    """Red, green and blue from 0 to 255, as the web writes them.

    >>> colour_name((255, 0, 16))
    '#ff0010'
    """
    return "#" + bytes(int(level) for level in shade).hex()


def _nearest_painted(places: np.ndarray, shades: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """For each distinct shade, the painted one that it stands for: in a clean mask, itself.

    A painted shade fills areas. Those of soft edges and of compression lie only in thin lines.
    """
    corner = places[:-1, :-1]
    filled = (corner == places[1:, :-1]) & (corner == places[:-1, 1:]) & (corner == places[1:, 1:])
    solid = np.bincount(corner[filled & (corner >= 0)], minlength=len(shades)) > 0.3 * counts
    many = len(shades) > MAX_CLASSES
    if not many and (shades.shape[1] == 3 or not _has_soft_edges(shades[:, 0], solid, counts)):
        return np.arange(len(shades))
    painted: list[int] = []
    for k in np.flatnonzero(solid)[np.argsort(-counts[solid], kind="stable")]:
        if len(painted) <= MAX_CLASSES and all(
            np.abs(shades[k] - shades[other]).max() > _APART for other in painted
        ):
            painted.append(int(k))
    if 2 <= len(painted) <= MAX_CLASSES:
        gaps = shades[:, None] - shades[painted]
        nearest = np.square(gaps).sum(axis=2).argmin(axis=1)
        true = np.abs(gaps[np.arange(len(shades)), nearest]).max(axis=1) <= _RIPPLE
        if (np.bincount(nearest, counts * true) > 0.3 * np.bincount(nearest, counts)).all():
            return np.array(painted)[nearest]
    raise InputError(
        f"The mask has {len(shades)} different values, and {MAX_CLASSES} classes are the most. "
        "Give each class one number or colour, not each particle, and save it as PNG or TIFF "
        "without the micrograph beneath."
    )


def _has_soft_edges(levels: np.ndarray, solid: np.ndarray, counts: np.ndarray) -> bool:
    """Black and white, with ripples round both or a few stray greys between."""
    near_white = (levels > 255 - _APART) & (levels <= 255)
    if near_white.sum() > 2 and (near_white | (levels < _APART)).all():
        return True
    is_binary = levels[solid].tolist() == [0, 255] and (levels[~solid] > MAX_CLASSES).all()
    return bool(is_binary and np.sum(~solid) > 1 and counts[~solid].sum() < 0.1 * counts.sum())


def write_classes(path: Path, classes: np.ndarray) -> None:
    """A PNG file whose grey levels are the class numbers."""
    Image.fromarray(classes.astype(np.uint8 if classes.max() < 256 else np.uint16)).save(path)
