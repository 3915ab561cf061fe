"""Shrinkage priors on the coefficients of standardised factors (Tian, section 2.2)."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import optimize, special

from grainlife.problems import InputError, check_choice, check_count, check_number

PRIORS = ("normal_gamma", "laplace", "normal")
PRIOR_KINDS = {"normal_gamma": "tight", "laplace": "smooth", "normal": "smooth"}
INTERCEPT_VARIANCE = 5.0
_TOTAL_VARIANCE = 3.0  # of the log odds: makes the pass probability about uniform beforehand
_IMPORTANT_SHARE = 0.95


@dataclass(frozen=True)
class ShrinkagePrior:
    """beta_j ~ N(0, tau_j), where tau_j is gamma with mean `variance` and this `shape`.

    Args:
        variance: of each coefficient, on average.
        shape: small for a tight Normal-Gamma prior; 1 is the Laplace prior, infinity the Normal.
        intercept_variance: of the intercept's normal prior.

    >>> ShrinkagePrior(variance=0.5, shape=1).rate
    2.0
    """

    variance: float
    shape: float = math.inf
    intercept_variance: float = INTERCEPT_VARIANCE

    def __post_init__(self) -> None:
        check_number("The prior's variance", self.variance, 0, strict=True)
        check_number("The intercept's variance", self.intercept_variance, 0, strict=True)
        if self.shape != math.inf:
            check_number("The prior's shape", self.shape, 0, strict=True)

    @property
    def rate(self) -> float:
        return self.shape / self.variance


def default_important(factors: int) -> int:
    """The belief that is used where none is given: a quarter of the factors, at most five."""
    return min(5, math.ceil(factors / 4))


def calibrated_prior(name: str, factors: int, important: int | None = None) -> ShrinkagePrior:
    """The prior `name` for this many factors, of which `important` are believed to matter.

    The mean variance is 3 / factors. The Normal-Gamma shape puts 95% of the variance, on average,
    in the `important` largest; it stops at 1, the Laplace prior, which suits about 70% of them.

    Args:
        name: `normal_gamma`, `laplace` or `normal`.
        factors: the number of candidates.
        important: needed for `normal_gamma`, and unused otherwise.

    >>> prior = calibrated_prior("normal_gamma", factors=200, important=9)
    >>> prior.variance, round(prior.shape, 3)
    (0.015, 0.017)
    """
    check_choice("prior", name, PRIORS)
    variance = _TOTAL_VARIANCE / check_count("The number of factors", factors)
    if name != "normal_gamma":
        return ShrinkagePrior(variance, 1.0 if name == "laplace" else math.inf)
    important = check_count("prior.important", important)
    if important > factors:
        raise InputError(
            f"prior.important is {important}, but there are only {factors} candidate factors. "
            "Give the number of them that you believe matter."
        )
    return ShrinkagePrior(variance, _shape_for(factors, important))


def top_share(shape: float, factors: int, important: int) -> float:
    """The mean share of the `important` largest among `factors` gamma variances (eq. 2.7).

    Gamma shares are independent of their sum, so this is the chance that a size-biased draw,
    which is Gamma(shape + 1), is exceeded by fewer than `important` of the others.
    """
    if important >= factors:
        return 1.0
    size_biased = special.gammaincinv(shape + 1, (np.arange(2000) + 0.5) / 2000)
    exceeded = special.gammaincc(shape, size_biased)
    return float(special.bdtr(important - 1, factors - 1, exceeded).mean())


@lru_cache(maxsize=64)
def _shape_for(factors: int, important: int) -> float:
    def excess(log_shape: float) -> float:
        return top_share(math.exp(log_shape), factors, important) - _IMPORTANT_SHARE

    if excess(0.0) >= 0:
        return 1.0
    return math.exp(optimize.brentq(excess, math.log(1e-3 / factors), 0.0, xtol=1e-6))
