"""The look that all figures share. Figures are made without pyplot, so no window opens."""

import io
import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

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


def panel_grid(
    count: int, *, margin: float, row_height: float, columns: int = 0, sharey: bool = False
) -> Figure:
    """A figure with `count` axes, by default three across; four make a square."""
    columns = min(count, columns or (2 if count == 4 else 3))
    rows = math.ceil(count / columns)
    figure, _ = new_figure(rows, columns, height=margin + row_height * rows, sharey=sharey)
    for spare in figure.axes[count:]:
        spare.remove()
    return figure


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


def log_axes(
    axes: Any, x: tuple[float, float] | None = None, y: tuple[float, float] | None = None
) -> None:
    """Logarithmic axes between these limits, with a few plain numbers on them.

    Matplotlib's own minor ticks and typeset powers take longer to draw than all the rest.
    """
    for name, axis, limits in (("x", axes.xaxis, x), ("y", axes.yaxis, y)):
        if limits is not None:
            axes.set(**{f"{name}scale": "log", f"{name}lim": limits})
            ticks = _round_ticks(*limits)
            axis.set_ticks(ticks, [_tick_text(tick) for tick in ticks])
            axis.set_minor_locator(NullLocator())


def _round_ticks(low: float, high: float) -> np.ndarray:
    """The roundest numbers of which at least three lie between the limits."""
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for steps in ([1], [1, 3], [1, 2, 5], [1, 1.5, 2, 3, 4, 5, 7], np.arange(1, 10, 0.5)):
        ticks = np.outer(decades, steps).ravel()
        ticks = ticks[(ticks >= low) & (ticks <= high)]
        if len(ticks) >= 3:
            return ticks[:: math.ceil(len(ticks) / 7)]
    return np.array([float(f"{tick:.3g}") for tick in np.geomspace(low, high, 5)[1:-1]])


def _tick_text(value: float) -> str:
    """
    >>> _tick_text(2500), _tick_text(3e5), _tick_text(1e-4)
    ('2500', '3e5', '1e-4')
    """
    if 0.01 <= value < 1e4:
        return f"{value:.4g}"
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def png_bytes(figure: Figure) -> bytes:
    for panel in figure.axes:
        low, high = sorted(panel.get_xlim())
        # Over a decade or two, matplotlib labels more minor ticks than there is room for.
        own_ticks = isinstance(panel.xaxis.get_minor_locator(), NullLocator)
        if panel.get_xscale() == "log" and 3 < high / low < 100 and not own_ticks:
            panel.xaxis.set_minor_locator(LogLocator(subs=(3,)))
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()
