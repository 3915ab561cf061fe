"""Proximal Newton: the exact minimum of a smooth loss plus a Gaussian prior and an L1 penalty."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from grainlife.runtime.compiled import compiled
from grainlife.survival.likelihoods.family import Derivatives, Family

_FEW_PARAMETERS = 3
"""Up to here, plain Python is done before Numba has been imported."""


@dataclass(frozen=True)
class Penalty:
    """sum(l1 |theta|) + sum(precision (theta - centre)^2) / 2."""

    l1: np.ndarray
    precision: np.ndarray
    centre: np.ndarray

    @classmethod
    def of(cls, family: Family, precision: np.ndarray, l1: np.ndarray | float = 0.0) -> "Penalty":
        """A penalty on the coefficients, beside the family's weak prior on its own parameters."""
        none = np.zeros(len(family.start))
        return cls(
            np.concatenate([np.broadcast_to(l1, len(precision)), none]),
            np.concatenate([precision, none + family.precision]),
            np.concatenate([np.zeros(len(precision)), family.start]),
        )

    @classmethod
    def none(cls, size: int) -> "Penalty":
        return cls(np.zeros(size), np.zeros(size), np.zeros(size))

    def added_to(self, derivatives: Derivatives, theta: np.ndarray) -> Derivatives:
        """The whole objective, with the derivatives of its smooth part."""
        loss, gradient, hessian = derivatives
        pull = self.precision * (theta - self.centre)
        value = loss + pull @ (theta - self.centre) / 2 + self.l1 @ np.abs(theta)
        return float(value), gradient + pull, hessian + np.diag(self.precision)


@dataclass(frozen=True)
class Minimum:
    theta: np.ndarray
    objective: float
    hessian: np.ndarray
    converged: bool


def positive_definite(hessian: np.ndarray) -> np.ndarray:
    """The matrix, with flat or downward directions (collinear columns, a far start) turned up."""
    floor = 1e-11 * max(np.abs(np.diag(hessian)).max(initial=0.0), 1e-3)
    try:
        if np.diag(np.linalg.cholesky(hessian)).min(initial=np.inf) ** 2 > floor:
            return hessian
    except np.linalg.LinAlgError:
        pass
    values, vectors = np.linalg.eigh(hessian)
    return (vectors * np.maximum(np.abs(values), floor)) @ vectors.T


def minimise(
    derivatives: Callable[[np.ndarray], Derivatives],
    penalty: Penalty,
    start: np.ndarray | None = None,
    *,
    tolerance: float = 1e-8,
    most_steps: int = 60,
) -> Minimum:
    """Stops once a step would move no parameter by more than `tolerance`."""
    theta = (penalty.centre if start is None else start).copy()
    value, gradient, hessian = penalty.added_to(derivatives(theta), theta)
    for _ in range(most_steps):
        hessian = positive_definite(hessian)
        if penalty.l1.any():
            lasso = _lasso_minimum if len(theta) <= _FEW_PARAMETERS else _compiled_lasso()
            step = lasso(hessian, gradient, theta, penalty.l1, tolerance / 100) - theta
        else:
            step = -np.linalg.solve(hessian, gradient)
        size = np.abs(step).max(initial=0.0)
        if size < tolerance:
            return Minimum(theta + step, value, hessian, True)
        for length in min(1.0, 5.0 / size) * 0.5 ** np.arange(30):
            trial = theta + length * step
            found = penalty.added_to(derivatives(trial), trial)
            if found[0] <= value + 1e-13 * abs(value) and np.isfinite(found[2]).all():
                break
        else:
            break
        theta, (value, gradient, hessian) = trial, found
    return Minimum(theta, value, positive_definite(hessian), False)


@cache
def _compiled_lasso() -> Callable[..., np.ndarray]:
    return compiled(_lasso_minimum)


def _lasso_minimum(
    hessian: np.ndarray, gradient: np.ndarray, start: np.ndarray, l1: np.ndarray, tolerance: float
) -> np.ndarray:
    """Coordinate descent on the quadratic model; soft thresholds give exact zeros."""
    theta, slope = start.copy(), gradient.copy()
    for _ in range(2000):
        largest = 0.0
        for j in range(len(theta)):
            free = theta[j] * hessian[j, j] - slope[j]
            new = np.sign(free) * max(abs(free) - l1[j], 0.0) / hessian[j, j]
            change = new - theta[j]
            if change != 0.0:
                theta[j] = new
                for k in range(len(theta)):
                    slope[k] += change * hessian[j, k]
                largest = max(largest, abs(change))
        if largest < tolerance:
            break
    return theta
