"""The Brier score: the squared error of predicted reliability, reweighted for censoring."""

import numpy as np

from grainlife.survival.kaplan_meier import LEAST_UNCENSORED, censoring_curve
from grainlife.survival.lives import Lives


def scoring_times(lives: Lives, count: int = 50) -> np.ndarray:
    """Even steps from the 10th to the 90th percentile of the failures."""
    times = lives.time[lives.event] if lives.failures else lives.time * (1 - 1e-9)
    return np.unique(np.linspace(*np.quantile(times, [0.1, 0.9]), count))


def brier_scores(
    reliability: np.ndarray, lives: Lives, times: np.ndarray, reference: Lives
) -> np.ndarray:
    """One score for each time, from each row's chance of lasting from its entry to that time.

    Censoring is estimated from `reference`. A row counts only at times that it had a fair chance
    of being watched until; a time with no such row scores NaN.
    """
    censoring = censoring_curve(reference)
    entry, end = lives.entry[:, None], lives.time[:, None]
    watched = censoring.between(entry, times)
    counted = lives.weight[:, None] * ((entry < times) & (watched >= LEAST_UNCENSORED))
    failed = lives.event[:, None] & (end <= times)
    errors = failed * reliability**2 + (end > times) * (1 - reliability) ** 2
    seen = np.where(failed, censoring.between(entry, end), watched)
    with np.errstate(invalid="ignore"):
        return (counted * errors / np.maximum(seen, LEAST_UNCENSORED)).sum(0) / counted.sum(0)


def integrated(scores: np.ndarray, times: np.ndarray) -> float:
    """The mean over time, by the trapezoid rule."""
    scores, times = scores[~np.isnan(scores)], times[~np.isnan(scores)]
    if len(times) < 2:
        return float(scores[0]) if len(times) else np.nan
    return float(np.trapezoid(scores, times) / np.ptp(times))
