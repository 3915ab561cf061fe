"""The line of ASTM E739: least squares of log life on log stress, through the failures alone."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit


@dataclass(frozen=True)
class E739Line:
    """log10 N = centre_life + slope (log10 S - centre_stress), with Student's t prediction.

    Args:
        centre_stress, centre_life: the means of log10 stress and log10 life.
        slope: the change of log life with log stress; negative where life falls.
        scatter: the residual standard deviation of log10 life.
        failures: how many failures the line goes through.
        stress_spread: the sum of squares of log10 stress about its mean.

    >>> line = E739Line.fit([100, 100, 200, 200], [8e5, 1.25e6, 1e5, 1.5625e5])
    >>> round(line.slope, 6), round(float(line.life(100, 0.5)))
    (-3.0, 1000000)
    """

    centre_stress: float
    centre_life: float
    slope: float
    scatter: float
    failures: float
    stress_spread: float

    @classmethod
    def fit(
        cls, stress: ArrayLike, cycles: ArrayLike, weight: ArrayLike | None = None
    ) -> "E739Line | None":
        """The line through failures of shape (tests,), each counted `weight` times.

        None where there is no line with a scatter: under three failures, one stress level, or
        points that lie exactly on a line.
        """
        x, y = np.log10(np.asarray(stress, float)), np.log10(np.asarray(cycles, float))
        counts = np.ones(len(x)) if weight is None else np.asarray(weight, float)
        failures = float(counts.sum())
        if failures < 3 or np.ptp(x) < 1e-9:
            return None
        centre_stress, centre_life = counts @ x / failures, counts @ y / failures
        x, y = x - centre_stress, y - centre_life
        stress_spread = counts @ x**2
        slope = counts @ (x * y) / stress_spread
        scatter = np.sqrt(counts @ (y - slope * x) ** 2 / (failures - 2))
        if scatter < 1e-9:
            return None
        return cls(
            centre_stress=float(centre_stress),
            centre_life=float(centre_life),
            slope=float(slope),
            scatter=float(scatter),
            failures=failures,
            stress_spread=float(stress_spread),
        )

    def failure_probability(self, stress: ArrayLike, cycles: ArrayLike) -> np.ndarray:
        """The chance that one more test at `stress` fails by `cycles`; the two broadcast."""
        median, width = self._prediction(stress)
        return stdtr(self.failures - 2, (np.log10(cycles) - median) / width)

    def life(self, stress: ArrayLike, failure_probability: float) -> np.ndarray:
        """The life by which one more test at `stress` has failed with that probability."""
        median, width = self._prediction(stress)
        with np.errstate(over="ignore"):
            return 10 ** (median + width * stdtrit(self.failures - 2, failure_probability))

    def strength(self, cycles: float, failure_probability: float) -> float:
        """The highest stress at which `life` is `cycles`; NaN where none is safe for so long."""
        # Squaring life = median + t * width leaves a quadratic in the centred log stress.
        spread = (self.scatter * stdtrit(self.failures - 2, failure_probability)) ** 2
        excess = np.log10(cycles) - self.centre_life
        terms = [
            self.slope**2 - spread / self.stress_spread,
            -2 * excess * self.slope,
            excess**2 - spread * (1 + 1 / self.failures),
        ]
        roots = np.roots(terms)
        real = roots.real[np.abs(roots.imag) < 1e-6]
        short_side = real[
            (self.slope * real - excess) * np.sign(0.5 - failure_probability) >= -1e-6
        ]
        if self.slope >= 0 or not len(short_side):
            return np.nan
        return float(10 ** (self.centre_stress + short_side.max()))

    def _prediction(self, stress: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        x = np.log10(np.asarray(stress, float)) - self.centre_stress
        width = self.scatter * np.sqrt(1 + 1 / self.failures + x**2 / self.stress_spread)
        return self.centre_life + self.slope * x, width
