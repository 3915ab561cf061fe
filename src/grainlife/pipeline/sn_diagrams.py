"""The numbers behind the S-N diagram and the design curve: a panel for each series."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from grainlife.covariates.columns import label_keys
from grainlife.fatigue.knee_curves import SERIES_SHOWN, KneeCurves
from grainlife.fatigue.summary import WIDE_REACH
from grainlife.pipeline.life_diagrams import Label, at_stresses
from grainlife.pipeline.views import View
from grainlife.survival import LifeModel
from grainlife.survival.intervals import Bounds
from grainlife.survival.strength import strengths
from grainlife.survival.training_rows import LifeTests

MOST_PANELS = 6
_MARGIN = 1.18
"""The curves run this factor beyond the stresses that were tested or asked about."""


class SNLine(NamedTuple):
    """Lives at a panel's stresses. One that is never reached is NaN."""

    lives: np.ndarray
    bounds: Bounds | None = None


@dataclass(frozen=True)
class SNPanel:
    """One S-N diagram.

    Args:
        label: its series or temperature.
        stresses: rising, over the whole of the stress axis.
        life_range: the ends of the life axis.
        lines: by kind: "median", "b10", "design", "e739" or "before" the tests.
        tests, test_stresses: those of this series.
        design: its row of the design table.
    """

    label: Label
    stresses: np.ndarray
    life_range: tuple[float, float]
    lines: dict[str, SNLine]
    tests: LifeTests | None
    test_stresses: np.ndarray
    design: pd.Series | None


def _line(model: LifeModel, rows: pd.DataFrame, share: float, level: float | None) -> SNLine:
    curves = model.at(rows)
    return SNLine(curves.life(share), curves.life_bounds(share, level) if level else None)


def _tests_of(view: View, row: pd.DataFrame, column: str | None) -> LifeTests | None:
    tests = view.tests
    if tests and column in tests.frame:
        tests = tests[label_keys(tests.frame[column]) == label_keys(row[column])[0]]
    return tests if tests and len(tests.lives) else None


def sn_panels(view: View) -> list[SNPanel]:
    """For each of the first series or, failing those, for each of some temperatures."""
    model, typical = view.model, view.typical
    if not model.roles.stress:
        return []
    column = model.strata_column if model.strata_column in typical else None
    design = view.design
    if column is None and (column := model.roles.temperature):
        values = np.unique(view.frame[column])
        picked = np.unique(np.linspace(0, len(values) - 1, MOST_PANELS).round().astype(int))
        typical = typical.iloc[np.zeros(len(picked), dtype=int)].assign(**{column: values[picked]})
        design = design if len(picked) == 1 else None  # it holds at one temperature
    panels = (
        _sn_panel(view, typical.iloc[[k]], column, None if design is None else design.iloc[k])
        for k in range(min(len(typical), MOST_PANELS))
    )
    return [panel for panel in panels if panel]


def _sn_panel(
    view: View, row: pd.DataFrame, column: str | None, design: pd.Series | None
) -> SNPanel | None:
    model, stress, tests = view.model, view.model.roles.stress, _tests_of(view, row, column)
    shown = tested = (tests.frame if tests else view.frame)[stress].to_numpy(dtype=float)
    if len(view.typical) == 1 and not (model.roles.temperature and tests):
        shown = np.append(tested, view.frame[stress])
    if design is not None and np.isnan(design["design_strength"]):
        design = None
    with_design = shown if design is None else np.append(shown, design["design_strength"])
    stresses = np.geomspace(with_design.min() / _MARGIN, with_design.max() * _MARGIN, 80)
    rows = at_stresses(view, row, stresses)
    lines = {
        k: _line(model, rows, share, view.level) for k, share in (("median", 0.5), ("b10", 0.1))
    }
    within = (stresses >= shown.min()) & (stresses <= shown.max())
    ends = np.concatenate(
        [*(one.lives[within] for one in lines.values()), tests.lives.time if tests else []]
    )
    if not (ends > 0).any():
        return None
    first, last = ends[ends > 0].min(), ends[ends > 0].max()
    if tests:  # a wild extrapolation must not squeeze the tests into a corner
        first, last = (
            max(first, tests.lives.time.min() / 30),
            min(last, tests.lives.time.max() * 30),
        )
    if design is not None:
        lines["design"] = _line(model, rows, 1 - design["survival"], None)
        first, last = min(first, design["life"]), max(last, design["life"])
    label: Label = {column: row[column].iloc[0]} if column else {}
    life_range = (max(first / 4, 1e-50), min(last * 4, 1e50))
    return SNPanel(label, stresses, life_range, lines, tests, tested, design)


def design_panels(view: View) -> list[SNPanel]:
    """For each of the largest few series that has a design strength."""
    if view.design is None:
        return []
    codes = view.model.stratum_codes(view.typical)
    drawable = (codes >= 0) & (codes < SERIES_SHOWN) & view.design["design_strength"].notna()
    places = sorted(np.flatnonzero(drawable), key=lambda place: codes[place])
    return [
        _design_panel(view, view.typical.iloc[[k]], codes[k], view.design.iloc[k]) for k in places
    ]


def _design_panel(view: View, row: pd.DataFrame, code: int, design: pd.Series) -> SNPanel:
    model, curves, tested = view.model, view.model.curves, view.model.tested
    assert isinstance(curves, KneeCurves)
    stress, scale, share = str(model.roles.stress), model.load_scale, 1 - design["survival"]
    first = min(tested.first_failure[code], tested.last_time[code], design["life"]) / 4
    last = max(tested.last_time[code], design["next_test_stop_at"]) * 3
    life_range = (max(first, last / 1e9), last)
    shares, estimates_only = {"median": 0.5, "design": share}, replace(model, has_intervals=False)
    ends = strengths(estimates_only, row, np.array(life_range), shares, view.level, WIDE_REACH)
    least, greatest = scale.load(tested.ranges[stress][code])
    bottom = np.nanmin([ends["design_strength"][1], least, design["next_test_stress"]]) / 1.3
    top = np.nanmax([ends["median_strength"][0], greatest]) * 1.1
    rows, lines = at_stresses(view, row, np.geomspace(bottom, top, 80)), {}
    if curves.before is not None:
        before = replace(model, curves=replace(curves, drawn=curves.before))
        lines["before"] = _line(before, rows, 0.5, view.level)
    lines |= {
        "median": _line(model, rows, 0.5, view.level),
        "design": _line(model, rows, share, None),
    }
    if e739 := curves.e739_lines[code]:
        lines["e739"] = SNLine(e739.life(scale.stress(rows), share))
    series, tests = model.strata_column, _tests_of(view, row, model.strata_column)
    label: Label = {series: model.strata[code]} if series and len(view.typical) > 1 else {}
    test_stresses = tests.frame[stress].to_numpy(dtype=float) if tests else np.zeros(0)
    return SNPanel(label, rows[stress].to_numpy(), life_range, lines, tests, test_stresses, design)
