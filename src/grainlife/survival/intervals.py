"""Intervals read from draws. NaN, in and out, lies beyond what the tests can show."""

from typing import NamedTuple

import numpy as np


class Bounds(NamedTuple):
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def blank(cls, *shape: int) -> "Bounds":
        return cls(np.full(shape, np.nan), np.full(shape, np.nan))

    def where(self, low_known: np.ndarray, high_known: np.ndarray) -> "Bounds":
        return Bounds(
            np.where(low_known, self.low, np.nan), np.where(high_known, self.high, np.nan)
        )

    def holding(self, point: np.ndarray) -> "Bounds":
        """Widened, where need be, to hold the estimate."""
        return Bounds(
            np.where(point < self.low, point, self.low),
            np.where(point > self.high, point, self.high),
        )

    def as_reliability(self) -> "Bounds":
        """From bounds on the cumulative hazard."""
        return Bounds(np.exp(-self.high), np.exp(-self.low))


def quantile_bounds(draws: np.ndarray, level: float) -> Bounds:
    """Equal-tailed bounds over the first axis. A NaN draw counts as larger than all others."""
    ranks = np.round((len(draws) - 1) * np.array([1 - level, 1 + level]) / 2).astype(int)
    low, high = np.sort(draws, axis=0)[ranks]
    return Bounds(low, high)


def envelope(own: Bounds, other: Bounds) -> Bounds:
    """The least interval that holds both."""
    return Bounds(np.minimum(own.low, other.low), np.maximum(own.high, other.high))
