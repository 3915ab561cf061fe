"""The best linear unbiased estimate (BLUE) from correlated estimates of one quantity."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from grainlife.evidence.checks import checked_correlation, checked_estimates, checked_sizes
from grainlife.evidence.mixture import NormalMixture


@dataclass(frozen=True)
class Blue:
    """A weighted average of least variance, and how well its sources agree.

    Attributes:
        mean: the estimate.
        sd: its standard deviation.
        weights: (sources,). They sum to 1. Strong correlations can make some negative.
        chi_square: the scatter of the sources about `mean`, on one degree of freedom fewer than
            sources.
        p_value: the chance of so much scatter if the sds and correlations are right.

    >>> blue([10, 20], [1, 2]).weights.round(6).tolist()
    [0.8, 0.2]
    """

    mean: float
    sd: float
    weights: np.ndarray
    chi_square: float
    p_value: float

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        return self.as_normal().interval(level)

    def as_normal(self) -> NormalMixture:
        return NormalMixture([self.mean], [self.sd])


def blue(
    means: ArrayLike,
    sds: ArrayLike,
    *,
    correlation: ArrayLike | None = None,
    discrepancy_sds: ArrayLike | None = None,
) -> Blue:
    """Combine estimates with the weights w = C⁻¹1 / 1ᵀC⁻¹1, whose variance is 1 / 1ᵀC⁻¹1.

    C = diag(sds) · correlation · diag(sds) + diag(discrepancy_sds²). A discrepancy is the
    unknown gap between a similar system, such as a computer code, and the real one.

    Args:
        means, sds: (sources,).
        correlation: (sources, sources). By default the sources are independent.
        discrepancy_sds: (sources,). By default 0.

    >>> both = blue([80, 73], [4, 4])
    >>> round(both.mean, 3), round(both.sd, 3)
    (76.5, 2.828)
    """
    centres, spreads = checked_estimates(means, sds)
    count = len(centres)
    matrix = checked_correlation(correlation, [f"source {i + 1}" for i in range(count)])
    covariance = matrix * np.outer(spreads, spreads)
    if discrepancy_sds is not None:
        covariance += np.diag(checked_sizes("discrepancy_sd", discrepancy_sds, count) ** 2)
    return generalised_mean(centres, covariance)


def generalised_mean(means: np.ndarray, covariance: np.ndarray) -> Blue:
    # Solving on the scale of correlations keeps sds of very different sizes accurate.
    sds = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(sds, sds)
    precisions = np.linalg.solve(correlation, 1 / sds) / sds
    weights = precisions / precisions.sum()
    mean = float(weights @ means)
    gaps = (means - mean) / sds
    chi_square = float(gaps @ np.linalg.solve(correlation, gaps))
    p_value = float(special.chdtrc(len(means) - 1, chi_square)) if len(means) > 1 else 1.0
    return Blue(mean, float(precisions.sum() ** -0.5), weights, chi_square, p_value)


def conflict_scores(means: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Each source's distance from what the others predict for it: standard normal if all agree.

    Its square is the fall in chi-square when the source is left out.
    """
    whole = generalised_mean(means, covariance)
    sds = np.sqrt(covariance.diagonal())
    signs = np.sign(np.linalg.solve(covariance / np.outer(sds, sds), (means - whole.mean) / sds))
    falls = [
        whole.chi_square - generalised_mean(means[rest], covariance[np.ix_(rest, rest)]).chi_square
        for rest in ~np.eye(len(means), dtype=bool)
    ]
    return signs * np.sqrt(np.maximum(falls, 0))
