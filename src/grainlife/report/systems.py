"""Figures of system reliability."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from grainlife.report.figures import COLOURS, GREY, label, new_figure, panel_grid

_MOST_BARS = 15
_MOST_POINTS = 12
_MOST_DRAWS = 1000
_BLUE, _ORANGE = COLOURS[:2]


def importance_figure(ranked: pd.DataFrame) -> Figure:
    top = ranked.head(_MOST_BARS)
    figure, axes = new_figure(1, 2, height=1.0 + 0.25 * len(top), sharey=True)
    measures = {"fussell_vesely": "Fussell-Vesely importance", "birnbaum": "Birnbaum importance"}
    for panel, (column, title) in zip(axes, measures.items(), strict=True):
        panel.barh(range(len(top)), top[column])
        panel.set_xlabel(title)
        panel.locator_params(axis="x", nbins=4)
    axes[0].set_yticks(range(len(top)), map(label, top["component"]))
    axes[0].invert_yaxis()
    return figure


def interval_figure(bands: pd.DataFrame, tally: pd.DataFrame) -> Figure:
    """Each unit's failure probability before and after the tests, and what its own tests show."""
    bands = bands.head(_MOST_BARS)
    place = np.arange(len(bands))
    figure, axes = new_figure(height=1.3 + 0.4 * len(bands))
    # A limit of 0 runs off the left edge.
    edge = max(bands["failure_probability"].min() / 30, 1e-300)
    before = 1 - bands[["prior_reliability", "prior_reliability_high", "prior_reliability_low"]]
    after = bands[["failure_probability", "failure_probability_low", "failure_probability_high"]]
    for limits, name, colour, shift in (
        (before, "prior", GREY, -0.15),
        (after, "posterior", _BLUE, 0.1),
    ):
        mean, low, high = limits.clip(lower=edge).to_numpy().T
        axes.hlines(place + shift, low, high, color=colour)
        axes.plot(mean, place + shift, "o", color=colour, label=name)
    seen = tally.set_index("unit").reindex(bands["unit"])
    failed = (seen["failures"] / seen["trials"]).replace(0, np.nan)
    axes.plot(failed, place + 0.1, "x", color=_ORANGE, label="share failed")
    axes.plot(seen["classical_bound"], place + 0.1, "|", c="black", ms=9, label="classical bound")
    axes.set_yticks(place, map(label, bands["unit"]))
    axes.set(xlabel="Failure probability", xscale="log", xlim=(edge, 1.05))
    axes.set_ylim(len(bands) - 0.5, -0.5)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def selection_figure(order: Sequence[str], scores: np.ndarray, criterion: str) -> Figure:
    best = int(scores.argmin())
    shown = scores[: min(max(best + 6, 10), 40)]
    figure, axes = new_figure(height=3.4)
    axes.plot(shown, "o-", color=GREY)
    axes.plot(range(1, len(shown[: best + 1])), shown[1 : best + 1], "o", c=_BLUE, label="selected")
    ticks = ["none", *(f"+ {label(name, 24)}" for name in order[: len(shown) - 1])]
    axes.set_xticks(range(len(shown)), ticks, rotation=45, ha="right")
    axes.set_ylabel(f"Approximate {criterion.upper()}")
    axes.legend(frameon=False)
    return figure


def band_figure(
    bands: pd.DataFrame,
    *,
    tally: pd.DataFrame | None = None,
    last_test: float | None = None,
    axis: str = "Age",
) -> Figure:
    """A panel for each unit. The prior and `prior_decides` are drawn where `bands` has them."""
    figure, panels = _panels(bands, axis, last_test)
    # The posterior sets the scale: a wide prior would flatten the curve of a reliable unit.
    span = float(np.clip(2 * (1 - np.nan_to_num(bands["reliability_low"].min())), 1e-9, 1))
    floor = 1 - span
    for panel, rows in panels:
        age, compared = rows["age"], "prior_reliability" in rows
        if compared:
            limits = rows["prior_reliability_low"], rows["prior_reliability_high"]
            panel.fill_between(age, *limits, color=GREY, alpha=0.15, linewidth=0, label="prior")
            panel.plot(age, rows["prior_reliability"], ":", color=GREY)
        limits = rows["reliability_low"], rows["reliability_high"]
        panel.fill_between(age, *limits, color=_BLUE, alpha=0.25, linewidth=0)
        panel.plot(age, rows["reliability"], color=_BLUE, label="posterior" if compared else None)
        if "prior_decides" in rows:
            marked = np.where(rows["prior_decides"], floor - 0.035 * span, np.nan)
            panel.plot(age, marked, "s-", c=COLOURS[3], ms=2, lw=3, label="the prior decides")
            panel.set_ylim(floor - 0.06 * span, 1 + 0.03 * span)
        if tally is not None:
            points = _pooled(tally[tally["unit"] == rows["unit"].iloc[0]])
            panel.plot(*points, "o", color=_ORANGE, markersize=4, label="share passed")
    _legend(figure)
    return figure


