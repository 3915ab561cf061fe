"""What a kind of life model must supply: its likelihood, and the curves that follow from it."""

import copy
from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from grainlife.survival.baselines import Baseline
from grainlife.survival.lives import Lives

Derivatives = tuple[float, np.ndarray, np.ndarray]
"""A loss, its gradient and its Hessian."""


class Family(ABC):
    """A negative log likelihood, summed over rows, for many models at once.

    Scores have shape (models, rows, outputs) or (models, rows, 1). `extra`, of shape
    (models, len(start)), holds the baseline's own parameters, if it has any.
    """

    outputs = 1
    start = np.zeros(0)
    """A first guess at `extra`, and the centre of a weak prior that keeps it finite."""
    precision = 0.0
    hazard_slope = 1.0
    """The change in log hazard for a unit of score."""

    def __init__(self, lives: Lives) -> None:
        self.strata = int(lives.strata.max()) + 1
        self._bind(lives, lives.weight[:, None])

    def _bind(self, lives: Lives, weights: np.ndarray) -> None:
        self.lives, self.weights = lives, weights

    def on(self, lives: Lives | None = None, weights: np.ndarray | None = None) -> Self:
        """The same parameters on other rows, or with weights of shape (rows, models)."""
        other = copy.copy(self)
        lives = self.lives if lives is None else lives
        other._bind(lives, lives.weight[:, None] if weights is None else weights)
        return other

    @abstractmethod
    def loss(
        self, scores: np.ndarray, extra: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each model's loss, and its gradients in the scores and in `extra`."""

    @abstractmethod
    def row_losses(self, scores: np.ndarray, extra: np.ndarray) -> np.ndarray:
        """Each row's loss, where each row brings its own scores and its own `extra`."""

    @abstractmethod
    def derivatives(self, x: np.ndarray, theta: np.ndarray) -> Derivatives:
        """For one linear model: `theta` is the coefficients of x, then `extra`."""

    @abstractmethod
    def baselines(self, scores: np.ndarray, extra: np.ndarray) -> list[Baseline]:
        """One baseline for each stratum."""

    def drawn_baselines(
        self, scores: np.ndarray, extra: np.ndarray, rng: np.random.Generator, *, noisy: bool
    ) -> list[Baseline]:
        """Baselines for drawn scores. `noisy` asks for noise that the weights do not carry."""
        return self.baselines(scores, extra)

    def comparable(self, scores: np.ndarray) -> np.ndarray:
        """Scores of several models, put on one footing so that their rows can be pooled."""
        return scores

    def span(self, stratum: int) -> tuple[float, float]:
        """The stratum's first failure and last observed time."""
        lives = self.lives[self.lives.strata == stratum]
        return float(lives.time[lives.event].min(initial=np.inf)), float(lives.time.max(initial=0))
