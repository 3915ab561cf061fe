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

from grainlife.io.images.sidecars import read_sidecar
from grainlife.io.images.tags import tagged_bar_rows, tagged_pixel_sizes
from grainlife.io.text import check_file
from grainlife.problems import InputError

MAX_PIXELS = 80_000_000
"""In one file, over all its pages."""
MAX_PAGES = 1000
SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp")

FORMATS = ("PNG", "JPEG", "BMP", "GIF", "WEBP", "TIFF")
"""Pillow knows more, some of which start other programs."""

_JPEG = (6, 7)
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE = range(4)

logging.getLogger("tifffile").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class ImageFile:
    """What a file's header says. No pixel has been decoded."""

    path: Path
    pixels: int
    tiff_pages: tuple[int, ...] = ()
    """The full-size pages of a TIFF file, without its previews."""
    pixel_size: float | None = None
    """Micrometres per pixel."""
    bar_rows: int | None = None
    page_pixel_sizes: tuple[float | None, ...] = ()
    """Of each of `tiff_pages`; `pixel_size` is the first."""

    @property
    def pages(self) -> int:
        return len(self.tiff_pages) or 1


@dataclass(frozen=True)
class Page:
    """One decoded picture."""

    grey: np.ndarray
    """Upright float32 levels: 0 to 1 for whole-number files, as stored for floating point."""
    white: float
    """The level in the file that became 1."""
    see_through: bool = False
    """Whether transparent pixels inside the picture were made white."""


def image_paths(place: str | Path, suffixes: tuple[str, ...] = SUFFIXES) -> list[Path]:
    """One file, or the images in a folder and its subfolders in natural order."""
    root = Path(place).expanduser()
    if not root.is_dir():
        return [root]
    found = [
        path
        for path in root.rglob("*")
        if path.suffix.lower() in suffixes
        and not path.is_dir()
        and not any(part.startswith(".") for part in path.relative_to(root).parts)
    ]
    if not found:
        raise InputError(f"{root} holds no image. Give files that end in {', '.join(suffixes)}.")
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)))


def inspect_image(path: str | Path) -> ImageFile:
    """Read a header and any text file beside it. A file that is too large takes no memory."""
    file = check_file(path)
    with decoding(file), file.open("rb") as stream:
        if stream.read(4) in _TIFF_MARKS:
            header = _inspect_tiff(file)
        else:
            with warnings.catch_warnings(action="ignore"), Image.open(file, formats=FORMATS) as im:
                beside = read_sidecar(file, im.width, im.height)
                header = ImageFile(
                    file, im.width * im.height, (), beside.pixel_size, beside.bar_rows
                )
    if header.pixels > MAX_PIXELS:
        raise too_large(file)
    return header


