"""A fitted life model of any law: all that prediction needs, and nothing that training does."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from grainlife.covariates.columns import level_codes
from grainlife.covariates.encoding import Covariates, Encoder, as_frame
from grainlife.covariates.groups import GroupNote
from grainlife.covariates.load_scale import LoadScale, LoadUnits
from grainlife.covariates.roles import Roles
from grainlife.problems import InputError, RowNote, RowNotes, check_number
from grainlife.runtime.moved import renamed_arguments
from grainlife.survival.curves import Curves, EncodedRows
from grainlife.survival.facts import Facts
from grainlife.survival.intervals import Bounds
from grainlife.survival.predictions import Predictions, predict_rows
from grainlife.survival.released import NOT_GIVEN, cox_parts, curves_with_parts, tested_by_parts
from grainlife.survival.row_curves import RowCurves
from grainlife.survival.score_curves import ScoreCurves
from grainlife.survival.tested import TestedConditions
from grainlife.survival.training_rows import TrainingRows

_ROWS_AT_ONCE = 2000
_MADE_FROM_CURVES = {"risk", "life", "_life", "reliability", "cumulative_hazard", "scores"}
_MADE_FROM_CURVES |= {"life_bounds", "hazard_bounds", "horizon", "row_notes"}


class InputMap(Protocol):
    """Takes the rows of a new grade to those that a fine-tuned model's encoder reads."""

    def __call__(self, frame: pd.DataFrame) -> pd.DataFrame: ...

    def typical(self, row: pd.DataFrame) -> pd.DataFrame:
        """A typical row of the new grade, from the encoder's."""

    def row_notes(self, frame: pd.DataFrame, encoder: Encoder) -> RowNotes:
        """The notes on the rows' covariates, in place of the encoder's own."""

    def slope_unknown(self, frame: pd.DataFrame, column: str) -> np.ndarray:
        """False for rows where the map supplies the slope of a column that did not vary."""


