"""Find specks and pores: pixels far darker or brighter than both phases."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

_TAILS = (0.1, 0.01)
"""The most of the picture that specks may cover at each end of the histogram, tried in turn."""
_FAR, _NEAR = 1.0, 0.4
"""Beyond the bulk of the levels, in units of its range: a speck's core, and its fringe."""
_FRINGE_PIXELS, _LEAST_PLATEAU = 3, 100
_FEW, _LARGE, _MOSTLY = 4, 0.003, 0.75


@dataclass(frozen=True)
class Outliers:
    """Pixels at one end of the histogram, far from its bulk."""

    pixels: np.ndarray
    side: str
    """`dark` or `bright`."""
    few: bool
    """Whether a handful of objects make up most of them. A phase comes in many particles."""
    clipped: bool
    """Whether they lie at the very end of the scale. The exposure is seldom set so for a phase."""


def find_outliers(
    grey: np.ndarray, smooth: np.ndarray, valid: np.ndarray | None = None
) -> list[list[Outliers]]:
    """Candidates for specks and pores, from the boldest guess down. Each has one or both sides.

    Args:
        grey: (rows, columns) of levels.
        smooth: the same, denoised.
        valid: where the pixels count, if not everywhere.

    >>> grey = np.random.default_rng(0).uniform(0.4, 0.6, (50, 50))
    >>> grey[20:24, 20:24] = 0
    >>> (pore,) = find_outliers(grey, grey)[0]
    >>> pore.side, pore.few, bool(pore.pixels[20:24, 20:24].all())
    ('dark', True, True)
    """
    counted = smooth.ravel() if valid is None else smooth[valid]
    candidates = []
    for tail in _TAILS:
        low, high = np.quantile(counted[:: counted.size // 200_000 | 1], [tail, 1 - tail])
        dark = _beyond(-grey, -smooth, -low, high - low, "dark")
        bright = _beyond(grey, smooth, high, high - low, "bright")
        if sides := [outliers for outliers in (dark, bright) if outliers]:
            candidates.append(sides)
    return candidates


def _beyond(
    grey: np.ndarray, smooth: np.ndarray, edge: float, width: float, side: str
) -> Outliers | None:
    """Objects above the `edge` of a bulk of this `width`, and not merely the tail of a phase."""
    end = grey.max()
    if not width or end <= edge + _NEAR * width / 2:
        return None
    objects, areas = _objects(smooth > edge + _NEAR * width)
    far = np.bincount(objects[grey > edge + _FAR * width], minlength=len(areas)) / areas
    chosen = (far > 0.5) | ((areas > _LARGE * grey.size) & (far > 0.1))
    chosen[0] = False
    found = chosen[objects]
    clipped = bool(found.any() and np.mean(grey[found] == end) > _MOSTLY)
    # Where a phase reaches the end of the scale too, it does so in points, and specks in plateaus.
    if np.sum(grey == end) > _LEAST_PLATEAU:
        plateaus, areas = _objects(grey == end)
        wide = np.append(False, areas[1:] > _LEAST_PLATEAU)
        if areas[wide].sum() > _MOSTLY * areas[1:].sum():
            # Small bright objects are then the phase's own highlights.
            found, clipped = wide[plateaus] | (found & (side == "dark")), True
    if not found.any():
        return None
    areas = np.sort(_objects(found)[1][1:])
    few = bool(areas[-_FEW:].sum() > _MOSTLY * areas.sum())
    return Outliers(ndimage.binary_dilation(found, iterations=_FRINGE_PIXELS), side, few, clipped)


def _objects(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's connected object, from 1, and the area of each number."""
    objects = ndimage.label(pixels)[0]
    return objects, np.bincount(objects[pixels], minlength=1).clip(1)
