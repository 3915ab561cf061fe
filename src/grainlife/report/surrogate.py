"""The figures of a surrogate and of a design of experiments."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from grainlife.report.figures import COLOURS, GREY, label, new_figure, panel_grid
from grainlife.surrogates import Validation


def validation_figure(validation: Validation, outcome: str) -> Figure:
    observed, predicted = validation.observed, validation.predicted
    figure, (fit, errors) = new_figure(1, 2, height=3.4)
    ends = [observed.min(), observed.max()]
    fit.plot(ends, ends, color=GREY, linewidth=0.8)
    fit.plot(observed, predicted, "o", markersize=3.5, color=COLOURS[0])
    fit.set(xlabel=f"{label(outcome, 30)}, as run", ylabel="Predicted without that run")
    errors.vlines(observed, -validation.half_width, validation.half_width, color="#cccccc")
    errors.plot(observed, observed - predicted, "o", markersize=3.5, color=COLOURS[0])
    errors.set(xlabel=f"{label(outcome, 30)}, as run", ylabel="Error, and its 95% interval")
    return figure


def slices_figure(slices: Mapping[str, pd.DataFrame], runs: pd.DataFrame, outcome: str) -> Figure:
    figure = panel_grid(len(slices), margin=0.6, row_height=2.2, sharey=True)
    for (name, line), axes in zip(slices.items(), figure.axes, strict=True):
        axes.fill_between(line.index, line["prediction_low"], line["prediction_high"], alpha=0.25)
        axes.plot(line["prediction"])
        axes.plot(
            runs[name], np.zeros(len(runs)), "|", c=GREY, transform=axes.get_xaxis_transform()
        )
        axes.set_xlabel(label(name, 25))
    figure.supylabel(label(outcome), fontsize="medium")
    return figure


def sobol_figure(indices: pd.DataFrame) -> Figure:
    places = np.arange(len(indices))
    figure, axes = new_figure(height=1.3 + 0.4 * len(indices))
    axes.barh(places - 0.2, indices["first_order"], 0.4, label="Alone (first order)")
    axes.barh(places + 0.2, indices["total"], 0.4, label="With interactions (total)")
    axes.set_yticks(places, [label(name, 30) for name in indices.index])
    axes.invert_yaxis()
    axes.set_xlabel("Share of the outcome's variance")
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def design_figure(points: pd.DataFrame) -> Figure:
    """Pairs of inputs or, for one input, its value in each run."""
    shown = points.head(2000)
    pairs = [(shown[a], shown[b]) for a, b in itertools.combinations(shown.columns[:4], 2)]
    pairs = pairs or [(shown.iloc[:, 0], pd.Series(shown.index + 1, name="run"))]
    figure = panel_grid(len(pairs), margin=0.6, row_height=2.2)
    for (across, up), axes in zip(pairs, figure.axes, strict=True):
        axes.plot(across, up, "o", markersize=3)
        axes.set(xlabel=label(across.name, 25), ylabel=label(up.name, 25))
    return figure
