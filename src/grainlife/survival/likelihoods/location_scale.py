"""Weibull lives: log H(t | x) = score + level + shape (log t - centre), by stratum."""

import numpy as np

from grainlife.problems import InputError
from grainlife.survival.baselines import Baseline, WeibullBaseline
from grainlife.survival.likelihoods.family import Derivatives, Family
from grainlife.survival.lives import Lives

_LOG_SHAPE_LIMIT = 8.0
_LOG_HAZARD_LIMIT = 200.0


class WeibullFamily(Family):
    """`extra` is each stratum's level, then each stratum's log shape."""

    precision = 1e-8

    def __init__(self, lives: Lives) -> None:
        if (lives.event & (lives.time == 0)).any():
            raise InputError(
                "A Weibull life cannot end at time 0. Give such failures their true small life, "
                "or use a Cox model."
            )
        logs = np.log(lives.time[lives.time > 0])
        self.centre = float(logs.mean())
        super().__init__(lives)
        log_shape = -np.log(max(logs.std(), 0.05))
        level = np.log(max(lives.event.mean(), 0.5 / len(lives)))
        self.start = np.repeat([level - 0.5, log_shape], self.strata)

    def _bind(self, lives: Lives, weights: np.ndarray) -> None:
        super()._bind(lives, weights)
        ends = np.stack([lives.time, lives.entry])
        # The hazard up to the entry is taken off the hazard up to the end.
        self._signs = np.array([[1.0], [-1.0]]) * (ends > 0)
        self._logs = np.log(np.where(ends > 0, ends, 1.0)) - self.centre
        self._member = np.eye(self.strata)[lives.strata]

    def _terms(
        self, linear: np.ndarray, log_shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """By row: the loss, its slopes in the score and the log shape, and its curvatures."""
        failed = self.lives.event
        log_shape = log_shape.clip(-_LOG_SHAPE_LIMIT, _LOG_SHAPE_LIMIT)
        ageing = np.exp(log_shape)[..., None, :] * self._logs
        parts = self._signs * np.exp(np.minimum(linear[..., None, :] + ageing, _LOG_HAZARD_LIMIT))
        hazard, first, second = ((parts * ageing**power).sum(axis=-2) for power in range(3))
        own = ageing[..., 0, :]
        log_density = linear + own + log_shape - self._logs[0] - self.centre
        in_shape = first - failed * own
        return (
            hazard - failed * log_density,
            hazard - failed,
            in_shape - failed,
            np.stack([hazard, first, second + in_shape]),
        )

    def loss(
        self, scores: np.ndarray, extra: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        strata, weights = self.lives.strata, self.weights.T
        loss, in_score, in_shape, _ = self._terms(
            scores[..., 0] + extra[:, strata], extra[:, self.strata + strata]
        )
        in_extra = [(weights * slope) @ self._member for slope in (in_score, in_shape)]
        return (weights * loss).sum(axis=1), (weights * in_score)[..., None], np.hstack(in_extra)

    def row_losses(self, scores: np.ndarray, extra: np.ndarray) -> np.ndarray:
        rows, strata = np.arange(len(scores)), self.lives.strata
        terms = self._terms(scores[:, 0] + extra[rows, strata], extra[rows, self.strata + strata])
        return self.lives.weight * terms[0]

    def derivatives(self, x: np.ndarray, theta: np.ndarray) -> Derivatives:
        member, weight = self._member, self.weights[:, 0]
        design = np.hstack([x, member])
        loss, in_score, in_shape, curvatures = self._terms(
            design @ theta[: -self.strata], member @ theta[-self.strata :]
        )
        both_scores, mixed, both_shapes = (weight * curvatures)[..., None]
        corner = design.T @ (mixed * member)
        hessian = np.block(
            [
                [design.T @ (both_scores * design), corner],
                [corner.T, member.T @ (both_shapes * member)],
            ]
        )
        gradient = np.concatenate([(weight * in_score) @ design, (weight * in_shape) @ member])
        return float(weight @ loss), gradient, hessian

    def baselines(self, scores: np.ndarray, extra: np.ndarray) -> list[Baseline]:
        shapes = np.exp(extra[:, self.strata :].clip(-_LOG_SHAPE_LIMIT, _LOG_SHAPE_LIMIT))
        return [
            WeibullBaseline(*self.span(stratum), extra[:, stratum], shapes[:, stratum], self.centre)
            for stratum in range(self.strata)
        ]
