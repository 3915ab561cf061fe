"""The scatter of log life, standardised: z = (log t - location) / sigma."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import log_ndtr, ndtri

_LARGEST_EXPONENT = 200.0


class Distribution(ABC):
    name: str
    sd: float
    """Of z, so that sigma * sd is the standard deviation of log life."""
    mean: float
    hazard_slope: float
    """The slope of log H in z at the median: a shift in z, as a log hazard ratio."""

    @abstractmethod
    def cumulative_hazard(self, z: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def log_density(self, z: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def density_slopes(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and second derivatives of the log density."""

    @abstractmethod
    def hazard_slopes(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and second derivatives of the cumulative hazard."""

    @abstractmethod
    def quantile(self, failed: np.ndarray | float) -> np.ndarray: ...


class SmallestExtremeValue(Distribution):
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

    def quantile(self, failed: np.ndarray | float) -> np.ndarray:
        return np.log(-np.log1p(-np.asarray(failed)))


class Normal(Distribution):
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

    def quantile(self, failed: np.ndarray | float) -> np.ndarray:
        return ndtri(failed)


DISTRIBUTIONS: dict[str, Distribution] = {"weibull": SmallestExtremeValue(), "lognormal": Normal()}
