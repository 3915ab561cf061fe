"""log life = centre + x . beta + sigma * error: its posterior density, and that density's mode.

The parameters, `theta`, are beta and then log sigma.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from grainlife.survival.distributions import SmoothDistribution
from grainlife.survival.likelihoods.censored import CensoredLikelihood
from grainlife.survival.likelihoods.family import Derivatives
from grainlife.survival.lives import Lives
from grainlife.survival.newton import Minimum, Penalty, minimise

FLAT_PRECISION = 1e-8
"""The precision that stands for a flat prior. It only keeps collinear columns finite."""
LEAST_SIGMA = 1e-3
"""Lives that agree exactly are taken to agree this well."""


@dataclass(frozen=True)
class NormalPrior:
    """Normal on beta and, independently, on log sigma."""

    mean: np.ndarray
    precision: np.ndarray
    """A matrix."""
    log_sigma: float = -1.0
    log_sigma_sd: float = 30.0
    correction: Callable[[np.ndarray], np.ndarray] | None = None
    """For draws of theta, the log of the true prior over this normal one, if they differ."""

    @classmethod
    def flat(cls, width: int) -> "NormalPrior":
        return cls(np.zeros(width), FLAT_PRECISION * np.eye(width))

    @property
    def flat_columns(self) -> np.ndarray:
        return np.diag(self.precision) <= 10 * FLAT_PRECISION

    def with_columns(
        self, columns: np.ndarray, mean: np.ndarray, precision: np.ndarray
    ) -> "NormalPrior":
        """The same, but for some columns. Their `precision` is a matrix or its diagonal."""
        means, matrix = self.mean.copy(), self.precision.copy()
        means[columns] = mean
        matrix[np.ix_(columns, columns)] = np.diag(precision) if precision.ndim == 1 else precision
        return replace(self, mean=means, precision=matrix)

    def losses(self, beta: np.ndarray, log_sigma: np.ndarray) -> np.ndarray:
        """The negative log density, for beta of shape (..., width)."""
        away = beta - self.mean
        on_sigma = ((log_sigma - self.log_sigma) / self.log_sigma_sd) ** 2
        floor = (LEAST_SIGMA * np.exp(-log_sigma)) ** 2
        return (np.sum(away @ self.precision * away, axis=-1) + on_sigma + floor) / 2


class Regression:
    """One curve's tests. The first column of the design `x` is 1."""

    def __init__(
        self, x: np.ndarray, lives: Lives, distribution: SmoothDistribution, centre: float
    ) -> None:
        self.x, self.lives, self.distribution, self.centre = x, lives, distribution, centre
        self.likelihood = CensoredLikelihood(lives, distribution, centre)

    def on(self, x: np.ndarray, lives: Lives) -> "Regression":
        return Regression(x, lives, self.distribution, self.centre)

    def losses(self, beta: np.ndarray, log_sigma: np.ndarray) -> np.ndarray:
        """The negative log likelihood of each row of beta, with its log sigma."""
        shape = np.exp(-log_sigma)[..., None]
        return self.likelihood.losses(-shape * (beta @ self.x.T), shape) @ self.lives.weight

    def derivatives(self, theta: np.ndarray, scatter_x: np.ndarray | None = None) -> Derivatives:
        """Of the negative log likelihood. With `scatter_x`, log sigma is linear in its columns."""
        x, weight = self.x, self.lives.weight
        w = np.ones((len(x), 1)) if scatter_x is None else scatter_x
        shape = np.exp(-(w @ theta[x.shape[1] :]).clip(-30, 30))
        score = -shape * (x @ theta[: x.shape[1]])
        d = self.likelihood.slopes(score, shape)
        # Score and shape are both proportional to 1 / sigma.
        in_log_sigma = -(d.score * score + d.shape * shape)
        mixed = shape * (d.score + d.score_score * score + d.score_shape * shape)
        both = d.score_score * score**2 + 2 * d.score_shape * score * shape
        both += d.shape_shape * shape**2 - in_log_sigma
        width = x.shape[1]
        hessian = np.empty((len(theta), len(theta)))
        hessian[:width, :width] = (x.T * (weight * d.score_score * shape**2)) @ x
        hessian[:width, width:] = (x.T * (weight * mixed)) @ w
        hessian[width:, :width] = hessian[:width, width:].T
        hessian[width:, width:] = (w.T * (weight * both)) @ w
        gradient = np.concatenate([-(weight * d.score * shape) @ x, (weight * in_log_sigma) @ w])
        return float(weight @ self.likelihood.losses(score, shape)), gradient, hessian

    def posterior(self, theta: np.ndarray, prior: NormalPrior, fitted: float = 0.0) -> Derivatives:
        """Of the negative log posterior, less `fitted` log sigma.

        Integrating out that many coefficients multiplies the density by sigma to their number,
        as dividing by n - p does in least squares.
        """
        loss, gradient, hessian = self.derivatives(theta)
        beta, log_sigma = theta[:-1], theta[-1].clip(-30, 30)
        floor, pull = (LEAST_SIGMA * np.exp(-log_sigma)) ** 2, prior.log_sigma_sd**-2
        gradient[:-1] += prior.precision @ (beta - prior.mean)
        gradient[-1] += pull * (log_sigma - prior.log_sigma) - floor - fitted
        hessian[:-1, :-1] += prior.precision
        hessian[-1, -1] += pull + 2 * floor
        return loss + float(prior.losses(beta, log_sigma)) - fitted * log_sigma, gradient, hessian

    def least_squares(self, prior: NormalPrior) -> np.ndarray:
        """A start for Newton's method, with run-outs taken as failures."""
        weighted, logs = self.x.T * self.lives.weight, self.likelihood.logs
        sigma = 0.5
        for _ in range(2):
            precision = weighted @ self.x / sigma**2 + prior.precision
            pull = weighted @ logs / sigma**2 + prior.precision @ prior.mean
            beta = np.linalg.lstsq(precision, pull, rcond=None)[0]
            residuals = logs - self.x @ beta
            # No residual may start so far out that its Weibull hazard overflows.
            sigma = max(residuals.std(), np.abs(residuals).max() / 5, 0.05)
        return np.append(beta, np.log(sigma))

    def mode(
        self,
        prior: NormalPrior,
        start: np.ndarray | None = None,
        *,
        fitted: float = 0.0,
        tolerance: float = 1e-4,
    ) -> Minimum:
        start = self.least_squares(prior) if start is None else start
        return minimise(
            lambda theta: self.posterior(theta, prior, fitted),
            Penalty.none(len(start)),
            start,
            tolerance=tolerance,
        )

    def maximum_likelihood(self, start: np.ndarray) -> Minimum | None:
        """None where the likelihood has no maximum."""
        precision = np.append(np.full(len(start) - 1, FLAT_PRECISION), 0.0)
        found = minimise(self.derivatives, Penalty(0 * start, precision, start), tolerance=1e-7)
        exists = found.converged and np.log(LEAST_SIGMA / 10) < found.theta[-1] < 5
        return found if exists and np.linalg.inv(found.hessian)[-1, -1] < 100 else None


def fitted_shares(mode: Minimum, prior: NormalPrior) -> np.ndarray:
    """How far the tests, and not the prior, decide each coefficient: from 0 to 1."""
    covariance = np.linalg.inv(mode.hessian[:-1, :-1])
    return 1 - np.sum(covariance * prior.precision, axis=1)
