"""The S-N curve in the terms that summaries and probability paper share among life models."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from grainlife.fatigue.curve import SD_PER_SCATTER, Curves, logistic, softplus
from grainlife.fatigue.series import log_cycles_of
from grainlife.survival.baselines import Baseline, log_time
from grainlife.survival.distributions import Distribution


class Logistic(Distribution):
    """Scaled to a standard deviation of 1, so that sigma means what it does for a lognormal."""

    name = "loglogistic"
    sd = 1.0
    mean = 0.0
    hazard_slope = SD_PER_SCATTER / (2 * np.log(2))

    def cumulative_hazard(self, z: np.ndarray) -> np.ndarray:
        return softplus(SD_PER_SCATTER * z)

    def log_density(self, z: np.ndarray) -> np.ndarray:
        return np.log(SD_PER_SCATTER) + SD_PER_SCATTER * z - 2 * self.cumulative_hazard(z)

    def density_slopes(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, second = self.hazard_slopes(z)
        return SD_PER_SCATTER - 2 * first, -2 * second

    def hazard_slopes(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        failed = logistic(SD_PER_SCATTER * z)
        return SD_PER_SCATTER * failed, SD_PER_SCATTER**2 * failed * (1 - failed)

    def quantile(self, failed: np.ndarray | float) -> np.ndarray:
        return logit(failed) / SD_PER_SCATTER


@dataclass(frozen=True)
class BentBaseline(Baseline):
    """One curve, with `parameters` of shape (5,). A score is a centred log10 stress."""

    parameters: np.ndarray
    extrapolates = True
    law = Logistic()

    def log_hazard(self, scores: np.ndarray, times: np.ndarray) -> np.ndarray:
        return log_time(softplus(Curves.of(self.parameters).log_odds(scores, log_cycles_of(times))))

    def life(self, scores: np.ndarray, log_hazard: float) -> np.ndarray:
        failed = -np.expm1(-np.exp(log_hazard))
        return 10 ** Curves.of(self.parameters).log_life(scores[..., 0], failed).clip(max=300)
