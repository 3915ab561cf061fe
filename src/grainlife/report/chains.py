"""Traces of Markov chains, for TensorBoard and for the report."""

import math
from collections.abc import Sequence

import numpy as np

from grainlife.report.figures import label, panel_grid
from grainlife.report.target import Target

_MOST_POINTS = 250


def show_traces(job: Target, draws: np.ndarray, names: Sequence[str], caption: str) -> None:
    """Draw the first six quantities of (chains, draws, quantities), thinned, a panel each.

    TensorBoard gets every quantity, as the scalars `trace_NAME/chain_K`.
    """
    steps = range(0, draws.shape[1], math.ceil(draws.shape[1] / _MOST_POINTS))
    for step in steps:
        values = {
            f"trace_{name}/chain_{chain + 1}": value
            for chain, row in enumerate(draws[:, step])
            for name, value in zip(names, row, strict=True)
        }
        job.board.scalars(values, step)
    figure = panel_grid(min(len(names), 6), margin=0.5, row_height=1.4, columns=2)
    for index, panel in enumerate(figure.axes):
        panel.plot(steps, draws[:, steps, index].T, linewidth=0.6, alpha=0.8)
        panel.set_title(label(names[index]), fontsize=10)
    figure.supxlabel("Saved draw", fontsize=10)
    job.figure(figure, caption)
