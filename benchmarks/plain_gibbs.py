"""Tian's eq. 2.11 as it is printed, in NumPy and SciPy: the opponent of other benchmarks."""

from collections.abc import Callable, Iterator

import numpy as np
from polyagamma import random_polyagamma
from scipy import linalg, stats

from grainlife.bayes import ShrinkagePrior

Variances = Callable[[np.ndarray, ShrinkagePrior, np.random.Generator], np.ndarray]


def scipy_variances(size: np.ndarray, prior: ShrinkagePrior, rng: np.random.Generator):
    root = np.sqrt(2 * prior.rate)
    return stats.geninvgauss.rvs(prior.shape - 0.5, root * size, random_state=rng) * size / root


def plain_sweeps(
    x: np.ndarray,
    passes: np.ndarray,
    prior: ShrinkagePrior,
    rng: np.random.Generator,
    variances: Variances = scipy_variances,
) -> Iterator[np.ndarray]:
    design = np.column_stack([np.ones(len(x)), x])
    pull = design.T @ (passes - 0.5)
    tau = np.append(prior.intercept_variance, np.full(x.shape[1], prior.variance))
    beta = np.zeros(len(tau))
    while True:
        omega = random_polyagamma(1, design @ beta, random_state=rng)
        weighted = design * np.sqrt(omega)[:, None]
        precision = weighted.T @ weighted
        precision[np.diag_indices(len(tau))] += 1 / tau
        lower = linalg.cholesky(precision.T, lower=True, overwrite_a=True, check_finite=False)
        half = linalg.solve_triangular(lower, pull, lower=True, check_finite=False)
        half += rng.standard_normal(len(tau))
        beta = linalg.solve_triangular(lower, half, lower=True, trans="T", check_finite=False)
        tau[1:] = variances(np.maximum(np.abs(beta[1:]), 1e-100), prior, rng)
        yield beta
