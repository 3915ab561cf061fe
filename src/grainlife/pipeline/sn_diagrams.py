"""The numbers behind the S-N diagram and the design curve: a panel for each tested condition."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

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
        label: what sets it apart from the others.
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


def _tests_of(view: View, place: int) -> LifeTests | None:
    tests = view.tests[view.combinations.matching(place, view.tests.frame)] if view.tests else None
    return tests if tests and len(tests.lives) else None


def _label(view: View, place: int) -> Label:
    combinations = view.combinations
    differing = combinations.table.columns[combinations.table.nunique() > 1]
    keys = replace(combinations, stated=combinations.keys).conditions(place)
    return {name: value for name, value in keys.items() if name in differing}


def sn_panels(view: View) -> list[SNPanel]:
    """For each of the first few combinations."""
    places = range(min(len(view.combinations), MOST_PANELS) if view.model.roles.stress else 0)
    return [panel for place in places if (panel := _sn_panel(view, place))]


def _sn_panel(view: View, place: int) -> SNPanel | None:
    model, stress, tests = view.model, view.model.roles.stress, _tests_of(view, place)
    row, design = (
        view.combinations.rows.iloc[[place]],
        None if view.design is None else view.design.iloc[place],
    )
    asked = view.frame[stress][view.combinations.matching(place, view.frame)].to_numpy(dtype=float)
    tested = tests.frame[stress].to_numpy(dtype=float) if tests else asked
    shown = np.append(tested, asked)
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
    life_range = (max(first / 4, 1e-50), min(last * 4, 1e50))
    return SNPanel(_label(view, place), stresses, life_range, lines, tests, tested, design)


def design_panels(view: View) -> list[SNPanel]:
    """For a few combinations of the largest series, if they have a design strength."""
    if view.design is None:
        return []
    codes = view.model.stratum_codes(view.combinations.rows)
    drawable = (codes >= 0) & (codes < SERIES_SHOWN) & view.design["design_strength"].notna()
    places = sorted(np.flatnonzero(drawable).tolist(), key=lambda place: codes[place])
    return [_design_panel(view, k, codes[k], view.design.iloc[k]) for k in places[:SERIES_SHOWN]]


def _design_panel(view: View, place: int, code: int, design: pd.Series) -> SNPanel:
    row, tests = view.combinations.rows.iloc[[place]], _tests_of(view, place)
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
        before = replace(model, curves=replace(curves, drawn=curves.before), alternatives=[])
        lines["before"] = _line(before, rows, 0.5, view.level)
    lines |= {
        "median": _line(model, rows, 0.5, view.level),
        "design": _line(model, rows, share, None),
    }
    if e739 := curves.e739_lines[code]:
        lines["e739"] = SNLine(e739.life(scale.stress(rows), share))
    test_stresses = tests.frame[stress].to_numpy(dtype=float) if tests else np.zeros(0)
    return SNPanel(
        _label(view, place),
        rows[stress].to_numpy(),
        life_range,
        lines,
        tests,
        test_stresses,
        design,
    )
