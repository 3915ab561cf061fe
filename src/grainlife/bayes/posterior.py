"""The posterior of a logistic regression, from several chains."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from grainlife.bayes.chains import run_chains
from grainlife.bayes.gibbs import LogisticGibbs
from grainlife.bayes.moments import RunningMoments
from grainlife.bayes.priors import ShrinkagePrior
from grainlife.problems import Progress, check_count, check_number

_MOST_SAVED = 1000
# Below this many cells of the design a sweep is mostly Python, and threads only slow it.
_THREADS_FROM = 10_000


@dataclass(frozen=True)
class LogisticPosterior:
    """In every array the intercept comes first, then one coefficient a factor.

    Attributes:
        mean: (coefficients,).
        covariance: (coefficients, coefficients).
        sweeps: how many sweeps, over all chains, `mean` and `covariance` rest on.
        draws: (chains, at most 1,000 evenly spaced sweeps, coefficients).
        log_likelihoods: (chains, saved sweeps).

    >>> found = sample_posterior([[-1], [1]], [2, 8], [10, 10], prior=ShrinkagePrior(1), sweeps=100)
    >>> found.draws.shape, found.pass_probability([[0.5]]).shape
    ((4, 100, 2), (1, 3))
    """

    mean: np.ndarray
    covariance: np.ndarray
    sweeps: int
    draws: np.ndarray
    log_likelihoods: np.ndarray

    def pass_probability(self, factors: ArrayLike, level: float = 0.95) -> np.ndarray:
        """(rows, 3): the posterior mean of each row's pass probability, and its interval."""
        x, draws = np.asarray(factors, dtype=float), self.draws.reshape(-1, len(self.mean))
        tails, found = interval_tails(level), np.empty((len(x), 3))
        for start in range(0, len(x), 1000):
            rows = slice(start, start + 1000)
            chances = special.expit(x[rows] @ draws[:, 1:].T + draws[:, 0])
            found[rows] = np.column_stack([chances.mean(axis=1), *np.quantile(chances, tails, 1)])
        return found


def interval_tails(level: float) -> tuple[float, float]:
    outside = 1 - check_number("level", level, 0, 1, strict=True)
    return outside / 2, 1 - outside / 2


def sample_posterior(
    factors: ArrayLike,
    passes: ArrayLike,
    trials: ArrayLike | None = None,
    *,
    prior: ShrinkagePrior,
    chains: int = 4,
    sweeps: int = 5000,
    burn_in: int = 500,
    seed: int = 0,
    progress: Progress | None = None,
) -> LogisticPosterior:
    """Run `chains` of `LogisticGibbs`, each for `sweeps` after `burn_in`, on standardised factors.

    Memory is one p by p matrix and at most 1,000 draws a chain, however many the sweeps.

    Args:
        factors: (rows, factors).
        passes: (rows,): 0 or 1, or counts out of `trials`.
        trials: (rows,), if a row holds several tests.
        prior: on the coefficients.
        chains, sweeps, burn_in: each chain discards `burn_in` sweeps, then keeps `sweeps`.
        seed: the same seed gives the same draws.
        progress: called with the sweeps done and the sweeps in all.

    >>> found = sample_posterior([[-1], [1]], [20, 80], [100, 100], prior=ShrinkagePrior(1))
    >>> round(float(found.mean[1]), 1)
    1.4
    """
    chains = check_count("sampler.chains", chains, high=64)
    sweeps = check_count("sampler.sweeps", sweeps, low=20)
    burn_in = check_count("sampler.burn_in", burn_in, low=0)
    x = np.asarray(factors, dtype=float)
    gap = math.ceil(sweeps / _MOST_SAVED)

    def chain(
        rng: np.random.Generator, tick: Callable[[], None]
    ) -> tuple[RunningMoments, np.ndarray, np.ndarray]:
        state = LogisticGibbs(x, prior, rng)
        moments = RunningMoments(len(state.coefficients))
        saved = np.empty((math.ceil(sweeps / gap), len(state.coefficients)))
        fits = np.empty(len(saved))
        for sweep in range(-burn_in, sweeps):
            coefficients = state.sweep(passes, trials)
            if sweep >= 0:
                moments.add(coefficients)
                if sweep % gap == 0:
                    saved[sweep // gap], fits[sweep // gap] = coefficients, state.log_likelihood
            tick()
        return moments, saved, fits

    results = run_chains(
        chain,
        chains=chains,
        sweeps=burn_in + sweeps,
        seed=seed,
        workers=None if x.size >= _THREADS_FROM else 1,
        progress=progress,
    )
    moments, draws, fits = zip(*results, strict=True)
    pooled = reduce(RunningMoments.merge, moments)
    return LogisticPosterior(
        pooled.mean, pooled.covariance, pooled.count, np.stack(draws), np.stack(fits)
    )
