"""The S-N curve: a Basquin line that bends at a knee, with logistic scatter in strength.

With x the log10 stress less that of the series' centre, and t the log10 cycles,

    P(failed by t | x) = logistic((bend(t) - level + exponent * x) / scatter).

`bend(t)` is t well before the knee and rises with the slope `tail` well after it. A test's
strength is thus a fixed factor off the median curve, so its life scatters more where the curve is
flat. As `bend` rises and the exponent is positive, life never rises with stress.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

PARAMETERS = ("level", "log_exponent", "log_scatter", "knee", "logit_tail")
"""The unconstrained parameters, in the order that every array of them has."""
LEVEL, LOG_EXPONENT, LOG_SCATTER, KNEE, LOGIT_TAIL = range(len(PARAMETERS))
KNEE_WIDTH = 0.25
"""The decades of life over which the curve bends."""


def logistic(values: np.ndarray) -> np.ndarray:
    """1 / (1 + exp(-values)), several times faster than `scipy.special.expit`."""
    return 1 / (1 + np.exp(-np.clip(values, -70, 70)))


@dataclass(frozen=True)
class KneeLaw:
    """Any number of curves. The fields broadcast with each other and with the arguments.

    Args:
        level: log10 of the median life at the centre stress, were there no knee.
        exponent: Basquin's exponent before the knee.
        scatter: the logistic scale of log10 life before the knee.
        knee: log10 of the life at the knee.
        tail: the slope of the S-N diagram after the knee over that before; 0 is a fatigue limit.

    >>> curve = KneeLaw(level=5.0, exponent=3.0, scatter=0.1, knee=12.0, tail=0.2)
    >>> round(float(10 ** curve.log_life(np.log10(0.5), 0.5)), -4)
    800000.0
    """

    level: np.ndarray
    exponent: np.ndarray
    scatter: np.ndarray
    knee: np.ndarray
    tail: np.ndarray

    @classmethod
    def of(cls, parameters: np.ndarray) -> "KneeLaw":
        """From unconstrained parameters along the first axis."""
        return cls(
            level=parameters[LEVEL],
            exponent=np.exp(parameters[LOG_EXPONENT].clip(-7, 7)),
            scatter=np.exp(parameters[LOG_SCATTER].clip(-7, 7)),
            knee=parameters[KNEE],
            tail=logistic(parameters[LOGIT_TAIL].clip(-8, 12)),
        )

    def __getitem__(self, places: np.ndarray | tuple[int, int]) -> "KneeLaw":
        return KneeLaw(*(values[places] for values in vars(self).values()))

    def reshaped(self, log_exponent: np.ndarray, log_scatter: np.ndarray) -> "KneeLaw":
        """With these changes, for a specimen of other covariates."""
        factors = (np.exp(change.clip(-3, 3)) for change in (log_exponent, log_scatter))
        return replace(
            self, exponent=self.exponent * next(factors), scatter=self.scatter * next(factors)
        )

    def bend(self, log_cycles: np.ndarray) -> np.ndarray:
        past = log_cycles - self.knee
        return log_cycles - (1 - self.tail) / 2 * (past + np.sqrt(past * past + KNEE_WIDTH**2))

    def log_odds(self, log_stress: np.ndarray, log_cycles: np.ndarray) -> np.ndarray:
        """Of having failed by those cycles."""
        return (self.bend(log_cycles) + (self.exponent * log_stress - self.level)) / self.scatter

    def log_odds_slope(self, log_cycles: np.ndarray) -> np.ndarray:
        """The rise of `log_odds` for each decade of life."""
        past = log_cycles - self.knee
        bent_share = (1 + past / np.sqrt(past * past + KNEE_WIDTH**2)) / 2
        return (1 - (1 - self.tail) * bent_share) / self.scatter

    def log_life(
        self, log_stress: np.ndarray, failure_probability: float | np.ndarray
    ) -> np.ndarray:
        """log10 of the life by which that share has failed."""
        unbent = self.level - self.exponent * log_stress + self.scatter * logit(failure_probability)
        # `bend` is a hyperbola, so its inverse is the root of a quadratic.
        past, half_drop = unbent - self.knee, (1 - self.tail) / 2
        root = np.sqrt(past * past + self.tail * KNEE_WIDTH**2)
        return self.knee + ((1 - half_drop) * past + half_drop * root) / self.tail

    def log_strength(self, log_cycles: np.ndarray, failure_probability: float) -> np.ndarray:
        """The log stress at which that share fails by those cycles."""
        return (
            self.level + self.scatter * logit(failure_probability) - self.bend(log_cycles)
        ) / self.exponent
