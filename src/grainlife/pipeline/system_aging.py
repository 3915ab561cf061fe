"""How a system and its parts decline with age, from tests at several ages."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from grainlife.pipeline.system_analysis import (
    bounded_tally,
    checked_fit,
    convergence,
    prior_summaries,
)
from grainlife.pipeline.system_inputs import SystemInputs, plotted_ages
from grainlife.problems import InputError, listed, warn
from grainlife.runtime.monitor import Monitor
from grainlife.systems import ReliabilityFit, ReliabilityModel, sweep_overlaps
from grainlife.systems.curves import known_at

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
    swept: pd.DataFrame | None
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
        first_ages = self.bands[self.bands["decided"]].groupby("unit", sort=False)["age"].min()
        return {
            "prior_decides": first_ages.to_dict(),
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
    oldest = float(test_ages[table.tests.row].max())
    times = inputs.times or _round_ages(2 * oldest)
    ages = plotted_ages(max(times[-1], 1.5 * oldest), oldest, *times)
    known = inputs.known([*ages, *test_ages], monitor)
    if silent := [name for name, value in known.items() if np.isnan(known_at(value, oldest)).any()]:
        raise InputError(
            f"The life model of {listed(silent)} cannot speak for the tests at age {oldest:g}, "
            "which is past its own last test. Fit it with model=weibull, which extrapolates."
        )
    model = ReliabilityModel(tree, table.tests, ages=test_ages, known=known)
    swept = None
    if overlaps:
        priors = model.priors(inputs.priors(), inputs.vague_about)
        with monitor.progress("Trying other overlaps") as progress:
            swept = sweep_overlaps(
                model, priors, overlaps, ages, inputs.sampler, progress=progress, level=inputs.level
            )
    few = len(tree.gates) <= _MOST_UNTESTED_GATES
    gates = [gate for gate in tree.gates if few or gate in (tree.top, *table.tests.units)]
    fit, bands = checked_fit(inputs, model, [*gates, *inputs.components], ages, monitor)
    blank = bands["reliability"].isna() & (bands["unit"] == tree.top) & bands["age"].isin(times)
    if blank.any():
        warn(
            f"From age {bands['age'][blank].min():g} a life model is past its last test, so no "
            "reliability is given.",
            code="past_life_model",
        )
    tally = bounded_tally(table.tests, inputs.level, test_ages)
    bands["warning"] = _row_warnings(bands, oldest)
    bands = bands.merge(tally[["unit", "age", "classical_bound"]], how="left")
    return Aging(
        inputs, fit, times, oldest, tally, bands, swept, fit.posterior.line_table(inputs.level)
    )


def _round_ages(horizon: float) -> list[float]:
    if horizon == 0:
        raise InputError(
            "Every test is at age 0. Give the ages of interest, as in 'times=[10,20]'."
        )
    decade = 10 ** math.floor(math.log10(horizon / 8))
    step = next(size * decade for size in _ROUND_STEPS if size * decade >= horizon / 8)
    return [float(f"{i * step:.12g}") for i in range(math.ceil(horizon / step - 1e-10) + 1)]


def _row_warnings(bands: pd.DataFrame, oldest: float) -> list[str]:
    marked = {
        "past the last test": bands["age"] > oldest,
        "the prior decides": bands["decided"],
        "a life model cannot speak for this age": bands["reliability"].isna(),
    }
    words = np.array(list(marked))
    return ["; ".join(words[row]) for row in np.column_stack(list(marked.values()))]
