"""The Brier score: the squared error of predicted reliability, reweighted for censoring."""

import numpy as np

from grainlife.survival.lives import Lives
from grainlife.survival.metrics.kaplan_meier import LEAST_UNCENSORED, censoring_curve


def scoring_times(lives: Lives, *, logarithmic: bool = False, count: int = 50) -> np.ndarray:
    """Even steps from the 10th to the 90th percentile of the failures.

    A handful of tests has no percentiles: `logarithmic` steps cover all of their times.
    """
    if logarithmic:
        times = lives.time[lives.time > 0]
        return np.geomspace(times.min() / 2, times.max() * (1 - 1e-9), count)
    times = lives.time[lives.event] if lives.failures else lives.time * (1 - 1e-9)
    first, last = np.quantile(times, [0.1, 0.9])
    return np.unique(np.linspace(first, last, count))


def brier_terms(
    reliability: np.ndarray, lives: Lives, times: np.ndarray, reference: Lives
) -> tuple[np.ndarray, np.ndarray]:
    """Weighted errors and weights, (rows, times), of the chance of lasting from entry to then.

    Censoring is estimated from `reference`. A row counts only at times that it had a fair chance
    of still being observed at.
    """
    censoring = censoring_curve(reference)
    entry, end = lives.entry[:, None], lives.time[:, None]
    uncensored = censoring.between(entry, times)
    counted = lives.weight[:, None] * ((entry < times) & (uncensored >= LEAST_UNCENSORED))
    failed = lives.event[:, None] & (end <= times)
    errors = failed * reliability**2 + (end > times) * (1 - reliability) ** 2
    seen = np.where(failed, censoring.between(entry, end), uncensored)
    return counted * errors / np.maximum(seen, LEAST_UNCENSORED), counted


def integrated_brier(
    reliability: np.ndarray, lives: Lives, times: np.ndarray, reference: Lives
) -> float:
    """The mean score by the trapezoid rule, for times evenly spaced on the scale of choice."""
    errors, weights = (
        part.sum(axis=0) for part in brier_terms(reliability, lives, times, reference)
    )
    scores = errors[weights > 0] / weights[weights > 0]
    if len(scores) < 2:
        return float(scores[0]) if len(scores) else np.nan
    return float(np.trapezoid(scores) / (len(scores) - 1))
