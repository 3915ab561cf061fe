"""The table of predictions: numbers, their intervals, and in words why any is blank or weak."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from grainlife.covariates.columns import Stress
from grainlife.problems import RowNote, RowNotes, check_number
from grainlife.survival.gaps import WIDE_GAP, gaps_beside, separates_levels
from grainlife.survival.intervals import Bounds
from grainlife.survival.row_curves import RowCurves

LIVES = {"median_life": 0.5, "b10_life": 0.1}


@dataclass(frozen=True)
class Predictions:
    table: pd.DataFrame
    notes: list[list[RowNote]]
    """For each row, the records behind its `warning` cell."""

    @classmethod
    def joined(cls, parts: Sequence["Predictions"]) -> "Predictions":
        table = pd.concat([part.table for part in parts], ignore_index=True)
        return cls(table, [notes for part in parts for notes in part.notes])


def _plain(number: float) -> str:
    return np.format_float_positional(float(number), trim="-")


def reliability_name(time: float) -> str:
    """
    >>> reliability_name(1e5), reliability_name(2.5)
    ('reliability_at_100000', 'reliability_at_2.5')
    """
    return f"reliability_at_{_plain(time)}"


def failure_probabilities(percents: Sequence[float]) -> dict[str, float]:
    """The probability of failure at each life that is reported, by the stem of its columns' names.

    >>> failure_probabilities([1, 10])
    {'median': 0.5, 'b10': 0.1, 'b1': 0.01}
    """
    checked = (check_number("percents", percent, 0, 100, strict=True) for percent in percents)
    return {"median": 0.5, "b10": 0.1} | {f"b{_plain(one)}": one / 100 for one in checked}


def predict_rows(
    curves: RowCurves,
    risk: np.ndarray,
    notes: RowNotes,
    caveats: list[RowNote],
    times: Sequence[float],
    level: float,
    percents: Sequence[float],
) -> Predictions:
    """`notes` are those on the rows' covariates, and `caveats` hold for every row with a curve."""
    check_number("level", level, 0, 1, strict=True)
    ages = np.array(list(dict.fromkeys(check_number("times", time, low=0) for time in times)))
    table = _PredictionTable(curves, risk, notes, caveats, level)
    for stem, failure_probability in failure_probabilities(percents).items():
        table.add_life(f"{stem}_life", failure_probability)
    if len(ages):
        table.add_reliabilities(ages)
    by_row = [notes.get(row, []) for row in range(len(risk))]
    warning = ["; ".join(note.text for note in own) for own in by_row]
    return Predictions(pd.DataFrame(table.columns).assign(warning=warning), by_row)


class _PredictionTable:
    """The columns and notes of some rows, as they are gathered."""

    def __init__(
        self,
        curves: RowCurves,
        risk: np.ndarray,
        notes: RowNotes,
        caveats: list[RowNote],
        level: float,
    ) -> None:
        self.curves, self.notes, self.caveats, self.level = curves, notes, caveats, level
        self.columns = {"risk": risk}
        self.horizon, (self.first, self.last) = curves.support.horizon, curves.spans
        self.has_curve = self.horizon > -np.inf
        self.lower_bound_only = curves.support.lower_bound_only & self.has_curve
        self.estimated = self.has_curve & ~self.lower_bound_only
        self._note_the_model()

    def note(self, rows: np.ndarray, code: str, text: str, **values: np.ndarray) -> None:
        """`text` may name {first}, {last} or one of `values`, each of which has a value a row."""
        values |= {"first": self.first, "last": self.last}
        for row in np.flatnonzero(rows).tolist():
            filled = text.format(**{name: column[row] for name, column in values.items()})
            self.notes.setdefault(row, []).append(RowNote(code, filled))

    def _add(self, name: str, point: np.ndarray, bounds: Bounds) -> None:
        low, high = bounds.holding(point)
        self.columns |= {name: point, f"{name}_low": low, f"{name}_high": high}

    def _note_the_model(self) -> None:
        for row in np.flatnonzero(self.has_curve & bool(self.caveats)).tolist():
            self.notes.setdefault(row, []).extend(self.caveats)
        self.note(
            self.curves.support.slope_unknown,
            "slope_unknown",
            "no life: the failures do not show how life changes toward these conditions",
        )
        self.note(
            self.lower_bound_only,
            "only_run_outs",
            "these conditions have only run-outs, so there are low ends and no estimates",
        )
        self.note(
            self.has_curve & self.curves.intervals_unavailable,
            "no_interval",
            "no interval: none is known to hold for this model with so few failures",
        )

    def add_life(self, name: str, failure_probability: float) -> None:
        life = self.curves.life(failure_probability)
        bounds = self.curves.life_bounds(failure_probability, self.level).holding(life)
        known, note = ~self._in_gap(name, life), self.note
        life, bounds = np.where(known, life, np.nan), bounds.where(known, known)
        self._add(name, life, bounds)
        text = f"{name} is not reached by the last test, at {{last:.6g}}"
        note(np.isnan(life) & self.estimated & known, "not_reached", text)
        text = f"{name} is extrapolated past the last test, at {{last:.6g}}"
        note(life > self.last, "extrapolated", text)
        text = f"{name} is at or before the first failure seen, {{first:.6g}}, and may be far "
        # A distribution reaches below the first failure, and a curve with steps stops there.
        stepped = not self.curves.estimate.extrapolates
        early = (life <= self.first) & (self.first < np.inf) & stepped
        note(early, "before_first_failure", f"{text}shorter: use {name}_low")
        if self.curves.draws and not self.curves.intervals_unavailable:
            open_ended = np.isnan(bounds.high) & ~np.isnan(life) & ~np.isnan(bounds.low)
            note(open_ended, "open_interval", f"{name}_high is past the last test")
            text = f"too few passes to bound {name}"
            note(np.isnan(bounds.low) & self.lower_bound_only, "too_few_passes", text)

    def _in_gap(self, name: str, life: np.ndarray) -> np.ndarray:
        """Note the lives that a curve with steps cannot place, and return those to be blanked."""
        rows = self.curves.rows
        untested = [
            one.untested(rows.stress) for one in rows.encoder.columns if isinstance(one, Stress)
        ]
        # Only tests at a few levels of load fail in clusters. Other gaps are chance, and narrower.
        loaded = bool(untested) or any(n.code == "unnamed_stress" for n in self.caveats)
        start, end = np.full((2, len(life)), np.nan)
        blank = np.zeros(len(life), dtype=bool)
        for code, failure_times in enumerate(self.curves.estimate.failure_times):
            if len(failure_times) < 2:
                continue
            own = (rows.series == code) & ~np.isnan(life)
            start[own], end[own], separating = gaps_beside(failure_times, life[own])
            blank[own] = separating & loaded
            if untested and separates_levels(failure_times).any():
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

    def add_reliabilities(self, times: np.ndarray) -> None:
        point = self.curves.reliability(times[None])
        low, high = self.curves.hazard_bounds(times[None], self.level).as_reliability()
        for k, time in enumerate(times):
            self._add(reliability_name(time), point[:, k], Bounds(low[:, k], high[:, k]))
        latest, note = times.max(), self.note
        text = "reliability is blank past the last test, at {last:.6g}"
        note(self.has_curve & (latest > self.horizon), "reliability_blank", text)
        text = "reliability is extrapolated past {last:.6g}"
        note((latest > self.last) & (latest <= self.horizon), "extrapolated", text)
        text = "a reliability of 1 means only that no test failed so early: use its _low"
        note((point[:, times > 0] == 1).any(axis=1), "no_failure_so_early", text)
