"""A Dirichlet distribution on the weights of a mixture prior.

The prior is linear in its weights, so averaging over them leaves the prior and the posterior of
the quantity as they were. What the distribution adds is what the data teach about the weights,
and how far the answer would move if the weights were known.
"""

from dataclasses import dataclass

import numpy as np

from grainlife.evidence.mixture import NormalMixture

_DRAWS = 20_000


@dataclass(frozen=True)
class UncertainWeights:
    """The posterior of the weights. Intervals are central, from seeded draws."""

    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray
    posterior_mean_interval: tuple[float, float]
    """Where the quantity's posterior mean would lie if the weights were known."""


def uncertain_weights(
    prior: NormalMixture, posterior: NormalMixture, *, concentration: float, level: float, seed: int
) -> UncertainWeights:
    """Update w ~ Dirichlet(concentration · prior.weights).

    The result is exactly a mixture, with `posterior.weights`, of Dirichlet distributions that
    each add 1 to one source's parameter.
    """
    rng = np.random.default_rng(seed)
    count = len(prior.weights)
    favoured = np.eye(count)[rng.choice(count, size=_DRAWS, p=posterior.weights)]
    draws = rng.gamma(concentration * prior.weights + favoured)
    draws /= draws.sum(axis=1, keepdims=True)
    shares = draws * posterior.weights / np.where(prior.weights > 0, prior.weights, 1)
    means = shares @ posterior.means / shares.sum(axis=1)
    tails = [(1 - level) / 2, (1 + level) / 2]
    low, high = np.quantile(draws, tails, axis=0)
    least, most = np.quantile(means, tails)
    exact_mean = (concentration * prior.weights + posterior.weights) / (concentration + 1)
    return UncertainWeights(exact_mean, low, high, (float(least), float(most)))
