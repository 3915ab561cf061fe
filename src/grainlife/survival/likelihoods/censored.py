"""The likelihood of Weibull or lognormal lives under every kind of censoring.

A row's standardised log life is z(t) = score + shape (log t - centre). With density f and
reliability R of z, the row adds to the loss:

    an exact failure        -log f(z(t)) - log shape + log t
    a run-out               -log R(z(t))
    found at inspection     -log(R(z(last intact)) - R(z(t)))
    delayed entry           +log R(z(entry))
"""

from typing import NamedTuple

import numpy as np

from grainlife.problems import InputError
from grainlife.survival.distributions import SmoothDistribution
from grainlife.survival.lives import Lives


class Slopes(NamedTuple):
    """Each row's derivatives of the loss, in its score and in its shape."""

    score: np.ndarray
    shape: np.ndarray
    score_score: np.ndarray
    score_shape: np.ndarray
    shape_shape: np.ndarray


def _centred_logs(times: np.ndarray, centre: float) -> np.ndarray:
    """Times of 0 or less are never used, and get a finite stand-in."""
    return np.log(np.where(times > 0, times, 1.0)) - centre


class CensoredLikelihood:
    """Scores have shape (..., rows). Shapes are of that shape too, or of (..., 1)."""

    def __init__(self, lives: Lives, distribution: SmoothDistribution, centre: float) -> None:
        if (lives.event & (lives.time == 0)).any():
            raise InputError(
                f"A {distribution.name} life cannot end at time 0. Give such failures their true "
                "small life, or use a Cox model."
            )
        self.distribution, self.centre = distribution, centre
        self.logs = _centred_logs(lives.time, centre)
        self._exact = np.flatnonzero(lives.event & ~lives.inspected)
        self._inspected = np.flatnonzero(lives.inspected)
        self._intact_logs = _centred_logs(lives.last_intact[self._inspected], centre)
        self._ever_intact = lives.last_intact[self._inspected] > 0
        run_outs = np.flatnonzero(~lives.event & (lives.time > 0))
        entered = np.flatnonzero(lives.entry > 0)
        hazards = [
            (run_outs, self.logs[run_outs], 1.0),
            (entered, _centred_logs(lives.entry[entered], centre), -1.0),
        ]
        self._hazards = [term for term in hazards if len(term[0])]

    def _inspections(
        self, score: np.ndarray, shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """z when found and when last intact, and the log chance of failing in between."""
        rows = self._inspected
        found = score[..., rows] + _of(shape, rows) * self.logs[rows]
        intact = score[..., rows] + _of(shape, rows) * self._intact_logs
        before = self.distribution.cumulative_hazard(intact) * self._ever_intact
        between = np.maximum(self.distribution.cumulative_hazard(found) - before, 1e-300)
        return found, intact, np.log(-np.expm1(-between)) - before

    def losses(self, score: np.ndarray, shape: np.ndarray) -> np.ndarray:
        """Each row's negative log likelihood, unweighted."""
        loss, rows = np.zeros(score.shape), self._exact
        z = score[..., rows] + _of(shape, rows) * self.logs[rows]
        stretch = self.logs[rows] + self.centre - np.log(_of(shape, rows))
        loss[..., rows] = stretch - self.distribution.log_density(z)
        if len(self._inspected):
            loss[..., self._inspected] = -self._inspections(score, shape)[2]
        for rows, logs, sign in self._hazards:
            z = score[..., rows] + _of(shape, rows) * logs
            loss[..., rows] += sign * self.distribution.cumulative_hazard(z)
        return loss

    def slopes(self, score: np.ndarray, shape: np.ndarray) -> Slopes:
        total = np.zeros((5, *score.shape))

        def add(rows: np.ndarray, logs: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
            total[..., rows] += (first, first * logs, second, second * logs, second * logs**2)

        rows, law = self._exact, self.distribution
        first, second = law.density_slopes(score[..., rows] + _of(shape, rows) * self.logs[rows])
        add(rows, self.logs[rows], -first, -second)
        total[1][..., rows] -= 1 / _of(shape, rows)
        total[4][..., rows] += 1 / _of(shape, rows) ** 2
        for rows, logs, sign in self._hazards:
            first, second = law.hazard_slopes(score[..., rows] + _of(shape, rows) * logs)
            add(rows, logs, sign * first, sign * second)
        if len(rows := self._inspected):
            found, intact, log_chance = self._inspections(score, shape)
            late, early = (
                np.exp(np.minimum(law.log_density(z) - log_chance, 200.0)) for z in (found, intact)
            )
            early = early * self._ever_intact
            add(rows, self.logs[rows], -late, -late * law.density_slopes(found)[0])
            add(rows, self._intact_logs, early, early * law.density_slopes(intact)[0])
            in_score, in_shape = early - late, early * self._intact_logs - late * self.logs[rows]
            total[2:, ..., rows] += (in_score**2, in_score * in_shape, in_shape**2)
        return Slopes(*total)


def _of(shape: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The shapes of some rows, where one value may serve them all."""
    return shape if shape.shape[-1] == 1 else shape[..., rows]
