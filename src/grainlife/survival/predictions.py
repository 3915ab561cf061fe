"""The table of predictions: numbers, their intervals, and in words why any is blank or weak."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from grainlife.covariates.columns import Stress
from grainlife.covariates.encoding import Encoder
from grainlife.problems import RowNote, check_number
from grainlife.survival.baselines import Baseline
from grainlife.survival.gaps import WIDE_GAP, gaps_beside, separates_levels
from grainlife.survival.intervals import Bounds

LIVES = {"median_life": 0.5, "b10_life": 0.1}
_ROWS_AT_ONCE = 2000


class Predictor(Protocol):
    """What the table needs of a life model."""

    @property
    def encoder(self) -> Encoder: ...
    @property
    def baselines(self) -> list[Baseline]: ...
    @property
    def strata_column(self) -> str | None: ...
    @property
    def caveats(self) -> list[RowNote]: ...
    @property
    def unbounded(self) -> bool: ...
    @property
    def has_intervals(self) -> bool: ...
    def risk(self, covariates: pd.DataFrame) -> np.ndarray: ...
    def life(self, covariates: pd.DataFrame, failed: float) -> np.ndarray: ...
    def reliability(self, covariates: pd.DataFrame, times: np.ndarray) -> np.ndarray: ...
    def life_bounds(self, frame: pd.DataFrame, failed: float, level: float) -> Bounds: ...
    def hazard_bounds(self, frame: pd.DataFrame, times: np.ndarray, level: float) -> Bounds: ...
    def row_notes(self, frame: pd.DataFrame) -> dict[int, list[RowNote]]: ...
    def stratum_codes(self, frame: pd.DataFrame) -> np.ndarray: ...
    def spans(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]: ...
    def horizon(self, frame: pd.DataFrame) -> np.ndarray: ...
    def slope_unknown(self, frame: pd.DataFrame) -> np.ndarray: ...
    def only_bounded(self, frame: pd.DataFrame) -> np.ndarray: ...


@dataclass(frozen=True)
class Predictions:
    table: pd.DataFrame
    notes: list[list[RowNote]]
    """For each row, the records behind its `warning` cell."""


def _plain(number: float) -> str:
    return np.format_float_positional(float(number), trim="-")


def reliability_name(time: float) -> str:
    """
    >>> reliability_name(1e5), reliability_name(2.5)
    ('reliability_at_100000', 'reliability_at_2.5')
    """
    return f"reliability_at_{_plain(time)}"


def failed_shares(percents: Sequence[float]) -> dict[str, float]:
    """The share that has failed, by the stem of its columns' names.

    >>> failed_shares([1, 10])
    {'median': 0.5, 'b10': 0.1, 'b1': 0.01}
    """
    checked = (check_number("percents", percent, 0, 100, strict=True) for percent in percents)
    return {"median": 0.5, "b10": 0.1} | {f"b{_plain(one)}": one / 100 for one in checked}


def predict(
    model: Predictor,
    frame: pd.DataFrame,
    times: Sequence[float],
    level: float,
    percents: Sequence[float] = (),
) -> Predictions:
    check_number("level", level, 0, 1, strict=True)
    ages = np.array(list(dict.fromkeys(check_number("times", time, low=0) for time in times)))
    shares = failed_shares(percents)
    starts = range(0, max(len(frame), 1), _ROWS_AT_ONCE)
    chunks = (frame.iloc[start : start + _ROWS_AT_ONCE].reset_index(drop=True) for start in starts)
    parts = [_Rows(model, rows, level).predictions(ages, shares) for rows in chunks]
    table = pd.concat([part.table for part in parts], ignore_index=True)
    return Predictions(table, [notes for part in parts for notes in part.notes])


class _Rows:
    """The columns and notes of some rows, as they are gathered."""

    def __init__(self, model: Predictor, frame: pd.DataFrame, level: float) -> None:
        self.model, self.frame, self.level = model, frame, level
        self.columns = {"risk": model.risk(frame)}
        self.notes = model.row_notes(frame)
        self.codes, self.horizon = model.stratum_codes(frame), model.horizon(frame)
        self.first, self.last = model.spans(frame)
        self.has_curve = self.horizon > -np.inf
        self.only_bounded = model.only_bounded(frame) & self.has_curve
        self.estimated = self.has_curve & ~self.only_bounded

    def note(self, rows: np.ndarray, code: str, text: str, **values: np.ndarray) -> None:
        """`text` may name {first}, {last} or one of `values`, each of which has a value a row."""
        values |= {"first": self.first, "last": self.last}
        for row in np.flatnonzero(rows).tolist():
            filled = text.format(**{name: column[row] for name, column in values.items()})
            self.notes.setdefault(row, []).append(RowNote(code, filled))

    def predictions(self, times: np.ndarray, shares: dict[str, float]) -> Predictions:
        self._note_the_model()
        for stem, failed in shares.items():
            self._add_life(f"{stem}_life", failed)
        if len(times):
            self._add_reliabilities(times)
        notes = [self.notes.get(row, []) for row in range(len(self.frame))]
        warning = ["; ".join(note.text for note in own) for own in notes]
        return Predictions(pd.DataFrame(self.columns).assign(warning=warning), notes)

    def _add(self, name: str, point: np.ndarray, bounds: Bounds) -> None:
        low, high = bounds.holding(point)
        self.columns |= {name: point, f"{name}_low": low, f"{name}_high": high}

    def _note_the_model(self) -> None:
        model, slope_unknown = self.model, self.model.slope_unknown(self.frame)
        for row in np.flatnonzero(self.has_curve).tolist():
            self.notes.setdefault(row, []).extend(model.caveats)
        if column := model.strata_column:
            self.note(
                (self.codes < 0) & ~self.has_curve & ~slope_unknown,
                "unseen_stratum",
                "no curve: {column} {label!r} is not a stratum that was fitted",
                column=np.full(len(self.frame), column, dtype=object),
                label=self.frame[column].to_numpy(dtype=object),
            )
        self.note(
            slope_unknown,
            "slope_unknown",
            "no life: the failures do not show how life changes toward these conditions",
        )
        self.note(
            self.only_bounded,
            "only_run_outs",
            "only run-outs speak for these conditions, so there are low ends and no estimates",
        )
        self.note(
            self.has_curve & model.unbounded,
            "no_interval",
            "no interval: none is known to hold for this model with so few failures",
        )

    def _add_life(self, name: str, failed: float) -> None:
        life = self.model.life(self.frame, failed)
        bounds = self.model.life_bounds(self.frame, failed, self.level).holding(life)
        known, note = ~self._in_gap(name, life), self.note
        life, bounds = np.where(known, life, np.nan), bounds.where(known, known)
        self._add(name, life, bounds)
        text = f"{name} is not reached by the last test, at {{last:.6g}}"
        note(np.isnan(life) & self.estimated & known, "not_reached", text)
        text = f"{name} is extrapolated past the last test, at {{last:.6g}}"
        note(life > self.last, "extrapolated", text)
        text = f"{name} is at or before the first failure seen, {{first:.6g}}, and may be far "
        # A distribution reaches below the first failure, and a curve with steps stops there.
        stepped = not self.model.baselines[0].extrapolates
        early = (life <= self.first) & (self.first < np.inf) & stepped
        note(early, "before_first_failure", f"{text}shorter: use {name}_low")
        if self.model.has_intervals and not self.model.unbounded:
            open_ended = np.isnan(bounds.high) & ~np.isnan(life) & ~np.isnan(bounds.low)
            note(open_ended, "open_interval", f"{name}_high is past the last test")
            text = f"too few passes to bound {name}"
            note(np.isnan(bounds.low) & self.only_bounded, "too_few_passes", text)

    def _in_gap(self, name: str, life: np.ndarray) -> np.ndarray:
        """Note the lives that a curve with steps cannot place, and return those to be blanked."""
        columns = self.model.encoder.columns
        untested = [one.untested(self.frame) for one in columns if isinstance(one, Stress)]
        # Only tests at a few levels of load fail in clusters. Other gaps are chance, and narrower.
        loaded = bool(untested) or any(n.code == "unnamed_stress" for n in self.model.caveats)
        start, end = np.full((2, len(life)), np.nan)
        blank = np.zeros(len(life), dtype=bool)
        for code, curve in enumerate(self.model.baselines):
            if len(curve.failure_times) < 2:
                continue
            own = (self.codes == code) & ~np.isnan(life)
            start[own], end[own], separating = gaps_beside(curve.failure_times, life[own])
            blank[own] = separating & loaded
            if untested and separates_levels(curve.failure_times).any():
                between = own & untested[0] & ~blank
                text = f"{name} is blank: this model cannot place a life between tested stresses"
                self.note(between, "in_gap", text)
                start[between], blank[between] = np.nan, True
        text = "a gap between the failures at {start:.6g} and {end:.6g}"
        wide = end > WIDE_GAP * start
        self.note(wide & blank, "in_gap", f"{name} is blank: it is in {text}", start=start, end=end)
        uncertain = f"{name} may be anywhere in {text}"
        self.note(wide & ~blank, "beside_gap", uncertain, start=start, end=end)
        return blank

    def _add_reliabilities(self, times: np.ndarray) -> None:
        point = self.model.reliability(self.frame, times)
        low, high = self.model.hazard_bounds(self.frame, times, self.level).as_reliability()
        for k, time in enumerate(times):
            self._add(reliability_name(time), point[:, k], Bounds(low[:, k], high[:, k]))
        latest, note = times.max(), self.note
        text = "reliability is blank past the last test, at {last:.6g}"
        note(self.has_curve & (latest > self.horizon), "reliability_blank", text)
        text = "reliability is extrapolated past {last:.6g}"
        note((latest > self.last) & (latest <= self.horizon), "extrapolated", text)
        text = "a reliability of 1 means only that no test failed so early: use its _low"
        note((point[:, times > 0] == 1).any(axis=1), "no_failure_so_early", text)
