"""Which pixels of a page are used: the crop, the boxes to ignore, and the common scale."""

from typing import Any

import numpy as np

from grainlife.io.images.files import MAX_PIXELS, resized
from grainlife.microstructure.borders import Margins
from grainlife.problems import InputError, check_count

_LEAST_SIDE = 8


def fixed_margins(crop: Any) -> Margins | None:
    """What `images.crop` says, or None for auto.

    >>> fixed_margins(30), fixed_margins("none"), fixed_margins("auto")
    ((0, 30, 0, 0), (0, 0, 0, 0), None)
    """
    if crop == "auto":
        return None
    name = "images.crop (auto, none, rows at the bottom, or [top,bottom,left,right])"
    if not isinstance(crop, list) or len(crop) != 4:
        crop = [0, 0 if crop in ("none", None, False) else crop, 0, 0]
    top, bottom, left, right = (check_count(name, side, low=0) for side in crop)
    return top, bottom, left, right


def checked_boxes(given: Any) -> list[list[int]]:
    """What `images.ignore_boxes` says: one box or several, each [x, y, width, height].

    >>> checked_boxes([10, 20, 5, 5])
    [[10, 20, 5, 5]]
    """
    name = "images.ignore_boxes (as [[x,y,width,height],...])"
    several = isinstance(given, list) and all(isinstance(box, list) for box in given)
    boxes = given if several else [] if given is None else [given]
    if not all(isinstance(box, list) and len(box) == 4 for box in boxes):
        raise InputError(f"{name} is {given!r}. Give four whole numbers for each box.")
    return [[check_count(name, number, low=0) for number in box] for box in boxes]


def outside_boxes(shape: tuple[int, ...], boxes: list[list[int]]) -> np.ndarray:
    """True where a pixel lies in none of the boxes."""
    outside = np.ones(shape, dtype=bool)
    for x, y, width, height in boxes:
        if x >= shape[1] or y >= shape[0]:
            raise InputError(
                f"images.ignore_boxes has a box at x={x}, y={y}, outside the {shape[1]} x "
                f"{shape[0]} pixels. Count them from the top left corner."
            )
        outside[y : y + height, x : x + width] = False
    return outside


def cropped(image: np.ndarray, margins: Margins) -> np.ndarray:
    """A view of what the margins leave."""
    top, bottom, left, right = margins
    rows, columns = image.shape[0] - top - bottom, image.shape[1] - left - right
    if min(rows, columns) < _LEAST_SIDE:
        raise InputError(
            f"Only {max(columns, 0)} x {max(rows, 0)} pixels are there to use, and {_LEAST_SIDE} "
            "each way are the least. Give a larger image, or crop less."
        )
    return image[top : top + rows, left : left + columns]


def cropped_mask(mask: np.ndarray, shape: tuple[int, ...], margins: Margins) -> np.ndarray:
    """The mask may cover the whole page, of this `shape`, or only what the crop leaves."""
    if mask.shape == shape:
        return cropped(mask, margins)
    if mask.shape != (shape[0] - sum(margins[:2]), shape[1] - sum(margins[2:])):
        raise InputError(
            f"The mask has {mask.shape[1]} x {mask.shape[0]} pixels and the image "
            f"{shape[1]} x {shape[0]}. Give them one size."
        )
    return mask


def zoomed(grey: np.ndarray, zoom: float) -> np.ndarray:
    """The picture with `zoom` times as many pixels each way, and no levels beyond its own."""
    if zoom == 1:
        return grey
    rows, columns = (round(min(side * zoom, MAX_PIXELS)) for side in grey.shape)
    if min(rows, columns) < _LEAST_SIDE or rows * columns > MAX_PIXELS:
        raise InputError(
            f"At the common pixel size it would have {columns} x {rows} pixels. Check its pixel "
            "size, leave it out, or set images.resample_to."
        )
    return np.clip(resized(grey, rows, columns), grey.min(), grey.max())
