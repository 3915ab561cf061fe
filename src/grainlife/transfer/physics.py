"""A new grade's Weibull or lognormal curve, with the source's physics as its prior.

The stress exponent, the activation energy, the scatter and the level of life each start from the
source's, and may differ by as much as they do between real grades (benchmarks/grade_spread.py).
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from grainlife.covariates.columns import Category, Column, Components, Number, Stress, level_codes
from grainlife.covariates.encoding import Encoder
from grainlife.problems import collected, silenced, warn
from grainlife.survival.curves import rows_by_code
from grainlife.survival.facts import essential_facts
from grainlife.survival.misfit import with_misfit_checks
from grainlife.survival.model import LifeModel
from grainlife.survival.parametric.curves import LocationScaleCurves
from grainlife.survival.parametric.fitting import (
    effect_prior,
    fit_parametric,
    model_from,
    regression_for,
)
from grainlife.survival.parametric.posterior import find_posterior
from grainlife.survival.parametric.regression import NormalPrior, Regression
from grainlife.survival.training_rows import TrainingRows

# Scales of the natural logarithm of a ratio between two grades.
SLOPE_SPREAD = 0.6
LIFE_SPREAD = 2.5
SIGMA_SPREAD = 0.5
SIGMA_DEGREES = 3
"""Scatter gets a Student t prior: one laboratory's is far less than that of many together."""
_OWN_SHARE = 0.1
"""Of a plain fit's prior variance: what did nothing in the source may matter in the new grade."""
_FEWEST_FAILURES_FOR_A_SLOPE = 6
_HELD = 1e-3
"""What is left of a spread where the source's value is kept."""


@dataclass(frozen=True)
class _SourceEffects:
    """By name, each effect on log life for one unit of the encoded column, and its error."""

    effects: dict[str, float]
    errors: dict[str, float]
    log_sigma: float
    log_sigma_error: float

    @classmethod
    def of(cls, model: LifeModel) -> "_SourceEffects":
        """Of many series, the median is taken: a line through them all would be too flat."""
        curves, count = _location_scale(model), max(len(model.strata), 1)
        theta = np.median(curves.estimates[:count], axis=0)
        errors = np.zeros_like(theta)
        if curves.count:
            low, high = np.quantile(curves.draws[:count], [0.16, 0.84], axis=1)
            errors = np.median((high - low) / 2, axis=0) / np.sqrt(count)
        names, scale = model.encoder.names, model.encoder.scale
        effects, effect_errors = (
            dict(zip(names, (values[1:-1] / scale).tolist(), strict=True))
            for values in (theta, errors)
        )
        return cls(effects, effect_errors, float(theta[-1]), float(errors[-1]))


def _location_scale(model: LifeModel) -> LocationScaleCurves:
    assert isinstance(model.curves, LocationScaleCurves)
    return model.curves


def fit_with_source_prior(
    strategy: str, source: LifeModel, rows: TrainingRows, draws: int, rng: np.random.Generator
) -> LifeModel:
    """`strategy` is "shrink", "level" (only the level is refitted) or "target_only"."""
    if strategy == "target_only":
        model = fit_parametric(rows, _location_scale(source).name, rng, draws=draws, averaged=True)
    else:
        rows = replace(rows, encoder=_joint_encoder(source.encoder, rows))
        model = _with_prior(source, rows, draws, rng, held=False)
    if strategy == "level":
        # Holding a parameter at the source's value does not make it known.
        model = replace(_with_prior(source, rows, draws, rng, held=True), rival=model)
    return replace(model, facts=essential_facts(model.facts))


def with_checks_of_new_tests(adapted: LifeModel, rows: TrainingRows) -> LifeModel:
    """With the warnings of a fit to the new tests alone: no prior mends a wrong law."""
    if not adapted.roles.physical or not rows.lives.failures:
        return adapted
    distribution = adapted.curves.distribution
    with silenced():
        name = distribution.name if distribution else "weibull"
        alone = fit_parametric(rows, name, np.random.default_rng(0), draws=0)
    known = {note.code for note in adapted.caveats}
    # A few tests over a narrow range may well rise by chance, and the prior then sets the slope.
    if adapted.strategy != "target_only" and rows.lives.failures < _FEWEST_FAILURES_FOR_A_SLOPE:
        known.add("life_rises_with_stress")
    with collected() as findings:
        caveats = with_misfit_checks(alone, rows).caveats
    for found in (found for found in findings.warnings if found.code not in known):
        warn(found.message, code=found.code)
    return replace(adapted, caveats=adapted.caveats + [n for n in caveats if n.code not in known])


def _joint_encoder(source: Encoder, rows: TrainingRows) -> Encoder:
    """The source's columns, widened to the new grade's values, and centred on its tests."""
    own = {column.name: column for column in rows.encoder.columns}
    columns = [_widened(column, own.pop(column.name, None)) for column in source.columns]
    # A load ratio or strength that varies only in the new grade has its effect learnt there.
    columns += [column for name, column in own.items() if name in rows.roles.conditions]
    names = [name for column in columns for name in column.names]
    raw = Encoder(columns, np.zeros(len(names)), np.ones(len(names))).transform(rows.frame)
    known = dict(zip(source.names, source.scale, strict=True))
    spread = np.where(np.ptp(raw, axis=0) > 0, raw.std(axis=0), 1.0)
    scale = np.array([known.get(name, sd) for name, sd in zip(names, spread, strict=True)])
    return Encoder(columns, raw.mean(axis=0), scale)


