"""How covariates shift strength: log10 strength = that of the series' curve + covariates . effects.

The effects are shared by all series. They are learnt from the differences among one series'
specimens and from those among series, by Fisher scoring with the curves integrated out.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from grainlife.fatigue.knee_law import LOG_EXPONENT, KneeLaw, logistic
from grainlife.fatigue.population import PRIOR_SERIES, STRENGTH, reference_life, traits_of
from grainlife.fatigue.series import SeriesTests

EFFECT_SIZES = np.geomspace(0.005, 0.3, 12)
"""Equally likely spreads of the effects, in decades of strength for one sd of a covariate."""
_LOG_EXPONENT_SPREAD = 0.5
_DRAWS_USED = 200
_TAIL_DEGREES = 4
"""Of the Student t that keeps one absurd series from deciding an effect."""


@dataclass(frozen=True)
class Effects:
    """A normal distribution of effects, with shapes (covariates,) and (covariates, covariates)."""

    mean: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(cls, draws: np.ndarray) -> "Effects":
        """From draws of shape (count, covariates)."""
        centred = draws - draws.mean(axis=0)
        return cls(draws.mean(axis=0), centred.T @ centred / len(draws))

    def __getitem__(self, kept: np.ndarray) -> "Effects":
        return Effects(self.mean[kept], self.covariance[np.ix_(kept, kept)])

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Shape (count, covariates)."""
        if not len(self.mean):
            return np.empty((count, 0))
        return rng.multivariate_normal(self.mean, self.covariance, count, method="cholesky")

    def variance(self, covariates: np.ndarray) -> np.ndarray:
        """Of the shift of each row."""
        return ((covariates @ self.covariance) * covariates).sum(axis=1)


@dataclass(frozen=True)
class Shifts:
    """The effects, and how each series' curve depends on them.

    Args:
        anchors: the covariates at which a series' curve is known whatever the effects, shape
            (series, covariates).
        tilts: the change of a series' log exponent with each effect, in that shape.
        used: the degrees of freedom that the effects take from each series' scatter.
    """

    effects: Effects
    anchors: np.ndarray
    tilts: np.ndarray
    used: np.ndarray

    @classmethod
    def start(cls, tests: SeriesTests, covariates: np.ndarray, known: Effects | None) -> "Shifts":
        size, anchors = covariates.shape[1], tests.means(covariates)
        vague = np.eye(size) * np.mean(EFFECT_SIZES**2)
        effects = known or Effects(_least_squares_effects(tests, covariates), vague)
        return cls(effects, anchors, np.zeros_like(anchors), np.zeros(tests.count))

    def drawn_with(self, draws: np.ndarray, effects: np.ndarray) -> np.ndarray:
        """KneeLaw (series, 5, draws) fitted at the mean effects, each moved to one of `effects`."""
        moved = draws.copy()
        moved[:, LOG_EXPONENT] += (self.tilts @ (effects - self.effects.mean).T).clip(-2, 2)
        return moved


def _least_squares_effects(tests: SeriesTests, covariates: np.ndarray) -> np.ndarray:
    """From a plane through each series' lives, as a start.

    Stronger specimens are tested at higher stresses. Effects that started at 0 would leave a flat
    curve with wide scatter, from which no small step leads to the true one.
    """
    x = np.column_stack([tests.log_stress, covariates])
    x, logs = (values - tests.means(values)[tests.series] for values in (x, tests.log_cycles))
    # Weak priors, on an exponent of 5 and on no effects, keep the plane finite.
    precision = np.append(0.003, np.full(covariates.shape[1], 0.1))
    means, weighted = np.append(-5.0, np.zeros(covariates.shape[1])), x.T * tests.weight
    slopes = np.linalg.solve(weighted @ x + np.diag(precision), weighted @ logs + precision * means)
    return (slopes[1:] / max(-slopes[0], 2.0)).round(6)


