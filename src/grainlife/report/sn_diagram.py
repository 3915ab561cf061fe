"""The S-N diagram: tests, median and B10 curves with their bands, and where they extrapolate."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from grainlife.covariates.columns import label_keys
from grainlife.pipeline.stored_tests import View
from grainlife.report.figures import COLOURS, GREY, label, log_axes, new_figure
from grainlife.report.target import Target
from grainlife.survival.training_rows import LifeTests

_MOST_PANELS = 6
_MARGIN = 1.18
"""The curves run this factor beyond the stresses that were tested or asked about."""


def sn_section(job: Target, view: View) -> None:
    if not view.model.roles.stress or (figure := sn_figure(view)) is None:
        return
    job.report.section("S-N diagram")
    caption = (
        f"Median and B10 life against stress, with {view.level:.0%} bands. Arrows are run-outs. "
        "Where the background is grey, no test lies, and the curves are extrapolated."
    )
    others = [name for name in view.model.encoder.names if name != view.model.roles.stress]
    if others:
        caption += " The curves are for a typical specimen; each test has its own covariates."
    if len(view.typical) > _MOST_PANELS:
        caption += f" These are the first {_MOST_PANELS} of {len(view.typical)} curves."
    job.figure(figure, caption, tag="sn_diagram")


def _panels(view: View) -> list[tuple[str, pd.DataFrame, LifeTests | None]]:
    """A title, the covariates and the tests of each series or, failing those, each temperature."""
    model, tests, typical = view.model, view.tests, view.typical
    column = model.strata_column if model.strata_column in typical else None
    if column is None and (column := model.roles.temperature):
        values = np.unique(view.frame[column])
        picked = np.unique(np.linspace(0, len(values) - 1, _MOST_PANELS).round().astype(int))
        typical = typical.iloc[np.zeros(len(picked), dtype=int)].assign(**{column: values[picked]})
    panels = []
    for place in range(min(len(typical), _MOST_PANELS)):
        row, title, own = typical.iloc[[place]], "", tests
        if column:
            value = row[column].iloc[0]
            title = f"{column} {value:.4g}" if isinstance(value, float) else f"{column} {value}"
        if column and tests and column in tests.frame:
            own = tests[label_keys(tests.frame[column]) == label_keys(row[column])[0]]
        panels.append((title, row, own if own and len(own.lives) else None))
    return panels


def sn_figure(view: View) -> Figure | None:
    panels = _panels(view)
    columns = min(len(panels), 3 if len(panels) != 4 else 2)
    rows = -(-len(panels) // columns)
    size = {"width": 7.5, "height": 4.6} if columns == 1 else {"width": 9, "height": 3.3 * rows}
    figure, grid = new_figure(rows, columns, squeeze=False, **size)
    drawn = False
    for axes, (title, row, tests) in zip(grid.flat, panels, strict=False):
        drawn |= _draw_panel(axes, view, row, tests)
        axes.set_title(label(title), fontsize=10)
    for axes in grid.flat[len(panels) :]:
        axes.set_axis_off()
    if not drawn:
        return None
    grid.flat[0].legend(frameon=False, fontsize=8, loc="upper right", handletextpad=1.6)
    return figure


def _draw_panel(axes: Any, view: View, row: pd.DataFrame, tests: LifeTests | None) -> bool:
    model, stress = view.model, str(view.model.roles.stress)
    tested = (tests.frame if tests else view.frame)[stress].to_numpy(dtype=float)
    shown = np.append(tested, view.frame[stress]) if len(view.typical) == 1 else tested
    if model.roles.temperature and tests:
        shown = tested
    stresses = np.geomspace(shown.min() / _MARGIN, shown.max() * _MARGIN, 80)
    rows = row.iloc[np.zeros(len(stresses), dtype=int)].assign(**{stress: stresses})
    rows, ends = rows.reset_index(drop=True), [] if tests is None else [tests.lives.time]
    curves = []
    for name, failed, colour in (("median", 0.5, COLOURS[0]), ("B10", 0.1, COLOURS[1])):
        life = model.life(rows, failed)
        curves.append((name, colour, life, model.life_bounds(rows, failed, view.level)))
        ends.append(life[(stresses >= shown.min()) & (stresses <= shown.max())])
    ends_known = np.concatenate(ends)
    ends_known = ends_known[ends_known > 0]
    if not len(ends_known):
        return False
    first, last = ends_known.min(), ends_known.max()
    if tests:  # a wild extrapolation must not squeeze the tests into a corner
        first, last = (
            max(first, tests.lives.time.min() / 30),
            min(last, tests.lives.time.max() * 30),
        )
    left, right = max(first / 4, 1e-50), min(last * 4, 1e50)
    for name, colour, life, (low, high) in curves:
        axes.plot(life.clip(left / 10, right * 10), stresses, color=colour, label=name)
        high = np.where(np.isnan(high), right, high)
        band = (end.clip(left, right) for end in (low, high))
        axes.fill_betweenx(stresses, *band, color=colour, alpha=0.16, linewidth=0)
    if tests:
        draw_tests(axes, tests, stress)
        untested = {"color": GREY, "alpha": 0.12, "linewidth": 0, "zorder": 0}
        axes.axhspan(stresses[0], tested.min(), label="extrapolated", **untested)
        axes.axhspan(tested.max(), stresses[-1], **untested)
    log_axes(axes, x=(left, right), y=(stresses[0], stresses[-1]))
    axes.set(xlabel=label(view.life_unit), ylabel=label(stress))
    return True


def draw_tests(axes: Any, tests: LifeTests, stress: str) -> None:
    """Failures as dots, with a bar back to the last inspection passed, and run-outs as arrows."""
    lives, levels = tests.lives, tests.frame[stress].to_numpy(dtype=float)
    size = 5 if len(lives) < 200 else 2.5
    failed, inspected = lives.event, lives.inspected
    if failed.any():
        axes.plot(
            lives.time[failed], levels[failed], "o", color="k", markersize=size, label="failure"
        )
    if inspected.any():
        start = np.maximum(lives.last_intact[inspected], 1e-50)
        axes.hlines(levels[inspected], start, lives.time[inspected], color="k", linewidth=0.8)
    if not failed.all():
        # The arrow starts at the marker's centre, which is where the test was stopped.
        arrow = [(0, 0), (1, 0), (0.7, 0.2), (1, 0), (0.7, -0.2), (1, 0), (0, 0)]
        stopped = (lives.time[~failed], levels[~failed])
        axes.plot(*stopped, "o", color="k", markersize=size, markerfacecolor="none")
        axes.plot(
            *stopped, ls="", marker=arrow, color="k", ms=6 * size, mfc="none", label="run-out"
        )
