"""The probability that a function of standard normal scores is negative, however small.

Subset simulation finds where it is negative. Importance sampling about those places, on fresh
draws, then gives an unbiased estimate with an honest standard error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

Margin = Callable[[np.ndarray], np.ndarray]

LEVELS = 12
"""Each level is ten times rarer than the last, so the search ends near 1e-12."""
_PARTICLES, _MOVES, _PILOT, _CENTRES, _BATCH = 1000, 4, 10_000, 12, 50_000
_PLAIN_SHARE, _WIDE_SHARE, _WIDE_SD = 0.1, 0.2, 2.5


@dataclass(frozen=True)
class Estimate:
    probability: float
    standard_error: float
    failures: np.ndarray
    """Some of the draws that failed."""
    weights: np.ndarray
    """Their importance weights."""

    def share(self, holds: Callable[[np.ndarray], np.ndarray]) -> float:
        """The part of the probability where a condition on the scores holds."""
        if not self.probability:
            return 0.0
        return float(np.average(holds(self.failures), weights=self.weights))


def rare_probability(margin: Margin, inputs: int, samples: int, seed: int) -> Estimate:
    rng = np.random.default_rng(seed)
    particles = rng.standard_normal((_PARTICLES, inputs))
    margins = margin(particles)
    if np.mean(margins < 0) > 0.1:
        return _sampled(
            margin, _Proposal(np.zeros((1, inputs)), np.ones(1), np.ones(1)), samples, rng
        )
    found = _descended(margin, particles, margins, rng)
    # The pilot's wide draws catch a way of failing that the descent walked past.
    pilot = _sampled(margin, _about(found, np.ones(len(found)), seed), _PILOT, rng)
    return _sampled(margin, _about(pilot.failures, pilot.weights, seed), samples, rng)


@dataclass(frozen=True)
class _Proposal:
    """A mixture of round normal distributions."""

    centres: np.ndarray
    sds: np.ndarray
    shares: np.ndarray

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        picks = rng.choice(len(self.shares), size=count, p=self.shares)
        noise = rng.standard_normal((count, self.centres.shape[1]))
        return self.centres[picks] + self.sds[picks, None] * noise

    def weights(self, scores: np.ndarray) -> np.ndarray:
        """The standard normal density over this one."""
        logs = np.log(self.shares) - scores.shape[1] * np.log(self.sds)
        logs = logs - cdist(scores, self.centres, "sqeuclidean") / (2 * self.sds**2)
        return np.exp(-(scores**2).sum(axis=1) / 2 - special.logsumexp(logs, axis=1))


def _about(failures: np.ndarray, weights: np.ndarray, seed: int) -> _Proposal:
    """Unit normals on clusters of failures. A plain one bounds every weight by 10."""
    origin = np.zeros((2, failures.shape[1]))
    sds, shares = np.array([1, _WIDE_SD]), np.array([_PLAIN_SHARE, _WIDE_SHARE])
    if not weights.any():
        return _Proposal(origin, sds, shares / shares.sum())
    weights = weights / weights.sum()
    # A centre needs many points, or its own noise spoils the weights in many dimensions.
    count = int(np.clip(1 / (weights @ weights) / (2 * failures.shape[1]), 2, _CENTRES))
    clusters = KMeans(min(count, len(failures)), n_init=1, max_iter=20, random_state=seed)
    masses = np.sqrt(np.bincount(clusters.fit_predict(failures, sample_weight=weights), weights))
    used = np.flatnonzero(masses)
    return _Proposal(
        np.vstack([origin, clusters.cluster_centers_[used]]),
        np.append(sds, np.ones(len(used))),
        np.append(shares, (1 - shares.sum()) * masses[used] / masses.sum()),
    )


def _descended(
    margin: Margin, particles: np.ndarray, margins: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Distinct failing points, or none: keep the worst tenth, let them wander, and repeat."""
    step = 0.7
    for _ in range(LEVELS):
        threshold = np.quantile(margins, 0.1)
        if threshold < 0:
            break
        parents = rng.choice(np.flatnonzero(margins <= threshold), size=len(margins))
        particles, margins = particles[parents], margins[parents]
        for _ in range(_MOVES):
            # This move leaves the standard normal as it is, so only the threshold can refuse it.
            moved = math.sqrt(1 - step**2) * particles + step * rng.standard_normal(particles.shape)
            trial = margin(moved)
            taken = trial <= threshold
            particles[taken], margins[taken] = moved[taken], trial[taken]
            step = min(0.95, step * math.exp(taken.mean() - 0.35))
    return np.unique(particles[margins < 0], axis=0)


def _sampled(
    margin: Margin, proposal: _Proposal, samples: int, rng: np.random.Generator
) -> Estimate:
    total = squares = 0.0
    kept = None
    for start in range(0, samples, _BATCH):
        scores = proposal.draw(min(_BATCH, samples - start), rng)
        failures = scores[margin(scores) < 0]
        weights = proposal.weights(failures) if len(failures) else np.zeros(0)
        total, squares = total + weights.sum(), squares + float(weights @ weights)
        if kept is None or not len(kept[0]):
            kept = failures, weights
    assert kept is not None
    mean = float(total / samples)
    return Estimate(mean, math.sqrt(max(squares / samples - mean**2, 0) / (samples - 1)), *kept)
