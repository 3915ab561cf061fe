"""From scores to curves, for one stratum.

Every baseline holds one curve, or many drawn ones, on its first axis. Scores have shape
(curves, rows, outputs). A life that a curve never reaches is infinite.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from grainlife.survival.distributions import DISTRIBUTIONS, Distribution, Normal


def log_time(times: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(times, 0.0))


def safe_exp(values: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(values, 700.0))


@dataclass(frozen=True)
class Baseline(ABC):
    first_failure: float
    last_time: float
    distribution: ClassVar[Distribution | None] = None
    """The distribution of log life, if the curve follows one."""

    @abstractmethod
    def log_hazard(self, scores: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Log cumulative hazard (curves, rows, k) at times of shape (rows or 1, k)."""

    @abstractmethod
    def life(self, scores: np.ndarray, log_hazard: float) -> np.ndarray:
        """The first time (curves, rows) at which the log cumulative hazard reaches a level."""

    def risk(self, scores: np.ndarray) -> np.ndarray:
        return scores[..., 0]

    @property
    def failure_times(self) -> np.ndarray:
        """For a curve that knows nothing between failures, their distinct times; else none."""
        return np.zeros(0)


@dataclass(frozen=True)
class StepBaseline(Baseline):
    """Cox's estimate: one curve that jumps at each failure."""

    times: np.ndarray
    levels: np.ndarray

    @property
    def failure_times(self) -> np.ndarray:
        return self.times

    def log_hazard(self, scores: np.ndarray, times: np.ndarray) -> np.ndarray:
        steps = np.searchsorted(self.times, times, side="right")
        return scores + np.append(-np.inf, self.levels)[steps]

    def life(self, scores: np.ndarray, log_hazard: float) -> np.ndarray:
        steps = np.searchsorted(self.levels, log_hazard - scores[..., 0] - 1e-12)
        return np.append(self.times, np.inf)[steps]


@dataclass(frozen=True)
class JoinedBaseline(Baseline):
    """Curves that are straight on Weibull paper between knots, and before the first."""

    times: np.ndarray
    levels: np.ndarray
    early_slope: np.ndarray

    def log_hazard(self, scores: np.ndarray, times: np.ndarray) -> np.ndarray:
        knots, wanted = log_time(self.times), log_time(times)
        early = self.early_slope[:, None, None] * np.minimum(wanted - knots[0], 0.0)
        return scores + early + np.stack([np.interp(wanted, knots, row) for row in self.levels])

    def life(self, scores: np.ndarray, log_hazard: float) -> np.ndarray:
        knots, wanted = log_time(self.times), log_hazard - scores[..., 0]
        joined = [
            np.interp(level, curve, knots, right=np.inf)
            for level, curve in zip(wanted, self.levels, strict=True)
        ]
        early = np.minimum(wanted - self.levels[:, :1], 0.0) / self.early_slope[:, None]
        return np.exp(np.stack(joined) + early)


@dataclass(frozen=True)
class WeibullBaseline(Baseline):
    """log H(t) = score + level + shape (log t - centre)."""

    level: np.ndarray
    shape: np.ndarray
    centre: float
    distribution = DISTRIBUTIONS["weibull"]

    def log_hazard(self, scores: np.ndarray, times: np.ndarray) -> np.ndarray:
        ageing = self.shape[:, None, None] * (log_time(times) - self.centre)
        return scores + self.level[:, None, None] + ageing

    def life(self, scores: np.ndarray, log_hazard: float) -> np.ndarray:
        rise = log_hazard - scores[..., 0] - self.level[:, None]
        return safe_exp(self.centre + rise / self.shape[:, None])


@dataclass(frozen=True)
class LognormalBaseline(WeibullBaseline):
    """score + level + shape (log t - centre) is a standard normal variable."""

    distribution = DISTRIBUTIONS["lognormal"]

    def log_hazard(self, scores: np.ndarray, times: np.ndarray) -> np.ndarray:
        return log_time(-log_ndtr(-super().log_hazard(scores, times)))

    def life(self, scores: np.ndarray, log_hazard: float) -> np.ndarray:
        return super().life(scores, -ndtri_exp(-np.exp(log_hazard)))

    def risk(self, scores: np.ndarray) -> np.ndarray:
        return Normal.hazard_slope * scores[..., 0]


@dataclass(frozen=True)
class IntervalBaseline(Baseline):
    """A logit of failure for each interval, joined as straight lines on Weibull paper."""

    ends: np.ndarray
    logits: np.ndarray
    failures: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @property
    def failure_times(self) -> np.ndarray:
        return self.failures

    def _levels(self, scores: np.ndarray) -> np.ndarray:
        steps = np.logaddexp(0.0, scores + self.logits[:, None, :])
        return np.log(np.cumsum(np.maximum(steps, 1e-300), axis=-1))

    def log_hazard(self, scores: np.ndarray, times: np.ndarray) -> np.ndarray:
        levels, knots = self._levels(scores), np.log(self.ends)
        wanted = np.minimum(log_time(times), knots[-1])[None]
        right = np.clip(np.searchsorted(knots, wanted), 1, len(knots) - 1)
        low, high = (np.take_along_axis(levels, k, axis=-1) for k in (right - 1, right))
        along = (wanted - knots[right - 1]) / np.diff(knots)[right - 1]
        return low + np.maximum(high - low, 1e-12) * along

    def life(self, scores: np.ndarray, log_hazard: float) -> np.ndarray:
        levels, knots = self._levels(scores), np.log(self.ends)
        right = np.clip((levels < log_hazard).sum(axis=-1, keepdims=True), 1, len(knots) - 1)
        low, high = (np.take_along_axis(levels, k, axis=-1) for k in (right - 1, right))
        along = (log_hazard - low) / np.maximum(high - low, 1e-12)
        lives = safe_exp(knots[right - 1] + along * np.diff(knots)[right - 1])[..., 0]
        return np.where(levels[..., -1] >= log_hazard, lives, np.inf)

    def risk(self, scores: np.ndarray) -> np.ndarray:
        """Curves may cross, so risk is read where about half of the failures have happened."""
        return self._levels(scores)[..., (len(self.ends) - 1) // 2]
