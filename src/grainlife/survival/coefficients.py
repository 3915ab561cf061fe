"""A linear fit in the columns' own units, with standard errors and checks on its soundness."""

from typing import cast

import numpy as np
from scipy.special import ndtri, stdtrit

from grainlife.covariates.encoding import Encoder
from grainlife.problems import listed, warn
from grainlife.survival.baselines import safe_exp
from grainlife.survival.facts import Facts
from grainlife.survival.likelihoods.family import Family
from grainlife.survival.linear import LinearFit
from grainlife.survival.newton import Penalty
from grainlife.survival.uncertainty import group_blocks, jackknife, variance_deficit

NORMAL_95 = float(ndtri(0.975))
_HUGE_ERROR = 100.0
"""A standardised coefficient with a larger standard error is not determined at all."""


def coefficient_facts(
    family: Family, z: np.ndarray, fit: LinearFit, encoder: Encoder, rng: np.random.Generator
) -> Facts:
    """Errors come from the curvature at the fit or, with groups, from leaving each out."""
    width, theta = z.shape[1], fit.minimum.theta
    moves, quantile = np.zeros((0, len(theta))), NORMAL_95
    if (blocks := group_blocks(family, rng)) is not None:
        penalty = Penalty.of(family, fit.precisions(fit.precision))
        moves = jackknife(family, z, penalty, theta, blocks)
        quantile = stdtrit(len(moves) - 1, 0.975)
    errors = np.linalg.norm(
        np.vstack([moves, variance_deficit(fit.minimum.hessian, moves)]), axis=0
    )
    slope = family.hazard_slope
    return ratio_facts(slope * theta[:width], slope * errors[:width], quantile, encoder)


def ratio_facts(values: np.ndarray, errors: np.ndarray, quantile: float, encoder: Encoder) -> Facts:
    """From effects of the standardised covariates on the log hazard, and their errors."""
    errors = np.where(errors > _HUGE_ERROR, np.inf, errors) / encoder.scale
    values = values / encoder.scale
    with np.errstate(over="ignore"):
        columns = {
            "coefficients": values,
            "standard_errors": errors,
            "hazard_ratios": safe_exp(values),
            "hazard_ratios_low": np.exp(values - quantile * errors),
            "hazard_ratios_high": np.exp(values + quantile * errors),
        }
    named = {key: dict(zip(encoder.names, v.tolist(), strict=True)) for key, v in columns.items()}
    return cast(Facts, named)


def _collinear(z: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(z.T @ z / len(z))
    return np.linalg.norm(vectors[:, values < 1e-9], axis=1) > 1e-4


def warn_if_collinear(z: np.ndarray, names: list[str]) -> None:
    if len(z) <= len(names):
        warn(
            f"There are {len(names)} covariates and only {len(z)} rows, so the penalty, not the "
            "data, decides how they share the effect. Use fewer covariates.",
            code="too_many_covariates",
        )
    elif (collinear := _collinear(z)).any():
        warn(
            f"{listed(np.array(names)[collinear])} are collinear: one follows from the others. "
            "Their separate effects cannot be told apart; leave one out.",
            code="collinear",
        )


def warn_if_diverging(z: np.ndarray, fit: LinearFit, names: list[str]) -> None:
    """A steep slope is no fault. One that runs away has an error as large as itself."""
    if fit.precision or (fit.l1 and not fit.free.any()):
        return
    sizes = np.abs(fit.minimum.theta[: len(names)])
    errors = np.sqrt(np.diag(np.linalg.inv(fit.minimum.hessian)))[: len(names)]
    runaway = (sizes > 10) & (errors > sizes / 2)
    if runaway.any() or not (fit.minimum.converged or _collinear(z).any()):
        warn(
            "The unpenalised fit does not settle: "
            f"{listed(np.array(names)[runaway]) or 'a covariate'} "
            "orders the failures perfectly, or nearly. Its numbers are not to be trusted; "
            "use model.penalty=auto.",
            code="does_not_settle",
        )
