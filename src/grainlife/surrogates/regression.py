"""Penalised least squares with a free intercept. One SVD serves every penalty."""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize

_RANK_TOLERANCE = 1e-10


class Regression:
    """Minimises |y - b - Qθ|² + λ|θ|² for a basis Q of shape (runs, terms)."""

    def __init__(self, basis: np.ndarray, y: np.ndarray) -> None:
        self.runs, self.terms = basis.shape
        self._basis_mean, self._y_mean = basis.mean(axis=0), y.mean()
        left, sizes, right = np.linalg.svd(basis - self._basis_mean, full_matrices=False)
        self.rank = min(int(np.sum(sizes > _RANK_TOLERANCE * sizes[0])), self.runs - 1)
        self._left, self._right = left[:, : self.rank], right[: self.rank]
        self._sizes = sizes[: self.rank]
        self._projection = self._left.T @ (y - self._y_mean)
        # What no coefficients can fit. If there is nothing, rounding must not stand in for it.
        spare = self.rank < self.runs - 1
        self._unfitted = spare * (y - self._y_mean - self._left @ self._projection)
        self._slack = spare * np.maximum(1 - 1 / self.runs - (self._left**2).sum(axis=1), 0)
        self._least_variance = 1e-24 * y.var() + 1e-300

    def solution(self, penalty: float) -> tuple[float, np.ndarray]:
        """The intercept and the coefficients."""
        slopes = self._right.T @ (self._projection * self._sizes / (self._sizes**2 + penalty))
        return float(self._y_mean - self._basis_mean @ slopes), slopes

    def variance_ratio(self, basis: np.ndarray, penalty: float) -> np.ndarray:
        """The variance of a new run about its prediction, over that of the noise."""
        centred = basis - self._basis_mean
        along = centred @ self._right.T
        ratio = 1 + 1 / self.runs + along**2 @ (1 / (self._sizes**2 + penalty))
        if self.rank < self.terms and penalty:  # directions that only the prior constrains
            ratio += ((centred - along @ self._right) ** 2).sum(axis=1) / penalty
        return ratio

    def residual_sum(self) -> float:
        """Of squares, with no penalty."""
        return float(self._unfitted @ self._unfitted)

    def leave_one_out(self, penalty: float) -> float:
        """The mean squared error of predicting each run from the others."""
        residuals, slack = self._residuals(penalty)
        if not penalty and slack.min() < 1e-10:
            return math.inf
        return max(float(np.mean((residuals / slack) ** 2)), self._least_variance)

    def validated_variance(self, penalty: float) -> float:
        """The noise variance at which the leave-one-out errors have the size expected of them."""
        residuals, slack = self._residuals(penalty)
        return float(np.mean(residuals**2 / slack))

    def evidence_variance(self, penalty: float) -> float:
        """The noise variance of greatest evidence, given λ = ασ²."""
        misfit = self.residual_sum() + self._projection**2 @ self._shrinkage(penalty)
        return max(float(misfit) / (self.runs - 1), self._least_variance)

    def log_evidence(self, penalty: float, variance: float | None = None) -> float:
        """log p(y | α, σ²) with θ and the intercept integrated out; by default at the best σ²."""
        best = self.evidence_variance(penalty)
        variance = variance or best
        fit = (self.runs - 1) * (math.log(2 * math.pi * variance) + best / variance)
        return float(np.log(self._shrinkage(penalty)).sum() - fit) / 2

    def best_penalty(self, loss: Callable[[float], float]) -> float:
        """A grid finds the right valley, and a line search its floor."""
        logs = math.log(self._sizes.max(initial=1e-100) ** 2) + np.linspace(-42, 10, 53)
        start = min(logs, key=lambda value: loss(math.exp(value)))
        found = optimize.minimize_scalar(
            lambda value: loss(math.exp(value)), bounds=(start - 1, start + 1), method="bounded"
        )
        return math.exp(found.x)

    def _shrinkage(self, penalty: float) -> np.ndarray:
        return penalty / (self._sizes**2 + penalty)

    def _residuals(self, penalty: float) -> tuple[np.ndarray, np.ndarray]:
        """Each run's residual, and 1 less its leverage."""
        shrinkage = self._shrinkage(penalty)
        residuals = self._unfitted + self._left @ (shrinkage * self._projection)
        return residuals, self._slack + self._left**2 @ shrinkage
