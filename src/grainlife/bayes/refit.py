"""Small logistic models refitted along an order of factors, in a way that survives separation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

REFIT_SD = 2.5
"""Of the normal prior that keeps a refitted slope finite, in log odds for one sd of its factor."""


@dataclass(frozen=True)
class Tests:
    """Standardised factors, (rows, factors), with each row's passes and trials."""

    __test__ = False  # despite its name, not for pytest to collect

    x: np.ndarray
    passes: np.ndarray
    trials: np.ndarray

    def design(self, factors: Sequence[int] | np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(len(self.x)), self.x[:, list(factors)]])

    def log_likelihood(self, log_odds: np.ndarray) -> float:
        return float(self.passes @ log_odds - self.trials @ np.logaddexp(0, log_odds))

    def residuals_and_weights(self, log_odds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        chance = special.expit(log_odds)
        return self.passes - self.trials * chance, self.trials * chance * special.expit(-log_odds)


def refit(
    tests: Tests, design: np.ndarray, start: np.ndarray | None = None, sd: float = REFIT_SD
) -> np.ndarray:
    """The most probable coefficients, by damped Newton steps. The intercept is not penalised."""
    ridge = np.append(0, np.full(design.shape[1] - 1, sd**-2))
    beta = np.zeros(len(ridge))
    if start is not None:
        beta[: len(start)] = start

    def height(point: np.ndarray) -> float:
        return tests.log_likelihood(design @ point) - ridge @ point**2 / 2

    for _ in range(100):
        residuals, weights = tests.residuals_and_weights(design @ beta)
        slope = design.T @ residuals - ridge * beta
        step = np.linalg.solve((design.T * weights) @ design + np.diag(ridge + 1e-10), slope)
        if slope @ step < 1e-8:
            return beta + step
        before = height(beta)
        while height(beta + step) < before and np.abs(step).max() > 1e-12:
            step /= 2
        beta = beta + step
    return beta


def refitted_log_likelihoods(
    tests: Tests, order: Sequence[int] | np.ndarray, sd: float = REFIT_SD
) -> np.ndarray:
    """The log likelihood of each model `order[:k]`, k from 0."""
    design, beta, found = tests.design(order), None, []
    for size in range(1, len(order) + 2):
        beta = refit(tests, design[:, :size], beta, sd)
        found.append(tests.log_likelihood(design[:, :size] @ beta))
    return np.array(found)


def separates(tests: Tests, design: np.ndarray) -> bool:
    """Whether a plane divides the passes from the failures, so that no MLE exists."""
    signed = np.vstack([design[tests.passes > 0], -design[tests.passes < tests.trials]])
    best = optimize.linprog(-signed.sum(axis=0), -signed, np.zeros(len(signed)), bounds=(-1, 1))
    return bool(best.success and -best.fun > 1e-4)
