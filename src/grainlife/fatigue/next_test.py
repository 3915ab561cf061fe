"""Where one more test is best spent."""

from dataclasses import dataclass

import numpy as np

from grainlife.fatigue.knee_law import KneeLaw, logistic

_CANDIDATES, _OUTCOMES = 25, 16


@dataclass(frozen=True)
class NextTest:
    """The test that is expected to tell most about the design strength.

    Args:
        stress: to test at.
        stop_at: the cycles after which it is a run-out.
        chance_of_failure: before then.
        narrowing: the share by which the interval, in log stress, is expected to shrink.
    """

    stress: float
    stop_at: float
    chance_of_failure: float
    narrowing: float


def next_test(
    curves: KneeLaw,
    origins: np.ndarray,
    *,
    life: float,
    failure_probability: float,
    level: float,
    stop_at: float,
    highest: float,
) -> NextTest:
    """Weigh the drawn curves by every outcome that each candidate stress could have.

    Args:
        curves: the draws so far, of one kind of specimen.
        origins: the log10 stress from which each measures, shape (draws,) or (1,).
        life, failure_probability: which define the design strength.
        level: of its interval.
        stop_at: when the test would be stopped.
        highest: the highest stress tested so far. A higher one might yield the specimen, so it is
            advised only where even that is unlikely to fail it.
    """
    log_stop = np.log10(stop_at)
    target = origins + curves.log_strength(np.log10(life), failure_probability)
    least, even = np.quantile(origins + curves.log_strength(log_stop, 0.5), [0.05, 0.75])
    candidates = np.linspace(least, max(np.log10(highest), even), _CANDIDATES)
    # An outcome is a failure between two of these lives, or a run-out.
    stresses = candidates[:, None] - origins
    starts = np.quantile(curves.log_life(stresses, 0.02).clip(max=log_stop - 1), 0.02, axis=1)
    edges = np.linspace(starts, log_stop, _OUTCOMES, axis=1)[..., None]
    failing = logistic(curves.log_odds(stresses[:, None], edges))
    chances = np.diff(failing, axis=1, prepend=0, append=1).clip(1e-30)

    # The variance explained is far steadier than a weighted quantile, so it makes the choice.
    clipped = target.clip(*np.quantile(target, [0.01, 0.99]))
    best = np.argmax(
        ((chances @ (clipped - clipped.mean())) ** 2 / chances.sum(axis=2)).sum(axis=1)
    )
    order = np.argsort(target)
    width_now = _widths(target[order], np.ones((1, len(target))), level)[0]
    width_after = chances[best].mean(axis=1) @ _widths(
        target[order], chances[best][:, order], level
    )
    return NextTest(
        stress=float(10 ** candidates[best]),
        stop_at=stop_at,
        chance_of_failure=float(failing[best, -1].mean()),
        narrowing=float(max(1 - width_after / width_now, 0)),
    )


def _widths(ordered: np.ndarray, weights: np.ndarray, level: float) -> np.ndarray:
    """Of the equal-tailed interval of rising values, under each row of weights."""
    shares = np.cumsum(weights, axis=1) / weights.sum(axis=1, keepdims=True)
    low, high = (np.argmax(shares >= end, axis=1) for end in ((1 - level) / 2, (1 + level) / 2))
    return ordered[high] - ordered[low]