def overlap_figure(bands: pd.DataFrame, last_test: float) -> Figure:
    units = bands["unit"].unique()[:9]
    figure, panels = _panels(bands[bands["unit"].isin(units)], "Age", last_test)
    for panel, rows in panels:
        for overlap, band in rows.groupby("overlap", sort=False):
            (line,) = panel.plot(band["age"], band["reliability_low"], label=f"overlap {overlap}")
            panel.plot(band["age"], band["reliability_high"], color=line.get_color())
    _legend(figure)
    return figure


def line_figure(
    prior: Mapping[str, np.ndarray], posterior: Mapping[str, np.ndarray], names: Sequence[str]
) -> Figure:
    """Two panels for each name: its (draws, 2) of intercept and slope, before and after the tests.

    Each has its own scale, since a vague prior would shrink the posterior to a dot.
    """
    figure = panel_grid(2 * len(names), margin=0.9, row_height=1.6, columns=4)
    stages = (("prior", prior, GREY), ("posterior", posterior, _BLUE))
    panels = iter(figure.axes)
    for name in names:
        for stage, lines, colour in stages:
            panel, draws = next(panels), lines[name]
            few = draws[:: math.ceil(len(draws) / _MOST_DRAWS)]
            panel.plot(*few.T, ".", color=colour, markersize=2, alpha=0.35)
            panel.axhline(0, color="black", linewidth=0.6)
            low, high = np.quantile(draws, [0.03, 0.97], axis=0)
            low[1], high[1] = min(low[1], 0), max(high[1], 0)
            low, high = low - 0.15 * (high - low), high + 0.15 * (high - low)
            panel.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
            panel.set_title(f"{label(name, 12)}: {stage}", fontsize=9)
            panel.locator_params(nbins=3)
            panel.tick_params(labelsize=8)
    figure.supxlabel("Intercept: the log odds of working at age 0", fontsize=10)
    figure.supylabel("Slope", fontsize=10)
    return figure


def _panels(
    bands: pd.DataFrame, axis: str, last_test: float | None
) -> tuple[Figure, Iterator[tuple[Any, pd.DataFrame]]]:
    units = dict(list(bands.groupby("unit", sort=False)))
    figure = panel_grid(len(units), margin=1.2, row_height=1.9, sharey=True)
    if len(units) == 1:
        figure.set_figheight(3.8)
    for panel, unit in zip(figure.axes, units, strict=True):
        panel.set_title(label(unit, 24), fontsize=10)
        panel.ticklabel_format(axis="y", useOffset=False)
        if last_test is not None:
            panel.axvline(last_test, color="black", linestyle="--", linewidth=0.7)
    figure.supxlabel(axis, fontsize=10)
    figure.supylabel("Reliability", fontsize=10)
    return figure, zip(figure.axes, units.values(), strict=True)


def _legend(figure: Figure) -> None:
    handles, names = figure.axes[0].get_legend_handles_labels()
    if names:
        figure.legend(handles, names, loc="outside upper center", ncols=4, frameon=False)


def _pooled(tally: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Ages and shares passed, with neighbouring ages pooled where there are many."""
    groups = np.arange(len(tally)) * _MOST_POINTS // max(len(tally), 1)
    sums = tally.assign(age=tally["age"] * tally["trials"]).groupby(groups).sum(numeric_only=True)
    return sums["age"] / sums["trials"], 1 - sums["failures"] / sums["trials"]
