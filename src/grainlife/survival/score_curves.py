"""Curves from a score and a baseline: Cox's, the logistic hazard, and any penalised fit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from grainlife.survival.baselines import Baseline, StepBaseline, safe_exp
from grainlife.survival.curves import Curves, EncodedRows, RowSupport, rows_by_code
from grainlife.survival.distributions import Distribution
from grainlife.survival.network import Ensemble
from grainlife.survival.tested import TestedConditions
from grainlife.survival.uncertainty import Draws


@dataclass(frozen=True)
class ScoreCurves(Curves):
    """The best fit and, if there are `draws`, the drawn models in its place.

    Args:
        coefficients: of the standardised covariates; unused where there is an ensemble.
        ensemble: the networks, if any were kept.
        baselines: one for each stratum.
        draws: the drawn scores and baselines.
    """

    coefficients: np.ndarray
    ensemble: Ensemble | None
    baselines: list[Baseline]
    draws: Draws | None = None
    straight = True
    cells_at_once = 2**22

    @property
    def count(self) -> int:
        return len(self.draws.coefficients) if self.draws else 1

    @property
    def distribution(self) -> Distribution | None:
        return self.baselines[0].distribution

    @property
    def proportional_hazards(self) -> bool:
        return isinstance(self.baselines[0], StepBaseline) or super().proportional_hazards

    @property
    def failure_times(self) -> list[np.ndarray]:
        return [baseline.failure_times for baseline in self.baselines]

    def scores(self, z: np.ndarray) -> np.ndarray:
        """Shape (draws, rows, outputs)."""
        if self.draws:
            return self.draws.scores(z, self.ensemble)
        if self.ensemble is None:
            return (z @ self.coefficients)[None, :, None]
        return self.ensemble(z).mean(axis=0, keepdims=True)

    def cumulative_hazard(self, rows: EncodedRows, times: np.ndarray) -> np.ndarray:
        def hazard(baseline: Baseline, scores: np.ndarray, own: np.ndarray) -> np.ndarray:
            return safe_exp(baseline.log_hazard(scores, times if len(times) == 1 else times[own]))

        return self._by_stratum(rows, hazard)

    def quantile(self, rows: EncodedRows, failure_probability: float) -> np.ndarray:
        log_hazard = np.log(-np.log1p(-failure_probability))
        return self._by_stratum(rows, lambda baseline, scores, _: baseline.life(scores, log_hazard))

    def _by_stratum(
        self, rows: EncodedRows, evaluate: Callable[[Baseline, np.ndarray, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """`evaluate` takes a stratum's baseline, its rows' scores, and their positions."""
        scores, baselines = self.scores(rows.z), (self.draws or self).baselines
        if len(baselines) == 1:
            return evaluate(baselines[0], scores, np.arange(len(rows)))
        members = rows_by_code(np.maximum(rows.series, 0))
        parts = [evaluate(baselines[code], scores[:, own], own) for code, own in members.items()]
        return np.concatenate(parts, axis=1)[:, np.argsort(np.concatenate([*members.values()]))]

    def best_fit(self) -> Self:
        return replace(self, draws=None)

    def for_mean(self) -> Self:
        assert self.draws is not None
        return replace(self, draws=replace(self.draws, shifts=0.0))

    def risk(self, rows: EncodedRows) -> np.ndarray:
        with_mean_row = np.vstack([rows.z, np.zeros(rows.z.shape[1])])
        risks = self.baselines[0].risk(self.scores(with_mean_row))[0]
        return risks[:-1] - risks[-1]

    def widened(self, shifts: np.ndarray) -> Self:
        assert self.draws is not None
        return replace(self, draws=replace(self.draws, shifts=self.draws.shifts + shifts))

    def support(self, rows: EncodedRows, tested: TestedConditions) -> RowSupport:
        ends = [
            np.inf if self.extrapolates and one.first_failure < np.inf else one.last_time
            for one in self.baselines
        ]
        return RowSupport(
            horizon=np.array([*ends, -np.inf])[rows.series],
            slope_unknown=rows.any_unvaried(),
            lower_bound_only=np.zeros(len(rows), dtype=bool),
            has_interval=rows.series >= 0,
        )
