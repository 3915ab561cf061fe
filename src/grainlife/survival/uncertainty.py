"""Draws of a whole model (scores and baseline together), from which every interval is read.

A linear model gets the normal approximation to its posterior. A network is uncertain in ways that
its own weights do not show: it may have missed curvature, or have been set aside for want of
rows. So its draws come from a Gaussian process beside the linear terms, as random Fourier
features whose amplitude, zero included, is weighted by its evidence. Half of the draws centre on
the fitted model and half on that process, so intervals widen where the two disagree.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import softmax

from grainlife.survival.baselines import Baseline
from grainlife.survival.folds import split_groups
from grainlife.survival.likelihoods.family import Family
from grainlife.survival.network import Ensemble
from grainlife.survival.newton import Minimum, Penalty, minimise, positive_definite

MOST_ROWS = 20_000
FEW_GROUPS = 10
_MOST_BLOCKS = 40
_FOURIER_FEATURES = 256
_AMPLITUDES = np.array([0.0, 0.5, 0.8, 1.3, 2.4])
_AMPLITUDE_PRIOR = np.array([0.55, 0.1, 0.12, 0.15, 0.08])


@dataclass(frozen=True)
class FourierFeatures:
    """Random Fourier features: sums of them are random functions with variance near 1."""

    frequencies: np.ndarray
    phases: np.ndarray

    @classmethod
    def drawn(cls, inputs: int, count: int, rng: np.random.Generator) -> "FourierFeatures":
        # Half bend one covariate each; the rest let covariates interact.
        joint = rng.standard_normal((inputs, count)) * 1.5 / np.sqrt(max(inputs, 1))
        single = np.arange(inputs)[:, None] == np.arange(count) % max(inputs, 1)
        alone = single * rng.standard_normal(count)
        frequencies = np.where(np.arange(count) < count // 2, alone, joint)
        # Heavy tails give a Matérn kernel, which does not assume that the truth is smooth.
        frequencies = frequencies / np.sqrt(rng.chisquare(1, count) + 1e-4)
        return cls(frequencies, rng.uniform(0, 2 * np.pi, count))

    def beside(self, z: np.ndarray) -> np.ndarray:
        scale = np.sqrt(2 / max(len(self.phases), 1))
        return np.hstack([z, scale * np.cos(z @ self.frequencies + self.phases)])


@dataclass(frozen=True)
class Draws:
    waves: FourierFeatures
    coefficients: np.ndarray
    mix: np.ndarray
    """How much of each of the ensemble's networks each draw adds."""
    baselines: list[Baseline]
    shifts: np.ndarray | float = 0.0
    """Added to each draw's log hazard, for an uncertainty that the data cannot measure."""

    def scores(self, z: np.ndarray, ensemble: Ensemble | None) -> np.ndarray:
        scores = (self.coefficients @ self.waves.beside(z).T)[..., None]
        scores = scores + np.reshape(self.shifts, (-1, 1, 1))
        return scores if ensemble is None else scores + np.tensordot(self.mix, ensemble(z), 1)


def group_blocks(family: Family, rng: np.random.Generator) -> np.ndarray | None:
    """Whole groups split into the blocks that are left out in turn; None without groups."""
    count = min(family.lives.groups, _MOST_BLOCKS)
    return split_groups(family.lives, count, rng) if family.lives.grouped and count > 1 else None


def jackknife(
    family: Family, x: np.ndarray, penalty: Penalty, theta: np.ndarray, blocks: np.ndarray
) -> np.ndarray:
    """How one Newton step moves theta when each block is left out, scaled so that J'J estimates
    its covariance."""
    moves = []
    for block in np.unique(blocks):
        rest = family.on(weights=family.weights * (blocks != block)[:, None])
        _, gradient, hessian = penalty.added_to(rest.derivatives(x, theta), theta)
        moves.append(-np.linalg.solve(positive_definite(hessian), gradient))
    return (np.array(moves) - np.mean(moves, axis=0)) * np.sqrt(1 - 1 / len(moves))


