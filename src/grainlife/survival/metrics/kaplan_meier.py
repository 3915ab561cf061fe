"""Product-limit curves of failure and of censoring, with delayed entry and weights."""

from dataclasses import dataclass

import numpy as np

from grainlife.survival.likelihoods.risk_sets import RiskSets
from grainlife.survival.lives import Lives

LEAST_UNCENSORED = 0.05
"""Scores weight a row by 1 / P(not yet censored), and stop where that chance falls below this."""


@dataclass(frozen=True)
class ProductLimit:
    times: np.ndarray
    passing: np.ndarray
    """The share of those at risk that get past each time."""
    at_risk: np.ndarray

    def between(self, start: np.ndarray | float, stop: np.ndarray | float) -> np.ndarray:
        """The chance of getting through (start, stop]. It recovers after a time that none pass."""
        logs = np.concatenate([[0.0], np.cumsum(np.log(np.maximum(self.passing, 1e-100)))])
        first, last = (np.searchsorted(self.times, t, side="right") for t in (start, stop))
        return np.exp(np.minimum(logs[last] - logs[first], 0.0))

    def at(self, times: np.ndarray | float) -> np.ndarray:
        return self.between(-np.inf, times)

    def bounds(self, time: float) -> tuple[float, float]:
        """A 90% Wilson interval, on the sample size that Greenwood's variance implies."""
        share, seen = float(self.at(time)), self.times <= time
        size = self.at_risk[0] if len(self.times) else np.nan
        if 1e-9 < share < 1:
            greenwood = np.sum((1 / self.passing[seen] - 1) / self.at_risk[seen])
            size = (1 - share) / (share * greenwood)
        pad = 1.645**2 / size
        half = np.sqrt(pad * share * (1 - share) + pad**2 / 4)
        return (share + pad / 2 - half) / (1 + pad), (share + pad / 2 + half) / (1 + pad)


def _product_limit(lives: Lives, gone_first: np.ndarray) -> ProductLimit:
    sets = RiskSets(lives.changed(strata=np.zeros_like(lives.strata)))
    ended = sets.sum_tied(lives.weight[sets.failed])
    passing = sets.sum_passing(lives.weight)
    slots = np.searchsorted(sets.times, lives.time)
    tied = gone_first & (np.append(sets.times, np.inf)[slots] == lives.time)
    passing = passing - np.bincount(slots[tied], lives.weight[tied], minlength=len(passing))
    passing = np.maximum(passing, 0)
    return ProductLimit(sets.times, passing / (passing + ended), passing + ended)


def survival_curve(lives: Lives) -> ProductLimit:
    return _product_limit(lives, np.zeros(len(lives), dtype=bool))


def censoring_curve(lives: Lives) -> ProductLimit:
    """At a tied time, failures come before censoring."""
    return _product_limit(lives.changed(event=~lives.event), lives.event)
