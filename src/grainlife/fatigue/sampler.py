"""Sequential Monte Carlo for many small posteriors at once.

Particles start as draws from the prior, and the likelihood is brought in by steps of its power.
After each step they are resampled and moved by Metropolis-Hastings. Every series takes the steps
that it needs: one or two for a single test, a dozen for a thousand tests.
"""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

_KEPT_SHARE = 0.4
"""The effective share of the particles that a step leaves."""
_MOVES_PER_STEP, _MOVES_AT_END = 0.7, 1.6
"""How often a particle must have moved, on average, before its series goes on."""
_MOST_TRIES, _MOST_STEPS = 24, 200
_PROPOSAL_DEGREES = 8


class Density(Protocol):
    """A log density for each series, at parameters of shape (series, parameters, draws)."""

    def __getitem__(self, series: np.ndarray) -> Self: ...

    def log_density(self, parameters: np.ndarray) -> np.ndarray: ...


class DrawableDensity(Density, Protocol):
    """A density that can be drawn from."""

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray: ...


@dataclass
class _Particles:
    """Values of shape (series, parameters, draws), with densities of shape (series, draws)."""

    values: np.ndarray
    log_prior: np.ndarray
    log_likelihood: np.ndarray

    def __getitem__(self, series: np.ndarray) -> "_Particles":
        return _Particles(self.values[series], self.log_prior[series], self.log_likelihood[series])

    def __setitem__(self, series: np.ndarray, other: "_Particles") -> None:
        self.values[series] = other.values
        self.log_prior[series] = other.log_prior
        self.log_likelihood[series] = other.log_likelihood

    def resampled(self, weights: np.ndarray, rng: np.random.Generator) -> "_Particles":
        """Systematic resampling, shuffled so that any slice of the draws is a fair sample."""
        series, count = weights.shape
        cumulative = np.cumsum(weights, axis=1, dtype=float)
        ends = np.floor(cumulative / cumulative[:, -1:] * count + 0.999 * rng.random())
        copies = np.diff(ends.astype(int), axis=1, prepend=0)
        chosen = np.repeat(np.tile(np.arange(count), series), copies.ravel())
        chosen = chosen.reshape(series, count)[:, rng.permutation(count)]
        return _Particles(
            np.take_along_axis(self.values, chosen[:, None], axis=2),
            np.take_along_axis(self.log_prior, chosen, axis=1),
            np.take_along_axis(self.log_likelihood, chosen, axis=1),
        )


def sample(
    prior: DrawableDensity,
    likelihood: Density,
    count: int,
    rng: np.random.Generator,
    effort: int = 1,
) -> tuple[np.ndarray, np.ndarray]:
    """Equally weighted draws (series, parameters, count), and log marginal likelihoods.

    `effort` multiplies the moves of each step, for posteriors of more parameters.
    """
    start = prior.draw(count, rng)
    particles = _Particles(start, prior.log_density(start), likelihood.log_density(start))
    power, log_evidence = np.zeros(len(start)), np.zeros(len(start))
    for _ in range(_MOST_STEPS):
        active = np.flatnonzero(power < 1)
        if not len(active):
            return particles.values, log_evidence
        current = particles[active]
        best = current.log_likelihood.max(axis=1)
        relative = current.log_likelihood - best[:, None]
        step = _next_step(relative, 1 - power[active])
        weights = _weights(relative, step)
        log_evidence[active] += step * best + np.log(weights.mean(axis=1))
        power[active] = np.where(step < 1 - power[active], power[active] + step, 1.0)
        current = current.resampled(weights, rng)
        for _ in range(effort):
            _move(current, prior[active], likelihood[active], power[active], rng)
        particles[active] = current
    raise ArithmeticError("The sampler did not reach the posterior.")


def _weights(relative: np.ndarray, step: np.ndarray) -> np.ndarray:
    return np.exp(np.maximum(step[:, None].astype(np.float32) * relative, -40))


def _next_step(relative: np.ndarray, remaining: np.ndarray) -> np.ndarray:
    """The largest rise in power that keeps enough particles, by bisection of its logarithm."""

    def keeps_enough(step: np.ndarray) -> np.ndarray:
        weights = _weights(relative, step)
        return weights.mean(axis=1) ** 2 >= _KEPT_SHARE * (weights**2).mean(axis=1)

    low, high = remaining * 1e-9, remaining
    for _ in range(7):
        middle = np.sqrt(low * high)
        enough = keeps_enough(middle)
        low, high = np.where(enough, middle, low), np.where(enough, high, middle)
    return np.where(keeps_enough(remaining), remaining, low)


def _move(
    particles: _Particles,
    prior: Density,
    likelihood: Density,
    power: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Alternate two proposals, in place, until each series' particles have moved enough."""
    wanted = np.where(power < 1, _MOVES_PER_STEP, _MOVES_AT_END)
    active = np.arange(len(power))
    for attempt in range(_MOST_TRIES):
        current = particles[active]
        independent = attempt % 2 == 0
        values, log_ratio = (_fresh_proposal if independent else _local_proposal)(
            current.values, rng
        )
        proposed = _Particles(values, prior.log_density(values), likelihood.log_density(values))
        gain = proposed.log_likelihood - current.log_likelihood
        log_ratio += proposed.log_prior - current.log_prior + power[active, None] * gain
        accepted = log_ratio > -rng.standard_exponential(log_ratio.shape, dtype=np.float32)
        particles[active] = _Particles(
            np.where(accepted[:, None], values, current.values),
            np.where(accepted, proposed.log_prior, current.log_prior),
            np.where(accepted, proposed.log_likelihood, current.log_likelihood),
        )
        wanted[active] -= accepted.mean(axis=1)
        unfinished = np.flatnonzero(wanted[active] > 0)
        if not len(unfinished):
            return
        if len(unfinished) < len(active):
            active, prior, likelihood = (
                active[unfinished],
                prior[unfinished],
                likelihood[unfinished],
            )


def _fresh_proposal(values: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Draws of a Student t fitted to the particles, and the log ratio that corrects for it."""
    _, size, count = values.shape
    centre = values.mean(axis=2, keepdims=True)
    centred = values - centre
    exact = centred.astype(float)
    covariance = exact @ exact.transpose(0, 2, 1) / count + 1e-10 * np.eye(size)
    root = np.linalg.cholesky(0.8 * covariance)
    # The series share their noise: each is a chain of its own, and drawing is a third of the work.
    noise = rng.standard_normal((size, count), dtype=np.float32)
    noise /= np.sqrt(rng.chisquare(_PROPOSAL_DEGREES, count) / _PROPOSAL_DEGREES)
    standard = np.linalg.inv(root).astype(np.float32) @ centred
    old, new = (_PROPOSAL_DEGREES + (z**2).sum(axis=-2) for z in (standard, noise))
    log_ratio = (_PROPOSAL_DEGREES + size) / 2 * np.log(new / old)
    return centre + root.astype(np.float32) @ noise, log_ratio


def _local_proposal(values: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A step along the difference of two other particles, which follows any shape of posterior."""
    series, _, count = values.shape
    first, second = rng.choice(np.arange(1, count), 2, replace=False)
    lengths = np.exp(rng.uniform(np.log(0.15), np.log(0.9), count)).astype(np.float32)
    difference = np.roll(values, first, axis=2) - np.roll(values, second, axis=2)
    return values + lengths * difference, np.zeros((series, count), dtype=np.float32)
