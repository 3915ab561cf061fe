"""The mean and covariance of draws that are not kept."""

import numpy as np
from numpy.typing import ArrayLike

_BATCH = 512


class RunningMoments:
    """Mean and covariance of a stream of vectors, in memory that does not grow with their number.

    Args:
        size: the length of each vector.

    >>> moments = RunningMoments(1)
    >>> for value in (1.0, 2.0, 6.0):
    ...     moments.add([value])
    >>> moments.mean, moments.covariance
    (array([3.]), array([[7.]]))
    """

    def __init__(self, size: int) -> None:
        self._waiting = np.empty((_BATCH, size))  # one matrix product a batch, not one a draw
        self._filled = 0
        self._count = 0
        self._mean = np.zeros(size)
        self._scatter = np.zeros((size, size))

    def add(self, draw: ArrayLike) -> None:
        self._waiting[self._filled] = draw
        self._filled += 1
        if self._filled == _BATCH:
            self._flush()

    def merge(self, other: "RunningMoments") -> "RunningMoments":
        """Take in the draws of another chain, and return self."""
        other._flush()
        self._pool(other._count, other._mean, other._scatter)
        return self

    @property
    def count(self) -> int:
        return self._count + self._filled

    @property
    def mean(self) -> np.ndarray:
        self._flush()
        return self._mean.copy()

    @property
    def covariance(self) -> np.ndarray:
        self._flush()
        return self._scatter / (self._count - 1)

    def _flush(self) -> None:
        batch, self._filled = self._waiting[: self._filled], 0
        if len(batch):
            mean = batch.mean(axis=0)
            batch -= mean
            self._pool(len(batch), mean, batch.T @ batch)

    def _pool(self, count: int, mean: np.ndarray, scatter: np.ndarray) -> None:
        if count == 0:
            return
        gap, share = mean - self._mean, count / (self._count + count)
        self._scatter += scatter
        self._scatter += np.outer(gap, gap * (share * self._count))
        self._mean += share * gap
        self._count += count
