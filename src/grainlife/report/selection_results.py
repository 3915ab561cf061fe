"""What task=select says and shows about a selection."""

import numpy as np
import pandas as pd

from grainlife.bayes import Selection
from grainlife.bayes.priors import PRIOR_KINDS
from grainlife.problems import listed
from grainlife.report.chains import log_traces, trace_figure
from grainlife.report.selection import interval_figure, path_figure
from grainlife.report.target import Target

_SHOWN = 12


def summarise(
    job: Target, selection: Selection, rows: pd.DataFrame, prior: str, criterion: str
) -> None:
    """The metrics and the headline. `rows` has each row's `passes` and `trials`."""
    passes, trials = rows["passes"], rows["trials"]
    job.metrics.update(
        selected=selection.selected_columns,
        established=selection.established,
        shuffle_p_value=selection.p_value,
        order=selection.candidates.columns_of(selection.order),
        n=int(np.count_nonzero(trials)),
        tests=int(trials.sum()),
        passes=int(passes.sum()),
        prior=prior,
        criterion=criterion,
        scores=selection.scores.tolist(),
        sweeps=selection.posterior.sweeps,
        r_hat=float(selection.diagnostics["r_hat"].max()),
        ess=float(selection.diagnostics["ess"].min()),
    )
    counted = f"{trials.sum():,} tests, {passes.sum():,} passed."
    selected = (
        f"{criterion.upper()} selected {len(selection.selected)} of {len(selection.order):,} "
        f"factors, with prior={prior}."
    )
    shuffles = f"(p = {selection.p_value:.3f}, against shuffled results)"
    if selection.established:
        job.say(f"{counted} Some factor matters {shuffles}. {selected}")
    elif selection.selected:
        job.say(f"No factor is established {shuffles}. {counted}")
        job.say(f"{selected} These are only leads to test: {listed(selection.selected, 20)}.")
    else:
        job.say(f"No factor is established. {counted} {selected}")


def say_effects(job: Target, results: pd.DataFrame, level: float) -> None:
    """Which way the selected factors of `Selection.table` act, and which are unsure."""
    chosen = results[results["selected"]]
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


def compare_priors(job: Target, selections: dict[str, Selection], verdict: str) -> None:
    ours, theirs = (selection.selected for selection in selections.values())
    agree = set(ours) == set(theirs)
    job.metrics.update(
        priors_agree=agree,
        selected_by_prior={name: s.selected_columns for name, s in selections.items()},
    )
    if agree and all(selection.established for selection in selections.values()):
        job.say(verdict)
    job.report.section("Tight and smooth priors")
    job.report.text(
        f"{verdict} The tight prior suits a few separate effects. The smooth one suits an effect "
        "that correlated factors share, of which the tight prior keeps only one."
    )
    if either := list(dict.fromkeys([*ours, *theirs])):
        table = {"factor": either}
        for name, selection in selections.items():
            table[f"{PRIOR_KINDS[name]} ({name})"] = [
                f"{'selected' if factor in selection.selected else 'not selected'}, "
                f"rank {selection.order.index(factor) + 1}"
                for factor in either
            ]
        job.report.table(pd.DataFrame(table))


def show_chains(job: Target, selection: Selection) -> None:
    posterior, diagnostics = selection.posterior, selection.diagnostics
    leading = [0, *selection.path.order[:6]]
    traces = np.dstack([posterior.log_likelihoods, posterior.draws[:, :, leading]])
    names = ["log likelihood", *diagnostics["name"][: len(leading)]]
    log_traces(job.board, traces, names)
    job.report.section("Chains")
    job.report.facts(
        {
            "Sweeps after burn-in, all chains": posterior.sweeps,
            "Largest R-hat of the leading factors": f"{diagnostics['r_hat'].max():.3f}",
            "Least effective sample size": f"{diagnostics['ess'].min():,.0f}",
        }
    )
    job.figure(
        trace_figure(traces, names),
        "One colour a chain; they should look alike. A doubtful factor jumps to and from zero.",
    )