def _inspect_tiff(file: Path) -> ImageFile:
    with tifffile.TiffFile(file) as tiff:
        pages = [page.aspage() for _, page in zip(range(MAX_PAGES + 1), tiff.pages, strict=False)]
        if len(pages) > MAX_PAGES:
            raise InputError(f"{file} has over {MAX_PAGES} pages. Split it.")
        kept = _without_previews(pages)
        largest = max(pages[k].imagewidth * pages[k].imagelength for k in kept)
        # Extra channels, depth and oversized tiles take memory just as pixels do.
        samples = [max(pages[k].size, math.prod(pages[k].chunks)) for k in kept]
        pixels = max(largest * len(kept), sum(samples) // 4)
        beside = read_sidecar(file, pages[kept[0]].imagewidth, pages[kept[0]].imagelength)
        sizes = [size or beside.pixel_size for size in tagged_pixel_sizes(tiff, kept)]
        bar_rows = tagged_bar_rows(tiff, kept[0])
        return ImageFile(
            file,
            pixels,
            tuple(kept),
            pixel_size=sizes[0],
            bar_rows=beside.bar_rows if bar_rows is None else bar_rows,
            page_pixel_sizes=tuple(size or sizes[0] for size in sizes),
        )


def _without_previews(pages: list[tifffile.TiffPage]) -> list[int]:
    """A preview is small, or marked as one, or a rendering for screens of a deeper page."""
    areas = [page.imagewidth * page.imagelength for page in pages]
    kept = [number for number, area in enumerate(areas) if area > max(areas) / 2]
    unmarked = [k for k in kept if not (pages[k].is_reduced or pages[k].is_mask)]
    kept = unmarked or [k for k in kept if areas[k] == max(areas)]
    rendered = [k for k in kept if pages[k].samplesperpixel >= 3 or pages[k].compression in _JPEG]
    deepest = max(pages[k].bitspersample for k in kept)
    return [k for k in kept if k not in rendered or pages[k].bitspersample == deepest]


def read_page(file: ImageFile, page: int = 0) -> Page:
    """Decode one of a file's pages, counted from 0."""
    with decoding(file.path):
        number = file.tiff_pages[page] if file.tiff_pages else 0
        result = _tiff_page(file.path, number) if file.tiff_pages else None
        result = result or _pillow_page(file.path, number)
    if not np.isfinite(result.grey).all():
        raise InputError(f"{file.path} has pixels that are not numbers. Crop or fill them.")
    return result


def too_large(file: Path) -> InputError:
    """The refusal of a file with more than `MAX_PIXELS`."""
    return InputError(
        f"{file} is over the limit of {MAX_PIXELS // 10**6} million pixels. Cut it into tiles, "
        "and give those as several images of one specimen."
    )


@contextmanager
def decoding(file: Path) -> Iterator[None]:
    """Turn whatever a decoder raises into a message that names the file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Image.DecompressionBombError as error:
        raise too_large(file) from error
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
        values = tiff_samples(page)
        white = 1.0 if values.dtype.kind == "f" else 2.0**page.bitspersample - 1
        if page.photometric == _PALETTE and page.colormap is not None:
            colours, white = tiff_palette(page.colormap)
            values = colours[values[..., 0].astype(np.uint16)]
        elif page.photometric == _WHITE_IS_ZERO:
            values = np.float32(white) - values[..., :1]
        elif not {1, 2} & set(page.extrasamples):  # no extra channel is opacity
            values = values[..., : 3 if values.shape[2] >= 3 else 1]
    return _as_grey(values, white)


def tiff_samples(page: tifffile.TiffPage) -> np.ndarray:
    """The stored values, upright, as rows by columns by channels."""
    values = page.asarray(maxworkers=1)
    values = np.moveaxis(values, page.axes.index("S"), -1) if "S" in page.axes else values
    values = values.reshape(page.imagelength, page.imagewidth, page.samplesperpixel)
    orientation = int(page.tags.valueof("Orientation", 1))
    if orientation >= 5:
        values = values.swapaxes(0, 1)
    rows, columns = (-1 if orientation in flip else 1 for flip in ((3, 4, 7, 8), (2, 3, 6, 7)))
    return values[::rows, ::columns]


def tiff_palette(colormap: np.ndarray) -> tuple[np.ndarray, float]:
    """Colours and their white. Writers put 8-bit colours into the 16 bits in three ways."""
    for scale in (257, 256, 1):
        if not np.any(colormap % scale) and colormap.max() // scale <= 255:
            return (colormap.T // scale).astype(np.uint8), 255.0
    return colormap.T, 65535.0


def pillow_image(path: Path, number: int) -> Image.Image:
    """One frame, upright, in the file's own colour mode."""
    # Given a name, Pillow maps an uncompressed file into memory, and scrambles a turned one.
    with path.open("rb") as stream, Image.open(stream, formats=FORMATS) as stored:
        stored.seek(number)
        return ImageOps.exif_transpose(stored)


def _pillow_page(path: Path, number: int) -> Page:
    image = pillow_image(path, number)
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


def resized_labels(labels: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """Resampling that gives each new pixel the label under its centre."""
    if labels.shape == (rows, columns):
        return labels
    sides = zip(labels.shape, (rows, columns), strict=True)
    down, across = (((np.arange(new) + 0.5) * old / new).astype(int) for old, new in sides)
    return labels[np.ix_(down, across)]


def write_phases(path: Path, phases: np.ndarray) -> None:
    """A PNG file in which phase 1 is white."""
    Image.fromarray(phases.astype(np.uint8) * 255).save(path)
