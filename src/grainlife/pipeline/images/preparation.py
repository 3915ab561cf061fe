"""From a file to a cropped, resampled and segmented picture."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from grainlife.io.images.files import MAX_PIXELS, ImageFile, inspect_image, read_page, resized
from grainlife.io.images.rows import Source
from grainlife.microstructure import Segmenter, info_bar_rows
from grainlife.microstructure.segmentation import is_two_valued
from grainlife.problems import InputError, check_count, check_number

_SAME_SIZE = 0.01
_LEAST_SIDE = 8
_FAINT, _RARE, _NO_VALLEY = 0.03, 1e-3, 0.85

Margins = tuple[int, int, int, int]
"""Pixels cut from the top, bottom, left and right."""


@dataclass(frozen=True)
class Micrograph:
    """A source whose headers have been read."""

    file: ImageFile
    mask: ImageFile | None
    pixel_size: float | None

    @classmethod
    def of(cls, source: Source) -> "Micrograph":
        file = inspect_image(source.path)
        mask = inspect_image(source.mask) if source.mask else None
        if mask and mask.pages != file.pages:
            raise InputError(
                f"{file.path} has {file.pages} pages and its mask {mask.path} has {mask.pages}. "
                "Give a mask for each page."
            )
        return cls(file, mask, source.pixel_size or file.pixel_size)

    @property
    def path(self) -> Path:
        return self.file.path


@dataclass(frozen=True)
class Prepared:
    whole: np.ndarray
    """The page as it was read."""
    margins: Margins
    grey: np.ndarray
    phases: np.ndarray
    doubts: tuple[str, ...]


class Preparation:
    """The steps that an `images` config asks for. `settings` rebuilds it exactly."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.settings = dict(settings)
        self._segmenter = Segmenter(**{key.name: settings[key.name] for key in fields(Segmenter)})
        self._margins = _fixed_margins(settings["crop"])
        if settings["page"] != "all":
            self.settings["page"] = check_count("images.page (all, or a page)", settings["page"])
        if settings["resample_to"] not in ("auto", "none", None):
            name = "images.resample_to (auto, none, or µm per pixel)"
            check_number(name, settings["resample_to"], 0, strict=True)
        if settings.get("usual_size") is not None:
            check_number("The usual pixel size", settings["usual_size"], 0, strict=True)

    @property
    def pixel_size(self) -> float | None:
        """The micrometres per pixel that images are brought to."""
        size = self.settings["resample_to"]
        return None if size is None or isinstance(size, str) else float(size)

    def learn_pixel_size(self, micrographs: list[Micrograph]) -> None:
        """Keep the median of the known sizes, or None if none is known, and settle `auto` on it."""
        sizes = sorted(item.pixel_size for item in micrographs if item.pixel_size)
        self.settings["usual_size"] = sizes[len(sizes) // 2] if sizes else None
        if self.settings["resample_to"] == "auto":
            self.settings["resample_to"] = self.settings["usual_size"]

    def zoom(self, micrograph: Micrograph) -> float:
        return size_ratio(micrograph.pixel_size, self.pixel_size)

    def pages(self, micrograph: Micrograph) -> list[int]:
        page, count = self.settings["page"], micrograph.file.pages
        if page != "all" and page > count:
            raise InputError(f"{micrograph.path} has {count} pages, so images.page={page} is none.")
        return list(range(count)) if page == "all" else [page - 1]

    def __call__(self, micrograph: Micrograph, number: int | None = None) -> Prepared:
        """Prepare one page, by default the first that is used."""
        number = self.pages(micrograph)[0] if number is None else number
        page = read_page(micrograph.file, number)
        mask = read_page(micrograph.mask, number).grey if micrograph.mask else None
        margins = self._margins or self._bar_margins(micrograph.file, page.grey)
        try:
            grey = _cropped(page.grey, margins)
            if mask is not None:
                phases = _mask_phases(mask, page.grey.shape, margins)
            elif is_two_valued(grey):
                phases = self._segmenter(grey)
            else:
                phases = None
            grey, phases = _resampled(grey, phases, self.zoom(micrograph))
            height = 0.0
            if phases is None:
                phases, height = self._for_levels(page.white).split(grey)
        except InputError as error:
            where = f", page {number + 1}" if micrograph.file.pages > 1 else ""
            where += f" with the mask {micrograph.mask.path}" if micrograph.mask else ""
            where += " (information bar cropped)" if any(margins) and not self._margins else ""
            raise InputError(f"{micrograph.path}{where}: {error}") from error
        doubts = ["transparent pixels were taken as white"] if page.see_through else []
        if mask is None and _contrast(grey, phases) < _FAINT:
            doubts.append("the phases hardly differ in grey level, so there may be only one")
        elif height > _NO_VALLEY:
            doubts.append(
                "the threshold cuts through the commonest grey levels, so the features describe "
                "texture, not phases; set images.threshold or give data.mask"
            )
        elif _nearly_one_phase(phases):
            doubts.append("nearly all of the picture is one phase, so the features say little")
        return Prepared(page.grey, margins, grey, phases, tuple(doubts))

    def _for_levels(self, white: float) -> Segmenter:
        """A fixed threshold of 1 or more is in the file's own grey levels."""
        threshold = self._segmenter.threshold
        if isinstance(threshold, str) or threshold < 1:
            return self._segmenter
        return replace(self._segmenter, threshold=threshold / white)

    @staticmethod
    def _bar_margins(file: ImageFile, grey: np.ndarray) -> Margins:
        if file.bar_rows is not None:
            return 0, file.bar_rows, 0, 0
        # In a binary image, rows of one level are structure.
        top, bottom = (0, 0) if is_two_valued(grey) else info_bar_rows(grey)
        return top, bottom, 0, 0


def size_ratio(one: float | None, other: float | None) -> float:
    """Exactly 1 for pixel sizes that are nearly equal, or if either is unknown."""
    ratio = one / other if one and other else 1.0
    return 1.0 if abs(ratio - 1) <= _SAME_SIZE else ratio


def _fixed_margins(crop: Any) -> Margins | None:
    if crop == "auto":
        return None
    name = "images.crop (auto, none, rows at the bottom, or [top,bottom,left,right])"
    if not isinstance(crop, list) or len(crop) != 4:
        crop = [0, 0 if crop in ("none", None, False) else crop, 0, 0]
    top, bottom, left, right = (check_count(name, side, low=0) for side in crop)
    return top, bottom, left, right


def _cropped(image: np.ndarray, margins: Margins) -> np.ndarray:
    top, bottom, left, right = margins
    rows, columns = image.shape[0] - top - bottom, image.shape[1] - left - right
    if min(rows, columns) < _LEAST_SIDE:
        raise InputError(
            f"Only {max(columns, 0)} x {max(rows, 0)} pixels are there to use, and {_LEAST_SIDE} "
            "each way are the least. Give a larger image, or crop less."
        )
    return image[top : top + rows, left : left + columns]


def _mask_phases(mask: np.ndarray, shape: tuple[int, ...], margins: Margins) -> np.ndarray:
    """White is phase 1. The mask may cover the whole page or only what the crop leaves."""
    if mask.shape == shape:
        mask = _cropped(mask, margins)
    elif mask.shape != (shape[0] - sum(margins[:2]), shape[1] - sum(margins[2:])):
        raise InputError(
            f"The mask has {mask.shape[1]} x {mask.shape[0]} pixels and the image "
            f"{shape[1]} x {shape[0]}. Give them one size."
        )
    if mask.min() == mask.max():
        raise InputError("The mask holds a single phase. Mark phase 1 in white on black.")
    levels = (mask - mask.min()) / (mask.max() - mask.min())
    between = levels[np.abs(levels - 0.5) < 0.3]
    # JPEG leaves a few stray greys at the edges of a mask; a third label is one grey, repeated.
    if between.size > 0.02 * mask.size or (between.size and np.ptp(between) == 0):
        raise InputError("The mask has more than two levels. Mark phase 1 in white on black.")
    return levels > 0.5


def _resampled(
    grey: np.ndarray, phases: np.ndarray | None, zoom: float
) -> tuple[np.ndarray, np.ndarray | None]:
    if zoom == 1:
        return grey, phases
    rows, columns = (round(min(side * zoom, MAX_PIXELS)) for side in grey.shape)
    if min(rows, columns) < _LEAST_SIDE or rows * columns > MAX_PIXELS:
        raise InputError(
            f"At the common pixel size it would have {columns} x {rows} pixels. Check its pixel "
            "size, leave it out, or set images.resample_to."
        )
    if phases is not None:
        phases = resized(phases, rows, columns) > 0.5
        if phases.all() or not phases.any():
            raise InputError("One phase vanishes at the common pixel size. Lower resample_to.")
    return np.clip(resized(grey, rows, columns), grey.min(), grey.max()), phases


def _nearly_one_phase(phases: np.ndarray) -> bool:
    """A few specks, or nothing above what may be an information bar."""
    above = phases[: len(phases) * 4 // 5]
    return not _RARE < np.count_nonzero(above) / above.size < 1 - _RARE


def _contrast(grey: np.ndarray, phases: np.ndarray) -> float:
    one, other = grey.mean(where=phases), grey.mean(where=~phases)
    return float(abs(one - other) / max(abs(one), abs(other), 1e-30))
