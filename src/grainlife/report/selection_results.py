"""What task=select says and shows about a selection."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from grainlife.bayes import Selection
from grainlife.bayes.priors import PRIOR_KINDS
from grainlife.problems import listed
from grainlife.report.chains import show_traces
from grainlife.report.selection import interval_figure, path_figure
from grainlife.report.target import Target

_SHOWN = 12


def say_headline(job: Target, selection: Selection, metrics: Mapping[str, Any]) -> None:
    counted = f"{metrics['tests']:,} tests, {metrics['passes']:,} passed."
    selected = (
        f"{metrics['criterion'].upper()} selected {len(selection.selected)} of "
        f"{len(selection.order):,} factors, with prior={metrics['prior']}."
    )
    shuffles = f"(p = {selection.p_value:.3f}, against shuffled results)"
    if selection.established:
        job.say(f"{counted} Some factor matters {shuffles}. {selected}")
    elif selection.selected:
        job.say(f"No factor is established {shuffles}. {counted}")
        job.say(f"{selected} These are only leads to test: {listed(selection.selected, 20)}.")
    else:
        job.say(f"No factor is established. {counted} {selected}")
    if selection.contradictions:
        job.say(f"The tests contradict this fit at {listed(selection.contradictions, 2)}.")


def say_effects(job: Target, selection: Selection, results: pd.DataFrame, level: float) -> None:
    """Which way the selected factors of `Selection.table` act, and which are unsure."""
    contradicted = [one.group.subjects[0] for one in selection.contradictions]
    chosen = results[results["selected"] & ~results["factor"].isin(contradicted)]
    for sign, effect in ((1, "more"), (-1, "less")):
        if names := chosen["factor"][np.sign(chosen["refitted_effect"]) == sign].tolist():
            job.say(f"A pass is {effect} likely with more of: {listed(names, 20)}.")
    unsure = chosen["factor"][(chosen["effect_low"] <= 0) & (chosen["effect_high"] >= 0)]
    if len(unsure):
        job.say(
            f"The {level * 100:g}% interval includes no effect for {listed(unsure, 20)}: "
            "chance, or a correlated factor, could explain each of these."
        )


def show_selection(
    job: Target, selection: Selection, results: pd.DataFrame, criterion: str, level: float
) -> None:
    job.report.title = "Factors that decide pass or fail"
    job.report.section("Effects")
    leading = results.dropna(subset="effect").head(max(len(selection.selected) + 3, _SHOWN))
    job.figure(
        interval_figure(leading),
        f"Posterior means and {level * 100:g}% intervals, with all factors in the model. The "
        "prior pulls them toward zero. Crosses mark the selected factors refitted alone, which "
        "tends to overstate them.",
        tag="selection/effects",
    )
    columns = ["rank", "factor", "selected", "effect", "effect_low", "effect_high", "factor_sd"]
    rounded = {name: leading[name].round(2) + 0.0 for name in columns[3:6]}  # + 0.0: never -0
    job.report.table(leading[columns].assign(**rounded), most=len(leading))
    job.report.section("Path")
    job.figure(
        path_figure(selection, criterion),
        "As the credible region shrinks, its sparsest point needs more factors (left). The "
        "selected model has the least criterion along that order (right).",
        tag="selection/path",
    )
    for size, score in enumerate(selection.scores):
        job.board.scalars({f"selection/{criterion}": score}, size)


def show_comparison(
    job: Target, selections: dict[str, Selection], verdict: str, *, agree: bool
) -> None:
    if agree and all(selection.established for selection in selections.values()):
        job.say(verdict)
    job.report.section("Tight and smooth priors")
    job.report.text(
        f"{verdict} The tight prior suits a few separate effects. The smooth one suits an effect "
        "that correlated factors share, of which the tight prior keeps only one."
    )
    if either := list(dict.fromkeys(name for s in selections.values() for name in s.selected)):
        table = {"factor": either}
        for name, selection in selections.items():
            table[f"{PRIOR_KINDS[name]} ({name})"] = [
                f"{'selected' if factor in selection.selected else 'not selected'}, "
                f"rank {selection.order.index(factor) + 1}"
                for factor in either
            ]
        job.report.table(pd.DataFrame(table))


def show_chains(job: Target, selection: Selection, metrics: Mapping[str, Any]) -> None:
    posterior, diagnostics = selection.posterior, selection.diagnostics
    leading = [0, *selection.path.order[:6]]
    traces = np.dstack([posterior.log_likelihoods, posterior.draws[:, :, leading]])
    names = ["log likelihood", *diagnostics["name"][: len(leading)]]
    job.report.section("Chains")
    job.report.facts(
        {
            "Sweeps after burn-in, all chains": posterior.sweeps,
            "Largest R-hat of the leading factors": f"{metrics['r_hat']:.3f}",
            "Least effective sample size": f"{metrics['ess']:,.0f}",
        }
    )
    show_traces(
        job,
        traces,
        names,
        "One colour a chain; they should look alike. A doubtful factor jumps to and from zero.",
    )
