"""The results that task=system and task=aging show, however the components were estimated."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from grainlife.covariates.pass_fail_check import Contradiction
from grainlife.pipeline.system_analysis import convergence, prior_summaries
from grainlife.pipeline.system_reliability import CutSets, SystemReliability
from grainlife.problems import listed
from grainlife.report.chains import show_traces
from grainlife.report.page import shown
from grainlife.report.systems import (
    band_figure,
    importance_figure,
    interval_figure,
    selection_figure,
)
from grainlife.report.target import Target
from grainlife.systems import FactorSelection, ReliabilityFit


def system_report(job: Target, result: SystemReliability, criterion: str) -> None:
    inputs, estimate, level = result.inputs, result.estimate, result.inputs.level
    job.report.title = inputs.tree_file.name or "System reliability"
    _say_headline(job, result)
    if estimate.curve is not None and estimate.at_times is not None:
        _show_times(job, estimate.curve, estimate.at_times, level)
    if result.tally is not None:
        _say_classical_bound(
            job, result.tally, inputs.tree.top, confidence(level, estimate.contradictions)
        )
        if estimate.selection:
            _show_selection(job, estimate.selection, criterion, level)
        else:
            updated = estimate.bands[~estimate.bands["unit"].isin(inputs.fixed)]
            _show_update(job, updated, result.tally, level)
    _show_components(job, result.components)
    if result.cut_sets:
        _show_cut_sets(job, result.cut_sets, len(result.components))
    if estimate.fit:
        show_fit(job, estimate.fit)
    if selection := estimate.selection:
        names = selection.diagnostics["name"].tolist()
        first = [names.index(name) for name in selection.order[:6]]
        _show_chains(job, selection, selection.draws, first)


def _say_headline(job: Target, result: SystemReliability) -> None:
    system = result.estimate.bands.iloc[0]
    when = "" if result.time is None else f" by time {result.time:g}"
    if result.estimate.selection:
        when += ", averaged over the tested rows"
    mean, low, high = (shown(system[f"failure_probability{end}"]) for end in ("", "_low", "_high"))
    spread = "exact" if result.exact else f"{100 * result.inputs.level:g}% interval {low} to {high}"
    warning = ": the prior decides" if system.get("prior_decides") else ""
    if result.estimate.contradictions:
        warning = ": the tests contradict this fit"
    job.say(f"Failure probability of {system['unit']}{when}: {mean} ({spread}){warning}.")
    job.say(f"Reliability: {shown(system['reliability'])}.")


def confidence(level: float, contradictions: Sequence[Contradiction]) -> str:
    """The words before a classical bound, which claim none beside a contradiction."""
    return (
        "if they are a fair sample, " if contradictions else f"with {100 * level:g}% confidence, "
    )


def _say_classical_bound(job: Target, tally: pd.DataFrame, top: str, lead: str) -> None:
    """What the system's own tests show, if it has any."""
    for row in tally[tally["unit"] == top].itertuples():
        job.say(
            f"Classical bound, from tests of {top} alone ({row.failures:,} of {row.trials:,} "
            f"failed): {lead}the failure probability is at most "
            f"{shown(row.classical_bound)}."
        )


def _show_times(job: Target, curve: pd.DataFrame, at_times: pd.DataFrame, level: float) -> None:
    """The system's `curve`, and its own rows of `at_times`."""
    job.report.section("Over time")
    job.figure(
        band_figure(curve, axis="Time"),
        f"The system's reliability: the mean and, where there is uncertainty, a {100 * level:g}% "
        "band.",
        tag="reliability",
    )
    own = at_times[at_times["unit"] == curve["unit"].iloc[0]]
    job.report.table(own.iloc[:, 1:6].rename(columns={"age": "time"}))


def _show_update(job: Target, bands: pd.DataFrame, tally: pd.DataFrame, level: float) -> None:
    job.report.section("Before and after the tests")
    job.figure(
        interval_figure(bands, tally),
        f"Means and {100 * level:g}% intervals, with what each unit's own tests show. The system's "
        "prior is the one that its components' priors imply.",
        tag="posterior",
    )


def _show_selection(job: Target, selection: FactorSelection, criterion: str, level: float) -> None:
    chosen = listed(selection.selected, 12) or "none"
    job.say(f"Factors selected by {criterion.upper()}, of {len(selection.order)}: {chosen}.")
    job.report.section("Which factors matter")
    job.figure(
        selection_figure(selection.order, selection.scores, criterion),
        "Factors in the order in which they enter. The least score marks the selected model.",
        tag="selection",
    )
    job.report.text(
        "A coefficient is the change in the component's log odds of passing for one unit of the "
        f"factor, with a {100 * level:g}% interval. Reliabilities use every factor, shrunk by the "
        "prior."
    )
    job.report.table(selection.table, most=len(selection.selected) + 5)


def _show_components(job: Target, components: pd.DataFrame) -> None:
    """Each component, the most important first where the tree is coherent."""
    job.report.section("Components")
    certain = components["reliability_low"].equals(components["reliability_high"])
    if "fussell_vesely" in components:
        components = components.sort_values("fussell_vesely", ascending=False, kind="stable")
        if (share := components["fussell_vesely"].iloc[0]) > 0:
            tied = 1 - 1e-9 if certain else 0.85  # sampling cannot rank shares closer than this
            first = listed(components["component"][components["fussell_vesely"] > share * tied], 4)
            job.say(
                f"Most important: {first}. A perfect one would remove {share:.1%} of that risk."
            )
            job.figure(
                importance_figure(components),
                "Fussell-Vesely: the share of the system's failure probability that a perfect "
                "component would remove. Birnbaum: the chance that its state decides the system's.",
                tag="importance",
            )
    hidden = "_(low|high)$" if certain else "^failure_probability|^classical"
    job.report.table(components.drop(columns=components.filter(regex=hidden).columns))


def _show_cut_sets(job: Target, cut_sets: CutSets, components: int) -> None:
    job.say(f"Minimal cut sets: {cut_sets.count:,}, among {components:,} components.")
    if len(cut_sets.likeliest):
        job.report.section("Likeliest minimal cut sets")
        job.report.text(
            "The system fails once all components of any one set have. Several sets can "
            "fail together, so the probabilities of all add up to more than the system's."
        )
        job.report.table(cut_sets.likeliest)


def show_fit(job: Target, fit: ReliabilityFit) -> None:
    """The priors in words, and the chains."""
    priors = pd.DataFrame({"component": name, **row} for name, row in prior_summaries(fit).items())
    job.report.section("Priors")
    if "overlap" in priors:
        job.report.text(
            "A range is one standard deviation either way, about two chances in three. The overlap "
            "is the prior probability that reliability rises with age."
        )
    job.report.table(priors)
    worst = np.argsort(fit.diagnostics["ess"].to_numpy())[:6].tolist()
    _show_chains(job, fit, fit.traces, worst)


def _show_chains(
    job: Target, sampled: ReliabilityFit | FactorSelection, draws: np.ndarray, traced: Sequence[int]
) -> None:
    diagnostics, worst = sampled.diagnostics, convergence(sampled)
    job.say(
        f"The chains {'mixed' if sampled.mixed else 'have NOT mixed'}: R-hat at most "
        f"{worst['max_r_hat']:.3f}, at least {worst['min_ess']:,.0f} effective draws."
    )
    job.report.section("Chains")
    names = diagnostics["name"].iloc[traced].tolist()
    caption = "Chains that have mixed overlap, and do not drift."
    show_traces(job, draws[:, :, traced], names, caption)
    job.report.table(diagnostics.sort_values("r_hat", ascending=False), most=6)
