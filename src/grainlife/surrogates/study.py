"""Surrogates by name, their comparison, and an outcome's moments."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from grainlife.problems import InputError, Progress, collected, notice, warn
from grainlife.surrogates.base import Surrogate
from grainlife.surrogates.chaos import PolynomialChaos
from grainlife.surrogates.inputs import Inputs, design
from grainlife.surrogates.kriging import Kriging
from grainlife.surrogates.linear import PolynomialSurface, RadialSurface
from grainlife.surrogates.named_terms import BasisSurface
from grainlife.surrogates.neighbours import NearestNeighbours
from grainlife.surrogates.validation import Validation

SURROGATES: dict[str, Any] = {
    "kriging": Kriging,
    "polynomial": PolynomialSurface,
    "radial": RadialSurface,
    "chaos": PolynomialChaos,
    "neighbours": NearestNeighbours,
    "basis": BasisSurface,
}
_MOST_RUNS_COMPARED = 200
_MOMENT_SAMPLES = 2**14


def surrogate_named(name: str, inputs: Inputs, options: Mapping[str, Any]) -> Surrogate:
    if name == "chaos":
        return PolynomialChaos(inputs, **options)
    return SURROGATES[name](**options)


def rival_validations(
    name: str, own: Validation, x: pd.DataFrame, inputs: Inputs, seed: int, progress: Progress
) -> dict[str, Validation]:
    """Those of the other surrogates that need no settings, on the same folds as `own`."""
    if len(x) > _MOST_RUNS_COMPARED:
        notice(
            f"With over {_MOST_RUNS_COMPARED} runs, the other surrogates were not compared.",
            code="not_compared",
        )
        return {}
    left_out = {name, "basis"} if inputs else {name, "basis", "chaos"}
    rivals, found = [other for other in SURROGATES if other not in left_out], {}
    for done, other in enumerate(rivals, start=1):
        # A rival's warnings are not the run's, and one that cannot take these runs is left out.
        with collected(), suppress(InputError):
            rival = surrogate_named(other, inputs, {})
            if validation := rival.fit(x, own.observed, folds=own.folds, seed=seed).validation:
                found[other] = validation
        progress(done, len(rivals))
    return found


def moments(model: Surrogate, x: pd.DataFrame, inputs: Inputs, seed: int) -> tuple[float, float]:
    """The outcome's mean and sd under the inputs' distributions, which the runs `x` should span."""
    for name, law in inputs.items():
        beyond = law.cdf(x[name].min()) + law.sf(x[name].max())
        # Runs drawn from the distribution leave about 2 / runs of it uncovered.
        if beyond > np.clip(8 / len(x), 0.05, 0.5):
            warn(
                f"{beyond:.0%} of the distribution of {name} lies beyond the runs, which span "
                f"{x[name].min():g} to {x[name].max():g}. Check its units, or add runs.",
                code="extrapolation",
            )
    if isinstance(model, PolynomialChaos):
        return model.mean, model.sd
    values = model.predict(design(inputs, _MOMENT_SAMPLES, method="sobol", seed=seed))
    return float(values.mean()), float(values.std())
