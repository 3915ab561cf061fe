"""Read micrographs as labs save them, into grey levels from 0 to 1."""

import logging
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image, ImageOps

from grainlife.io.images.tags import tagged_bar_rows, tagged_pixel_size
from grainlife.io.text import check_file
from grainlife.problems import InputError

MAX_PIXELS = 80_000_000
"""In one file, over all its pages."""
MAX_PAGES = 1000
SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp")

# Pillow knows more formats, some of which start other programs.
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "WEBP", "TIFF")
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE = range(4)

logging.getLogger("tifffile").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class ImageFile:
    """What a file's header says. No pixel has been decoded."""

    path: Path
    pixels: int
    tiff_pages: tuple[int, ...] = ()
    """The full-size pages of a TIFF file, without its thumbnails."""
    pixel_size: float | None = None
    """Micrometres per pixel."""
    bar_rows: int | None = None

    @property
    def pages(self) -> int:
        return len(self.tiff_pages) or 1


@dataclass(frozen=True)
class Page:
    grey: np.ndarray
    """Upright float32 levels: 0 to 1 for whole-number files, as stored for floating point."""
    white: float
    """The level in the file that became 1."""
    see_through: bool = False
    """Whether transparent pixels inside the picture were made white."""


def image_paths(place: str | Path) -> list[Path]:
    """One file, or the images in a folder and its subfolders in natural order."""
    root = Path(place).expanduser()
    if not root.is_dir():
        return [root]
    found = [
        path
        for path in root.rglob("*")
        if path.suffix.lower() in SUFFIXES
        and not path.is_dir()
        and not any(part.startswith(".") for part in path.relative_to(root).parts)
    ]
    if not found:
        raise InputError(f"{root} holds no image. Give files that end in {', '.join(SUFFIXES)}.")
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)))


def inspect_image(path: str | Path) -> ImageFile:
    """Read a header, and refuse a file that is too large before it takes any memory."""
    file = check_file(path)
    with _decoding(file), file.open("rb") as stream:
        if stream.read(4) in _TIFF_MARKS:
            header = _inspect_tiff(file)
        else:
            with warnings.catch_warnings(action="ignore"), Image.open(file, formats=_FORMATS) as im:
                header = ImageFile(file, im.width * im.height)
    if header.pixels > MAX_PIXELS:
        raise _too_large(file)
    return header


