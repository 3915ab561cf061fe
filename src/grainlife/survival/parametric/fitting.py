"""From training rows to a Weibull or lognormal model."""

from typing import Any

import numpy as np

from grainlife.covariates.columns import Category, level_codes
from grainlife.problems import listed, notice, warn
from grainlife.survival.coefficients import NORMAL_95, ratio_facts
from grainlife.survival.curves import rows_by_code
from grainlife.survival.distributions import DISTRIBUTIONS
from grainlife.survival.facts import Facts
from grainlife.survival.model import LifeModel
from grainlife.survival.newton import positive_definite
from grainlife.survival.parametric.curves import LocationScaleCurves
from grainlife.survival.parametric.posterior import Posterior, estimate_and_draws, find_posterior
from grainlife.survival.parametric.regression import NormalPrior, Regression
from grainlife.survival.parametric.series import series_posteriors
from grainlife.survival.training_rows import TrainingRows

_DRAWS_FOR_A_CURVE_ALONE = 200
_SMALL_TABLE_ROWS, _FEW_SERIES = 2000, 20


def draw_count(draws: int | str, rows: TrainingRows) -> int:
    """Few tests have far-flung bounds, which take many draws to place."""
    if draws != "auto":
        return int(draws)
    return 2000 if len(rows.lives) <= _SMALL_TABLE_ROWS and len(rows.labels) <= _FEW_SERIES else 400


def regression_for(rows: TrainingRows, distribution: str) -> Regression:
    lives = rows.lives
    timed = lives.time > 0
    centre = float(np.average(np.log(lives.time[timed]), weights=lives.weight[timed]))
    x = np.column_stack([np.ones(len(lives)), rows.z])
    return Regression(x, lives, DISTRIBUTIONS[distribution], centre)


def effect_prior(regression: Regression, shrunk: np.ndarray) -> tuple[NormalPrior, float]:
    """Flat but for the columns `shrunk`, and the scatter in log life that those may explain.

    Their scale is that of log life itself, and not of its scatter about the fit. A steep slope
    with little scatter is then an ordinary one.
    """
    prior = NormalPrior.flat(regression.x.shape[1])
    if not len(shrunk):
        return prior, 0.0
    x, logs = np.delete(regression.x, shrunk, axis=1), regression.likelihood.logs
    residuals = logs - x @ np.linalg.lstsq(x, logs, rcond=None)[0]
    failed = residuals[regression.lives.event]
    spread = max(residuals.std(), failed.std() if len(failed) else 0.0, 0.1)
    scale = spread * (len(shrunk) ** -0.5 + 1 / len(shrunk))
    return prior.with_columns(shrunk, 0 * shrunk, np.full(len(shrunk), scale**-2)), float(spread)


def _without_failures(rows: TrainingRows) -> np.ndarray:
    """The columns of a category or flag with a level in which nothing failed.

    Under a prior that level would get an estimate, where the tests give only a lower bound.
    """
    marks: list[bool] = []
    failed = rows.lives.event
    for column in (one for one in rows.encoder.columns if one.names):
        own = rows.z[:, len(marks) : len(marks) + len(column.names)]
        if isinstance(column, Category) and failed.any():
            codes = level_codes(rows.frame[column.name], column.levels)[failed]
            failures = np.bincount(codes[codes >= 0], minlength=len(column.levels))
            marks += ((failures[1:] == 0) | (failures[0] == 0)).tolist()
        else:
            flag = failed.any() and len(np.unique(own)) == 2 and not np.ptp(own[failed])
            marks += [bool(flag)] * len(column.names)
    return np.array(marks, dtype=bool)


def fit_parametric(
    rows: TrainingRows,
    distribution: str,
    rng: np.random.Generator,
    *,
    draws: int,
    shrink: bool = True,
    averaged: bool = False,
    alike_series: bool = False,
) -> LifeModel:
    """Level, stress and temperature have flat priors; the other effects too without `shrink`.

    With `averaged`, curves average over the uncertainty of the parameters. With `alike_series`,
    every series takes the slopes and scatter of all as its prior.
    """
    regression, physical = regression_for(rows, distribution), rows.encoder.physical
    shrunk = 1 + np.flatnonzero(~physical & shrink & ~_without_failures(rows))
    prior, spread = effect_prior(regression, shrunk)
    posteriors: list[Posterior] = []
    if len(rows.labels) > 1:
        own_slopes = 1 + np.flatnonzero(physical & bool(rows.roles.series))
        posteriors, borrowed = series_posteriors(regression, prior, own_slopes, alike_series)
        if borrowed:
            notice(
                f"In {listed(rows.labels[k] for k in borrowed)}, failures are too few for a curve "
                "of its own. The others' slopes and scatter served as the prior there.",
                code="series_borrowed",
            )
    if not posteriors or rows.roles.series:  # one curve through all tests
        options: dict[str, Any] = {"heavy_tailed": shrunk}
        if regression.lives.failures > regression.x.shape[1] - len(shrunk) + 1 and spread:
            # More covariates than failures can fit anything, but the spread of lives limits sigma.
            options["assumed_scatter"] = (np.log(0.7 * spread / regression.distribution.sd), 0.6)
        posteriors.append(find_posterior(regression, prior, **options))
    return model_from(rows, posteriors, rng, draws=draws, averaged=averaged)


