"""Gaps between observed failures, inside which a curve that steps at failures knows nothing.

Tests at a few stress levels fail in clusters. A Cox life between two levels snaps to the edge of
one of those clusters, however far away the truth is.
"""

import numpy as np

WIDE_GAP = 2.0
"""The ratio of two neighbouring failure times from which the gap is worth a word."""


def separates_levels(failures: np.ndarray) -> np.ndarray:
    """For each gap in the sorted, distinct `failures`: is it wide, and between two clusters?

    >>> separates_levels(np.array([10, 12, 15, 200, 230, 900.0])).tolist()
    [False, False, True, False, False]
    """
    gaps = np.diff(np.log(np.maximum(failures, 1e-300)))
    padded = np.concatenate([[np.inf], gaps, [np.inf]])
    # Any sample thins out in its tails.
    central = np.abs(np.arange(1, len(failures)) / len(failures) - 0.5) <= 0.4
    return central & (gaps > np.log(WIDE_GAP)) & (gaps > 1.5 * (padded[:-2] + padded[2:]))


def gaps_beside(
    failures: np.ndarray, life: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start and end of the gap that each life lies in, and whether it separates levels.

    A life that is itself a failure time takes the wider of its two gaps.
    """
    last = len(failures) - 2
    before = (np.searchsorted(failures, life, side="left") - 1).clip(0, last)
    after = (np.searchsorted(failures, life, side="right") - 1).clip(0, last)
    ratios = failures[1:] / np.maximum(failures[:-1], 1e-300)
    gap = np.where(ratios[before] >= ratios[after], before, after)
    inside = (failures[0] <= life) & (life <= failures[-1])
    start = np.where(inside, failures[gap], np.nan)
    return start, failures[gap + 1], inside & separates_levels(failures)[gap]
