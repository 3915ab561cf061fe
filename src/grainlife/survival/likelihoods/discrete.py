"""The logistic hazard: a chance of failure in each interval of time, on pycox's likelihood."""

import os
import tempfile
from collections.abc import Callable
from functools import cache

import numpy as np
import torch
from scipy.special import expit, logit

from grainlife.problems import InputError
from grainlife.survival.baselines import Baseline, IntervalBaseline
from grainlife.survival.likelihoods.family import Derivatives, Family
from grainlife.survival.lives import Lives


@cache
def pycox_loss() -> Callable[..., torch.Tensor]:
    """Importing pycox makes a data folder, inside site-packages unless it is told of another."""
    users_own = "PYCOX_DATA_DIR" in os.environ
    os.environ.setdefault("PYCOX_DATA_DIR", tempfile.gettempdir())
    try:
        from pycox.models.loss import nll_logistic_hazard
    finally:
        if not users_own:
            del os.environ["PYCOX_DATA_DIR"]
    return nll_logistic_hazard


class LogisticHazardFamily(Family):
    """Intervals hold equal numbers of failures. `extra` is a logit for each stratum and interval.

    A row that enters or runs out inside an interval counts for it if it covers its middle.
    """

    precision = 0.1

    def __init__(self, lives: Lives, intervals: int) -> None:
        failures = lives.time[lives.event & (lives.time > 0)]
        if len(np.unique(failures)) < 2:
            raise InputError(
                "model=logistic_hazard needs failures at two or more times. Use model=cox_linear."
            )
        count = int(np.clip(len(failures) // 5, 2, intervals))
        inner = np.quantile(failures, np.arange(1, count) / count, method="inverted_cdf")
        inner = inner[inner < failures.max()]
        self.ends = np.append(np.unique(inner) if len(inner) else failures.min(), lives.time.max())
        self.outputs = len(self.ends)
        slot = np.searchsorted(self.ends, failures)
        self._middles = np.array([np.median(failures[slot == j]) for j in range(self.outputs)])
        super().__init__(lives)
        rates = (self._failing.sum(axis=0) + 0.5) / (self._at_risk.sum(axis=0) + 1)
        self.start = np.tile(logit(rates), self.strata)

    def _bind(self, lives: Lives, weights: np.ndarray) -> None:
        super()._bind(lives, weights)
        passed, skipped = np.searchsorted(self._middles, [lives.time, lives.entry], side="right")
        failing = np.minimum(np.searchsorted(self.ends, lives.time), self.outputs - 1)
        self._last = np.where(lives.event, failing, passed - 1)
        first = np.where(lives.event, np.minimum(skipped, failing), skipped)
        interval = np.arange(self.outputs)
        self._at_risk = (interval >= first[:, None]) & (interval <= self._last[:, None])
        self._failing = lives.event[:, None] & (interval == self._last[:, None])
        self._member = np.eye(self.strata)[lives.strata]

    def _losses(self, logits: np.ndarray) -> np.ndarray:
        # A logit of -1000 costs nothing, which takes out the intervals before entry.
        masked = np.where(self._at_risk, logits, -1000.0)
        last, failed = (
            torch.from_numpy(np.broadcast_to(values, masked.shape[:-1]).flatten())
            for values in (np.maximum(self._last, 0), self.lives.event.astype(float))
        )
        flat = torch.from_numpy(masked.reshape(-1, self.outputs))
        return pycox_loss()(flat, last, failed, "none").numpy().reshape(masked.shape[:-1])

    def _own_logits(self, extra: np.ndarray) -> np.ndarray:
        return extra.reshape(len(extra), self.strata, self.outputs)

    def loss(
        self, scores: np.ndarray, extra: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        logits = scores + self._own_logits(extra)[:, self.lives.strata]
        slopes = self.weights.T[..., None] * (self._at_risk * expit(logits) - self._failing)
        in_extra = (self._member.T @ slopes).reshape(extra.shape)
        return (self.weights.T * self._losses(logits)).sum(axis=1), slopes, in_extra

    def row_losses(self, scores: np.ndarray, extra: np.ndarray) -> np.ndarray:
        own = self._own_logits(extra)[np.arange(len(scores)), self.lives.strata]
        return self.lives.weight * self._losses(scores + own)

    def derivatives(self, x: np.ndarray, theta: np.ndarray) -> Derivatives:
        scores, extra = (x @ theta[: x.shape[1]])[None, :, None], theta[None, x.shape[1] :]
        loss, slopes, in_extra = self.loss(scores, extra)
        chance = expit(scores[0] + self._own_logits(extra)[0, self.lives.strata])
        curvature = self.weights * self._at_risk * chance * (1 - chance)
        by_logit = (self._member[:, :, None] * curvature[:, None, :]).reshape(len(x), -1)
        corner = x.T @ by_logit
        hessian = np.block(
            [
                [x.T @ (curvature.sum(axis=1, keepdims=True) * x), corner],
                [corner.T, np.diag(by_logit.sum(axis=0))],
            ]
        )
        return float(loss[0]), np.concatenate([slopes[0].sum(axis=1) @ x, in_extra[0]]), hessian

    def baselines(self, scores: np.ndarray, extra: np.ndarray) -> list[Baseline]:
        logits = self._own_logits(extra)
        lives, curves = self.lives, []
        for stratum in range(self.strata):
            failures = np.unique(lives.time[lives.event & (lives.strata == stratum)])
            curves.append(
                IntervalBaseline(*self.span(stratum), self.ends, logits[:, stratum], failures)
            )
        return list(curves)
