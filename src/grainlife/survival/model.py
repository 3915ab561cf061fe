"""A fitted life model: all that prediction needs, and nothing that training does."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from grainlife.covariates.columns import Stress, Temperature, level_codes
from grainlife.covariates.encoding import Encoder, as_frame
from grainlife.covariates.roles import Roles
from grainlife.problems import InputError, RowNote, check_number
from grainlife.survival.baselines import Baseline, safe_exp
from grainlife.survival.intervals import Bounds, envelope, quantile_bounds
from grainlife.survival.network import Ensemble
from grainlife.survival.predictions import predict
from grainlife.survival.uncertainty import Draws

Covariates: TypeAlias = pd.DataFrame | np.ndarray
RowNotes: TypeAlias = dict[int, list[RowNote]]
"""By row position."""
_Reading = Callable[[Baseline, np.ndarray, np.ndarray], np.ndarray]


class InputMap(Protocol):
    """Maps some columns of a new grade onto the values of the grade that was fitted."""

    @property
    def encoder(self) -> Encoder: ...

    def __call__(self, frame: pd.DataFrame) -> pd.DataFrame: ...


@dataclass(frozen=True)
class LifeModel:
    """What an estimator's `fit` returns; it is not made by hand.

    Its methods take covariates as a frame with the training columns, or as an array.

    Args:
        encoder: how covariates become a standardised matrix.
        coefficients: of that matrix, shape (columns,); unused where there is an ensemble.
        ensemble: the networks, if any were kept.
        baselines: one for each stratum.
        draws: the drawn models behind the intervals; None without intervals.
        strata_column: the column of strata or series.
        strata: its labels.
        facts: what was chosen, and measures of the fit, by the names that metrics.json uses.
        roles: the columns that have a physical meaning.
        caveats: doubts that hold for every prediction.
        rival: another model of the same tests. Intervals are widened to hold its intervals too.
        unbounded: no interval is known to hold for so few failures, so none is given.
        strategy: how the model was fine-tuned, if it was.
        alignment: the map through which it sees a new grade.

    >>> from grainlife.survival import Lives, Weibull
    >>> model = Weibull().fit(np.zeros((12, 0)), Lives(np.arange(50, 170, 10)))
    >>> model.life(np.zeros((1, 0)), 0.1).round(-1)
    array([60.])
    """

    encoder: Encoder
    coefficients: np.ndarray
    ensemble: Ensemble | None
    baselines: list[Baseline]
    draws: Draws | None
    strata_column: str | None = None
    strata: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    roles: Roles = field(default_factory=Roles, kw_only=True)
    caveats: list[RowNote] = field(default_factory=list, kw_only=True)
    rival: "LifeModel | None" = field(default=None, kw_only=True)
    unbounded: bool = field(default=False, kw_only=True)
    strategy: str | None = field(default=None, kw_only=True)
    alignment: InputMap | None = field(default=None, kw_only=True)

    def predict(
        self,
        covariates: Covariates,
        times: Sequence[float] = (),
        *,
        level: float = 0.9,
        percents: Sequence[float] = (),
    ) -> pd.DataFrame:
        """Risk, lives and reliabilities with intervals and warnings, as in predictions.csv.

        `level` is that of the two-sided intervals. `percents` asks for B-lives beyond B10.
        """
        return predict(self, as_frame(covariates), times, level, percents).table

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
        return np.where(times <= self._reach(frame, draws)[:, None], values, np.nan)

    def life(self, covariates: Covariates, failed: float, *, draws: bool = False) -> np.ndarray:
        """The time by which the share `failed` has failed; NaN if the curve never gets there.

        Shape (rows,), or (draws, rows).
        """
        frame = as_frame(covariates)
        lives = self._life(frame, check_number("failed", failed, 0, 1, strict=True), draws)
        return np.where(np.isfinite(lives) & (lives <= self._reach(frame, draws)), lives, np.nan)

    def cumulative_hazard(
        self, frame: pd.DataFrame, times: np.ndarray, *, draws: bool = False
    ) -> np.ndarray:
        """At times of shape (1, k) or (rows, k). For scoring, so it is level past the last test."""

        def reading(curve: Baseline, scores: np.ndarray, rows: np.ndarray) -> np.ndarray:
            return safe_exp(curve.log_hazard(scores, times if len(times) == 1 else times[rows]))

        return self._read(frame, draws, reading)

    def life_bounds(self, frame: pd.DataFrame, failed: float, level: float) -> Bounds:
        """The interval for `life`, each end of shape (rows,). NaN is unknown or unbounded."""
        if not self.has_intervals:
            return Bounds.blank(len(frame))
        bounds = quantile_bounds(self.life(frame, failed, draws=True), level)
        if self.rival:
            bounds = envelope(bounds, self.rival.life_bounds(frame, failed, level))
        horizon, bounded = self.horizon(frame), self.bounded(frame)
        two_sided = bounded & ~self.only_bounded(frame) & (bounds.high <= horizon)
        return bounds.where(bounded & (bounds.low > 0), two_sided)

    def hazard_bounds(self, frame: pd.DataFrame, times: np.ndarray, level: float) -> Bounds:
        """The interval for `cumulative_hazard` at times of shape (k,); each end is (rows, k)."""
        if not self.has_intervals:
            return Bounds.blank(len(frame), len(times))
        bounds = quantile_bounds(self.cumulative_hazard(frame, times[None], draws=True), level)
        if self.rival:
            bounds = envelope(bounds, self.rival.hazard_bounds(frame, times, level))
        known = (times <= self.horizon(frame)[:, None]) & self.bounded(frame)[:, None]
        return bounds.where(known & ~self.only_bounded(frame)[:, None], known)

    @property
    def has_intervals(self) -> bool:
        return self.draws is not None

    def plug_in(self) -> Self:
        """The model at its best-fitting parameters, where its curves average over their doubt."""
        return self

    def widened(self, shifts: np.ndarray) -> Self:
        """With one shift added to each draw's log hazard, for a doubt that no test measured."""
        assert self.draws is not None
        draws = replace(self.draws, shifts=self.draws.shifts + shifts)
        return replace(self, draws=draws)

    def aligned(self, alignment: InputMap) -> Self:
        """This model, seeing a new grade through `alignment`."""
        rival = self.rival.aligned(alignment) if self.rival else None
        return replace(self, alignment=alignment, rival=rival)

    def inputs(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The covariates as the encoder takes them."""
        return self.alignment(frame) if self.alignment else frame

    def typical(self) -> pd.DataFrame:
        """One row of covariates: the training medians, commonest labels and largest stratum."""
        row = self.encoder.typical()
        if self.alignment:
            own = self.alignment.encoder.typical()
            row[list(own.columns)] = own
        if self.strata_column:
            row[self.strata_column] = self.strata[0]
        return row

    def row_notes(self, frame: pd.DataFrame) -> RowNotes:
        """What is doubtful about each row's covariates."""
        notes = self.encoder.row_notes(self.inputs(frame))
        if self.alignment is None:
            return notes
        # Aligned values mean nothing to the user, so those columns are judged as they came.
        own, aligned = self.alignment.encoder.row_notes(frame), self.alignment.encoder.names
        for row, others in notes.items():
            own.setdefault(row, []).extend(note for note in others if note.column not in aligned)
        return own

    def row_warnings(self, frame: pd.DataFrame) -> dict[int, list[str]]:
        """`row_notes` in words."""
        return {row: [note.text for note in own] for row, own in self.row_notes(frame).items()}

    def stratum_codes(self, frame: pd.DataFrame) -> np.ndarray:
        """Each row's baseline, or -1 for a stratum that training never saw."""
        if self.strata_column is None:
            return np.zeros(len(frame), dtype=int)
        if self.strata_column not in frame:
            raise InputError(f"The covariates lack {self.strata_column}, the model's strata.")
        return level_codes(frame[self.strata_column], self.strata)

    def spans(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """By row, the first failure and the last time among the tests behind its curve."""
        ends = np.array([(curve.first_failure, curve.last_time) for curve in self.baselines])
        first, last = ends[self.stratum_codes(frame)].T
        return first, last

    def horizon(self, frame: pd.DataFrame) -> np.ndarray:
        """The last time that the model speaks for, by row: none at all where it has no curve."""
        ends = [
            np.inf if curve.extrapolates and curve.first_failure < np.inf else curve.last_time
            for curve in self.baselines
        ]
        horizon = np.array([*ends, -np.inf])[self.stratum_codes(frame)]
        return np.where(self.slope_unknown(frame), -np.inf, horizon)

    def slope_unknown(self, frame: pd.DataFrame) -> np.ndarray:
        """Rows that differ from the tests in a stress or temperature that those did not vary."""
        fixed = [
            column.outside(frame)
            for column in self.encoder.columns
            if isinstance(column, Stress | Temperature) and column.constant
        ]
        return np.any([np.zeros(len(frame), dtype=bool), *fixed], axis=0)

    def only_bounded(self, frame: pd.DataFrame) -> np.ndarray:
        """Rows for which only run-outs speak, so that life has a low end and nothing else."""
        return np.zeros(len(frame), dtype=bool)

    def bounded(self, frame: pd.DataFrame) -> np.ndarray:
        """Rows whose intervals can be relied on."""
        return np.full(len(frame), not self.unbounded)

    def scores(self, z: np.ndarray) -> np.ndarray:
        """Shape (1, rows, outputs), from encoded covariates."""
        if self.ensemble is None:
            return (z @ self.coefficients)[None, :, None]
        return self.ensemble(z).mean(axis=0, keepdims=True)

    def _reach(self, frame: pd.DataFrame, draws: bool) -> np.ndarray:
        horizon = self.horizon(frame)
        return horizon if draws else np.where(self.only_bounded(frame), -np.inf, horizon)

    def _life(self, frame: pd.DataFrame, failed: float, draws: bool) -> np.ndarray:
        """`life` before any is blanked; infinite where the curve never gets there."""
        level = np.log(-np.log1p(-failed))
        return self._read(frame, draws, lambda curve, scores, _: curve.life(scores, level))

    def _encoded(self, frame: pd.DataFrame, draws: bool = False) -> np.ndarray:
        if not len(frame):
            raise InputError("The covariates have no rows.")
        if draws and not self.has_intervals:
            raise InputError("This model was fitted with draws=0, so it has no intervals.")
        return self.encoder.transform(self.inputs(frame))

    def _read(self, frame: pd.DataFrame, draws: bool, reading: _Reading) -> np.ndarray:
        z = self._encoded(frame, draws)
        if draws and self.draws:
            scores, curves = self.draws.scores(z, self.ensemble), self.draws.baselines
        else:
            scores, curves = self.scores(z), self.baselines
        values = by_code(
            np.maximum(self.stratum_codes(frame), 0),
            lambda code, rows: reading(curves[code], scores[:, rows], rows),
        )
        return values if draws else values[0]


def rows_by_code(codes: np.ndarray) -> dict[int, np.ndarray]:
    """The positions of each code, in rising order of code."""
    order = np.argsort(codes, kind="stable")
    labels, starts = np.unique(codes[order], return_index=True)
    return dict(zip(labels.tolist(), np.split(order, starts[1:]), strict=True))


def by_code(codes: np.ndarray, reading: Callable[[int, np.ndarray], np.ndarray]) -> np.ndarray:
    """Readings of shape (k, rows, ...) for each code's rows, joined in the rows' own order."""
    members = rows_by_code(codes)
    parts = [reading(code, rows) for code, rows in members.items()]
    return np.concatenate(parts, axis=1)[:, np.argsort(np.concatenate(list(members.values())))]
