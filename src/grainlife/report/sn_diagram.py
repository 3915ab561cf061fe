"""S-N diagrams: tests, curves with their bands, and where those extrapolate."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from grainlife.pipeline.diagrams import Diagrams
from grainlife.pipeline.sn_diagrams import MOST_PANELS, SNPanel
from grainlife.pipeline.views import View
from grainlife.report.figures import COLOURS, GREY, label, log_axes, new_figure
from grainlife.report.life_curves import in_words
from grainlife.report.page import rounded, shown
from grainlife.report.target import Target

_BLUE, _ORANGE, _GREEN, _RED = COLOURS[:4]
_LINES: dict[str, dict[str, Any]] = {
    "before": {"label": "median before the tests", "color": GREY, "linestyle": "--"},
    "median": {"label": "median", "color": _BLUE},
    "b10": {"label": "B10", "color": _ORANGE},
    "design": {"label": "design curve, {survival}", "color": _RED, "linewidth": 2},
    "e739": {"label": "ASTM E739, {survival}", "color": _ORANGE, "linestyle": ":", "linewidth": 2},
}


def sn_section(job: Target, diagrams: Diagrams) -> None:
    if (figure := sn_figure(diagrams)) is None:
        return
    view = diagrams.view
    job.report.section("S-N diagram")
    caption = (
        f"Median and B10 life against stress, with {view.level:.0%} bands. Arrows are run-outs. "
        "Where the background is grey, no test lies, and the curves are extrapolated."
    )
    if any(name != view.model.roles.stress for name in view.model.encoder.names):
        caption += " The curves are for a typical specimen; each test has its own covariates."
    if len(view.combinations) > MOST_PANELS:
        caption += f" These are the first {MOST_PANELS} of {len(view.combinations)} curves."
    job.figure(figure, caption, tag="sn_diagram")


def sn_figure(diagrams: Diagrams) -> Figure | None:
    if not (panels := diagrams.sn_panels):
        return None
    figure, grid = _panel_figure(panels, diagrams.view, columns=2 if len(panels) == 4 else 3)
    for axes, panel in zip(grid, panels, strict=False):
        if panel.tests:
            untested = {"color": GREY, "alpha": 0.12, "linewidth": 0, "zorder": 0}
            tested = panel.test_stresses
            axes.axhspan(panel.stresses[0], tested.min(), label="extrapolated", **untested)
            axes.axhspan(tested.max(), panel.stresses[-1], **untested)
        if panel.design is not None:
            life, strength = panel.design["life"], panel.design["design_strength"]
            axes.plot(life, strength, "s", color=_RED)
            text = f"{rounded(strength)} at {shown(life)}  "
            axes.text(life, strength, text, color=_RED, fontsize=8, ha="right", va="top")
    return _with_legend(figure, grid)


def design_figure(diagrams: Diagrams) -> Figure | None:
    if not (panels := diagrams.design_panels):
        return None
    figure, grid = _panel_figure(panels, diagrams.view, columns=2)
    for axes, panel in zip(grid, panels, strict=False):
        assert panel.design is not None
        axes.axhline(panel.design["next_test_stress"], color=_GREEN, linewidth=1, label="next test")
    return _with_legend(figure, grid)


def _panel_figure(panels: list[SNPanel], view: View, columns: int) -> tuple[Figure, list[Any]]:
    columns = min(len(panels), columns)
    rows = -(-len(panels) // columns)
    width, height = (7.5, 5.2) if columns == 1 else (9, 0.8 + 3.3 * rows)
    figure, grid = new_figure(rows, columns, width=width, height=height, squeeze=False)
    for axes, panel in zip(grid.flat, panels, strict=False):
        _draw_lines(axes, panel)
        _draw_tests(axes, panel)
        log_axes(axes, x=panel.life_range, y=(panel.stresses[0], panel.stresses[-1]))
        axes.set(xlabel=label(view.life_unit), ylabel=label(view.model.load_scale.label))
        axes.set_title(label(in_words(panel.label)), fontsize=10)
    for axes in grid.flat[len(panels) :]:
        axes.set_axis_off()
    return figure, list(grid.flat)


def _with_legend(figure: Figure, grid: list[Any]) -> Figure:
    entries: dict[str, Any] = {}
    for axes in grid:
        handles, names = axes.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
    style: dict[str, Any] = {"ncols": 4, "frameon": False, "fontsize": 9, "handletextpad": 1.6}
    figure.legend(entries.values(), entries, loc="outside upper center", **style)
    return figure


def _draw_lines(axes: Any, panel: SNPanel) -> None:
    left, right = panel.life_range
    survival = "" if panel.design is None else f"{100 * panel.design['survival']:g}%"
    for kind, (lives, bounds) in panel.lines.items():
        style = _LINES[kind] | {"label": _LINES[kind]["label"].format(survival=survival)}
        axes.plot(lives.clip(left / 1e3, right * 1e3), panel.stresses, **style)
        if bounds is not None:
            high = np.where(np.isnan(bounds.high), right, bounds.high)
            band = (end.clip(left / 1e3, right * 1e3) for end in (bounds.low, high))
            axes.fill_betweenx(panel.stresses, *band, color=style["color"], alpha=0.16, linewidth=0)


def _draw_tests(axes: Any, panel: SNPanel) -> None:
    """Failures as dots, with a bar back to the last inspection passed, and run-outs as arrows."""
    if panel.tests is None:
        return
    lives, levels = panel.tests.lives, panel.test_stresses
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
