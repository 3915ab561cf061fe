"""Concordance: how often, of two specimens, the one that failed first was rated riskier."""

import numpy as np
from numpy.typing import ArrayLike

from grainlife.problems import InputError
from grainlife.survival.lives import Lives
from grainlife.survival.metrics.kaplan_meier import LEAST_UNCENSORED, censoring_curve

_TIED_RISK = 1e-8
_FEW_ROWS = 300
"""Up to here, comparing every pair is done before Numba has been imported."""


def concordance(risk: ArrayLike, time: ArrayLike, event: ArrayLike | None = None) -> float:
    """Harrell's concordance, in O(n log n). NaN if no pair can be compared.

    Args:
        risk: shape (rows,); higher should fail sooner.
        time: each life, or the time at which its test was stopped.
        event: 1 for a failure and 0 for a run-out; all failed if omitted.

    >>> concordance([3, 1, 2], [10, 20, 30], [1, 1, 0])
    0.6666666666666666
    """
    return harrell(risk, Lives(time, event))


def harrell(risk: ArrayLike, lives: Lives, failure_weights: np.ndarray | float = 1.0) -> float:
    """Each failure is compared with the rows of its stratum that are at risk and outlast it."""
    scores = np.asarray(risk, dtype=float)
    if scores.shape != (len(lives),) or not np.isfinite(scores).all():
        raise InputError("risk must hold one finite number for each row.")
    if lives.inspected.any():
        return _of_inspections(scores, lives)
    if len(lives) <= _FEW_ROWS:
        return _of_every_pair(scores, lives, failure_weights)
    from grainlife.survival.metrics.pair_counts import count_pairs

    ordered = np.sort(scores)
    agree, pairs = count_pairs(
        np.lexsort((lives.event, -lives.time, lives.strata)),
        np.lexsort((-lives.entry, lives.strata)),
        np.stack([lives.time, lives.entry, lives.strata, lives.weight]),
        lives.event * lives.weight * failure_weights,
        lives.event,
        np.stack(
            [
                np.searchsorted(ordered, scores),
                np.searchsorted(ordered, scores - _TIED_RISK),
                np.searchsorted(ordered, scores + _TIED_RISK, side="right"),
            ]
        ),
    )
    return agree / pairs if pairs > 0 else np.nan


def _of_every_pair(risk: np.ndarray, lives: Lives, failure_weights: np.ndarray | float) -> float:
    own = lives.time[:, None]
    outlasts = (lives.time > own) | ((lives.time == own) & ~lives.event)
    compared = outlasts & (lives.entry < own) & (lives.strata == lives.strata[:, None])
    pairs = compared * np.outer(lives.event * lives.weight * failure_weights, lives.weight)
    riskier = risk[:, None] - risk
    credit = np.where(np.abs(riskier) <= _TIED_RISK, 0.5, riskier > 0)
    return float((pairs * credit).sum() / pairs.sum()) if pairs.any() else np.nan


def _of_inspections(risk: np.ndarray, lives: Lives) -> float:
    """Only pairs of known order count: one was found failed while the other was known intact."""
    found, exact = np.flatnonzero(lives.inspected), np.full(len(lives), np.nan)
    moment = np.where(lives.inspected, np.nextafter(lives.time, 0), lives.entry)
    failing = lives.changed(entry=moment, last_intact=exact)
    found = found[lives.last_intact[found] > lives.entry[found]]
    intact = lives.changed(time=lives.last_intact, event=~lives.event, last_intact=exact)[found]
    both = {name: np.append(x, vars(intact)[name]) for name, x in vars(failing).items()}
    return harrell(np.append(risk, risk[found]), lives.changed(**both))


def uno(risk: ArrayLike, lives: Lives, reference: Lives) -> float:
    """Concordance reweighted for censoring, as estimated from `reference`.

    Failures so late that few tests were still running are left out: their weights blow up.
    """
    uncensored = censoring_curve(reference).between(lives.entry, lives.time)
    weights = np.where(uncensored >= LEAST_UNCENSORED, np.maximum(uncensored, 1e-9) ** -2.0, 0.0)
    return harrell(risk, lives, weights)


def time_dependent(hazard: np.ndarray, lives: Lives) -> float:
    """Antolini's concordance with pycox's rule for ties, which allows curves that cross.

    `hazard[j, i]` is row j's predicted cumulative hazard at row i's time.
    """
    own, other = np.diag(hazard)[:, None], hazard.T
    failed, other_failed = lives.event[:, None], lives.event[None, :]
    level = own == other
    right_way = (own > other) + level / 2
    tied = lives.time[:, None] == lives.time
    credit = np.select(
        [tied & failed & other_failed, tied & ~failed], [0.5 + level / 2, 1 - right_way], right_way
    )
    comparable = ((lives.time[:, None] < lives.time) & failed) | (tied & (failed | other_failed))
    comparable &= (lives.entry < lives.time[:, None]) & ~np.eye(len(lives), dtype=bool)
    weights = comparable * np.outer(lives.weight, lives.weight)
    return float((credit * weights).sum() / weights.sum()) if comparable.any() else np.nan
