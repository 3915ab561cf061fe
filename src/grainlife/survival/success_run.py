"""What tests prove when none has failed.

If n specimens all outlast t, reliability at t is at least (1 - confidence)^(1/n): the success-run
bound. It assumes no distribution, so it says nothing past the last test.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from grainlife.survival.curves import Curves, EncodedRows, RowSupport
from grainlife.survival.model import LifeModel
from grainlife.survival.tested import TestedConditions
from grainlife.survival.training_rows import TrainingRows

_DRAWS = 2000


@dataclass(frozen=True, kw_only=True)
class SuccessRunCurves(Curves):
    """A test counts for a row that is like it, at its own stress and temperature or lower.

    Args:
        conditions: by test, its stress and temperature, then what a row must match.
        times: at which the tests were stopped.
        counts: of specimens in each.
        is_best_fit: true for the one curve on which nothing ever fails.
    """

    conditions: np.ndarray
    times: np.ndarray
    counts: np.ndarray
    is_best_fit: bool = False

    @property
    def count(self) -> int:
        return 1 if self.is_best_fit else _DRAWS

    def _total_hazards(self) -> np.ndarray:
        """Even quantiles of n H, whose confidence distribution is the unit exponential."""
        return -np.log1p(-(np.arange(_DRAWS) + 0.5) / _DRAWS)

    def _relevant(self, rows: EncodedRows) -> np.ndarray:
        """Shape (rows, tests): how many specimens of each test count for each row."""
        harsher, physical = self.conditions - _conditions(rows)[:, None], rows.physical.shape[1]
        as_harsh = (harsher[..., :physical] >= -1e-9).all(axis=-1)
        return self.counts * (as_harsh & (np.abs(harsher[..., physical:]) < 1e-9).all(axis=-1))

    def _passed(self, rows: EncodedRows, times: np.ndarray) -> np.ndarray:
        """Shape (rows, k): how many of those outlasted each time."""
        return np.sum(self._relevant(rows)[:, None] * (self.times >= times[..., None]), axis=-1)

    def cumulative_hazard(self, rows: EncodedRows, times: np.ndarray) -> np.ndarray:
        if self.is_best_fit:
            return np.zeros((1, len(rows), times.shape[1]))
        passed = np.maximum(self._passed(rows, times), 1e-300)
        return self._total_hazards()[:, None, None] * (times > 0) / passed

    def quantile(self, rows: EncodedRows, failure_probability: float) -> np.ndarray:
        if self.is_best_fit:
            return np.full((1, len(rows)), np.inf)
        ends = np.unique(self.times)
        needed = self._total_hazards() / -np.log1p(-failure_probability)
        proven = [np.searchsorted(-row, -needed, "right") for row in self._passed(rows, ends[None])]
        return np.append(0.0, ends)[np.array(proven).T]

    def best_fit(self) -> Self:
        return replace(self, is_best_fit=True)

    def risk(self, rows: EncodedRows) -> np.ndarray:
        return np.zeros(len(rows))

    def widened(self, shifts: np.ndarray) -> Self:
        raise TypeError("A success run has no curve to widen.")

    def support(self, rows: EncodedRows, tested: TestedConditions) -> RowSupport:
        horizon = np.where(self._relevant(rows) > 0, self.times, -np.inf).max(axis=1)
        fitted, every = rows.series >= 0, np.ones(len(rows), dtype=bool)
        return RowSupport(horizon, fitted & (horizon == -np.inf), every, has_interval=fitted)


def _conditions(rows: EncodedRows) -> np.ndarray:
    return np.column_stack([rows.physical, rows.z[:, ~rows.encoder.physical], rows.series])


def fit_success_run(rows: TrainingRows) -> LifeModel:
    lives = rows.lives
    tests = np.column_stack([_conditions(rows.encoded), lives.time])
    distinct, which = np.unique(tests, axis=0, return_inverse=True)
    # A specimen that entered late may be the survivor of many, and proves nothing from 0.
    counts = np.bincount(which.ravel(), lives.weight * (lives.entry <= 0))
    curves = SuccessRunCurves(conditions=distinct[:, :-1], times=distinct[:, -1], counts=counts)
    return LifeModel.of(rows, curves, {"model": "passes", "form": "none"})
