"""A linear fit in the columns' own units, with standard errors and checks on its soundness."""

from typing import Any

import numpy as np
from scipy.stats import norm, t

from grainlife.encoding import Encoder
from grainlife.problems import listed, warn
from grainlife.survival.baselines import safe_exp
from grainlife.survival.likelihoods.family import Family
from grainlife.survival.linear import LinearFit
from grainlife.survival.newton import Penalty
from grainlife.survival.uncertainty import group_blocks, jackknife, shortfall

_HUGE_ERROR = 100.0
"""A standardised coefficient with a larger standard error is not determined at all."""


def coefficient_facts(
    family: Family, z: np.ndarray, fit: LinearFit, encoder: Encoder, rng: np.random.Generator
) -> dict[str, Any]:
    """Errors come from the curvature at the fit or, with groups, from leaving each out."""
    width, theta = z.shape[1], fit.minimum.theta
    moves, quantile = np.zeros((0, len(theta))), norm.ppf(0.975)
    if (blocks := group_blocks(family, rng)) is not None:
        penalty = Penalty.of(family, np.full(width, fit.precision))
        moves = jackknife(family, z, penalty, theta, blocks)
        quantile = t.ppf(0.975, len(moves) - 1)
    errors = np.linalg.norm(np.vstack([moves, shortfall(fit.minimum.hessian, moves)]), axis=0)
    errors = np.where(errors > _HUGE_ERROR, np.inf, errors)[:width] / encoder.scale
    values = theta[:width] / encoder.scale
    with np.errstate(over="ignore"):
        columns = {
            "coefficients": values,
            "standard_errors": errors,
            "hazard_ratios": safe_exp(values),
            "hazard_ratios_low": np.exp(values - quantile * errors),
            "hazard_ratios_high": np.exp(values + quantile * errors),
        }
    return {key: dict(zip(encoder.names, v.tolist(), strict=True)) for key, v in columns.items()}


def warn_if_unsound(z: np.ndarray, fit: LinearFit, names: list[str]) -> None:
    values, vectors = np.linalg.eigh(z.T @ z / len(z))
    tangled = np.linalg.norm(vectors[:, values < 1e-9], axis=1) > 1e-4
    if len(z) <= len(names):
        warn(
            f"There are {len(names)} covariates and only {len(z)} rows, so the penalty, not the "
            "data, decides how they share the effect. Use fewer covariates."
        )
    elif tangled.any():
        warn(
            f"{listed(np.array(names)[tangled])} are collinear: one follows from the others. "
            "Their separate effects cannot be told apart; leave one out."
        )
    weak = np.abs(fit.minimum.theta[: len(names)]) > 10
    if (
        not fit.precision
        and not fit.l1
        and (weak.any() or not (fit.minimum.converged or tangled.any()))
    ):
        warn(
            "The unpenalised fit does not settle: "
            f"{listed(np.array(names)[weak]) or 'a covariate'} "
            "orders the failures perfectly, or nearly. Its numbers are not to be trusted; "
            "use model.penalty=auto."
        )
