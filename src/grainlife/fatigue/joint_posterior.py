"""One series' curve and its covariates' effects, drawn together.

A covariate shifts log strength. A category or a test condition may also change the log exponent and
the log scatter. The sampler's parameters are the curve's five, then those three kinds of effect.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from grainlife.covariates.columns import Category
from grainlife.covariates.encoding import Encoder
from grainlife.covariates.joint_encoder import carried_over, spread_between_grades
from grainlife.covariates.roles import Roles
from grainlife.fatigue.knee_law import KneeLaw
from grainlife.fatigue.mixture import Mixture
from grainlife.fatigue.prior import SIZE
from grainlife.fatigue.sampler import DrawableDensity, sample
from grainlife.fatigue.series import Likelihood, SeriesTests
from grainlife.fatigue.shifts import EFFECT_SIZES, Effects

MOST_EFFECTS, MOST_TESTS = 9, 300
"""Beyond these the sampler mixes too slowly, and the effects are found by Fisher scoring."""
_SHAPE_EFFECT_SIZES = np.array([0.08, 0.2, 0.45])
"""Equally likely spreads of a change in log exponent or log scatter, for one sd of a covariate.

Two categories lie two of those apart, so the middle one is near the 0.4 by which the series of
one paper differ in the shipped prior.
"""


@dataclass(frozen=True)
class EffectPrior:
    """What is believed of the covariates' effects before the tests.

    Args:
        structure: the covariance of effects of unit size, shape (covariates, covariates).
        changes_shape: which covariates may change exponent and scatter.
        strength, exponent, scatter: what an earlier fit showed, or zeros.
        is_new: the covariates of whose effect on strength nothing is known.
    """

    structure: np.ndarray
    changes_shape: np.ndarray
    strength: Effects
    exponent: Effects
    scatter: Effects
    is_new: np.ndarray

    @classmethod
    def of(
        cls,
        encoder: Encoder,
        roles: Roles,
        source: Encoder | None = None,
        known: Sequence[Effects] = (),
    ) -> "EffectPrior":
        """For all of `encoder`'s columns but the stress.

        `known` are the effects on strength, exponent and scatter that a fit with the encoder
        `source` found, or the first of those.
        """
        own, size = np.flatnonzero(encoder.other_than(roles.stress)), len(encoder.names)
        shaping = np.zeros(size, dtype=bool)
        for places, column in zip(encoder.blocks, encoder.columns, strict=True):
            shaping[places] = isinstance(column, Category) or column.name in roles.conditions
        effects = [Effects(np.zeros(size), np.zeros((size, size)))] * 3
        for kind, one in enumerate(known):
            assert source is not None
            matrix = carried_over(source, encoder)[:, source.other_than(roles.stress)]
            covariance = matrix @ one.covariance @ matrix.T
            mean = matrix @ one.mean
            effects[kind] = Effects(mean, covariance + spread_between_grades(mean, encoder))
        is_new = ~np.isin(encoder.names, source.names if source else [])
        strength, exponent, scatter = (one[own] for one in effects)
        structure = encoder.effect_structure()[np.ix_(own, own)]
        return cls(structure, shaping[own], strength, exponent, scatter, is_new[own])

    def for_scoring(self) -> Effects | None:
        """A normal prior of the effects on strength; None if all are new."""
        if self.is_new.all():
            return None
        added = np.mean(EFFECT_SIZES**2) * self.structure * np.outer(self.is_new, self.is_new)
        return Effects(self.strength.mean, self.strength.covariance + added)


def _scale_mixture(known: Effects, structure: np.ndarray, sizes: np.ndarray) -> Mixture:
    covariances = known.covariance + sizes[:, None, None] ** 2 * structure
    roots = np.linalg.cholesky(covariances + 1e-10 * np.eye(len(structure)))
    means = np.tile(known.mean, (1, len(sizes), 1))
    return Mixture(np.full((1, len(sizes)), 1 / len(sizes)), means, roots[None])


@dataclass(frozen=True)
class _Independent:
    """The priors of consecutive blocks of parameters, which end at `ends`."""

    parts: list[DrawableDensity]
    ends: np.ndarray

    def __getitem__(self, series: np.ndarray) -> Self:
        return self

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        blocks = [part.draw(count, rng)[..., rng.permutation(count)] for part in self.parts]
        return np.concatenate(blocks, axis=1)

    def log_density(self, parameters: np.ndarray) -> np.ndarray:
        blocks = zip(self.parts, np.split(parameters, self.ends[:-1], axis=1), strict=True)
        return np.sum([part.log_density(block) for part, block in blocks], axis=0)


@dataclass(frozen=True)
class _JointLikelihood:
    tests: Likelihood
    covariates: np.ndarray
    """About their means, shape (tests, covariates)."""
    shape_covariates: np.ndarray

    def __getitem__(self, series: np.ndarray) -> Self:
        return self

    def log_density(self, parameters: np.ndarray) -> np.ndarray:
        curve, strength, shape = np.split(parameters[0], [SIZE, SIZE + self.covariates.shape[1]])
        law = KneeLaw.of(curve)
        if len(shape):
            law = law.reshaped(*(self.shape_covariates @ half for half in np.split(shape, 2)))
        shifted = replace(self.tests, log_stress=self.tests.log_stress - self.covariates @ strength)
        return self.tests.weight[..., 0] @ shifted.terms(law, np.s_[:, :])[0]


def joint_posterior(
    tests: SeriesTests,
    covariates: np.ndarray,
    curve_prior: DrawableDensity,
    prior: EffectPrior,
    count: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Curves of shape (1, 5, draws) at the covariates' means, and effects (3, draws, covariates).

    The effects are those on log10 strength, on log exponent and on log scatter.
    """
    width, shaping = covariates.shape[1], np.flatnonzero(prior.changes_shape)
    if width + 2 * len(shaping) > MOST_EFFECTS:
        shaping = shaping[:0]
    of_new = prior.structure * np.outer(prior.is_new, prior.is_new)
    parts = [curve_prior, _scale_mixture(prior.strength, of_new, EFFECT_SIZES)]
    for known in (prior.exponent, prior.scatter) if len(shaping) else ():
        structure = prior.structure[np.ix_(shaping, shaping)]
        parts.append(_scale_mixture(known[shaping], structure, _SHAPE_EFFECT_SIZES))
    ends = np.cumsum([SIZE, width, len(shaping), len(shaping)])
    centred = (covariates - tests.means(covariates)).round(6).astype(np.float32)
    likelihood = _JointLikelihood(Likelihood.of_one_series(tests), centred, centred[:, shaping])
    drawn = sample(_Independent(parts, ends[: len(parts)]), likelihood, count, rng, effort=2)[0][0]
    curves, strength, exponent, scatter = np.split(drawn, ends[:-1])
    effects = np.zeros((3, width, count))
    effects[0], effects[1, shaping], effects[2, shaping] = strength, exponent, scatter
    return curves[None], effects.transpose(0, 2, 1)
