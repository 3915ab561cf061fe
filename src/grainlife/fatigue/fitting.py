"""From the tests of any number of series to drawn curves, their population and their effects."""

from dataclasses import dataclass, replace

import numpy as np

from grainlife.fatigue.joint_posterior import MOST_EFFECTS, MOST_TESTS, EffectPrior, joint_posterior
from grainlife.fatigue.knee_law import KneeLaw
from grainlife.fatigue.mixture import Mixture
from grainlife.fatigue.population import (
    LEAST_POOLED,
    STRENGTH,
    Population,
    PopulationPrior,
    learn_population,
)
from grainlife.fatigue.prior import CurvePrior
from grainlife.fatigue.series import SeriesTests, posterior
from grainlife.fatigue.shifts import Effects, Shifts, fisher_scoring_step

_WORKING_DRAWS = 256
_MOST_SCORING_STEPS = 12


@dataclass(frozen=True)
class Archive:
    """What a fit passes on to a new grade."""

    prior: CurvePrior
    population: Population
    effects: Effects
    shape_effects: list[Effects] | None = None
    """On log exponent and on log scatter, where those were fitted."""


@dataclass(frozen=True)
class DrawnCurves:
    """Equally likely curves of each series.

    A specimen's stress is measured as log stress - centre - (covariates - anchor) . effects.

    Args:
        parameters: shape (series, 5, draws).
        centres: shape (series,).
        anchors: shape (series, covariates).
        effects: shape (draws, covariates).
        shape_effects: likewise on log exponent and on log scatter, (2, draws, covariates).
    """

    parameters: np.ndarray
    centres: np.ndarray
    anchors: np.ndarray
    effects: np.ndarray
    shape_effects: np.ndarray | None = None

    def law(self, series: np.ndarray, covariates: np.ndarray) -> KneeLaw:
        """Each row's curves, which broadcast to (rows, 1, draws)."""
        distinct, places = np.unique(series, return_inverse=True)
        law = KneeLaw.of(self.parameters[distinct].astype(float).transpose(1, 0, 2)[:, :, None])
        # Rows of one series share their curves, and the work that depends on life alone.
        law = law[places] if len(distinct) > 1 else law
        if self.shape_effects is None:
            return law
        apart = covariates - self.anchors[series]
        return law.reshaped(*((apart @ effects.T)[:, None] for effects in self.shape_effects))

    def origins(self, series: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """The log stress from which each row's is measured, shape (draws or 1, rows)."""
        if not self.anchors.shape[1]:
            return self.centres[series][None]
        return self.centres[series] + self.effects @ (covariates - self.anchors[series]).T

    def central(self) -> "DrawnCurves":
        """One curve for each series, at the median of each parameter."""
        parameters = np.median(self.parameters, axis=2, keepdims=True)
        effects, shape = self.effects.mean(axis=0)[None], self.shape_effects
        shape = None if shape is None else np.median(shape, axis=1, keepdims=True)
        return replace(self, parameters=parameters, effects=effects, shape_effects=shape)


@dataclass(frozen=True)
class SeriesFit:
    """The outcome of `fit_series`.

    Args:
        curves: the posterior of each series, then the curves of a series without tests.
        archive: for fine-tuning.
        prior: the one that the curves were drawn under.
    """

    curves: DrawnCurves
    archive: Archive
    prior: Mixture | PopulationPrior


def fit_series(
    tests: SeriesTests,
    covariates: np.ndarray,
    effect_prior: EffectPrior,
    features: np.ndarray,
    start: CurvePrior | Archive,
    count: int,
    rng: np.random.Generator,
    *,
    level_only: bool = False,
) -> SeriesFit:
    """Draw `count` curves for each series.

    Args:
        tests: of all series.
        covariates: standardised, shape (tests, covariates).
        effect_prior: of their effects.
        features: of each series, from `Descriptors.features`.
        start: a prior, or the archive in whose population these series are to be placed.
        count: of draws.
        rng: for the sampler.
        level_only: give every series the archive's mean shape, and any level.
    """
    source = start if isinstance(start, Archive) else None
    curve_prior = start.prior if isinstance(start, Archive) else start
    general, known = curve_prior.mixture(features), effect_prior.for_scoring()
    shifts, width = Shifts.start(tests, covariates, known), covariates.shape[1]
    jointly = tests.count == 1 and 0 < width <= MOST_EFFECTS and len(covariates) <= MOST_TESTS
    if width and not jointly:
        shifts = _converged_shifts(shifts, tests, covariates, general, curve_prior, known, rng)
    shifted = tests.shifted(covariates @ shifts.effects.mean)

    prior: Mixture | PopulationPrior = general
    if source and level_only:
        prior = source.population.mean_shape(tests.count)
    elif source:
        variance = known.variance(shifts.anchors) if known else np.zeros(tests.count)
        prior = source.population.prior(shifted.centres, general, variance)
    pooled, shape_draws, shape_effects = not source and tests.count >= LEAST_POOLED, None, None
    if jointly:
        draws, drawn = joint_posterior(tests, covariates, prior, effect_prior, count, rng)
        shifts = replace(shifts, effects=Effects.of(drawn[0]))
        if drawn[1:].any():
            shape_draws, shape_effects = drawn[1:], [Effects.of(one) for one in drawn[1:]]
    else:
        draws = posterior(
            shifted, prior, _WORKING_DRAWS if pooled else count, rng, shifts.used
        ).draws
    if source:
        population = source.population
    else:
        shift_variance = shifts.effects.variance(shifts.anchors - shifts.anchors.mean(axis=0))
        population, from_others = learn_population(
            draws, shifted.centres, general, curve_prior, shift_variance
        )
        if pooled:
            prior = from_others
            draws = posterior(shifted, prior, count, rng, shifts.used).draws

    effects = drawn[0] if jointly else shifts.effects.draw(count, rng)
    centre = population.mean[[STRENGTH]]
    untested = population.prior(centre, general[np.arange(1)], np.zeros(1)).draw_members(count, rng)
    curves = DrawnCurves(
        parameters=np.concatenate([shifts.drawn_with(draws, effects), untested]),
        centres=np.concatenate([tests.centres, centre]),
        anchors=np.vstack([shifts.anchors, np.zeros((1, width))]),
        effects=effects,
        shape_effects=shape_draws,
    )
    return SeriesFit(curves, Archive(curve_prior, population, shifts.effects, shape_effects), prior)


def _converged_shifts(
    shifts: Shifts,
    tests: SeriesTests,
    covariates: np.ndarray,
    general: Mixture,
    prior: CurvePrior,
    known: Effects | None,
    rng: np.random.Generator,
) -> Shifts:
    """Draw the curves and improve the effects in turn, until the curves would not change."""
    count = _WORKING_DRAWS * (4 if tests.count < LEAST_POOLED else 1)
    within_series = covariates - shifts.anchors[tests.series]
    for _ in range(_MOST_SCORING_STEPS):
        shifted, before = tests.shifted(covariates @ shifts.effects.mean), shifts
        shifts = fisher_scoring_step(
            before,
            shifted,
            covariates,
            posterior(shifted, general, count, rng, before.used).draws,
            strength_variance=prior.within[STRENGTH, STRENGTH],
            known=known,
        )
        moved = np.mean((within_series @ (shifts.effects.mean - before.effects.mean)) ** 2)
        if moved <= 0.05 * shifts.effects.variance(within_series).mean() + 1e-6:
            break
    return shifts
