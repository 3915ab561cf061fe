"""The results that task=system and task=aging show, however the components were estimated."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from grainlife.problems import listed
from grainlife.report.chains import log_traces, trace_figure
from grainlife.report.page import shown
from grainlife.report.systems import (
    band_figure,
    importance_figure,
    interval_figure,
    selection_figure,
)
from grainlife.report.target import Target
from grainlife.systems import FactorSelection, ReliabilityFit
from grainlife.systems.elicitation import ElicitedPrior


def show_system(job: Target, system: pd.Series, when: str, level: float | None) -> None:
    """The headline, from the system's row of bands. `level` is None where the answer is exact."""
    found = system.filter(regex="^(reliability|failure_probability)").astype(float).to_dict()
    job.metrics |= found
    spread = "exact"
    if level:
        job.metrics["level"] = level
        low, high = found["failure_probability_low"], found["failure_probability_high"]
        spread = f"{100 * level:g}% interval {shown(low)} to {shown(high)}"
    mean = shown(found["failure_probability"])
    warning = ": the prior decides" if system.get("decided") else ""
    job.say(f"Failure probability of {system['unit']}{when}: {mean} ({spread}){warning}.")
    job.say(f"Reliability: {shown(found['reliability'])}.")


def show_classical_bound(job: Target, tally: pd.DataFrame, top: str, level: float) -> None:
    """What the system's own tests show, if it has any."""
    for row in tally[tally["unit"] == top].itertuples():
        job.metrics["classical_bound"] = row.classical_bound
        job.say(
            f"Classical bound, from tests of {top} alone ({row.failures:,} of {row.trials:,} "
            f"failed): with {100 * level:g}% confidence, the failure probability is at most "
            f"{shown(row.classical_bound)}."
        )


def show_times(job: Target, curve: pd.DataFrame, asked: pd.DataFrame, level: float) -> None:
    """The system's `curve`, and its rows among those `asked` for."""
    job.report.section("Over time")
    job.figure(
        band_figure(curve, axis="Time"),
        f"The system's reliability: the mean and, where there is uncertainty, a {100 * level:g}% "
        "band.",
        tag="reliability",
    )
    own = asked[asked["unit"] == curve["unit"].iloc[0]]
    job.report.table(own.iloc[:, 1:6].rename(columns={"age": "time"}))


def show_update(job: Target, bands: pd.DataFrame, tally: pd.DataFrame, level: float) -> None:
    job.report.section("Before and after the tests")
    job.figure(
        interval_figure(bands, tally),
        f"Means and {100 * level:g}% intervals, with what each unit's own tests show. The system's "
        "prior is the one that its components' priors imply.",
        tag="posterior",
    )


def show_selection(job: Target, selection: FactorSelection, criterion: str, level: float) -> None:
    job.metrics |= {"selected": selection.selected, "order": selection.order}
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


def show_components(job: Target, components: pd.DataFrame) -> None:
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


def show_cut_sets(job: Target, count: int, likeliest: pd.DataFrame, components: int) -> None:
    job.metrics["minimal_cut_sets"] = count
    job.say(f"Minimal cut sets: {count:,}, among {components:,} components.")
    if len(likeliest):
        job.report.section("Likeliest minimal cut sets")
        job.report.text(
            "The system fails once all components of any one set have. Several sets can "
            "fail together, so the probabilities of all add up to more than the system's."
        )
        job.report.table(likeliest)


def show_fit(job: Target, fit: ReliabilityFit) -> None:
    """The priors in words, and the chains."""
    rows: dict[str, dict[str, object]] = {}
    for name, prior in fit.priors.items():
        rows[name] = {"prior": str(prior)}
        if isinstance(prior, ElicitedPrior):
            rows[name] |= {"overlap": prior.overlap, "max_overlap": prior.max_overlap}
    job.metrics["priors"] = rows
    priors = pd.DataFrame({"component": name, **row} for name, row in rows.items())
    job.report.section("Priors")
    if "overlap" in priors:
        job.report.text(
            "A range is one standard deviation either way, about two chances in three. The overlap "
            "is the prior probability that reliability rises with age."
        )
    job.report.table(priors)
    worst = np.argsort(fit.diagnostics["ess"].to_numpy())[:6].tolist()
    _show_chains(job, fit.traces, fit.diagnostics, fit.mixed, worst)


def show_factor_chains(job: Target, selection: FactorSelection) -> None:
    names = selection.diagnostics["name"].tolist()
    first = [names.index(name) for name in selection.order[:6]]
    _show_chains(job, selection.draws, selection.diagnostics, selection.mixed, first)


def _show_chains(
    job: Target, draws: np.ndarray, diagnostics: pd.DataFrame, mixed: bool, traced: Sequence[int]
) -> None:
    r_hat, ess, names = diagnostics["r_hat"].max(), diagnostics["ess"].min(), diagnostics["name"]
    job.metrics |= {"max_r_hat": r_hat, "min_ess": ess, "mixed": mixed}
    verdict = "mixed" if mixed else "have NOT mixed"
    job.say(
        f"The chains {verdict}: R-hat at most {r_hat:.3f}, at least {ess:,.0f} effective draws."
    )
    job.report.section("Chains")
    few = draws[:, :, traced], names.iloc[traced].tolist()
    job.figure(trace_figure(*few), "Chains that have mixed overlap, and do not drift.")
    log_traces(job.board, *few)
    job.report.table(diagnostics.sort_values("r_hat", ascending=False), most=6)
