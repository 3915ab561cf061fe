"""From the tests of any number of series to drawn curves, their population and their effects."""

from dataclasses import dataclass, replace

import numpy as np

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


@dataclass(frozen=True)
class DrawnCurves:
    """Equally likely curves of each series.

    A specimen's stress is measured as log stress - centre - (covariates - anchor) . effects.

    Args:
        parameters: shape (series, 5, draws).
        centres: shape (series,).
        anchors: shape (series, covariates).
        effects: shape (draws, covariates).
    """

    parameters: np.ndarray
    centres: np.ndarray
    anchors: np.ndarray
    effects: np.ndarray

    def origins(self, series: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """The log stress from which each row's is measured, shape (draws or 1, rows)."""
        if not self.anchors.shape[1]:
            return self.centres[series][None]
        return self.centres[series] + self.effects @ (covariates - self.anchors[series]).T

    def central(self) -> "DrawnCurves":
        """One curve for each series, at the median of each parameter."""
        parameters = np.median(self.parameters, axis=2, keepdims=True)
        return replace(self, parameters=parameters, effects=self.effects.mean(axis=0)[None])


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
        features: of each series, from `Descriptors.features`.
        start: a prior, or the archive in whose population these series are to be placed.
        count: of draws.
        rng: for the sampler.
        level_only: give every series the archive's mean shape, and any level.
    """
    source = start if isinstance(start, Archive) else None
    curve_prior = start.prior if isinstance(start, Archive) else start
    general = curve_prior.mixture(features)
    shifts = Shifts.start(tests, covariates, source.effects if source else None)
    if covariates.shape[1]:
        shifts = _converged_shifts(shifts, tests, covariates, general, curve_prior, source, rng)
    shifted = tests.shifted(covariates @ shifts.effects.mean)

    prior: Mixture | PopulationPrior = general
    if source:
        population = source.population
        prior = population.prior(shifted.centres, general, source.effects.variance(shifts.anchors))
        prior = population.mean_shape(tests.count) if level_only else prior
        draws = posterior(shifted, prior, count, rng, shifts.used).draws
    else:
        pooled = tests.count >= LEAST_POOLED
        first_count = _WORKING_DRAWS if pooled else count
        draws = posterior(shifted, general, first_count, rng, shifts.used).draws
        shift_variance = shifts.effects.variance(shifts.anchors - shifts.anchors.mean(axis=0))
        population, from_others = learn_population(
            draws, shifted.centres, general, curve_prior, shift_variance
        )
        if pooled:
            prior = from_others
            draws = posterior(shifted, prior, count, rng, shifts.used).draws

    effects, centre = shifts.effects.draw(count, rng), population.mean[[STRENGTH]]
    untested = population.prior(centre, general[np.arange(1)], np.zeros(1)).draw_members(count, rng)
    curves = DrawnCurves(
        parameters=np.concatenate([shifts.drawn_with(draws, effects), untested]),
        centres=np.concatenate([tests.centres, centre]),
        anchors=np.vstack([shifts.anchors, np.zeros((1, covariates.shape[1]))]),
        effects=effects,
    )
    return SeriesFit(curves, Archive(curve_prior, population, shifts.effects), prior)


def _converged_shifts(
    shifts: Shifts,
    tests: SeriesTests,
    covariates: np.ndarray,
    general: Mixture,
    prior: CurvePrior,
    source: Archive | None,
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
            known=source.effects if source else None,
        )
        moved = np.mean((within_series @ (shifts.effects.mean - before.effects.mean)) ** 2)
        if moved <= 0.05 * shifts.effects.variance(within_series).mean() + 1e-6:
            break
    return shifts