def _inspect_tiff(file: Path) -> ImageFile:
    with tifffile.TiffFile(file) as tiff:
        pages = [page.aspage() for _, page in zip(range(MAX_PAGES + 1), tiff.pages, strict=False)]
        if len(pages) > MAX_PAGES:
            raise InputError(f"{file} has over {MAX_PAGES} pages. Split it.")
        largest = max(page.imagewidth * page.imagelength for page in pages)
        kept = [
            number
            for number, page in enumerate(pages)
            if page.imagewidth * page.imagelength
            > (largest - 1 if page.is_reduced else largest / 2)
        ]
        # Extra channels, depth and oversized tiles take memory just as pixels do.
        sizes = [max(pages[k].size, math.prod(pages[k].chunks)) for k in kept]
        pixels = max(largest * len(kept), sum(sizes) // 4)
        return ImageFile(file, pixels, tuple(kept), tagged_pixel_size(tiff), tagged_bar_rows(tiff))


def read_page(file: ImageFile, page: int = 0) -> Page:
    """Decode one of a file's pages, counted from 0."""
    with _decoding(file.path):
        number = file.tiff_pages[page] if file.tiff_pages else 0
        result = _tiff_page(file.path, number) if file.tiff_pages else None
        result = result or _pillow_page(file.path, number)
    if not np.isfinite(result.grey).all():
        raise InputError(f"{file.path} has pixels that are not numbers. Crop or fill them.")
    return result


def _too_large(file: Path) -> InputError:
    return InputError(
        f"{file} is over the limit of {MAX_PIXELS // 10**6} million pixels. Cut it into tiles, "
        "and give those as several images of one specimen."
    )


@contextmanager
def _decoding(file: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Image.DecompressionBombError as error:
        raise _too_large(file) from error
    except Exception as error:  # decoders raise nearly every kind on a damaged file
        raise InputError(
            f"{file} cannot be read as an image: it is damaged or of another kind. Save it again "
            "as PNG, TIFF or JPEG."
        ) from error


def _tiff_page(path: Path, number: int) -> Page | None:
    """None for colour spaces that Pillow converts better."""
    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages[number].aspage()
        if page.photometric not in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE):
            return None
        values = page.asarray(maxworkers=1)
        values = np.moveaxis(values, page.axes.index("S"), -1) if "S" in page.axes else values
        values = values.reshape(page.imagelength, page.imagewidth, page.samplesperpixel)
        white = 1.0 if values.dtype.kind == "f" else 2.0**page.bitspersample - 1
        if page.photometric == _PALETTE and page.colormap is not None:
            colours, white = _palette(page.colormap)
            values = colours[values[..., 0].astype(np.uint16)]
        elif page.photometric == _WHITE_IS_ZERO:
            values = np.float32(white) - values[..., :1]
        elif not {1, 2} & set(page.extrasamples):  # no extra channel is opacity
            values = values[..., : 3 if values.shape[2] >= 3 else 1]
        orientation = int(page.tags.valueof("Orientation", 1))
    if orientation >= 5:
        values = values.swapaxes(0, 1)
    rows, columns = (-1 if orientation in flip else 1 for flip in ((3, 4, 7, 8), (2, 3, 6, 7)))
    return _as_grey(values[::rows, ::columns], white)


def _palette(colormap: np.ndarray) -> tuple[np.ndarray, float]:
    """Colours and their white. Writers put 8-bit colours into the 16 bits in three ways."""
    for scale in (257, 256, 1):
        if not np.any(colormap % scale) and colormap.max() // scale <= 255:
            return (colormap.T // scale).astype(np.uint8), 255.0
    return colormap.T, 65535.0


def _pillow_page(path: Path, number: int) -> Page:
    with Image.open(path, formats=_FORMATS) as stored:
        stored.seek(number)
        image = ImageOps.exif_transpose(stored)
    if image.mode.startswith("I"):
        return _as_grey(np.asarray(image)[..., None], 65535.0)
    mode = "RGBA" if image.has_transparency_data else "L" if image.mode in ("1", "L") else "RGB"
    return _as_grey(np.atleast_3d(np.asarray(image.convert(mode))), 255.0)


def _as_grey(values: np.ndarray, white: float) -> Page:
    """From rows by columns by channels: grey or RGB, with or without opacity."""
    channels = values.shape[2]
    grey = values[..., 1 if channels >= 3 else 0].astype(np.float32, order="C")
    if channels >= 3:
        # Written round green so that equal channels give exactly their own level.
        grey += 0.299 * (values[..., 0] - grey) + 0.114 * (values[..., 2] - grey)
    grey /= white
    if channels not in (2, 4) or (solid := values[..., -1] == values[..., -1].max()).all():
        return Page(grey, white)
    rows, columns = np.flatnonzero(solid.any(axis=1)), np.flatnonzero(solid.any(axis=0))
    box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    if solid[box].all():  # a transparent margin
        return Page(grey[box], white)
    opacity = (values[..., -1] / white).astype(np.float32)
    return Page(grey * opacity + 1 - opacity, white, see_through=True)


def resized(grey: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """Bicubic resampling, which averages over the pixels that it merges."""
    image = Image.fromarray(np.asarray(grey, dtype=np.float32))
    return np.asarray(image.resize((columns, rows), Image.Resampling.BICUBIC))


def write_phases(path: Path, phases: np.ndarray) -> None:
    """A PNG file in which phase 1 is white."""
    Image.fromarray(phases.astype(np.uint8) * 255).save(path)
