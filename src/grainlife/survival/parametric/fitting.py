"""From training rows to a Weibull or lognormal model."""

from dataclasses import replace
from typing import Any

import numpy as np

from grainlife.covariates.columns import Category, floats, level_codes
from grainlife.problems import listed, notice, warn
from grainlife.survival.baselines import Baseline, LognormalBaseline, WeibullBaseline
from grainlife.survival.coefficients import NORMAL_95, ratio_facts
from grainlife.survival.distributions import DISTRIBUTIONS
from grainlife.survival.model import rows_by_code
from grainlife.survival.newton import positive_definite
from grainlife.survival.parametric.curve import Curve, Posterior, drawn_curve, settle
from grainlife.survival.parametric.model import ParametricModel
from grainlife.survival.parametric.regression import Prior, Regression
from grainlife.survival.parametric.series import settle_series
from grainlife.survival.training_rows import TrainingRows
from grainlife.survival.uncertainty import Draws, Waves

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


def effect_prior(regression: Regression, shrunk: np.ndarray) -> tuple[Prior, float]:
    """Flat but for the columns `shrunk`, and the scatter in log life that those may explain.

    Their scale is that of log life itself, and not of its scatter about the fit. A steep slope
    with little scatter is then an ordinary one.
    """
    prior = Prior.flat(regression.x.shape[1])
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
) -> ParametricModel:
    """Level, stress and temperature have flat priors; the other effects too without `shrink`.

    With `averaged`, curves allow for doubt about the parameters.
    """
    regression, physical = regression_for(rows, distribution), rows.encoder.physical
    shrunk = 1 + np.flatnonzero(~physical & shrink & ~_without_failures(rows))
    prior, spread = effect_prior(regression, shrunk)
    posteriors: list[Posterior] = []
    if len(rows.labels) > 1:
        own_slopes = 1 + np.flatnonzero(physical & bool(rows.roles.series))
        posteriors, borrowed = settle_series(regression, prior, own_slopes)
        if borrowed:
            notice(
                f"In {listed(rows.labels[k] for k in borrowed)}, failures are too few for a curve "
                "of its own. The others' slopes and scatter served as the prior there.",
                code="series_borrowed",
            )
    if not posteriors or rows.roles.series:
        options: dict[str, Any] = {"heavy_tailed": shrunk}
        if regression.lives.failures > regression.x.shape[1] - len(shrunk) + 1 and spread:
            # More covariates than failures can fit anything, but the spread of lives limits sigma.
            options["assumed_scatter"] = (np.log(0.7 * spread / regression.distribution.sd), 0.6)
        posteriors.append(settle(regression, prior, **options))
    if len(rows.labels) == 1 and rows.roles.series:
        posteriors *= 2
    return model_from(rows, posteriors, rng, draws=draws, averaged=averaged)


def model_from(
    rows: TrainingRows,
    posteriors: list[Posterior],
    rng: np.random.Generator,
    *,
    draws: int,
    averaged: bool,
) -> ParametricModel:
    """`posteriors` has one for each stratum or series and then, with series, a pooled one."""
    count = draws or (_DRAWS_FOR_A_CURVE_ALONE if averaged else 0)
    curves = [drawn_curve(posterior, count, rng) for posterior in posteriors]
    if rows.roles.series:
        values = {name: floats(rows.frame[name]) for name in rows.roles.physical}
        members = [*rows_by_code(rows.lives.strata).values(), np.arange(len(rows.lives))]
        curves = [
            replace(curve, ranges={k: [x[own].min(), x[own].max()] for k, x in values.items()})
            for curve, own in zip(curves, members, strict=True)
        ]
    # The pooled curve speaks for series, and the largest stratum for strata.
    chief = -1 if rows.roles.series else 0
    curve, regression = curves[chief], posteriors[chief].regression
    coefficients, baseline = _in_sigmas(curve, curve.estimate[None], regression)
    baselines = [baseline] * max(len(rows.labels), 1)
    if not rows.roles.series:
        baselines = [_in_sigmas(one, one.estimate[None], regression)[1] for one in curves]
    drawn = None
    if draws:
        drawn_coefficients, drawn_baseline = _in_sigmas(curve, curve.draws, regression)
        waves = Waves.drawn(coefficients.shape[1], 0, rng)
        drawn = Draws(waves, drawn_coefficients, np.zeros((draws, 0)), [drawn_baseline])
    facts = _facts(rows, posteriors, curves, coefficients[0])
    if not rows.roles.series:
        facts |= _ratio_facts(rows, posteriors[0], curve)
    if assumed := sum(curve.scatter_assumed for curve in curves[: max(len(rows.labels), 1)]):
        where = f" of {assumed} curves" if len(curves) > 1 else ""
        warn(
            f"The tests cannot measure the scatter{where}, so a wide range is assumed for it. "
            "Go by the intervals' low ends, and test more specimens to failure.",
            code="scatter_assumed",
        )
    return ParametricModel(
        encoder=rows.encoder,
        coefficients=coefficients[0],
        ensemble=None,
        baselines=baselines,
        draws=drawn,
        strata_column=rows.strata_column,
        strata=rows.labels,
        facts=facts,
        roles=rows.roles,
        distribution=regression.distribution.name,
        centre=regression.centre,
        curves=curves,
        averaged=_averaged_draws(rows) if averaged else 0,
    )


