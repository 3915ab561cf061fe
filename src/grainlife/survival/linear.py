"""Linear scores, with the penalty given or chosen by cross-validation."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import chdtri

from grainlife.survival.folds import HeldOut, gain_in_standard_errors
from grainlife.survival.likelihoods.family import Family
from grainlife.survival.newton import Minimum, Penalty, minimise

# `auto` tries these shares of the L1 penalty that would zero every coefficient, each with these
# normal priors on the coefficients of standardised covariates.
_L1_SHARES = np.array([0.4, 0.2, 0.1, 0.03, 0.003])
_PRIOR_SDS = (0.35, 1.0, 4.0)
_FREE_SD = 16.0
_MANY_ROWS = 50_000


@dataclass(frozen=True)
class LinearFit:
    minimum: Minimum
    l1: float
    """Per row: the objective is loss / rows + l1 * sum(|coefficient|)."""
    precision: float
    fold_thetas: np.ndarray | None
    held_out_losses: np.ndarray | None
    free: np.ndarray
    """The columns that take no L1 penalty and only a weak prior: stress and temperature."""

    def precisions(self, precision: float) -> np.ndarray:
        """By column, for a prior of this precision."""
        return _precisions(precision, self.free)


def _precisions(precision: float, free: np.ndarray) -> np.ndarray:
    return np.where(free, min(precision, _FREE_SD**-2), precision)


def solve(
    family: Family,
    z: np.ndarray,
    l1: float,
    precision: float,
    start: np.ndarray | None = None,
    tolerance: float = 1e-8,
    free: np.ndarray | None = None,
) -> Minimum:
    free = np.zeros(z.shape[1], dtype=bool) if free is None else free
    penalty = Penalty.of(family, _precisions(precision, free), ~free * l1 * family.weights.sum())
    return minimise(partial(family.derivatives, z), penalty, start, tolerance=tolerance)


def fit_linear(
    family: Family, z: np.ndarray, penalty: float | str, held_out: HeldOut | None, free: np.ndarray
) -> LinearFit:
    candidates = (
        [(float(penalty), 0.0)] if penalty != "auto" else _candidates(family, z, held_out, free)
    )
    width, chosen, thetas, losses = z.shape[1], 0, None, None
    if held_out is not None:
        folds = (family.on(weights=fold[:, None]) for fold in held_out.weights.T)
        paths = np.stack([_path(fold, z, candidates, free) for fold in folds], axis=1)
        trials = [held_out.losses((t[:, :width] @ z.T)[..., None], t[:, width:]) for t in paths]
        kept = _plausible(candidates, paths[..., :width].mean(axis=1)[:, ~free])
        chosen = kept[_choose([candidates[k] for k in kept], [trials[k] for k in kept], held_out)]
        thetas, losses = paths[chosen], trials[chosen]
    l1, precision = candidates[chosen]
    start = None if thetas is None else thetas.mean(axis=0)
    minimum = solve(family, z, l1, precision, start, free=free)
    # Even the widest prior on offer may flatten a slope that the tests show plainly.
    while precision > _FREE_SD**-2 and _contradicted(precision, minimum.theta[:width][~free]):
        precision /= 4
        minimum = solve(family, z, l1, precision, minimum.theta, free=free)
    return LinearFit(minimum, l1, precision, thetas, losses, free)


def _candidates(
    family: Family, z: np.ndarray, held_out: HeldOut | None, free: np.ndarray
) -> list[tuple[float, float]]:
    null = np.zeros(z.shape[1] + len(family.start))
    unpenalised = np.append(free, np.ones(len(family.start), dtype=bool))
    null[unpenalised] = solve(family, z[:, free], 0, _FREE_SD**-2).theta
    slopes = np.abs(family.derivatives(z, null)[1][~unpenalised])
    shares = _L1_SHARES * slopes.max(initial=0.0) / family.weights.sum()
    if held_out is None or free.all():
        return [(float(shares[-1]), 1.0)]
    if len(z) > _MANY_ROWS:  # the prior no longer matters
        return [(float(l1), 1.0) for l1 in shares[-2:]]
    # Back and forth, so that each fit starts beside the last.
    return [
        (float(l1), sd**-2)
        for turn, sd in enumerate(_PRIOR_SDS)
        for l1 in shares[:: -1 if turn % 2 else 1]
    ]


def _path(
    family: Family, z: np.ndarray, candidates: list[tuple[float, float]], free: np.ndarray
) -> np.ndarray:
    thetas: list[np.ndarray] = []
    for l1, precision in candidates:
        start = thetas[-1] if thetas else None
        thetas.append(solve(family, z, l1, precision, start, tolerance=0.01, free=free).theta)
    return np.stack(thetas)


def _contradicted(precision: np.ndarray | float, coefficients: np.ndarray) -> np.ndarray:
    """Whether coefficients this large would come from the prior less than one time in twenty."""
    sizes = precision * np.sum(coefficients**2, axis=-1)
    return sizes > chdtri(max(coefficients.shape[-1], 1), 0.05)


def _plausible(candidates: list[tuple[float, float]], coefficients: np.ndarray) -> np.ndarray:
    """The candidates whose prior the data do not contradict; the widest prior always counts.

    One odd held-out specimen can favour a prior that halves strong effects, and no interval
    allows for that bias.
    """
    precisions = np.array([precision for _, precision in candidates])
    contradicted = precisions[_contradicted(precisions, coefficients)]
    return np.flatnonzero(~np.isin(precisions, contradicted) | (precisions == precisions.min()))


def _choose(
    candidates: list[tuple[float, float]], losses: list[np.ndarray], held_out: HeldOut
) -> int:
    """The weakest L1 penalty not clearly worse than the best, under no tighter a prior.

    On a few dozen rows the plain minimum often zeroes a real effect by chance, and an effect
    that is missed makes a weak specimen look average. A tighter prior can be far worse and still
    not clearly so, because its losses differ so unevenly.
    """
    totals = np.array([loss.sum() for loss in losses])
    best = int(np.argmin(totals))
    close = [
        k
        for k, (_, precision) in enumerate(candidates)
        if precision <= candidates[best][1]
        and gain_in_standard_errors(held_out.lives, losses[k], losses[best]) <= 1
    ]
    return min(close, key=lambda k: (candidates[k][0], totals[k]))
