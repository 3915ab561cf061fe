"""A fitted life model: all that prediction needs, and nothing that training does."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from grainlife.encoding import Encoder, as_frame, level_codes
from grainlife.problems import InputError, check_number
from grainlife.survival.baselines import Baseline, safe_exp
from grainlife.survival.network import Ensemble
from grainlife.survival.uncertainty import Draws

Covariates: TypeAlias = pd.DataFrame | np.ndarray
_Reading = Callable[[Baseline, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class LifeModel:
    """What `fit` returns. Covariates are a frame with the training columns, or an array."""

    encoder: Encoder
    coefficients: np.ndarray
    """Of the standardised covariates; unused where there is an ensemble."""
    ensemble: Ensemble | None
    baselines: list[Baseline]
    draws: Draws | None
    strata_column: str | None = None
    strata: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    """What was chosen, and measures of the fit, by the names that metrics.json uses."""

    def predict(
        self, covariates: Covariates, times: Sequence[float] = (), *, level: float = 0.9
    ) -> pd.DataFrame:
        """Risk, lives and reliabilities with intervals and warnings, as in predictions.csv."""
        from grainlife.survival.predictions import prediction_table

        return prediction_table(self, as_frame(covariates), times, level)

    def risk(self, covariates: Covariates) -> np.ndarray:
        """Log hazard relative to a specimen at the training mean of every covariate."""
        z = self.encoder.transform(self.inputs(as_frame(covariates)))
        risks = self.baselines[0].risk(self.scores(np.vstack([z, np.zeros(z.shape[1])])))[0]
        return risks[:-1] - risks[-1]

    def reliability(
        self, covariates: Covariates, times: ArrayLike, *, draws: bool = False
    ) -> np.ndarray:
        """Shape (rows, times), or (draws, rows, times). NaN past what the tests can speak for."""
        frame, times = as_frame(covariates), np.atleast_1d(np.asarray(times, dtype=float))
        if not (np.isfinite(times) & (times >= 0)).all():
            raise InputError(f"times is {times.tolist()}. Give finite times of 0 or more.")
        values = np.exp(-self.cumulative_hazard(frame, times[None], draws=draws))
        return np.where(times <= self.horizon(frame)[:, None], values, np.nan)

    def life(self, covariates: Covariates, failed: float, *, draws: bool = False) -> np.ndarray:
        """The time by which the share `failed` has failed; NaN if the curve never gets there."""
        frame = as_frame(covariates)
        level = np.log(-np.log1p(-check_number("failed", failed, 0, 1, strict=True)))
        lives = self._read(frame, draws, lambda curve, scores, _: curve.life(scores, level))
        return np.where(np.isfinite(lives) & (lives <= self.horizon(frame)), lives, np.nan)

    def cumulative_hazard(
        self, frame: pd.DataFrame, times: np.ndarray, *, draws: bool = False
    ) -> np.ndarray:
        """At times of shape (1, k) or (rows, k). For scoring, so it is level past the last test."""

        def reading(curve: Baseline, scores: np.ndarray, rows: np.ndarray) -> np.ndarray:
            return safe_exp(curve.log_hazard(scores, times if len(times) == 1 else times[rows]))

        return self._read(frame, draws, reading)

    def inputs(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The covariates as the encoder takes them."""
        return frame

    def row_warnings(self, frame: pd.DataFrame) -> dict[int, list[str]]:
        return self.encoder.row_warnings(self.inputs(frame))

    def stratum_codes(self, frame: pd.DataFrame) -> np.ndarray:
        """Each row's baseline, or -1 for a stratum that training never saw."""
        if self.strata_column is None:
            return np.zeros(len(frame), dtype=int)
        if self.strata_column not in frame:
            raise InputError(f"The covariates lack {self.strata_column}, the model's strata.")
        return level_codes(frame[self.strata_column], self.strata)

    def horizon(self, frame: pd.DataFrame) -> np.ndarray:
        """The last time that the model speaks for, by row: none at all in an unseen stratum."""
        ends = [
            np.inf if curve.extrapolates and curve.first_failure < np.inf else curve.last_time
            for curve in self.baselines
        ]
        return np.array([*ends, -np.inf])[self.stratum_codes(frame)]

    def scores(self, z: np.ndarray) -> np.ndarray:
        """Shape (1, rows, outputs), from encoded covariates."""
        if self.ensemble is None:
            return (z @ self.coefficients)[None, :, None]
        return self.ensemble(z).mean(axis=0, keepdims=True)

    def _read(self, frame: pd.DataFrame, draws: bool, reading: _Reading) -> np.ndarray:
        z = self.encoder.transform(self.inputs(frame))
        if not len(z):
            raise InputError("The covariates have no rows.")
        if not draws:
            scores, curves = self.scores(z), self.baselines
        elif self.draws is None:
            raise InputError("This model was fitted with draws=0, so it has no intervals.")
        else:
            scores, curves = self.draws.scores(z, self.ensemble), self.draws.baselines
        codes = np.maximum(self.stratum_codes(frame), 0)
        members = [np.flatnonzero(codes == code) for code in np.unique(codes)]
        parts = [reading(curves[codes[rows[0]]], scores[:, rows], rows) for rows in members]
        values = np.concatenate(parts, axis=1)[:, np.argsort(np.concatenate(members))]
        return values if draws else values[0]