def _averaged_draws(rows: TrainingRows) -> int:
    """With many failures the drawn curves hardly differ, and a few give their mean."""
    return 500 if rows.lives.failures < 100 else 64 if len(rows.labels) < 2 else 100


def _in_sigmas(
    curve: Curve, thetas: np.ndarray, regression: Regression
) -> tuple[np.ndarray, Baseline]:
    """Coefficients and a baseline, as z = score + level + shape (log t - centre) has them."""
    shape = np.exp(-thetas[:, -1].clip(-30, 30))
    scaled = -thetas[:, :-1] * shape[:, None]
    kind = WeibullBaseline if regression.distribution.name == "weibull" else LognormalBaseline
    baseline = kind(curve.first_failure, curve.last_time, scaled[:, 0], shape, regression.centre)
    return scaled[:, 1:], baseline


def _facts(
    rows: TrainingRows, posteriors: list[Posterior], curves: list[Curve], coefficients: np.ndarray
) -> dict[str, Any]:
    members = rows_by_code(rows.lives.strata).values()
    x, loss = np.column_stack([np.ones(len(rows.lives)), rows.z]), 0.0
    for own, posterior, curve in zip(members, posteriors, curves, strict=False):
        tests = posterior.regression.on(x[own], rows.lives[own])
        loss += float(tests.losses(curve.estimate[:-1], curve.estimate[-1]))
    own_slopes = int(rows.encoder.physical.sum()) if rows.roles.series else 0
    parameters = float(len(members) * (2 + own_slopes) + len(coefficients) - own_slopes)
    law = posteriors[0].regression.distribution
    return {
        "model": law.name,
        "form": "linear",
        "penalty": 0.0,
        "prior_sd": None,
        "risk_sd": float(law.hazard_slope * (rows.z @ coefficients).std()),
        "log_likelihood": -loss,
        "non_zero": parameters,
        "aic": 2 * (loss + parameters),
    }


def _ratio_facts(rows: TrainingRows, posterior: Posterior, curve: Curve) -> dict[str, Any]:
    """Effects on the log hazard, with errors from the curvature or, with groups, from the draws."""
    regression, theta = posterior.regression, curve.estimate
    scale = -regression.distribution.hazard_slope * np.exp(-theta[-1])
    values = scale * theta[1:-1]
    hessian = regression.posterior(theta, posterior.prior)[2]
    jacobian = np.column_stack([0 * values, scale * np.eye(len(values)), -values])
    errors = np.sqrt(np.diag(jacobian @ np.linalg.solve(positive_definite(hessian), jacobian.T)))
    if regression.lives.grouped and len(curve.draws):
        drawn = scale * curve.draws[:, 1:-1] * np.exp(theta[-1] - curve.draws[:, -1:].clip(-30, 30))
        low, high = np.quantile(drawn, [0.025, 0.975], axis=0)
        errors = np.maximum(errors, (high - low) / (2 * NORMAL_95))
    return ratio_facts(values, errors, NORMAL_95, rows.encoder)
