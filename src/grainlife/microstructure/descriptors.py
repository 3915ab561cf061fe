"""Classical descriptors of a microstructure: two-point statistics and co-occurrence."""

from collections.abc import Sequence

import numpy as np
from scipy.special import entr

from grainlife.microstructure.likelihood import as_binary
from grainlife.problems import InputError

COOCCURRENCE_NAMES = ("contrast", "homogeneity", "energy", "entropy")


def _pairs(image: np.ndarray, dy: int, dx: int) -> tuple[np.ndarray, np.ndarray]:
    """Both ends of every pair of pixels that lie (dy, dx) apart, for dy of at least 0."""
    rows, columns = image.shape
    if dy >= rows or abs(dx) >= columns:
        raise InputError(
            f"An image of {columns} x {rows} pixels is too small for a distance of "
            f"{max(dy, abs(dx))}. Give a larger image or shorter distances."
        )
    left, right = max(-dx, 0), max(dx, 0)
    return image[: rows - dy, left : columns - right], image[dy:, right : columns - left]


def two_point_probability(image: np.ndarray, distances: Sequence[int]) -> np.ndarray:
    """S2: the chance that two pixels are both phase 1, along rows (first) and along columns.

    >>> two_point_probability(np.array([[1, 1, 0], [1, 1, 0]]), [0, 1]).round(2)
    array([[0.67, 0.5 ],
           [0.67, 0.67]])
    """
    phases = as_binary(image)
    ends = [[_pairs(phases, dy * r, dx * r) for r in distances] for dy, dx in ((0, 1), (1, 0))]
    return np.array([[np.count_nonzero(a & b) / a.size for a, b in line] for line in ends])


def two_point_correlation(image: np.ndarray, distances: Sequence[int]) -> np.ndarray:
    """S2 scaled to be 1 at distance 0 and 0 for independent pixels, whatever the phase fraction.

    It is 1 - P(the pixels differ) / (2 f (1 - f)), along rows (first) and along columns.
    """
    phases = as_binary(image)
    fraction = np.count_nonzero(phases) / phases.size
    if fraction in (0, 1):
        raise InputError("The image holds a single phase, so it has no correlation.")
    ends = [[_pairs(phases, dy * r, dx * r) for r in distances] for dy, dx in ((0, 1), (1, 0))]
    differ = np.array([[np.count_nonzero(a ^ b) / a.size for a, b in line] for line in ends])
    return 1 - differ / (2 * fraction * (1 - fraction))


def cooccurrence(image: np.ndarray, distances: Sequence[int], *, levels: int = 8) -> np.ndarray:
    """Contrast, homogeneity, energy and entropy for each distance, over four directions.

    Grey values from the 1st to the 99th percentile are cut into `levels` (at most 16) equal
    steps, so brightness and contrast settings drop out. A boolean image has two levels.
    """
    if image.dtype == bool:
        steps, levels = image.astype(np.uint8), 2
    else:
        low, high = np.percentile(image, [1, 99])
        if low == high:
            low, high = image.min(), image.max()
        scaled = (image - np.float32(low)) * np.float32(levels / (float(high - low) or 1))
        steps = np.clip(scaled, 0, levels - 1).astype(np.uint8)
    gap = np.subtract.outer(np.arange(levels), np.arange(levels)) ** 2
    rows = []
    for r in distances:
        shares = np.zeros((levels, levels))
        for dy, dx in ((0, r), (r, 0), (r, r), (r, -r)):
            first, second = _pairs(steps, dy, dx)
            counts = np.bincount((first * np.uint8(levels) + second).ravel(), minlength=levels**2)
            shares += counts.reshape(levels, levels) / first.size
        shares = (shares + shares.T) / 8
        terms = (shares * gap, shares / (1 + gap), shares**2, entr(shares))
        rows.append([term.sum() for term in terms])
    return np.array(rows)
