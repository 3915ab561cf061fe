"""The scatter of log life, standardised: z = (log t - location) / sigma."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import log_ndtr, logit, ndtri

_LARGEST_EXPONENT = 200.0
SD_OF_LOGISTIC = np.pi / np.sqrt(3)


def softplus(values: np.ndarray) -> np.ndarray:
    """log(1 + exp(values)), several times faster than `np.logaddexp`."""
    return np.maximum(values, 0) + np.log1p(np.exp(-np.minimum(np.abs(values), 70)))


class Distribution(ABC):
    """What probability paper and the table of parameters need."""

    name: str
    hazard_slope: float
    """The slope of log H in z at the median: a shift in z, as a log hazard ratio."""

    @abstractmethod
    def cumulative_hazard(self, z: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def quantile(self, failure_probability: np.ndarray | float) -> np.ndarray: ...


class Logistic(Distribution):
    """Scaled to a standard deviation of 1, so that sigma means what it does for a lognormal."""

    name = "loglogistic"
    hazard_slope = SD_OF_LOGISTIC / (2 * np.log(2))

    def cumulative_hazard(self, z: np.ndarray) -> np.ndarray:
        return softplus(SD_OF_LOGISTIC * z)

    def quantile(self, failure_probability: np.ndarray | float) -> np.ndarray:
        return logit(failure_probability) / SD_OF_LOGISTIC


class SmoothDistribution(Distribution):
    """One with the derivatives that a fit by Newton's method needs."""

    sd: float
    """Of z, so that sigma * sd is the standard deviation of log life."""
    mean: float

    @abstractmethod
    def log_density(self, z: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def density_slopes(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and second derivatives of the log density."""

    @abstractmethod
    def hazard_slopes(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and second derivatives of the cumulative hazard."""


class SmallestExtremeValue(SmoothDistribution):
    """The logarithm of a Weibull life, whose shape is 1 / sigma."""

    name = "weibull"
    sd = np.pi / np.sqrt(6)
    mean = -np.euler_gamma
    hazard_slope = 1.0

    def cumulative_hazard(self, z: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(z, _LARGEST_EXPONENT))

    def log_density(self, z: np.ndarray) -> np.ndarray:
        return np.minimum(z, _LARGEST_EXPONENT) - self.cumulative_hazard(z)

    def density_slopes(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        hazard = self.cumulative_hazard(z)
        return 1 - hazard, -hazard

    def hazard_slopes(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        hazard = self.cumulative_hazard(z)
        return hazard, hazard

    def quantile(self, failure_probability: np.ndarray | float) -> np.ndarray:
        return np.log(-np.log1p(-np.asarray(failure_probability)))


class Normal(SmoothDistribution):
    """The logarithm of a lognormal life."""

    name = "lognormal"
    sd = 1.0
    mean = 0.0
    hazard_slope = np.sqrt(2 / np.pi) / np.log(2)

    def cumulative_hazard(self, z: np.ndarray) -> np.ndarray:
        return -log_ndtr(-z)

    def log_density(self, z: np.ndarray) -> np.ndarray:
        return -(z**2 + np.log(2 * np.pi)) / 2

    def density_slopes(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return -z, np.full_like(z, -1.0)

    def hazard_slopes(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Far out, the two terms of the exponent cancel to rounding error, and the rate is z.
        near = np.minimum(z, 1e3)
        rate = np.exp(self.log_density(near) + self.cumulative_hazard(near))
        return rate + (z - near), np.clip(rate * (rate - near), 0.0, 1.0)

    def quantile(self, failure_probability: np.ndarray | float) -> np.ndarray:
        return ndtri(failure_probability)


DISTRIBUTIONS: dict[str, SmoothDistribution] = {
    "weibull": SmallestExtremeValue(),
    "lognormal": Normal(),
}
