"""Measure a drawn scale bar, so that its stated length gives the pixel size."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from grainlife.microstructure.borders import Margins
from grainlife.problems import InputError

_LEAST_PIXELS, _LEAST_SHARE = 12, 0.025
"""A letter is narrower than this many pixels, or than this share of the picture's width."""


@dataclass(frozen=True)
class _Line:
    row: int
    left: int
    right: int
    tick: int
    """Pixels across an end tick, or 0 if there is none."""


def scale_bar_pixels(grey: np.ndarray, margins: Margins = (0, 0, 0, 0)) -> float:
    """The length of the longest level line that is drawn in the information bar, or else over the
    picture in pure black or white. It may be solid, have end ticks, or be split by its label.

    Args:
        grey: (rows, columns) of levels from 0 to 1.
        margins: where the picture ends and the information bar begins.

    >>> grey = np.random.default_rng(0).uniform(0.3, 0.7, (100, 200))
    >>> grey[90:94, 20:70] = 1
    >>> scale_bar_pixels(grey)
    50.0
    """
    least = max(_LEAST_PIXELS, _LEAST_SHARE * grey.shape[1])
    for inks in (_inks_of_bars(grey, margins), _inks_of_picture(grey)):
        if lengths := [length for ink in inks for length in _lengths(list(_lines(ink, least)))]:
            return float(max(lengths))
    raise InputError(
        "No scale bar was found. Measure it, and give data.pixel_size as its µm over its pixels."
    )


def _inks_of_bars(grey: np.ndarray, margins: Margins) -> Iterator[np.ndarray]:
    for bar in (grey[: margins[0]], grey[len(grey) - margins[1] :]):
        if bar.size:
            departure = np.abs(bar - np.median(bar))
            yield departure > 0.4 * departure.max()


def _inks_of_picture(grey: np.ndarray) -> Iterator[np.ndarray]:
    near = 0.06 * (grey.max() - grey.min())
    yield grey > grey.max() - near
    yield grey < grey.min() + near


def _lines(ink: np.ndarray, least: float) -> Iterator[_Line]:
    objects = ndimage.label(ink)[0]
    for number, (rows, columns) in enumerate(ndimage.find_objects(objects), start=1):
        width, height = columns.stop - columns.start, rows.stop - rows.start
        if width < max(least, 1.3 * height) or columns.start == 0 or columns.stop == ink.shape[1]:
            continue
        shape = objects[rows, columns] == number
        shares = shape.mean(axis=1)
        spanning, boxed = np.flatnonzero(shares > 0.95), ndimage.binary_fill_holes(shape) != shape
        # Each row is the line itself or crosses only its ticks, but for a soft edge on either side.
        if not spanning.size or np.sum((shares > 0.35) & (shares <= 0.95)) > 2 or boxed.any():
            continue
        heights = shape.sum(axis=0)
        ticks = heights > np.median(heights) + 2
        tick = max(int(np.argmin(ticks)), int(np.argmin(ticks[::-1])))
        yield _Line(rows.start + int(spanning.mean()), columns.start, columns.stop, tick)


def _lengths(lines: list[_Line]) -> Iterator[int]:
    """From the middle of one end tick to the middle of the other."""
    for line in lines:
        width = line.right - line.left
        yield width - line.tick
        for other in lines:
            twins = line.row == other.row and abs(other.right - other.left - width) < 0.1 * width
            if twins and 0 < other.left - line.right < 2 * width:
                yield other.right - line.left - line.tick