def model_from(
    rows: TrainingRows,
    posteriors: list[Posterior],
    rng: np.random.Generator,
    *,
    draws: int,
    averaged: bool,
) -> LifeModel:
    """`posteriors` has one for each stratum or series and, after several series, a pooled one."""
    pooled = bool(rows.roles.series)
    if pooled and len(rows.labels) == 1:
        posteriors = [posteriors[0], posteriors[0]]
    count = draws or (_DRAWS_FOR_A_CURVE_ALONE if averaged else 0)
    fits = [estimate_and_draws(posterior, count, rng) for posterior in posteriors]
    regression = posteriors[0].regression
    curves = LocationScaleCurves(
        name=regression.distribution.name,
        centre=regression.centre,
        estimates=np.stack([estimate for estimate, _ in fits]),
        draws=np.stack([drawn for _, drawn in fits]),
        supports=[posterior.support for posterior in posteriors],
        scatter_assumed=[bool(posterior.scatter_assumed) for posterior in posteriors],
        pooled=pooled,
        draws_in_mean=_averaged_draws(rows),
    )
    facts = _facts(rows, posteriors, curves)
    if not pooled:
        facts |= _ratio_facts(rows, posteriors[0], *fits[0])
    if assumed := sum(curves.scatter_assumed[: max(len(rows.labels), 1)]):
        where = f" of {assumed} curves" if len(posteriors) > 1 else ""
        warn(
            f"The tests cannot measure the scatter{where}, so a wide range is assumed for it. "
            "Go by the intervals' low ends, and test more specimens to failure.",
            code="scatter_assumed",
        )
    return LifeModel.of(rows, curves, facts, has_intervals=bool(draws), averaged=averaged)


def _averaged_draws(rows: TrainingRows) -> int:
    """With many failures the drawn curves hardly differ, and a few give their mean."""
    return 500 if rows.lives.failures < 100 else 64 if len(rows.labels) < 2 else 100


def _facts(rows: TrainingRows, posteriors: list[Posterior], curves: LocationScaleCurves) -> Facts:
    members = rows_by_code(rows.lives.strata).values()
    x, loss = np.column_stack([np.ones(len(rows.lives)), rows.z]), 0.0
    for own, posterior, estimate in zip(members, posteriors, curves.estimates, strict=False):
        tests = posterior.regression.on(x[own], rows.lives[own])
        loss += float(tests.losses(estimate[:-1], estimate[-1]))
    own_slopes = int(rows.encoder.physical.sum()) if rows.roles.series else 0
    parameters = float(len(members) * (2 + own_slopes) + rows.z.shape[1] - own_slopes)
    return {
        "model": curves.name,
        "form": "linear",
        "penalty": 0.0,
        "prior_sd": None,
        "risk_sd": float(curves.distribution.hazard_slope * (rows.z @ curves.coefficients).std()),
        "log_likelihood": -loss,
        "non_zero": parameters,
        "aic": 2 * (loss + parameters),
    }


def _ratio_facts(
    rows: TrainingRows, posterior: Posterior, theta: np.ndarray, draws: np.ndarray
) -> Facts:
    """Effects on the log hazard, with errors from the curvature or, with groups, from the draws."""
    regression = posterior.regression
    scale = -regression.distribution.hazard_slope * np.exp(-theta[-1])
    values = scale * theta[1:-1]
    hessian = regression.posterior(theta, posterior.prior)[2]
    jacobian = np.column_stack([0 * values, scale * np.eye(len(values)), -values])
    errors = np.sqrt(np.diag(jacobian @ np.linalg.solve(positive_definite(hessian), jacobian.T)))
    if regression.lives.grouped and len(draws):
        drawn = scale * draws[:, 1:-1] * np.exp(theta[-1] - draws[:, -1:].clip(-30, 30))
        low, high = np.quantile(drawn, [0.025, 0.975], axis=0)
        errors = np.maximum(errors, (high - low) / (2 * NORMAL_95))
    return ratio_facts(values, errors, NORMAL_95, rows.encoder)
