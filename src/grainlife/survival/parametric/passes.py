"""What tests prove when none has failed.

If n specimens all outlast t, reliability at t is at least (1 - confidence)^(1/n): the success-run
bound. It assumes no distribution, so it says nothing past the last test.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from grainlife.covariates.columns import floats
from grainlife.survival.baselines import StepBaseline
from grainlife.survival.model import LifeModel
from grainlife.survival.training_rows import TrainingRows

_DRAWS = 2000


@dataclass(frozen=True, kw_only=True)
class PassesModel(LifeModel):
    """A test speaks for a row that is like it, at its own stress and temperature or lower."""

    conditions: np.ndarray
    """By test: its stress and temperature, then what a row must match."""
    times: np.ndarray
    counts: np.ndarray

    @classmethod
    def fit(cls, rows: TrainingRows) -> "PassesModel":
        lives = rows.lives
        nothing = np.zeros(0)
        baseline = StepBaseline(np.inf, float(lives.time.max()), nothing, nothing)
        model = LifeModel(
            encoder=rows.encoder,
            coefficients=np.zeros(len(rows.encoder.names)),
            ensemble=None,
            baselines=[baseline] * max(len(rows.labels), 1),
            draws=None,
            strata_column=rows.strata_column,
            strata=rows.labels,
            facts={"model": "passes", "form": "none", "risk_sd": 0.0},
            roles=rows.roles,
        )
        # A specimen that entered late may be the survivor of many, and proves nothing from 0.
        counts = lives.weight * (lives.entry <= 0)
        tests = np.column_stack([_conditions(model, rows.frame), lives.time])
        distinct, which = np.unique(tests, axis=0, return_inverse=True)
        counts = np.bincount(which.ravel(), counts)
        return cls(**vars(model), conditions=distinct[:, :-1], times=distinct[:, -1], counts=counts)

    @property
    def has_intervals(self) -> bool:
        return True

    def _speaking(self, frame: pd.DataFrame) -> np.ndarray:
        """Shape (rows, tests): how many specimens of each test speak for each row."""
        harsher, physical = self.conditions - _conditions(self, frame)[:, None], self.roles.physical
        as_harsh = (harsher[..., : len(physical)] >= 0).all(axis=-1)
        return self.counts * (
            as_harsh & (np.abs(harsher[..., len(physical) :]) < 1e-9).all(axis=-1)
        )

    def _passed(self, frame: pd.DataFrame, times: np.ndarray) -> np.ndarray:
        """Shape (rows, k): how many of those outlasted each time."""
        return np.sum(self._speaking(frame)[:, None] * (self.times >= times[..., None]), axis=-1)

    def cumulative_hazard(
        self, frame: pd.DataFrame, times: np.ndarray, *, draws: bool = False
    ) -> np.ndarray:
        passed = self._passed(frame, times)
        if not draws:
            return np.zeros(passed.shape)
        return _exponentials()[:, None, None] * (times > 0) / np.maximum(passed, 1e-300)

    def _life(self, frame: pd.DataFrame, failed: float, draws: bool) -> np.ndarray:
        if not draws:
            return np.full(len(frame), np.inf)
        ends = np.unique(self.times)
        needed = _exponentials() / -np.log1p(-failed)
        supported = [
            np.searchsorted(-row, -needed, "right") for row in self._passed(frame, ends[None])
        ]
        return np.append(0.0, ends)[np.array(supported).T]

    def horizon(self, frame: pd.DataFrame) -> np.ndarray:
        return np.where(self._speaking(frame) > 0, self.times, -np.inf).max(axis=1)

    def spans(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        return np.full(len(frame), np.inf), self.horizon(frame)

    def slope_unknown(self, frame: pd.DataFrame) -> np.ndarray:
        return (self.horizon(frame) == -np.inf) & (self.stratum_codes(frame) >= 0)

    def only_bounded(self, frame: pd.DataFrame) -> np.ndarray:
        return np.ones(len(frame), dtype=bool)


def _conditions(model: LifeModel, frame: pd.DataFrame) -> np.ndarray:
    others = model.encoder.transform(frame)[:, ~model.encoder.physical]
    physical = [floats(frame[name]) for name in model.roles.physical]
    return np.column_stack([*physical, others, model.stratum_codes(frame)])


def _exponentials() -> np.ndarray:
    """Even quantiles of n H, whose confidence distribution is the unit exponential."""
    return -np.log1p(-(np.arange(_DRAWS) + 0.5) / _DRAWS)