def _widened(of_source: Column, of_target: Column | None) -> Column:
    if isinstance(of_source, Category) and isinstance(of_target, Category):
        codes = level_codes(pd.Series(of_target.levels, dtype=object), of_source.levels)
        new = [label for label, code in zip(of_target.levels, codes, strict=True) if code < 0]
        return Category(of_source.name, of_source.levels + new, of_source.shares + [0.0] * len(new))
    if isinstance(of_source, Components | Category) or not isinstance(of_target, Number):
        return of_source
    fill = of_source.fill if np.isnan(of_target.fill) else of_target.fill
    low, high = np.fmin(of_source.low, of_target.low), np.fmax(of_source.high, of_target.high)
    return replace(of_source, fill=fill, low=float(low), high=float(high))


def _with_prior(
    source: LifeModel, rows: TrainingRows, draws: int, rng: np.random.Generator, *, held: bool
) -> LifeModel:
    whole = regression_for(rows, _location_scale(source).name)
    prior = _prior(source, rows, whole, _HELD if held else 1.0)
    parts = list(rows_by_code(rows.lives.strata).values()) if len(rows.labels) > 1 else []
    posteriors = [find_posterior(whole.on(whole.x[own], whole.lives[own]), prior) for own in parts]
    posteriors.append(find_posterior(whole, prior))
    return model_from(rows, posteriors, rng, draws=draws, averaged=True)


def _prior(
    source: LifeModel, rows: TrainingRows, whole: Regression, spread_factor: float
) -> NormalPrior:
    known, encoder = _SourceEffects.of(source), rows.encoder
    means = np.array([known.effects.get(name, 0.0) for name in encoder.names]) * encoder.scale
    errors = np.array([known.errors.get(name, 0.0) for name in encoder.names]) * encoder.scale
    physical, inherited = encoder.physical, np.isin(encoder.names, list(known.effects))

    # Another covariate's effect changes as a slope does. One that the source lacks starts at 0.
    others = 1 + np.flatnonzero(~physical)
    prior, _ = effect_prior(whole, others)
    alone = np.diag(prior.precision)[others] ** -1
    variance = (SLOPE_SPREAD * means[~physical]) ** 2 + errors[~physical] ** 2
    variance += _OWN_SHARE * alone
    variance = np.where(inherited[~physical], variance * spread_factor**2, alone)
    # An effect that the source hardly established is carried over only in part.
    signal = means[~physical] ** 2
    prior_means = means[~physical] * signal / np.maximum(signal + errors[~physical] ** 2, 1e-300)
    prior = prior.with_columns(others, prior_means, 1 / np.maximum(variance, 1e-12))

    # A slope that the source did not establish, with its right sign, stays free.
    stress = np.array([isinstance(one, Stress) for one in encoder.columns for _ in one.names], bool)
    established = physical & (np.where(stress, -means, means) > errors) & inherited
    slopes, centres = 1 + np.flatnonzero(established), means[established]
    spreads = spread_factor * np.hypot(SLOPE_SPREAD, errors[established] / centres)
    wide_mean, wide_sd = centres * np.exp(spreads**2 / 2), np.abs(centres) * np.expm1(1.2 * spreads)
    prior = prior.with_columns(slopes, wide_mean, wide_sd**-2)

    medians = np.log(source.plug_in().life(rows.frame, 0.5).clip(1e-300)) - whole.centre
    level = np.nanmean(medians) if not np.isnan(medians).all() else 0.0
    # The further the source is from these tests, the less its level means.
    level_sd = np.array([max(LIFE_SPREAD, abs(level))])
    prior = prior.with_columns(np.array([0]), np.array([level]), level_sd**-2)
    sigma_spread = spread_factor * float(np.hypot(SIGMA_SPREAD, known.log_sigma_error))
    prior = replace(prior, log_sigma=known.log_sigma, log_sigma_sd=2.5 * sigma_spread)

    def true_over_normal(thetas: np.ndarray) -> np.ndarray:
        """Slopes differ between grades by a factor, and keep their sign."""
        logs = np.log(np.maximum(thetas[:, slopes] / centres, 1e-30))
        normal = -(((thetas[:, slopes] - wide_mean) / wide_sd) ** 2) / 2
        on_slopes = np.sum(-((logs / spreads) ** 2) / 2 - logs - normal, axis=1)
        away = thetas[:, -1] - known.log_sigma
        student = -(SIGMA_DEGREES + 1) / 2 * np.log1p((away / sigma_spread) ** 2 / SIGMA_DEGREES)
        return on_slopes + student + (away / prior.log_sigma_sd) ** 2 / 2

    return replace(prior, correction=true_over_normal)
