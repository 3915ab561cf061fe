"""Checks of a fit that allow for censoring, delayed entry, weights and groups."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from grainlife.survival.likelihoods.cox import CoxFamily
from grainlife.survival.linear import solve
from grainlife.survival.lives import Lives
from grainlife.survival.metrics.kaplan_meier import survival_curve


def design_effect(lives: Lives, parts: np.ndarray) -> float:
    """How much likeness within groups inflates the variance of these sums (Rao and Scott)."""
    if not lives.grouped:
        return 1.0
    parts = parts - lives.weight[:, None] * parts.sum(axis=0) / lives.weight.sum()
    groups = lives.groups
    if groups < 2 or not parts.any():
        return 1.0
    between = np.sum(lives.group_sums(parts) ** 2) * groups / (groups - 1)
    return max(float(between / np.sum(parts**2)), 1.0)


def d_calibration(at_end: np.ndarray, before: np.ndarray, lives: Lives) -> tuple[np.ndarray, float]:
    """The share of rows in each band of predicted reliability at failure, and a p-value.

    A right model fills the bands evenly (Haider et al. 2020). A run-out is spread over the bands
    below its own, and a failure over the step that the curve takes at its time.
    """
    bands = 10 if lives.specimens >= 50 else 5
    low = np.where(lives.event, at_end, 0.0)[:, None] * (1 - 1e-12)
    high = np.maximum(np.where(lives.event, before, at_end), 1e-300)[:, None]
    filled = np.clip((np.linspace(0, 1, bands + 1) - low) / (high - low), 0, 1)
    parts = lives.weight[:, None] * np.diff(filled, axis=1)
    shares = parts.sum(axis=0) / lives.weight.sum()
    statistic = lives.weight.sum() * bands * np.sum((shares - 1 / bands) ** 2)
    return shares, float(chdtrc(bands - 1, statistic / design_effect(lives, parts)))


def cox_snell_check(residuals: np.ndarray, lives: Lives) -> float:
    """The p-value of: residuals, censored as their rows are, fail at a constant rate of 1.

    It sets failures seen against exposure in four spans of the residual. Unlike a
    Kolmogorov-Smirnov test, that stays valid with run-outs. Rows are followed down to a
    reliability of 5%: beyond that, one slightly misjudged specimen would outweigh all the others.
    """
    edges = -np.log([1.0, 0.75, 0.5, 0.25, 0.05])
    weight = lives.weight[:, None]
    expected = weight * np.diff(np.minimum(residuals[:, None], edges), axis=1)
    span = np.searchsorted(edges, residuals, side="right") - 1
    surplus = weight * (lives.event[:, None] & (span[:, None] == np.arange(4))) - expected
    used = expected.sum(axis=0) > 0
    if not used.any():
        return np.nan
    statistic = np.sum(surplus.sum(axis=0)[used] ** 2 / expected.sum(axis=0)[used])
    return float(chdtrc(used.sum(), statistic / design_effect(lives, surplus)))


def calibration(predicted: np.ndarray, lives: Lives, time: float) -> pd.DataFrame:
    """Predicted reliability at `time` beside Kaplan-Meier's, for rows in bands of prediction."""
    bands = int(np.clip(len(lives) // 12, 1, 8))
    band = np.searchsorted(np.quantile(predicted, np.arange(1, bands) / bands), predicted)
    rows = []
    for own in (band == k for k in np.unique(band)):
        curve = survival_curve(lives[own])
        if lives.time[own].max() >= time or curve.at(time) < 1e-9:
            mean = np.average(predicted[own], weights=lives.weight[own])
            rows.append((mean, float(curve.at(time)), *curve.bounds(time)))
    return pd.DataFrame(rows, columns=["predicted", "observed", "low", "high"])


@dataclass(frozen=True)
class ProportionalHazards:
    p_value: float
    by_column: np.ndarray


def proportional_hazards(z: np.ndarray, lives: Lives, ties: str = "efron") -> ProportionalHazards:
    """Grambsch and Therneau's score test: does an effect drift with the rank of time?"""
    family = CoxFamily(lives, ties)
    fit = family.likelihood.at(z @ solve(family, z, 0.0, 1e-6).theta[:, None])
    failed = family.likelihood.sets.failed
    drift = (pd.Series(lives.time[failed]).rank().to_numpy() / len(failed))[:, None]
    drift -= drift.mean()
    parts = np.zeros_like(z)
    parts[failed] = drift * fit.schoenfeld(z)
    level, mixed, drifting = (fit.information(z, drift**power) for power in range(3))
    variance = drifting - mixed @ np.linalg.pinv(level, rcond=1e-9) @ mixed
    rank = np.linalg.matrix_rank(variance, tol=1e-9 * max(np.trace(drifting), 1e-3))
    score, effect = parts.sum(axis=0), design_effect(lives, parts)
    whole = score @ np.linalg.pinv(variance, rcond=1e-9) @ score
    each = score**2 / np.maximum(np.diag(variance), 1e-9)
    return ProportionalHazards(float(chdtrc(rank, whole / effect)), chdtrc(1, each / effect))
