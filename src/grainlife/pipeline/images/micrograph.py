"""An image file with its mask and its scale, before any pixel is measured."""

from dataclasses import dataclass
from pathlib import Path

from grainlife.io.images.files import ImageFile, inspect_image, read_page
from grainlife.io.images.masks import inspect_mask
from grainlife.io.images.rows import Source
from grainlife.microstructure.borders import border_margins
from grainlife.microstructure.scale_bar import scale_bar_pixels
from grainlife.problems import InputError

_SAME_SIZE = 0.01


@dataclass(frozen=True)
class Micrograph:
    """A source whose headers have been read."""

    file: ImageFile
    mask: ImageFile | None
    pixel_size: float | None
    """Micrometres per pixel."""
    bar_pixels: float | None = None
    """The length of the scale bar, if the pixel size comes from it."""

    @classmethod
    def of(cls, source: Source, page: int | str = "all") -> "Micrograph":
        """`page` is `images.page`, as the pages of a file may differ in scale."""
        file = inspect_image(source.path)
        mask = inspect_mask(source.mask) if source.mask else None
        if mask and mask.pages != file.pages:
            raise InputError(
                f"{file.path} has {file.pages} pages and its mask {mask.path} has {mask.pages}. "
                "Give a mask for each page."
            )
        if page != "all" and int(page) > file.pages:
            raise InputError(f"{file.path} has {file.pages} pages, so images.page={page} is none.")
        if source.pixel_size:
            return cls(file, mask, source.pixel_size)
        number = 0 if page == "all" else int(page) - 1
        if source.scale_bar:
            pixels = _bar_pixels(file, number)
            return cls(file, mask, source.scale_bar / pixels, pixels)
        sizes = file.page_pixel_sizes or (file.pixel_size,)
        if page == "all" and any(size_ratio(size, sizes[0]) != 1 for size in sizes):
            raise InputError(
                f"{file.path} has pages of different pixel sizes. Pick one with images.page."
            )
        return cls(file, mask, sizes[number])

    @property
    def path(self) -> Path:
        """Of the image file."""
        return self.file.path


def _bar_pixels(file: ImageFile, number: int) -> float:
    grey = read_page(file, number).grey
    margins = (0, file.bar_rows, 0, 0) if file.bar_rows else border_margins(grey)
    try:
        return scale_bar_pixels(grey, margins)
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from error


def size_ratio(one: float | None, other: float | None) -> float:
    """Exactly 1 for pixel sizes that are nearly equal, or if either is unknown.

    >>> size_ratio(0.2, 0.1), size_ratio(0.2, 0.201), size_ratio(0.2, None)
    (2.0, 1.0, 1.0)
    """
    ratio = one / other if one and other else 1.0
    return 1.0 if abs(ratio - 1) <= _SAME_SIZE else ratio
