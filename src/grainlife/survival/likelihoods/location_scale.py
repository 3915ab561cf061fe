"""Weibull and lognormal lives as families: z = score + level + shape (log t - centre)."""

import numpy as np

from grainlife.survival.baselines import Baseline, LognormalBaseline, WeibullBaseline
from grainlife.survival.distributions import DISTRIBUTIONS
from grainlife.survival.likelihoods.censored import CensoredLikelihood
from grainlife.survival.likelihoods.family import Derivatives, Family
from grainlife.survival.lives import Lives

_LOG_SHAPE_LIMIT = 8.0


def _shape(log_shape: np.ndarray) -> np.ndarray:
    return np.exp(log_shape.clip(-_LOG_SHAPE_LIMIT, _LOG_SHAPE_LIMIT))


class WeibullFamily(Family):
    """`extra` is each stratum's level, then each stratum's log shape. z is log H(t | x)."""

    precision = 1e-8
    distribution = DISTRIBUTIONS["weibull"]
    baseline: type[WeibullBaseline] = WeibullBaseline

    def __init__(self, lives: Lives) -> None:
        logs = np.log(lives.time[lives.time > 0])
        self.centre = float(logs.mean()) if len(logs) else 0.0
        super().__init__(lives)
        log_shape = -np.log(max(logs.std(), 0.05))
        level = np.log(max(lives.event.mean(), 0.5 / len(lives)))
        self.start = np.repeat([level - 0.5, log_shape], self.strata)

    def _bind(self, lives: Lives, weights: np.ndarray) -> None:
        super()._bind(lives, weights)
        self._likelihood = CensoredLikelihood(lives, self.distribution, self.centre)
        self._member = np.eye(self.strata)[lives.strata]

    def loss(
        self, scores: np.ndarray, extra: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        strata, weights = self.lives.strata, self.weights.T
        score, shape = scores[..., 0] + extra[:, strata], _shape(extra[:, self.strata + strata])
        loss, slopes = self._likelihood.losses(score, shape), self._likelihood.slopes(score, shape)
        in_score, in_log_shape = weights * slopes.score, weights * slopes.shape * shape
        in_extra = np.hstack([in_score @ self._member, in_log_shape @ self._member])
        return (weights * loss).sum(axis=1), in_score[..., None], in_extra

    def row_losses(self, scores: np.ndarray, extra: np.ndarray) -> np.ndarray:
        rows, strata = np.arange(len(scores)), self.lives.strata
        score, shape = scores[:, 0] + extra[rows, strata], _shape(extra[rows, self.strata + strata])
        return self.lives.weight * self._likelihood.losses(score, shape)

    def derivatives(self, x: np.ndarray, theta: np.ndarray) -> Derivatives:
        member, weight = self._member, self.weights[:, 0]
        design = np.hstack([x, member])
        score, shape = design @ theta[: -self.strata], _shape(member @ theta[-self.strata :])
        slopes = self._likelihood.slopes(score, shape)
        in_log_shape = weight * slopes.shape * shape
        both_shapes = weight * slopes.shape_shape * shape**2 + in_log_shape
        corner = design.T @ ((weight * slopes.score_shape * shape)[:, None] * member)
        hessian = np.block(
            [
                [design.T @ ((weight * slopes.score_score)[:, None] * design), corner],
                [corner.T, np.diag(both_shapes @ member)],
            ]
        )
        gradient = np.concatenate([(weight * slopes.score) @ design, in_log_shape @ member])
        return float(weight @ self._likelihood.losses(score, shape)), gradient, hessian

    def baselines(self, scores: np.ndarray, extra: np.ndarray) -> list[Baseline]:
        shapes = _shape(extra[:, self.strata :])
        return [
            self.baseline(*self.span(stratum), extra[:, stratum], shapes[:, stratum], self.centre)
            for stratum in range(self.strata)
        ]


class LognormalFamily(WeibullFamily):
    """The same parameters, where z is a standard normal variable and the shape is 1 / sigma."""

    distribution = DISTRIBUTIONS["lognormal"]
    baseline = LognormalBaseline
    hazard_slope = distribution.hazard_slope