@dataclass(frozen=True, init=False)
class LifeModel:
    """What an estimator's `fit` returns. `LifeModel.of` makes one from training rows and curves.

    Its methods take covariates as a frame with the training columns, or as an array.

    Args:
        encoder: how covariates become a standardised matrix.
        curves: the fitted law, with the draws behind the intervals.
        tested: the times and conditions that the tests covered.
        strata_column: the column of strata or series.
        strata: its labels.
        facts: what was chosen, and measures of the fit, by the names that metrics.json uses.
        roles: the columns that have a physical meaning.
        caveats: notes that hold for every prediction.
        group_notes: notes that hold for the rows of some group.
        has_intervals: false for a fit with `draws=0`.
        averaged: whether estimates come from the mean of the draws, and not from the best fit.
        rival: another model of the same tests. Intervals are widened to cover its intervals too.
        alternatives: fits under other assumptions, whose intervals are covered where they have any.
        intervals_unavailable: no interval is known to hold for so few failures, so none is given.
        strategy: how the model was fine-tuned, if it was.
        input_map: the map through which it sees a new grade.
        load_units: how the rows that it takes state their loads, if not as `roles` does.
        coefficients, ensemble, baselines, draws: the parts of a Cox model, in place of `curves`.
        unbounded, alignment: earlier names of `intervals_unavailable` and `input_map`.

    >>> from grainlife.survival import Lives, Weibull
    >>> model = Weibull().fit(np.zeros((12, 0)), Lives(np.arange(50, 170, 10)))
    >>> model.life(np.zeros((1, 0)), 0.1).round(-1)
    array([60.])
    """

    encoder: Encoder
    curves: Curves
    tested: TestedConditions
    strata_column: str | None
    strata: list[str]
    facts: Facts
    roles: Roles
    caveats: list[RowNote]
    group_notes: list[GroupNote]
    has_intervals: bool
    averaged: bool
    rival: "LifeModel | None"
    alternatives: list["LifeModel"]
    intervals_unavailable: bool
    strategy: str | None
    input_map: InputMap | None
    load_units: LoadUnits

    def __init__(
        self,
        encoder: Encoder,
        coefficients: Any = NOT_GIVEN,
        ensemble: Any = NOT_GIVEN,
        baselines: Any = NOT_GIVEN,
        draws: Any = NOT_GIVEN,
        strata_column: str | None = None,
        strata: Sequence[str] = (),
        facts: Facts | None = None,
        *,
        curves: Curves | None = None,
        tested: TestedConditions | None = None,
        roles: Roles | None = None,
        caveats: Sequence[RowNote] = (),
        group_notes: Sequence[GroupNote] = (),
        has_intervals: bool = True,
        averaged: bool = False,
        rival: "LifeModel | None" = None,
        alternatives: Sequence["LifeModel"] = (),
        intervals_unavailable: bool = False,
        strategy: str | None = None,
        input_map: InputMap | None = None,
        load_units: LoadUnits | None = None,
        unbounded: Any = NOT_GIVEN,
        alignment: Any = NOT_GIVEN,
    ) -> None:
        curves = curves_with_parts(
            curves, coefficients=coefficients, ensemble=ensemble, baselines=baselines, draws=draws
        )
        vars(self).update(
            encoder=encoder,
            curves=curves,
            tested=tested or tested_by_parts(curves, encoder),
            strata_column=strata_column,
            strata=list(strata),
            facts=facts or {},
            roles=roles or Roles(),
            caveats=list(caveats),
            group_notes=list(group_notes),
            has_intervals=has_intervals if draws is NOT_GIVEN else draws is not None,
            averaged=averaged,
            rival=rival,
            alternatives=list(alternatives),
            intervals_unavailable=intervals_unavailable if unbounded is NOT_GIVEN else unbounded,
            strategy=strategy,
            input_map=input_map if alignment is NOT_GIVEN else alignment,
            load_units=load_units or LoadUnits(),
        )

    def __init_subclass__(cls) -> None:
        # Tables are made from the curves, so they would ignore such an override without a sign.
        if overridden := vars(cls).keys() & _MADE_FROM_CURVES:
            raise TypeError(
                f"{cls.__name__} overrides LifeModel.{min(overridden)}. Subclass Curves instead, "
                "and give it as LifeModel(curves=...): see docs/adding-a-model.md."
            )

    @classmethod
    def of(cls, rows: TrainingRows, curves: Curves, facts: Facts, **options: Any) -> "LifeModel":
        """The model of `curves` that were fitted to `rows`. `options` are other arguments."""
        if "risk_sd" not in facts:
            facts = facts | {"risk_sd": float(curves.best_fit().risk(rows.encoded).std())}
        return cls(
            rows.encoder,
            curves=curves,
            tested=rows.tested,
            strata_column=rows.strata_column,
            strata=rows.labels,
            facts=facts,
            roles=rows.roles,
            **options,
        )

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
        return self.predictions(as_frame(covariates), times, level, percents).table

    def predictions(
        self, frame: pd.DataFrame, times: Sequence[float], level: float, percents: Sequence[float]
    ) -> Predictions:
        parts = []
        for start in range(0, max(len(frame), 1), _ROWS_AT_ONCE):
            rows = frame.iloc[start : start + _ROWS_AT_ONCE].reset_index(drop=True)
            curves = self.at(rows)
            risk, notes = self._best_fit.risk(curves.rows), self._row_notes(rows, curves.rows)
            parts.append(predict_rows(curves, risk, notes, self.caveats, times, level, percents))
        return Predictions.joined(parts)

    def risk(self, covariates: Covariates) -> np.ndarray:
        """Log hazard relative to a specimen at the training mean of every covariate."""
        return self._best_fit.risk(self.encoded(as_frame(covariates)))

    def reliability(
        self, covariates: Covariates, times: ArrayLike, *, draws: bool = False
    ) -> np.ndarray:
        """The chance of lasting to each time; NaN beyond what the tests can show.

        Shape (rows, times), or with `draws` (draws, rows, times).
        """
        times = np.atleast_1d(np.asarray(times, dtype=float))
        if not (np.isfinite(times) & (times >= 0)).all():
            raise InputError(f"times is {times.tolist()}. Give finite times of 0 or more.")
        return self.at(covariates).reliability(times[None], draws=draws)

    @renamed_arguments(failed="failure_probability")
    def life(
        self, covariates: Covariates, failure_probability: float, *, draws: bool = False
    ) -> np.ndarray:
        """The time by which that share has failed; NaN if the curve never gets there.

        Shape (rows,), or with `draws` (draws, rows).
        """
        check_number("failure_probability", failure_probability, 0, 1, strict=True)
        return self.at(covariates).life(failure_probability, draws=draws)

    def cumulative_hazard(
        self, frame: pd.DataFrame, times: np.ndarray, *, draws: bool = False
    ) -> np.ndarray:
        """Minus the log reliability at times of shape (1, k) or (rows, k). It is never NaN."""
        return self.at(frame).cumulative_hazard(times, draws=draws)

    @renamed_arguments(failed="failure_probability")
    def life_bounds(self, frame: pd.DataFrame, failure_probability: float, level: float) -> Bounds:
        """The interval for `life`, each end of shape (rows,). NaN is unknown or without limit."""
        check_number("failure_probability", failure_probability, 0, 1, strict=True)
        return self.at(frame).life_bounds(failure_probability, level)

    def hazard_bounds(self, frame: pd.DataFrame, times: np.ndarray, level: float) -> Bounds:
        """The interval for `cumulative_hazard` at times of shape (k,); each end is (rows, k)."""
        return self.at(frame).hazard_bounds(times[None], level)

    def spans(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """By row, the first failure and the last time among the tests behind its curve."""
        return self.at(frame).spans

    def horizon(self, frame: pd.DataFrame) -> np.ndarray:
        """By row, the last time with an answer; minus infinity where there is no curve."""
        return self.at(frame).support.horizon

    def slope_unknown(self, frame: pd.DataFrame) -> np.ndarray:
        """Rows toward whose conditions the tests do not show how life changes."""
        return self.at(frame).support.slope_unknown

    def lower_bound_only(self, frame: pd.DataFrame) -> np.ndarray:
        """Rows that rest on run-outs alone, so that life has a low end and nothing else."""
        return self.at(frame).support.lower_bound_only

    def has_interval(self, frame: pd.DataFrame) -> np.ndarray:
        """Rows whose intervals can be relied on."""
        return self.at(frame).support.has_interval

    def plug_in(self) -> Self:
        """The model with the estimates of its best fit, and not of the mean of its draws."""
        return replace(self, averaged=False) if self.averaged else self

    def widened(self, shifts: np.ndarray) -> Self:
        """With one shift added to each draw's log hazard, for an error that no test measured."""
        alternatives = [
            one.widened(np.resize(shifts, one.curves.count)) for one in self.alternatives
        ]
        return replace(self, curves=self.curves.widened(shifts), alternatives=alternatives)

    def aligned(self, alignment: InputMap) -> Self:
        """This model, seeing a new grade through `alignment`."""
        return self._in_every_fit(input_map=alignment)

    def for_loads_in(self, units: LoadUnits) -> Self:
        # For the answers to one table. Its strengths and notes are in these units too.
        return self if units == self.load_units else self._in_every_fit(load_units=units)

    def _in_every_fit(self, **changes: Any) -> Self:
        rival = self.rival._in_every_fit(**changes) if self.rival else None
        alternatives = [one._in_every_fit(**changes) for one in self.alternatives]
        return replace(self, rival=rival, alternatives=alternatives, **changes)

    def covering(self, alternative: "LifeModel") -> Self:
        return replace(self, alternatives=[*self.alternatives, alternative])

    def with_facts(self, **facts: Unpack[Facts]) -> Self:
        return replace(self, facts=self.facts | facts)

    @property
    def load_scale(self) -> LoadScale:
        return LoadScale(self.roles, self.load_units)

    def inputs(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The covariates as the encoder takes them."""
        frame = self.load_scale.to_model(frame)
        return self.input_map(frame) if self.input_map else frame

    def typical(self) -> pd.DataFrame:
        """One row of covariates: the training medians, commonest labels and largest stratum."""
        row = self.encoder.typical()
        if self.strata:
            row[self.strata_column] = self.strata[0]
        return self.load_scale.to_table(self.input_map.typical(row) if self.input_map else row)

    def stratum_codes(self, frame: pd.DataFrame) -> np.ndarray:
        """Each row's place in `strata`, or -1 for a stratum that training never saw."""
        if not self.strata:
            return np.zeros(len(frame), dtype=int)
        if self.strata_column not in frame:
            raise InputError(f"The covariates lack {self.strata_column}, the model's strata.")
        return level_codes(frame[self.strata_column], self.strata)

    def encoded(self, frame: pd.DataFrame) -> EncodedRows:
        if not len(frame):
            raise InputError("The covariates have no rows.")
        series = self.stratum_codes(frame)
        rows = EncodedRows.of(self.inputs(frame), self.encoder, self.roles, series)
        if self.input_map and rows.unvaried.any():
            frame = self.load_scale.to_model(frame)
            unknown = [self.input_map.slope_unknown(frame, name) for name in self.roles.physical]
            rows = replace(rows, unvaried=rows.unvaried & np.column_stack(unknown))
        return rows

    def at(self, covariates: Covariates) -> RowCurves:
        frame = as_frame(covariates)
        return RowCurves(
            rows=self.encoded(frame),
            estimate=self._for_mean if self.averaged else self._best_fit,
            draws=self.curves if self.has_intervals else None,
            tested=self.tested,
            make_rival=lambda: self.rival.at(frame) if self.rival else None,
            make_alternatives=lambda: [one.at(frame) for one in self.alternatives],
            intervals_unavailable=self.intervals_unavailable,
        )

    @cached_property
    def _best_fit(self) -> Curves:
        return self.curves.best_fit()

    @cached_property
    def _for_mean(self) -> Curves:
        return self.curves.for_mean()

    def row_notes(self, frame: pd.DataFrame) -> RowNotes:
        """By row position, why a prediction is weak: untested conditions, blanks and the like."""
        return self._row_notes(frame, self.encoded(frame))

    def row_warnings(self, frame: pd.DataFrame) -> dict[int, list[str]]:
        """`row_notes` in words."""
        return {row: [note.text for note in own] for row, own in self.row_notes(frame).items()}

    def _row_notes(self, frame: pd.DataFrame, rows: EncodedRows) -> RowNotes:
        scale, notes = self.load_scale, RowNotes()
        # Through a fine-tuned model's map, any column may have an effect.
        with_effect = self.roles.conditions if self.input_map else self.encoder.names
        below_tests, series = self.curves.below_tests, rows.series
        if self.tested.labels:
            series = level_codes(frame[self.strata_column], self.tested.labels)
        for row, note in (
            *self.tested.range_notes(frame, series, scale, with_effect, below_tests),
            *self._covariate_notes(scale.to_model(frame)),
            *self._unseen_notes(frame, rows.series),
            *self.curves.row_notes(rows),
            *self._group_notes(scale.to_model(frame)),
        ):
            notes.setdefault(row, []).append(note)
        return notes

    def _covariate_notes(self, frame: pd.DataFrame) -> Iterator[tuple[int, RowNote]]:
        """All but the ranges of the test conditions, which are judged series by series."""
        input_map, conditions = self.input_map, self.roles.conditions
        notes = (
            input_map.row_notes(frame, self.encoder) if input_map else self.encoder.row_notes(frame)
        )
        for row, own in notes.items():
            for note in own:
                if note.code != "outside_range" or note.column not in conditions:
                    yield row, note

    def _group_notes(self, frame: pd.DataFrame) -> Iterator[tuple[int, RowNote]]:
        for one in self.group_notes:
            yield from (
                (row, one.note) for row in np.flatnonzero(one.group.contains(frame)).tolist()
            )

    def _unseen_notes(
        self, frame: pd.DataFrame, series: np.ndarray
    ) -> Iterator[tuple[int, RowNote]]:
        column, curve = self.strata_column, self.curves.unseen_series
        for row in np.flatnonzero(series < 0).tolist():
            label = f"{column} {frame[column].iloc[row]!r}"
            if curve:
                code, text = "unseen_series", f"{label} was not fitted, so it has {curve}"
            else:
                code, text = "unseen_stratum", f"no curve: {label} is not a stratum that was fitted"
            yield row, RowNote(code, text, column)

    # The names of earlier releases.

    @property
    def _cox_parts(self) -> ScoreCurves:
        return cox_parts(self.curves, self.tested, len(self.encoder.names))

    def scores(self, z: np.ndarray) -> np.ndarray:
        """The best fit's score of encoded covariates, shape (1, rows, outputs)."""
        return self._cox_parts.best_fit().scores(z)

    coefficients = property(lambda self: self._cox_parts.coefficients)
    ensemble = property(lambda self: self._cox_parts.ensemble)
    baselines = property(lambda self: self._cox_parts.baselines)
    draws = property(lambda self: self._cox_parts.draws if self.has_intervals else None)
    unbounded = property(lambda self: self.intervals_unavailable)
    alignment = property(lambda self: self.input_map)
    only_bounded = lower_bound_only
    bounded = has_interval
