"""Simulated lives with a known hazard: Weibull, with cumulative hazard 0.5 g(x) sqrt(t)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Truth = Callable[[np.ndarray], np.ndarray]


def linear_truth(x: np.ndarray) -> np.ndarray:
    return np.exp(x @ np.array([0.8, -0.5, 0.3, 0.0]))


def thesis_truth(x: np.ndarray) -> np.ndarray:
    """Equation 23 of Aminisharifabad (2019)."""
    return np.abs(np.sin(x[:, :2]).sum(axis=1) + np.cos(x[:, 2:]).sum(axis=1))


def thesis_transfer_truth(x: np.ndarray) -> np.ndarray:
    """Equation 34 of Aminisharifabad (2019)."""
    return np.abs(np.sin(x).sum(axis=1))


@dataclass(frozen=True)
class Sample:
    x: np.ndarray
    time: np.ndarray
    event: np.ndarray
    g: np.ndarray

    def life(self, failed_share: float) -> np.ndarray:
        """The true time by which this share of such specimens has failed."""
        return (-np.log1p(-failed_share) / (0.5 * self.g)) ** 2


def simulate_lives(
    truth: Truth,
    rows: int,
    rng: np.random.Generator,
    *,
    run_out: float = np.inf,
    mean: float = 0.0,
    sd: float = 1.0,
) -> Sample:
    """Rows of four normal covariates, tested until failure or `run_out`."""
    x = rng.normal(mean, sd, (rows, 4))
    g = truth(x)
    life = (rng.exponential(size=rows) / (0.5 * g)) ** 2
    return Sample(x, np.minimum(life, run_out), life <= run_out, g)


def error_in_g(risk: np.ndarray, g: np.ndarray) -> float:
    """The mean absolute error of exp(risk), scaled to g's mean: Cox models fix only ratios."""
    found = np.exp(risk - risk.max())
    return float(np.abs(found * g.mean() / found.mean() - g).mean())
