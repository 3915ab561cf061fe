"""A system's failure probability and what drives it, from stated values or from tests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from grainlife.pipeline.system_inputs import SystemInputs
from grainlife.problems import InputError, listed, notice, warn
from grainlife.runtime.monitor import Monitor
from grainlife.systems import (
    ReliabilityCurves,
    ReliabilityFit,
    ReliabilityModel,
    SystemTests,
    TreeAnalysis,
    check_fit,
    check_prior,
)
from grainlife.systems.classical import classical_bound
from grainlife.systems.compiler import TooLarge
from grainlife.systems.curves import Known
from grainlife.systems.posterior import prior_curves
from grainlife.systems.priors import ages_with_time


@dataclass(frozen=True)
class CutSets:
    count: int
    likeliest: pd.DataFrame
    """`components`, `size` and `probability`."""


def changes_with_time(inputs: SystemInputs) -> bool:
    """Whether any component does. Raises if `times` does not suit that."""
    source = inputs.source
    timed = [n for n in inputs.fixed if n in source.life_models or callable(source.stated[n])]
    if not inputs.table:
        timed += [name for name, prior in inputs.priors().items() if ages_with_time(prior)]
    if timed and not inputs.times:
        raise InputError(f"The reliability of {listed(timed)} depends on time. Give 'times=[T]'.")
    if timed and inputs.table and len(inputs.times) > 1:
        raise InputError(
            "These tests have no ages, so they speak for one time only. Give just that one in "
            "times, or use task=aging."
        )
    if inputs.times and not timed:
        notice(
            "times was not used: no component changes with time. For that, see task=aging.",
            code="unused_key",
        )
    return bool(timed)


def curves_without_tests(inputs: SystemInputs, known: Mapping[str, Known]) -> ReliabilityCurves:
    priors = inputs.priors()
    if missing := [name for name in inputs.estimated if name not in priors]:
        raise InputError(
            f"{inputs.source.path} gives no probability for {listed(missing)}. State one for each, "
            "or give tests with data.table."
        )
    if priors:
        notice(
            f"With no tests, what is said of {listed(priors)} is the prior alone.",
            code="prior_alone",
        )
    elif inputs.prior["name"] is not None:
        notice(
            "The prior was not used: every component is stated, and there are no tests.",
            code="unused_key",
        )
    return prior_curves(inputs.tree, priors, known, seed=inputs.sampler.seed)


def checked_fit(
    inputs: SystemInputs,
    model: ReliabilityModel,
    units: Sequence[str],
    ages: Sequence[float],
    monitor: Monitor,
) -> tuple[ReliabilityFit, pd.DataFrame]:
    """The fit, and its bands with the `prior_` ones and whether the prior has `decided` each."""
    level, sampler = inputs.level, inputs.sampler
    with monitor.progress("Sampling") as progress:
        fit = model.fit(inputs.priors(), sampler, progress=progress, vague_about=inputs.vague_about)
    bands = fit.posterior.bands(units, ages, level=level)
    with monitor.progress("Checking the prior") as progress:
        decided = check_prior(model, fit, bands, sampler, progress=progress, level=level)
    check_fit(model, fit.posterior, sampler.seed)
    beforehand = fit.prior.bands(units, ages, level=level).filter(regex="^reliability")
    return fit, bands.join(beforehand.add_prefix("prior_")).assign(decided=decided)


def bounded_tally(tests: SystemTests, level: float, ages: np.ndarray | None = None) -> pd.DataFrame:
    """`trials`, `failures` and the `classical_bound` from them, for each `unit` and `age`."""
    tally = tests.tally(ages)
    return tally.assign(classical_bound=classical_bound(tally["trials"], tally["failures"], level))


def component_table(
    inputs: SystemInputs,
    analysis: TreeAnalysis,
    bands: pd.DataFrame,
    chances: Mapping[str, np.ndarray],
) -> pd.DataFrame:
    """Each component's source, its row of `bands`, its own tests, and importance at `chances`."""
    names = inputs.components
    table = pd.DataFrame({"component": names, "source": map(inputs.origin, names)})
    summaries = bands.set_index("unit").filter(regex="^(reliability|failure_probability)")
    table = table.join(summaries, on="component")
    if inputs.table:
        tally = inputs.table.tests.tally().set_index("unit")[["trials", "failures"]]
        table = table.join(tally.reindex(names, fill_value=0), on="component")
    if inputs.tree.coherent:
        table = table.join(analysis.importance(chances), on="component")
    if inputs.table:
        table["classical_bound"] = classical_bound(table["trials"], table["failures"], inputs.level)
    return table


def cut_sets(analysis: TreeAnalysis, components: pd.DataFrame, most: int) -> CutSets | None:
    """The minimal cut sets, given a `component_table`; or None, with the reason told."""
    if not analysis.tree.coherent:
        notice(
            "The tree has NOT or XOR gates. Its probability is exact, but minimal cut sets and "
            "importance need a coherent tree, so they are not given.",
            code="not_coherent",
        )
        return None
    try:
        count = analysis.cut_set_count()
    except TooLarge as error:
        warn(f"The minimal cut sets are not given. {error}", code="cut_sets_too_large")
        return None
    means = components.set_index("component")["failure_probability"].to_dict()
    rows = [(", ".join(s), len(s), p) for s, p in analysis.likeliest_cut_sets(means, most)]
    return CutSets(count, pd.DataFrame(rows, columns=["components", "size", "probability"]))
