"""Binary random fields whose autologistic coefficients are known."""

from collections import deque

import numpy as np

from grainlife.microstructure import Neighbourhood, gibbs_sweeps


def sparse_coefficients(
    neighbourhood: Neighbourhood, rng: np.random.Generator, *, zeros: int
) -> np.ndarray:
    """Couplings of either sign and of size 0.1 to 0.35, of which `zeros` are absent.

    They are weak enough for a Gibbs sampler to mix. The intercept makes the phases equally likely.
    """
    size = neighbourhood.size
    coefficients = rng.uniform(0.1, 0.35, size) * rng.choice([-1, 1], size)
    coefficients[1 + rng.choice(size - 1, zeros, replace=False)] = 0
    coefficients[0] = -coefficients[neighbourhood.owners].sum() / 2
    return coefficients


def autologistic_field(
    coefficients: np.ndarray,
    neighbourhood: Neighbourhood,
    side: int,
    rng: np.random.Generator,
    *,
    sweeps: int = 100,
) -> np.ndarray:
    """A square, periodic draw from the model."""
    start, seed = rng.random((side, side)) < 0.5, int(rng.integers(2**32))
    chain = gibbs_sweeps(coefficients, neighbourhood, start, sweeps=sweeps, seed=seed)
    return deque(chain, maxlen=1)[0]
