"""How a surrogate did on runs that it had not seen."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Validation:
    """Held-out predictions, in the order of the runs.

    Attributes:
        observed, predicted, half_width: (runs,).
        folds: how many there were.

    >>> Validation(np.array([1.0, 3.0]), np.array([1.5, 2.5]), np.ones(2), folds=2).rmse
    0.5
    """

    observed: np.ndarray
    predicted: np.ndarray
    half_width: np.ndarray
    """Of each 95% interval, before any widening."""
    folds: int

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean((self.observed - self.predicted) ** 2)))

    @property
    def r2(self) -> float:
        """The share of the outcome's variance that is predicted."""
        return float(1 - self.rmse**2 / self.observed.var())

    @property
    def coverage(self) -> float:
        """The share of runs inside their 95% intervals, before any widening."""
        return float(np.mean(self._misses <= 1))

    @property
    def widening(self) -> float:
        """The least factor, from 1 up, that puts 95% of the runs inside their intervals."""
        return max(1.0, float(np.quantile(self._misses, 0.95, method="higher")))

    @property
    def _misses(self) -> np.ndarray:
        return abs(self.observed - self.predicted) / self.half_width
