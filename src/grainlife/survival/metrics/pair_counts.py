"""Concordant pairs in O(n log n), compiled."""

import numpy as np

from grainlife.runtime.compiled import compiled


@compiled
def count_pairs(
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
