"""Traces of Markov chains, for TensorBoard and for the report."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from grainlife.report.board import Board
from grainlife.report.figures import label, new_figure

_MOST_POINTS = 250


def _shown_steps(draws: np.ndarray) -> range:
    return range(0, draws.shape[1], math.ceil(draws.shape[1] / _MOST_POINTS))


def log_traces(board: Board, draws: np.ndarray, names: Sequence[str]) -> None:
    """Log (chains, draws, quantities), thinned, as the scalars `trace_NAME/chain_K`."""
    for step in _shown_steps(draws):
        values = {
            f"trace_{name}/chain_{chain + 1}": value
            for chain, row in enumerate(draws[:, step])
            for name, value in zip(names, row, strict=True)
        }
        board.scalars(values, step)


def trace_figure(draws: np.ndarray, names: Sequence[str]) -> Figure:
    """One panel for each of the first six quantities of (chains, draws, quantities)."""
    count = min(len(names), 6)
    columns = min(count, 2)
    rows = math.ceil(count / columns)
    figure, axes = new_figure(rows, columns, height=0.5 + 1.4 * rows, squeeze=False)
    steps = _shown_steps(draws)
    for index, panel in enumerate(axes.flat):
        if index >= count:
            panel.remove()
            continue
        panel.plot(steps, draws[:, steps, index].T, linewidth=0.6, alpha=0.8)
        panel.set_title(label(names[index]), fontsize=10)
    figure.supxlabel("Saved draw", fontsize=10)
    return figure
