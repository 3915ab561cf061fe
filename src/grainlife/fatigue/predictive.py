"""The curve of one more specimen: the mean of the drawn curves, which lie along the last axis."""

from collections.abc import Callable

import numpy as np
from scipy.special import logit

from grainlife.fatigue.curve import Curves, logistic

LOG_ENDLESS = 12.0
"""No test has run for 1e12 cycles. A longer life is one that the curve does not reach."""


def mean_hazard(log_odds: np.ndarray) -> np.ndarray:
    """The cumulative hazard of the mean reliability, exact in both tails."""
    odds = np.exp(log_odds.clip(-600, 600))
    reliability = 1 / (1 + odds)
    return np.log1p((odds * reliability).mean(axis=-1) / reliability.mean(axis=-1))


def log_life(curves: Curves, log_stress: np.ndarray, failed: float) -> np.ndarray:
    """Shape (rows,), for curves and stresses that broadcast to (rows, draws)."""
    return _root(
        lambda log_cycles: curves.log_odds(log_stress, log_cycles),
        curves.log_odds_slope,
        np.minimum(curves.log_life(log_stress, failed), LOG_ENDLESS + 1),
        failed,
    )


def log_strength(
    curves: Curves, origins: np.ndarray, log_cycles: np.ndarray, failed: float
) -> np.ndarray:
    """Shape (rows,). Each curve measures stress from its origin; all broadcast to (rows, draws)."""
    return _root(
        lambda log_stress: curves.log_odds(log_stress - origins, log_cycles),
        lambda _: curves.exponent / curves.scatter,
        origins + curves.log_strength(log_cycles, failed),
        failed,
    )


def _root(
    log_odds: Callable[[np.ndarray], np.ndarray],
    slope: Callable[[np.ndarray], np.ndarray],
    own_roots: np.ndarray,
    failed: float,
) -> np.ndarray:
    """Where the mean curve has lost `failed`: Newton's steps, kept among the curves' roots."""
    low, high = own_roots.min(axis=-1), own_roots.max(axis=-1)
    guess = np.quantile(own_roots[..., :64], failed / 2 + 0.25, axis=-1)
    for _ in range(60):
        chances = logistic(log_odds(guess[..., None]))
        mean = chances.mean(axis=-1).clip(1e-300, 1 - 1e-16)
        rise = (chances * (1 - chances) * slope(guess[..., None])).mean(axis=-1)
        excess = logit(mean) - logit(failed)
        low, high = np.where(excess < 0, guess, low), np.where(excess < 0, high, guess)
        newton = guess - excess * mean * (1 - mean) / np.maximum(rise, 1e-200)
        before = guess
        guess = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
        if np.abs(guess - before).max() < 1e-7:
            break
    return guess
