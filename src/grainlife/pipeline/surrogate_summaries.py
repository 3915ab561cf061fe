"""A fitted surrogate's scores, and its predictions along each input."""

import numpy as np
import pandas as pd

from grainlife.surrogates import Surrogate, Validation

_MOST_SLICES, _SLICE_POINTS = 12, 120


def validation_scores(validation: Validation) -> dict[str, float]:
    return {key: getattr(validation, key) for key in ("rmse", "r2", "coverage")}


def input_slices(model: Surrogate, runs: pd.DataFrame, level: float) -> dict[str, pd.DataFrame]:
    """The prediction along each input, which is the index, with the others at their medians."""
    slices = {}
    for name in model.names[:_MOST_SLICES]:
        line = pd.DataFrame(np.tile(runs.median(), (_SLICE_POINTS, 1)), columns=runs.columns)
        line[name] = np.linspace(runs[name].min(), runs[name].max(), len(line))
        slices[name] = model.interval(line, level).set_axis(line[name])
    return slices