def fisher_scoring_step(
    current: Shifts,
    shifted: SeriesTests,
    covariates: np.ndarray,
    draws: np.ndarray,
    *,
    strength_variance: float,
    known: Effects | None,
) -> Shifts:
    """One step of Fisher scoring.

    Args:
        current: the effects so far.
        shifted: the tests, with those effects taken out.
        covariates: standardised, shape (tests, covariates).
        draws: each series' posterior, given `shifted`.
        strength_variance: what is expected among series, before these are seen.
        known: the effects' prior, where an earlier fit gives one.
    """
    draws = draws[..., :_DRAWS_USED]
    score, weight = _score_and_information(shifted, draws)
    # Each series has a level and an exponent of its own, which take up part of the covariates.
    apart = covariates - shifted.means(covariates, weight)[shifted.series]
    stress = shifted.centred - shifted.means(shifted.centred, weight)[shifted.series]
    leverage = shifted.sums(weight * stress**2) + _LOG_EXPONENT_SPREAD**-2
    tilts = shifted.sums(apart * (weight * stress)[:, None]) / leverage[:, None]
    left = apart - tilts[shifted.series] * stress[:, None]
    information = left.T @ (weight[:, None] * left) + tilts.T @ tilts / _LOG_EXPONENT_SPREAD**2
    linear_term = information @ current.effects.mean + apart.T @ score

    traits = traits_of(draws.astype(float), shifted.centres, reference_life(draws))
    low, middle, high = np.quantile(traits[:, STRENGTH], [0.16, 0.5, 0.84], axis=1)
    strengths = middle + current.anchors @ current.effects.mean
    strength_errors = ((high - low) / 2) ** 2
    variance, robust_weights = strength_variance, np.ones(shifted.count)
    for _ in range(15):
        precision = robust_weights / (variance + strength_errors)
        design = current.anchors - precision @ current.anchors / precision.sum()
        weighted = design.T * precision
        effects = _combined(
            information + weighted @ design, linear_term + weighted @ strengths, known
        )
        residuals = strengths - design @ effects.mean
        residuals -= precision @ residuals / precision.sum()
        squares = residuals**2 + effects.variance(design) + 1 / precision.sum()
        robust_weights = (_TAIL_DEGREES + 1) / (
            _TAIL_DEGREES + squares / (variance + strength_errors)
        )
        share = variance / (variance + strength_errors)
        seen = np.sum(robust_weights * share**2 * squares + share * strength_errors)
        variance = (PRIOR_SERIES * strength_variance + seen) / (PRIOR_SERIES + shifted.count)
    used = shifted.sums(weight * effects.variance(left))
    # One failure always remains, or nothing would hold the scatter down.
    most = np.maximum(shifted.sums(shifted.weight * shifted.failed) - 1, 0)
    return Shifts(effects, current.anchors, tilts, np.minimum(used, most).round(4))


def _score_and_information(tests: SeriesTests, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each test's, for a rise of its own log strength, averaged over its series' draws."""
    score, information = np.empty((2, len(tests.series)))
    for rows in np.array_split(np.arange(len(score)), len(score) // 1000 + 1):
        curves = KneeLaw.of(draws[tests.series[rows]].transpose(1, 0, 2))
        stress, failed = tests.centred[rows, None], tests.failed[rows, None]
        intact = np.where(np.isnan(tests.log_intact), tests.log_cycles, tests.log_intact)
        at_end, before, at_entry = (
            logistic(curves.log_odds(stress, log_cycles[rows, None]))
            for log_cycles in (tests.log_cycles, intact, tests.log_entry)
        )
        steepness = curves.exponent / curves.scatter
        score[rows] = (steepness * (at_end + failed * (before - 1) - at_entry)).mean(axis=1)
        curvature = at_end * (1 - at_end) + failed * before * (1 - before)
        # An exact life carries a third, whatever its residual; that makes the steps steadier.
        exact = failed & np.isnan(tests.log_intact[rows, None])
        information[rows] = (steepness**2 * np.where(exact, 1 / 3, curvature)).mean(axis=1)
    return tests.weight * score, tests.weight * information + 1e-9


def _combined(information: np.ndarray, linear_term: np.ndarray, known: Effects | None) -> Effects:
    """The posterior of e, whose log likelihood is linear_term . e - e . information . e / 2."""
    if known:
        precision = np.linalg.inv(known.covariance)
        covariance = np.linalg.inv(information + precision)
        return Effects(covariance @ (linear_term + precision @ known.mean), covariance)
    sizes, axes = np.linalg.eigh(information)
    linear_term = axes.T @ linear_term
    variances = 1 / (np.maximum(sizes, 0) + EFFECT_SIZES[:, None] ** -2)
    means = variances * linear_term
    evidence = (means * linear_term + np.log(variances / EFFECT_SIZES[:, None] ** 2)).sum(
        axis=1
    ) / 2
    chances = softmax(evidence)
    mean = chances @ means
    covariance = np.diag(chances @ variances) + (chances * (means - mean).T) @ (means - mean)
    return Effects(axes @ mean, axes @ covariance @ axes.T)
