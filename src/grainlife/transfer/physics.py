"""A new grade's Weibull or lognormal curve, with the source's physics as its prior.

The stress exponent, the activation energy, the scatter and the level of life each start from the
source's, and may differ by as much as they do between real grades (benchmarks/grade_spread.py).
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from grainlife.covariates.columns import Category, Stress
from grainlife.covariates.encoding import Encoder
from grainlife.covariates.joint_encoder import carried_over, spread_between_grades
from grainlife.problems import collected, silenced, warn
from grainlife.survival.category_rivals import with_category_rivals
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
from grainlife.survival.self_adapting import WIDER_SCATTER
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
    """The effects of the source's standardised columns on log life, and its log sigma."""

    effects: np.ndarray
    covariance: np.ndarray
    """Between the levels of one category, and otherwise only each effect's own variance."""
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
        covariance = np.diag(errors[1:-1] ** 2)
        for own, column in zip(model.encoder.blocks, model.encoder.columns, strict=True):
            if isinstance(column, Category) and len(own) > 1 and curves.count:
                ranks = curves.draws[0][:, 1 + own].argsort(axis=0).argsort(axis=0)
                correlation = 2 * np.sin(np.corrcoef(ranks.T) * np.pi / 6)
                covariance[np.ix_(own, own)] = correlation * np.outer(
                    errors[1 + own], errors[1 + own]
                )
        return cls(theta[1:-1], covariance, float(theta[-1]), float(errors[-1]))

    def established(self, encoder: Encoder) -> np.ndarray:
        """The effects, each as far as the source established it. A category counts as one."""
        squares = self.effects * (np.linalg.pinv(self.covariance, hermitian=True) @ self.effects)
        for own, column in zip(encoder.blocks, encoder.columns, strict=True):
            if isinstance(column, Category) and len(own):
                squares[own] = squares[own].mean()
        return np.where(np.diag(self.covariance) > 0, squares / (1 + squares), 1.0) * self.effects


def _location_scale(model: LifeModel) -> LocationScaleCurves:
    assert isinstance(model.curves, LocationScaleCurves)
    return model.curves


def fit_with_source_prior(
    strategy: str, source: LifeModel, rows: TrainingRows, draws: int, rng: np.random.Generator
) -> LifeModel:
    """`strategy` is "shrink", "level" (only the level is refitted) or "target_only".

    For the first two, `rows` have the `joint_encoder` of both grades.
    """
    name = _location_scale(source).name
    if strategy == "target_only":
        model = fit_parametric(rows, name, rng, draws=draws, averaged=True)
        fit_as_series = partial(
            fit_parametric, distribution=name, rng=rng, draws=draws, alike_series=True
        )
    else:
        # The level's prior is that of the new tests' mean life, so the columns are centred there.
        centre = rows.encoder.centre + rows.z.mean(axis=0) * rows.encoder.scale
        rows = replace(rows, encoder=replace(rows.encoder, centre=centre))
        model = _with_prior(source, rows, draws, rng)
        if strategy == "level":
            # Holding a parameter at the source's value does not make it known.
            model = replace(_with_prior(source, rows, draws, rng, spread_factor=_HELD), rival=model)
        if rows.checks:
            with silenced():
                model = model.covering(_with_prior(source, rows, draws, rng, WIDER_SCATTER))
    if rows.checks and strategy == "target_only":
        model = with_category_rivals(model, rows, fit_as_series)
    elif rows.checks:
        model = with_category_rivals(
            model,
            rows,
            lambda one: _with_prior(source, replace(one, encoder=rows.encoder), draws, rng),
        )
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


def _with_prior(
    source: LifeModel,
    rows: TrainingRows,
    draws: int,
    rng: np.random.Generator,
    scatter_factor: float = 1.0,
    spread_factor: float = 1.0,
) -> LifeModel:
    """The factors multiply the source's sigma, and the spreads between grades."""
    whole = regression_for(rows, _location_scale(source).name)
    prior = _prior(source, rows, whole, scatter_factor, spread_factor)
    parts = list(rows_by_code(rows.lives.strata).values()) if len(rows.labels) > 1 else []
    posteriors = [find_posterior(whole.on(whole.x[own], whole.lives[own]), prior) for own in parts]
    posteriors.append(find_posterior(whole, prior))
    return model_from(rows, posteriors, rng, draws=draws, averaged=True)


def _prior(
    source: LifeModel,
    rows: TrainingRows,
    whole: Regression,
    scatter_factor: float,
    spread_factor: float,
) -> NormalPrior:
    known, encoder = _SourceEffects.of(source), rows.encoder
    known = replace(known, log_sigma=known.log_sigma + np.log(scatter_factor))
    matrix = carried_over(source.encoder, encoder)
    means, errors = matrix @ known.effects, np.sqrt(np.diag(matrix @ known.covariance @ matrix.T))
    physical, inherited = encoder.physical, np.isin(encoder.names, source.encoder.names)

    # Another covariate's effect changes as a slope does. One that the source lacks is as in a fit.
    others = np.flatnonzero(~physical)
    prior, _ = effect_prior(whole, 1 + others)
    if len(others):
        alone = 1 / prior.precision[1 + others[0], 1 + others[0]]
        of_source = known.covariance + _OWN_SHARE * alone * source.encoder.effect_structure()
        covariance = matrix @ of_source @ matrix.T + spread_between_grades(means, encoder)
        covariance *= spread_factor**2
        covariance += alone * encoder.effect_structure() * np.outer(~inherited, ~inherited)
        precision = np.linalg.inv(covariance[np.ix_(others, others)] + 1e-12 * np.eye(len(others)))
        prior_means = matrix @ known.established(source.encoder)
        prior = prior.with_columns(1 + others, prior_means[others], precision)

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
