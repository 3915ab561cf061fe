"""Figures of a selection: the effects, the path, and the curves of a study of methods."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from grainlife.bayes import Selection
from grainlife.report.figures import COLOURS, GREY, label, new_figure


def interval_figure(results: pd.DataFrame) -> Figure:
    """The rows of `Selection.table`, the first on top."""
    figure, axes = new_figure(height=1.2 + 0.25 * len(results))
    places = np.arange(len(results))
    colours = np.where(results["selected"], COLOURS[0], GREY)
    axes.axvline(0, color="black", linewidth=0.6)
    axes.hlines(places, results["effect_low"], results["effect_high"], colors=colours)
    axes.scatter(results["effect"], places, c=colours, s=22, zorder=3)
    axes.scatter(results["refitted_effect"], places, c=COLOURS[1], marker="x", s=22, zorder=3)
    axes.set_yticks(places, [label(name) for name in results["factor"]])
    axes.set_ylim(len(results) - 0.5, -0.5)
    axes.set_xlabel("Change in the log odds of a pass for one sd more (blue: selected)")
    return figure


def path_figure(selection: Selection, criterion: str) -> Figure:
    figure, (left, right) = new_figure(1, 2, width_ratios=[3, 2])
    path, size = selection.path, len(selection.selected)
    shown = min(path.entered, max(2 * size, 10))
    # A path that every factor has entered ends at the posterior mean.
    solutions = path.solutions
    if path.entered == len(path.order):
        solutions = np.vstack([solutions, selection.posterior.mean])
    beyond = solutions[:, path.order[shown:]].any(axis=1)
    solutions = solutions[: int(beyond.argmax()) if beyond.any() else None]
    for rank, j in enumerate(path.order[:shown]):
        named = rank < min(size, len(COLOURS) - 1)
        style = {"color": GREY, "linewidth": 1.5 if rank < size else 0.5}
        left.plot(
            solutions[:, j], **({"label": label(selection.order[rank], 24)} if named else style)
        )
    left.set(xlabel="Step along the path", ylabel="Effect at the sparsest point")
    if size:
        figure.legend(frameon=False, fontsize=8, loc="outside upper left", ncols=4)
    right.plot(selection.scores[: 2 * shown + 1], color=GREY, marker=".")
    right.plot(size, selection.scores[size], "o", color=COLOURS[0])
    right.set(xlabel="Factors in the model", ylabel=criterion.upper())
    for panel in (left, right):
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=6))
    return figure


def curves_figure(curves: pd.DataFrame) -> Figure:
    figure, (precision, roc) = new_figure(1, 2)
    for method, curve in curves.groupby("method", sort=False):
        precision.plot(curve["recall"], curve["precision"], label=label(method))
        roc.plot([0, *curve["false_positive_rate"]], [0, *curve["recall"]])
    precision.set(title="Precision and recall", xlabel="Recall", ylabel="Precision", ylim=(0, 1.02))
    roc.set(title="ROC", xlabel="False positive rate", ylabel="Recall", ylim=(0, 1.02))
    roc.set_xscale("symlog", linthresh=0.01)  # the methods differ in their first few mistakes
    roc.set_xlim(0, 1)
    roc.set_xticks([0, 0.01, 0.1, 1], ["0", "0.01", "0.1", "1"])
    precision.legend(frameon=False, fontsize=8, loc="lower left")
    return figure
