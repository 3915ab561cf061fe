"""A system's failure probability at one time and what drives it, with or without tests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from grainlife.covariates.pass_fail_check import Contradiction
from grainlife.pipeline.system_analysis import (
    Estimate,
    convergence,
    fit_and_check,
    prior_summaries,
    tally_with_bounds,
)
from grainlife.pipeline.system_factors import fit_factors
from grainlife.pipeline.system_inputs import SystemInputs, plotted_ages
from grainlife.problems import InputError, listed, notice, warn
from grainlife.runtime.monitor import Monitor
from grainlife.systems import ReliabilityModel, SystemTests, TreeAnalysis
from grainlife.systems.classical import classical_bound
from grainlife.systems.compiler import TooLarge
from grainlife.systems.curves import Known, known_at
from grainlife.systems.fit_check import row_warnings
from grainlife.systems.posterior import prior_curves
from grainlife.systems.priors import ages_with_time

_SUMMARIES = "^(reliability|failure_probability)"


@dataclass(frozen=True)
class CutSets:
    count: int
    likeliest: pd.DataFrame
    """`components`, `size`, `probability` and, with tests, `warning`."""


@dataclass(frozen=True)
class SystemReliability:
    inputs: SystemInputs
    time: float | None
    """None if no component changes with time."""
    estimate: Estimate
    tally: pd.DataFrame | None
    """The tests of each unit, if there are any, with their `classical_bound`."""
    components: pd.DataFrame
    cut_sets: CutSets | None

    @property
    def exact(self) -> bool:
        """Whether there are no tests, and every component's failure probability is one number."""
        draws = self.estimate.failure_probabilities.values()
        return self.tally is None and all(len(own) == 1 for own in draws)

    def metrics(self) -> dict[str, Any]:
        tree, estimate = self.inputs.tree, self.estimate
        metrics: dict[str, Any] = {"components": len(tree.components), "coherent": tree.coherent}
        metrics |= estimate.bands.filter(regex=_SUMMARIES).iloc[0].to_dict()
        if not self.exact:
            metrics["level"] = self.inputs.level
        if self.tally is not None:
            metrics["prior_decides"] = estimate.prior_decides
            if len(own := self.tally[self.tally["unit"] == tree.top]):
                metrics["classical_bound"] = own["classical_bound"].item()
        if self.cut_sets:
            metrics["minimal_cut_sets"] = self.cut_sets.count
        if estimate.fit:
            metrics |= {"priors": prior_summaries(estimate.fit), **convergence(estimate.fit)}
        if selection := estimate.selection:
            metrics |= {"selected": selection.selected, "order": selection.order}
            metrics |= convergence(selection)
        return metrics


def analyse_system(
    inputs: SystemInputs, data: Mapping[str, Any], criterion: str, cut_sets: int, monitor: Monitor
) -> SystemReliability:
    """`data` holds the `data.` keys, and `cut_sets` is how many of the likeliest to list."""
    table, timed = inputs.table, _changes_with_time(inputs)
    time = inputs.times[-1] if timed else 0.0
    ages = plotted_ages(time, *inputs.times) if timed and not table else [time]
    known = inputs.known(ages, monitor)
    at_time = {name: known_at(value, time) for name, value in known.items()}
    if unavailable := [name for name, draws in at_time.items() if np.isnan(draws).any()]:
        raise InputError(
            f"The life model of {listed(unavailable)} cannot speak for time {time:g}, which is "
            "past its last test. Give earlier times, or fit it with model=weibull, which "
            "extrapolates."
        )
    if not table:
        estimate = _without_tests(inputs, known, ages, timed=timed)
    elif factors := table.factors(data["covariates"], data["id"], inputs.estimated):
        estimate = fit_factors(inputs, table.tests, factors, at_time, criterion, monitor)
    else:
        estimate = _with_tests(inputs, table.tests, at_time, monitor)
    tally = tally_with_bounds(table.tests, inputs.level) if table else None
    analysis = TreeAnalysis(inputs.tree)
    components = _component_table(inputs, analysis, estimate)
    found = _cut_sets(analysis, components, cut_sets, estimate.contradictions)
    return SystemReliability(inputs, time if timed else None, estimate, tally, components, found)


def _changes_with_time(inputs: SystemInputs) -> bool:
    """Whether any component does. Raises if `times` does not suit that."""
    source = inputs.tree_file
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


def _without_tests(
    inputs: SystemInputs, known: Mapping[str, Known], ages: list[float], *, timed: bool
) -> Estimate:
    priors, top, level = inputs.priors(), inputs.tree.top, inputs.level
    if missing := [name for name in inputs.estimated if name not in priors]:
        raise InputError(
            f"{inputs.tree_file.path} gives no probability for {listed(missing)}. State one for "
            "each, or give tests with data.table."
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
    curves = prior_curves(inputs.tree, priors, known, seed=inputs.sampler.seed)
    units = [top, *inputs.components]
    return Estimate(
        curves.bands(units, ages[-1:], level=level),
        curves.failure_probabilities(ages[-1]),
        curve=curves.bands([top], ages, level=level) if timed else None,
        at_times=curves.bands(units, inputs.times, level=level) if timed else None,
    )


def _with_tests(
    inputs: SystemInputs, tests: SystemTests, known: Mapping[str, np.ndarray], monitor: Monitor
) -> Estimate:
    if inputs.prior.get("important") is not None:
        raise InputError("prior.important is for covariates, and there are none. Leave it out.")
    model = ReliabilityModel(inputs.tree, tests, known=known)
    updated = dict.fromkeys([inputs.tree.top, *tests.units, *model.estimated])
    fit, bands = fit_and_check(inputs, model, [*updated, *inputs.fixed], [0], monitor)
    prior_decides = bands["unit"][bands["prior_decides"]].tolist()
    return Estimate(bands, fit.posterior.failure_probabilities(), prior_decides, fit=fit)


def _component_table(
    inputs: SystemInputs, analysis: TreeAnalysis, estimate: Estimate
) -> pd.DataFrame:
    """Each component's source, its reliability, its own tests, and its importance."""
    names = inputs.components
    table = pd.DataFrame({"component": names, "source": map(inputs.origin, names)})
    summaries = estimate.bands.set_index("unit").filter(regex=_SUMMARIES)
    table = table.join(summaries, on="component")
    if inputs.table:
        tally = inputs.table.tests.tally().set_index("unit")[["trials", "failures"]]
        table = table.join(tally.reindex(names, fill_value=0), on="component")
    if inputs.tree.coherent:
        table = table.join(analysis.importance(estimate.failure_probabilities), on="component")
    if inputs.table:
        table["classical_bound"] = classical_bound(table["trials"], table["failures"], inputs.level)
        table["warning"] = row_warnings(inputs.tree, estimate.contradictions, names)
    return table


def _cut_sets(
    analysis: TreeAnalysis,
    components: pd.DataFrame,
    most: int,
    contradictions: Sequence[Contradiction],
) -> CutSets | None:
    """The minimal cut sets, given a `_component_table`; or None, with a message on why not."""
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
    sets = list(analysis.likeliest_cut_sets(means, most))
    rows = [(", ".join(s), len(s), p) for s, p in sets]
    likeliest = pd.DataFrame(rows, columns=["components", "size", "probability"])
    if "warning" in components:
        likeliest["warning"] = [
            "; ".join(
                one.row_warning for one in contradictions if set(one.group.subjects) <= set(s)
            )
            for s, _ in sets
        ]
    return CutSets(count, likeliest)
