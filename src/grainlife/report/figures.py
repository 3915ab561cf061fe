"""The look that all figures share. Figures are made without pyplot, so no window opens."""

import io
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

COLOURS = ("#1f6fb2", "#d9661f", "#2e8b57", "#b03060", "#6a5acd", "#8b6f47", "#17a2b8", "#777777")
GREY = "#777777"


def new_figure(
    rows: int = 1, columns: int = 1, *, width: float = 7.5, height: float = 3.8, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as `matplotlib.pyplot.subplots` gives them."""
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.subplots(rows, columns, **options)
    for panel in figure.axes:
        panel.set_prop_cycle(color=COLOURS)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def label(text: object, most: int = 40) -> str:
    """Users' text for a title, tick or legend: cut short, and never read as mathematics."""
    words = str(text)
    words = words if len(words) <= most else "…" + words[-(most - 1) :]
    # A legend hides entries that start with an underscore.
    return (" " if words.startswith("_") else "") + words.replace("$", r"\$")


def bar_figure(values: pd.Series, axis: str) -> tuple[Figure, Any]:
    """A bar for each named value, the last on top."""
    figure, axes = new_figure(height=1.0 + 0.26 * len(values))
    axes.barh(range(len(values)), values, tick_label=[label(name) for name in values.index])
    axes.set(xlabel=axis)
    return figure, axes


def on_log_axis(lives: Any) -> Any:
    """A wild extrapolation, which would overflow the axis, is drawn at its edge."""
    return np.clip(lives, 1e-50, 1e50)


def png_bytes(figure: Figure) -> bytes:
    for panel in figure.axes:
        low, high = sorted(panel.get_xlim())
        # Over a decade or two, matplotlib labels more minor ticks than there is room for.
        if panel.get_xscale() == "log" and 3 < high / low < 100:
            panel.xaxis.set_minor_locator(LogLocator(subs=(3,)))
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()
