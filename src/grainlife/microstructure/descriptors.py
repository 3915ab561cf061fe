"""Classical descriptors of a microstructure: two-point statistics and co-occurrence."""

from collections.abc import Sequence

import numpy as np
from scipy.special import entr

from grainlife.microstructure.likelihood import as_binary
from grainlife.problems import InputError

COOCCURRENCE_NAMES = ("contrast", "homogeneity", "energy", "entropy")
_AXES = ((0, 1), (1, 0))


def pixel_pairs(
    image: np.ndarray, dy: int, dx: int, valid: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Both ends of every pair of valid pixels that lie (dy, dx) apart, for dy of at least 0."""
    rows, columns = image.shape
    if dy >= rows or abs(dx) >= columns:
        raise InputError(
            f"An image of {columns} x {rows} pixels is too small for a distance of "
            f"{max(dy, abs(dx))}. Give a larger image or shorter distances."
        )
    left, right = max(-dx, 0), max(dx, 0)
    first, second = np.s_[: rows - dy, left : columns - right], np.s_[dy:, right : columns - left]
    if valid is None:
        return image[first], image[second]
    both = valid[first] & valid[second]
    if not both.any():
        raise InputError("Too few pixels have a class to measure. Label or segment more of them.")
    return image[first][both], image[second][both]


def two_point_probability(image: np.ndarray, distances: Sequence[int]) -> np.ndarray:
    """S2: the chance that two pixels are both phase 1, along rows (first) and along columns.

    Args:
        image: (rows, columns) of 0 and 1.
        distances: in pixels. The result has shape (2, len(distances)).

    >>> two_point_probability(np.array([[1, 1, 0], [1, 1, 0]]), [0, 1]).round(2)
    array([[0.67, 0.5 ],
           [0.67, 0.67]])
    """
    phases = as_binary(image)
    ends = [[pixel_pairs(phases, dy * r, dx * r) for r in distances] for dy, dx in _AXES]
    return np.array([[np.count_nonzero(a & b) / a.size for a, b in line] for line in ends])


def two_point_correlation(
    image: np.ndarray, distances: Sequence[int], *, valid: np.ndarray | None = None
) -> np.ndarray:
    """S2 scaled to be 1 at distance 0 and 0 for independent pixels, whatever the phase fraction.

    It is 1 - P(the pixels differ) / (2 f (1 - f)), along rows (first) and along columns.

    Args:
        image: (rows, columns) of 0 and 1.
        distances: in pixels. The result has shape (2, len(distances)).
        valid: where the pixels count, if not everywhere.

    >>> two_point_correlation(np.indices((4, 4))[0] % 2, [1, 2])
    array([[ 1.,  1.],
           [-1.,  1.]])
    """
    phases = as_binary(image)
    counted = phases if valid is None else phases[valid]
    fraction = np.count_nonzero(counted) / counted.size
    if fraction in (0, 1):
        raise InputError("The image holds a single phase, so it has no correlation.")
    ends = [[pixel_pairs(phases, dy * r, dx * r, valid) for r in distances] for dy, dx in _AXES]
    differ = np.array([[np.count_nonzero(a ^ b) / a.size for a, b in line] for line in ends])
    return 1 - differ / (2 * fraction * (1 - fraction))


def cooccurrence(
    image: np.ndarray, distances: Sequence[int], *, levels: int = 8, valid: np.ndarray | None = None
) -> np.ndarray:
    """Contrast, homogeneity, energy and entropy for each distance, over four directions.

    Args:
        image: (rows, columns) of grey levels. A boolean image has two levels.
        distances: in pixels. The result has shape (len(distances), 4).
        levels: at most 16. Values from the 1st to the 99th percentile are cut into so many equal
            steps, so brightness and contrast settings drop out.
        valid: where the pixels count, if not everywhere.

    >>> cooccurrence(np.indices((4, 4))[0] % 2 == 0, [1]).round(2)
    array([[0.75, 0.62, 0.31, 1.26]])
    """
    if image.dtype == bool:
        steps, levels = image.astype(np.uint8), 2
    else:
        low, high = np.percentile(image if valid is None else image[valid], [1, 99])
        if low == high:
            low, high = image.min(), image.max()
        scaled = (image - np.float32(low)) * np.float32(levels / (float(high - low) or 1))
        steps = np.clip(scaled, 0, levels - 1).astype(np.uint8)
    gap = np.subtract.outer(np.arange(levels), np.arange(levels)) ** 2
    rows = []
    for r in distances:
        shares = np.zeros((levels, levels))
        for dy, dx in ((0, r), (r, 0), (r, r), (r, -r)):
            first, second = pixel_pairs(steps, dy, dx, valid)
            counts = np.bincount((first * np.uint8(levels) + second).ravel(), minlength=levels**2)
            shares += counts.reshape(levels, levels) / first.size
        shares = (shares + shares.T) / 8
        terms = (shares * gap, shares / (1 + gap), shares**2, entr(shares))
        rows.append([term.sum() for term in terms])
    return np.array(rows)
