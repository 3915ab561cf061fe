"""Many series in one table: each has its own curve, and all share the other covariates' effects."""

from dataclasses import replace

import numpy as np

from grainlife.survival.curves import rows_by_code
from grainlife.survival.parametric.posterior import Posterior, find_posterior
from grainlife.survival.parametric.regression import FLAT_PRECISION, NormalPrior, Regression

_SLOPE_SPREAD = 0.4
"""How far a borrowed slope may be off, as a share of it."""
_LOG_SIGMA_SPREAD = 0.6
_PASSES = 3


def series_posteriors(
    whole: Regression, prior: NormalPrior, own_slopes: np.ndarray, all_borrow: bool = False
) -> tuple[list[Posterior], list[int]]:
    """A posterior for each stratum of the lives, and the strata that had to borrow.

    Each has its own level, scatter and `own_slopes`. One whose failures cannot measure those
    takes the others' as its prior, as all do with `all_borrow`. The remaining columns are shared.
    """
    parts = [
        whole.on(whole.x[rows], whole.lives[rows])
        for rows in rows_by_code(whole.lives.strata).values()
    ]
    own = np.append(0, own_slopes).astype(int)
    too_few_failures = [
        k for k, part in enumerate(parts) if all_borrow or not _is_identified(part, own)
    ]
    borrowed_prior = _within_series(parts, prior, own_slopes) if too_few_failures else None
    priors = [prior] * len(parts)
    for k in too_few_failures:
        priors[k] = borrowed_prior or prior
    shared = np.setdiff1d(np.arange(whole.x.shape[1]), own)
    if any(np.ptp(part.x[:, shared], axis=0).any() for part in parts):
        priors = _with_shared_effects(parts, priors, shared)
    return [
        find_posterior(*pair) for pair in zip(parts, priors, strict=True)
    ], too_few_failures if borrowed_prior else []


def _is_identified(part: Regression, own: np.ndarray) -> bool:
    failed = part.x[part.lives.event][:, own]
    return part.lives.failures > len(own) and np.linalg.matrix_rank(failed, tol=1e-6) == len(own)


def _within_series(
    parts: list[Regression], prior: NormalPrior, slopes: np.ndarray
) -> NormalPrior | None:
    """Slopes and scatter by least squares on failures, each series about its own means.

    A line through all series at once would be too flat: strong ones are tested at higher stress.
    """
    centred, degrees = [], -len(slopes)
    for part in (part for part in parts if part.lives.failures):
        failed, weight = part.lives.event, part.lives.weight[part.lives.event]
        values = np.column_stack([part.x[failed][:, slopes], part.likelihood.logs[failed]])
        values = values - np.average(values, axis=0, weights=weight)
        centred.append(values * np.sqrt(weight)[:, None])
        degrees += part.lives.failures - 1
    x, logs = np.vstack(centred)[:, :-1], np.vstack(centred)[:, -1]
    if degrees < 2:
        return None
    beta = np.linalg.lstsq(x, logs, rcond=1e-9)[0]
    variance = max(np.sum((logs - x @ beta) ** 2) / degrees, 1e-4)
    borrowed_prior = replace(
        prior,
        log_sigma=float(np.log(np.sqrt(variance) / parts[0].distribution.sd)),
        log_sigma_sd=float(np.sqrt(_LOG_SIGMA_SPREAD**2 + 1 / (2 * degrees))),
    )
    if not len(slopes) or np.linalg.matrix_rank(x, tol=1e-6) < len(slopes):
        return borrowed_prior
    errors = variance * np.diag(np.linalg.inv(x.T @ x))
    return borrowed_prior.with_columns(slopes, beta, 1 / (errors + (_SLOPE_SPREAD * beta) ** 2))


def _with_shared_effects(
    parts: list[Regression], priors: list[NormalPrior], shared: np.ndarray
) -> list[NormalPrior]:
    """For each series, a prior on the shared effects that holds what all the others show.

    Each series' likelihood is replaced by a normal one at the joint mode (Laplace propagation),
    so the work grows with the number of series and not with its cube.
    """
    block = np.ix_(shared, shared)
    precision = priors[0].precision[block].copy()
    pull = precision @ priors[0].mean[shared]
    precisions, pulls = np.zeros((len(parts), *precision.shape)), np.zeros((len(parts), len(pull)))

    def from_others(k: int) -> NormalPrior:
        others = precision - precisions[k] + FLAT_PRECISION * np.eye(len(shared))
        return priors[k].with_columns(shared, np.linalg.solve(others, pull - pulls[k]), others)

    for _ in range(_PASSES):
        for k, part in enumerate(parts):
            if not part.lives.failures or not np.ptp(part.x[:, shared], axis=0).any():
                continue
            prior = from_others(k)
            mode = find_posterior(part, prior).mode
            marginal = np.linalg.inv(np.linalg.inv(mode.hessian[:-1, :-1])[block])
            values, vectors = np.linalg.eigh(marginal - prior.precision[block])
            added = (vectors * np.maximum(values, 0)) @ vectors.T
            effects = mode.theta[shared]
            pulled = added @ effects + prior.precision[block] @ (effects - prior.mean[shared])
            precision, pull = precision + added - precisions[k], pull + pulled - pulls[k]
            precisions[k], pulls[k] = added, pulled
    return [from_others(k) for k in range(len(parts))]
