"""Choose a few of very many basis functions, without being fooled by the choosing."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

MAX_KEPT = 200
_MOST_SHARE_OF_RUNS = 0.7
_FREE_CANDIDATES, _CHARGE = 20, 1.5
_CLEAR_GAIN = 3.0
"""In `score`, which is minus a log probability: odds of 20 to 1."""


@dataclass(frozen=True)
class Choice:
    columns: list[int]
    score: float = math.inf
    """The error of the fit, with a charge for each coefficient and for each choice made."""


def _charges(degrees: np.ndarray) -> np.ndarray:
    """What it costs to pick each term from all those up to its degree.

    The best of P useless terms lowers the score by about log P. The charge grows faster than that.
    """
    candidates = 1 + np.searchsorted(degrees, degrees, side="right")
    return _CHARGE * np.maximum(np.log(candidates / _FREE_CANDIDATES), 0)


def improved(best: Choice, basis: np.ndarray, y: np.ndarray, degrees: np.ndarray) -> Choice:
    """A clearly better choice of columns than `best`, or `best` itself.

    Columns are added one at a time and then pruned, starting both from `best` and afresh.

    Args:
        best: a choice among the first columns.
        basis: (runs, candidates), orthonormal under the inputs' distributions.
        y: (runs,).
        degrees: (candidates,), in rising order.
    """
    centred, y = basis - basis.mean(axis=0), y - y.mean()
    usable, runs, charges = _distinct_columns(basis, centred), len(y), _charges(degrees)
    most = min(runs - 2, int(usable.sum()), MAX_KEPT)
    if most < usable.sum():  # among so many, some would fit the last few runs by chance
        most = min(most, max(int(_MOST_SHARE_OF_RUNS * runs), len(best.columns)))
    if most < 1 or not y.any():
        return best
    for start in (best.columns, []) if best.columns else ([],):
        grown = _grown(centred, y, np.where(usable, charges, np.inf), start, most)
        found = _pruned(centred, y, degrees, grown)
        if found.score < best.score - _CLEAR_GAIN:
            best = found
    return best


def _distinct_columns(basis: np.ndarray, centred: np.ndarray) -> np.ndarray:
    """Of columns that the runs cannot tell apart, as x and x³ on two levels, only the first."""
    norms = np.linalg.norm(centred, axis=0)
    varying = np.flatnonzero(norms > 1e-9 * np.linalg.norm(basis, axis=0))
    probe = np.random.default_rng(0).standard_normal(len(basis))
    marks = (abs(probe @ centred)[varying] / norms[varying]).round(10)
    usable = np.zeros(len(norms), dtype=bool)
    usable[varying[np.unique(marks, return_index=True)[1]]] = True
    return usable


def _grown(
    centred: np.ndarray, y: np.ndarray, charges: np.ndarray, start: list[int], most: int
) -> list[int]:
    """Forward selection: after `start`, each column that gains most over its charge."""
    lengths = (centred**2).sum(axis=0)
    room = lengths.copy()  # each column's squared length, beyond those taken
    directions, residuals, products = np.empty((most, len(y))), y, y @ centred
    taken: list[int] = []
    for count in range(most):
        if count < len(start):
            column = start[count]
        else:
            new = (room > 1e-8 * lengths) & np.isfinite(charges)
            if not new.any() or residuals @ residuals < 1e-22 * (y @ y):
                break
            share = products**2 / np.where(new, room, np.inf) / (residuals @ residuals)
            gains = -(len(y) - count - 2) / 2 * np.log(np.maximum(1 - share, 1e-15)) - charges
            column = int(np.where(new, gains, -np.inf).argmax())
        direction = centred[:, column]
        for _ in range(2):  # the second pass removes the rounding of the first
            direction = direction - directions[:count] @ direction @ directions[:count]
        directions[count] = direction = direction / np.linalg.norm(direction)
        residuals = residuals - direction * (direction @ residuals)
        along, products = np.vstack([direction, residuals]) @ centred
        room -= along**2
        taken.append(column)
    return taken


def _pruned(centred: np.ndarray, y: np.ndarray, degrees: np.ndarray, taken: list[int]) -> Choice:
    """Backward elimination: the best choice met while dropping columns one at a time."""
    q, r = np.linalg.qr(centred[:, taken])
    inverse = linalg.solve_triangular(r, np.eye(len(taken)))
    slopes, covariance = inverse @ (q.T @ y), inverse @ inverse.T
    runs, total, charges = len(y), y @ y, _charges(degrees)
    unexplained = max(float(np.sum((y - q @ (q.T @ y)) ** 2)), 1e-24 * total)
    best, columns = Choice([]), np.array(taken)
    for size in range(len(taken), 0, -1):
        score = _score(slopes, degrees[columns], unexplained, runs) + charges[columns].sum()
        if score < best.score:
            best = Choice(columns.tolist(), score)
        losses = slopes**2 / np.maximum(np.diag(covariance), 1e-300)
        worst = np.argmin((runs - size) / 2 * np.log(unexplained + losses) - charges[columns])
        unexplained += losses[worst]
        kept, pull = np.arange(size) != worst, covariance[worst] / covariance[worst, worst]
        slopes, columns = (slopes - pull * slopes[worst])[kept], columns[kept]
        covariance = (covariance - np.outer(pull, covariance[worst]))[np.ix_(kept, kept)]
    return best


def _score(slopes: np.ndarray, degrees: np.ndarray, unexplained: float, runs: int) -> float:
    """About minus the log marginal likelihood, with the best prior variance for each degree.

    Terms that are small at the runs and large elsewhere get large slopes, which this counts.
    """
    freedom = runs - len(slopes) - 1
    noise, sizes = unexplained / freedom, np.bincount(degrees)
    signals = runs * np.bincount(degrees, slopes**2) / np.maximum(sizes, 1)
    return float(sizes @ np.log(np.maximum(signals, noise)) + freedom * math.log(noise)) / 2
