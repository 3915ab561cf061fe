"""How a system and its parts decline with age, from tests at several ages."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from grainlife.pipeline.system_analysis import (
    convergence,
    fit_and_check,
    prior_summaries,
    tally_with_bounds,
)
from grainlife.pipeline.system_inputs import SystemInputs, plotted_ages
from grainlife.problems import InputError, listed, warn
from grainlife.runtime.monitor import Monitor
from grainlife.systems import ReliabilityFit, ReliabilityModel, sweep_overlaps
from grainlife.systems.curves import known_at
from grainlife.systems.fit_check import row_warnings

BAND_COLUMNS = ["reliability", "reliability_low", "reliability_high"]
_MOST_UNTESTED_GATES = 50
_ROUND_STEPS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


@dataclass(frozen=True)
class Aging:
    inputs: SystemInputs
    fit: ReliabilityFit
    times: list[float]
    """The ages to report."""
    last_test: float
    tally: pd.DataFrame
    """The tests of each unit at each age, with their `classical_bound`."""
    bands: pd.DataFrame
    """By unit, at `times` and at enough ages between for a curve, each with its `warning`."""
    sensitivity: pd.DataFrame | None
    """Bands at other overlaps, if any were asked for."""
    lines: pd.DataFrame
    """Each component's intercept and slope."""

    def at_times(self, bands: pd.DataFrame) -> pd.DataFrame:
        """The rows at the ages to report."""
        return bands[bands["age"].isin(self.times)]

    @property
    def system(self) -> pd.DataFrame:
        """The system's own bands at the ages to report."""
        return self.at_times(self.bands[self.bands["unit"] == self.inputs.tree.top])

    def metrics(self) -> dict[str, Any]:
        by_unit = self.bands[self.bands["prior_decides"]].groupby("unit", sort=False)
        return {
            "prior_decides": by_unit["age"].min().to_dict(),
            "times": self.system["age"].tolist(),
            "last_test": self.last_test,
            "level": self.inputs.level,
            **self.system[[*BAND_COLUMNS, "classical_bound"]].to_dict("list"),
            "priors": prior_summaries(self.fit),
            **convergence(self.fit),
        }


def fit_aging(
    inputs: SystemInputs, age_column: str, overlaps: Sequence[float | str], monitor: Monitor
) -> Aging:
    tree, table = inputs.tree, inputs.table
    if table is None:
        raise InputError("Give data.table, with the columns unit, age, trials and failures.")
    test_ages = table.ages(age_column)
    last_test = float(test_ages[table.tests.row].max())
    times = inputs.times or _round_ages(2 * last_test)
    ages = plotted_ages(max(times[-1], 1.5 * last_test), last_test, *times)
    known = inputs.known([*ages, *test_ages], monitor)
    at_last_test = {name: known_at(value, last_test) for name, value in known.items()}
    if unavailable := [name for name, draws in at_last_test.items() if np.isnan(draws).any()]:
        raise InputError(
            f"The life model of {listed(unavailable)} cannot speak for the tests at age "
            f"{last_test:g}, which is past its own last test. Fit it with model=weibull, which "
            "extrapolates."
        )
    model = ReliabilityModel(tree, table.tests, ages=test_ages, known=known)
    sensitivity = None
    if overlaps:
        priors = model.priors(inputs.priors(), inputs.vague_about)
        with monitor.progress("Trying other overlaps") as progress:
            sensitivity = sweep_overlaps(
                model, priors, overlaps, ages, inputs.sampler, progress=progress, level=inputs.level
            )
    few = len(tree.gates) <= _MOST_UNTESTED_GATES
    gates = [gate for gate in tree.gates if few or gate in (tree.top, *table.tests.units)]
    fit, bands = fit_and_check(inputs, model, [*gates, *inputs.components], ages, monitor)
    blank = bands["reliability"].isna() & (bands["unit"] == tree.top) & bands["age"].isin(times)
    if blank.any():
        warn(
            f"From age {bands['age'][blank].min():g} a life model is past its last test, so no "
            "reliability is given.",
            code="past_life_model",
        )
    tally = tally_with_bounds(table.tests, inputs.level, test_ages)
    contradicted = row_warnings(tree, fit.contradictions, bands["unit"], bands["age"])
    notes = zip(_row_warnings(bands, last_test), contradicted, strict=True)
    bands["warning"] = ["; ".join(filter(None, pair)) for pair in notes]
    bands = bands.merge(tally[["unit", "age", "classical_bound"]], how="left")
    lines = fit.posterior.line_table(inputs.level)
    lines["warning"] = row_warnings(tree, fit.contradictions, lines["component"])
    return Aging(inputs, fit, times, last_test, tally, bands, sensitivity, lines)


def _round_ages(horizon: float) -> list[float]:
    if horizon == 0:
        raise InputError(
            "Every test is at age 0. Give the ages of interest, as in 'times=[10,20]'."
        )
    decade = 10 ** math.floor(math.log10(horizon / 8))
    step = next(size * decade for size in _ROUND_STEPS if size * decade >= horizon / 8)
    return [float(f"{i * step:.12g}") for i in range(math.ceil(horizon / step - 1e-10) + 1)]


def _row_warnings(bands: pd.DataFrame, last_test: float) -> list[str]:
    marked = {
        "past the last test": bands["age"] > last_test,
        "the prior decides": bands["prior_decides"],
        "a life model cannot speak for this age": bands["reliability"].isna(),
    }
    words = np.array(list(marked))
    return ["; ".join(words[row]) for row in np.column_stack(list(marked.values()))]
