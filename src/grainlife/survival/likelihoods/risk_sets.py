"""Sums over the rows that are at risk at each failure time.

Nothing is ever subtracted: with delayed entry, "all so far minus those not yet entered" loses
every digit once hazards differ by 1e16.
"""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from grainlife.survival.lives import Lives


class RiskSets:
    """The distinct failure times of each stratum, and who is at risk at each.

    Arrays have rows, or failure times, on their first axis. A row *passes* a failure time if it
    is at risk then and does not fail then.
    """

    def __init__(self, lives: Lives) -> None:
        rank, distinct = pd.factorize(lives.time, sort=True, size_hint=1024)
        offset = lives.strata * (len(distinct) + 1) if lives.strata.any() else 0
        key = rank + offset
        last_key = key.max(initial=0)
        failed = np.flatnonzero(lives.event)
        # With many ties the keys fit 16 bits, which NumPy sorts in linear time.
        narrow = key.astype(np.min_scalar_type(last_key)).take(failed)
        self.failed = failed.take(np.argsort(narrow, kind="stable"))
        """The rows that fail, in order of stratum and time."""
        counts = np.bincount(narrow, minlength=last_key + 1)
        self._ties = counts[counts > 0]
        self._starts = np.cumsum(self._ties) - self._ties
        self.times = lives.time[self.failed[self._starts]]
        self.strata = lives.strata[self.failed[self._starts]]
        # Each row passes the failure times numbered first <= k < stop.
        before = np.concatenate([[0], np.cumsum(counts > 0)])
        self._stop = before[1:].take(key) - lives.event
        if (lives.entry >= distinct[:1]).any():
            offset = offset + np.searchsorted(distinct, lives.entry, side="right")
        first = before[offset]
        self._tree = _interval_tree(first, self._stop, len(self.times)) if first.any() else None

    @cached_property
    def _by_stop(self) -> sparse.csc_array:
        rows = len(self._stop)
        parts = (np.ones(rows), self._stop, np.arange(rows + 1))
        return sparse.csc_array(parts, shape=(len(self.times) + 1, rows))

    def sum_passing(self, values: np.ndarray) -> np.ndarray:
        """For each failure time, the sum of `values` over the rows that pass it."""
        if self._tree is not None:
            return self._tree[1] @ (self._tree[0] @ values)
        if values.shape[1:] == (1,):  # spares a single use the making of the matrix
            leaving = np.bincount(self._stop, values[:, 0], len(self.times) + 1)[:, None]
        else:
            leaving = self._by_stop @ values
        return np.cumsum(leaving[:0:-1], axis=0)[::-1]

    def sum_passed(self, values: np.ndarray) -> np.ndarray:
        """For each row, the sum of `values` over the failure times that it passes."""
        if self._tree is not None:
            return self._tree[0].T @ (self._tree[1].T @ values)
        totals = np.zeros((len(values) + 1, *values.shape[1:]))
        np.cumsum(values, axis=0, out=totals[1:])
        return totals.take(self._stop, axis=0)

    def sum_tied(self, values: np.ndarray) -> np.ndarray:
        """For each failure time, the sum of `values` (one for each failed row) over its ties."""
        if len(self._starts) == len(self.failed):
            return values
        return np.add.reduceat(values, self._starts, axis=0)

    def of_failed(self, values: np.ndarray) -> np.ndarray:
        """The failed rows' values, in the order of `failed`."""
        return values.take(self.failed, axis=0)

    def to_failed(self, values: np.ndarray) -> np.ndarray:
        """For each failed row, the value of its failure time."""
        if len(self._starts) == len(self.failed):
            return values
        return values.repeat(self._ties, axis=0)

    def place_among_ties(self, present: np.ndarray) -> np.ndarray:
        """For each failed row, how many `present` rows of the same time come before it."""
        earlier = np.cumsum(present, axis=0) - present
        return earlier - self.to_failed(earlier[self._starts])


def _interval_tree(
    first: np.ndarray, stop: np.ndarray, leaves: int
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """A segment tree as two matrices: nodes by the rows that they tile, leaves by their nodes."""
    rows, low, high = np.arange(len(first)), first + leaves, stop + leaves
    nodes, owners = [], []
    while len(rows):
        open_ = low < high
        rows, low, high = rows[open_], low[open_], high[open_]
        odd_low, odd_high = low % 2 == 1, high % 2 == 1
        nodes += [low[odd_low], high[odd_high] - 1]
        owners += [rows[odd_low], rows[odd_high]]
        low, high = (low + 1) // 2, high // 2
    ancestors = (np.arange(leaves) + leaves) >> np.arange((2 * leaves).bit_length())[:, None]
    level, leaf = np.nonzero(ancestors)
    return (
        _ones(np.concatenate(nodes), np.concatenate(owners), (2 * leaves, len(first))),
        _ones(leaf, ancestors[level, leaf], (leaves, 2 * leaves)),
    )


def _ones(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)