def variance_deficit(hessian: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Rows R such that moves'moves + R'R is nowhere smaller than the inverse Hessian.

    A few groups can agree by chance, and must not then narrow what independent rows would give.
    """
    root = np.linalg.cholesky(hessian)
    whitened = moves @ root
    values, vectors = np.linalg.eigh(whitened.T @ whitened)
    return np.linalg.solve(root.T, vectors * np.sqrt(np.maximum(1 - values, 0))).T


def draw_models(
    family: Family,
    z: np.ndarray,
    theta: np.ndarray,
    ensemble: Ensemble | None,
    *,
    precision: np.ndarray,
    curved: bool,
    count: int,
    rng: np.random.Generator,
) -> Draws:
    """`theta` is the linear fit, which is the model unless there is an `ensemble`."""
    if len(z) > MOST_ROWS:  # fewer rows can only widen the intervals
        rows = split_groups(family.lives, -(-len(z) // MOST_ROWS), rng) == 0
        family, z = family.on(family.lives[rows]), z[rows]
    width = z.shape[1]
    waves = FourierFeatures.drawn(width, _FOURIER_FEATURES if curved and width else 0, rng)
    x = waves.beside(z)
    fitted = np.insert(theta, width, np.zeros(len(waves.phases)))
    posteriors, probabilities = _posteriors(family, x, width, precision, fitted)

    blocks = group_blocks(family, rng)
    block_weights = rng.exponential(size=(count, 0 if blocks is None else blocks.max() + 1))
    chosen = rng.choice(len(posteriors), size=count, p=probabilities)
    centres, noise = np.empty((2, count, len(fitted)))
    for k in np.unique(chosen):
        penalty, minimum = posteriors[k]
        own = chosen == k
        moves = np.zeros((0, len(fitted)))
        if blocks is not None:
            moves = jackknife(family, x, penalty, minimum.theta, blocks)
        noise[own] = (1 - block_weights[own]) @ moves
        noise[own] += rng.standard_normal((own.sum(), len(fitted))) @ variance_deficit(
            minimum.hessian, moves
        )
        centres[own] = minimum.theta

    # The Gaussian process has proportional hazards, so it cannot judge a network that has not.
    proportional = ensemble is None or ensemble.architecture.outputs == 1
    on_fit = np.arange(count) % 2 == 0 if proportional else np.ones(count, dtype=bool)
    mix = np.zeros((count, 0))
    if ensemble is None:
        centres[on_fit] = fitted
    else:
        mix = on_fit[:, None] * _member_mix(len(ensemble.weights), count, proportional, rng)
        centres[on_fit] = np.pad(mix @ ensemble.extra, ((0, 0), (x.shape[1], 0)))[on_fit]
    coefficients, extra = np.hsplit(centres + noise, [x.shape[1]])

    scores = Draws(waves, coefficients, mix, []).scores(z, ensemble)
    if blocks is not None:
        family = family.on(weights=family.weights * block_weights.T[blocks])
    noisy = block_weights.shape[1] < FEW_GROUPS
    return Draws(waves, coefficients, mix, family.drawn_baselines(scores, extra, rng, noisy=noisy))


def _posteriors(
    family: Family, x: np.ndarray, width: int, precision: np.ndarray, start: np.ndarray
) -> tuple[list[tuple[Penalty, Minimum]], np.ndarray]:
    """The posterior at each amplitude, and each one's chance by Laplace's approximation."""
    waves = x.shape[1] - width
    amplitudes = _AMPLITUDES if waves else _AMPLITUDES[:1]
    posteriors, evidence = [], []
    for amplitude in amplitudes:
        on_waves = max(amplitude, 1e-3) ** -2
        penalty = Penalty.of(family, np.append(precision, np.full(waves, on_waves)))
        minimum = minimise(partial(family.derivatives, x), penalty, start, tolerance=1e-3)
        volume = np.linalg.slogdet(minimum.hessian)[1] - waves * np.log(on_waves)
        posteriors.append((penalty, minimum))
        evidence.append(-minimum.objective - volume / 2)
        start = minimum.theta
    return posteriors, softmax(np.array(evidence) + np.log(_AMPLITUDE_PRIOR[: len(amplitudes)]))


def _member_mix(
    members: int, count: int, proportional: bool, rng: np.random.Generator
) -> np.ndarray:
    """The ensemble's mean plus its spread; at jackknife size where nothing else covers it."""
    spread = rng.standard_normal((count, members))
    size = 1 / max(members - 1, 1) if proportional else 1 - 1 / members
    return 1 / members + np.sqrt(size) * (spread - spread.mean(axis=1, keepdims=True))
