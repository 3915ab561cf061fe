"""Concordance: how often, of two specimens, the one that failed first was rated riskier."""

import numpy as np
from numpy.typing import ArrayLike

from grainlife.compiled import compiled
from grainlife.problems import InputError
from grainlife.survival.lives import Lives
from grainlife.survival.metrics.kaplan_meier import LEAST_UNCENSORED, censoring_curve

_TIED_RISK = 1e-8


def concordance(risk: ArrayLike, time: ArrayLike, event: ArrayLike | None = None) -> float:
    """Harrell's concordance, in O(n log n). NaN if no pair can be compared.

    >>> concordance([3, 1, 2], [10, 20, 30], [1, 1, 0])
    0.6666666666666666
    """
    return harrell(risk, Lives(time, event))


def harrell(risk: ArrayLike, lives: Lives, failure_weights: np.ndarray | float = 1.0) -> float:
    """Each failure is compared with the rows of its stratum that are at risk and outlast it."""
    scores = np.asarray(risk, dtype=float)
    if scores.shape != (len(lives),) or not np.isfinite(scores).all():
        raise InputError("risk must hold one finite number for each row.")
    ordered = np.sort(scores)
    agree, pairs = _count_pairs(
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


@compiled
def _count_pairs(
    by_time: np.ndarray,
    by_entry: np.ndarray,
    columns: np.ndarray,
    failure_weight: np.ndarray,
    event: np.ndarray,
    ranks: np.ndarray,
) -> tuple[float, float]:
    """Sweep back in time, keeping the weight at risk in a Fenwick tree over the ranks of risk."""
    time, entry, strata, weight = columns[0], columns[1], columns[2], columns[3]
    rows = len(by_time)
    tree = np.zeros(rows + 1)
    agree = pairs = 0.0
    added = removed = 0
    for position in range(rows):
        row = by_time[position]
        if not event[row]:
            continue
        while added < position:
            other = by_time[added]
            if event[other] and time[other] == time[row] and strata[other] == strata[row]:
                break
            _add(tree, ranks[0, other], weight[other])
            added += 1
        while True:
            other = by_entry[removed]
            if strata[other] == strata[row] and entry[other] < time[row]:
                break
            _add(tree, ranks[0, other], -weight[other])
            removed += 1
        if added > removed:
            below, not_above = _below(tree, ranks[1, row]), _below(tree, ranks[2, row])
            agree += failure_weight[row] * (below + not_above) / 2
            pairs += failure_weight[row] * _below(tree, rows)
    return agree, pairs


@compiled
def _add(tree: np.ndarray, rank: int, amount: float) -> None:
    rank += 1
    while rank < len(tree):
        tree[rank] += amount
        rank += rank & -rank


@compiled
def _below(tree: np.ndarray, rank: int) -> float:
    total = 0.0
    while rank > 0:
        total += tree[rank]
        rank -= rank & -rank
    return total
