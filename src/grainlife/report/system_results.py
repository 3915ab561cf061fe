"""The results that task=system and task=aging show, however the components were estimated."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from grainlife.io.draws import write_draws
from grainlife.job import Job
from grainlife.pipeline.system_inputs import SystemInputs
from grainlife.problems import listed, notice, warn
from grainlife.report.chains import log_traces, trace_figure
from grainlife.report.page import shown
from grainlife.report.systems import importance_figure
from grainlife.systems import ReliabilityFit, TreeAnalysis
from grainlife.systems.compiler import TooLarge
from grainlife.systems.curves import summarised
from grainlife.systems.elicitation import ElicitedPrior


def show_system(job: Job, inputs: SystemInputs, failure: np.ndarray, when: str) -> None:
    """The headline, from draws of the system's failure probability."""
    tree = inputs.tree
    found = {key: float(value) for key, value in summarised(failure).items()}
    low, high = found["failure_probability_low"], found["failure_probability_high"]
    job.metrics |= found | {"components": len(tree.components), "coherent": tree.coherent}
    spread = f"95% interval {shown(low)} to {shown(high)}" if len(failure) > 1 else "exact"
    mean, reliability = shown(found["failure_probability"]), shown(found["reliability"])
    job.say(f"Failure probability of {tree.top}{when}: {mean} ({spread}).")
    job.say(f"Reliability: {reliability}.")


def show_structure(
    job: Job,
    inputs: SystemInputs,
    analysis: TreeAnalysis,
    chances: Mapping[str, np.ndarray],
    most_cut_sets: int,
    *,
    joint: Mapping[str, np.ndarray] | None = None,
) -> None:
    """Components, importance and cut sets. Give `joint` cases if `chances` are averages of them."""
    tree = inputs.tree
    components = pd.DataFrame(
        {"component": name, "source": inputs.origin(name), **summarised(chances[name])}
        for name in inputs.components
    )
    if inputs.table:
        tally = inputs.table.tests.tally().set_index("unit")[["trials", "failures"]]
        components = components.join(tally.reindex(tree.components, fill_value=0), on="component")
    job.report.section("Components")
    ranked = components
    if tree.coherent:
        components = components.join(analysis.importance(joint or chances), on="component")
        ranked = components.sort_values("fussell_vesely", ascending=False, kind="stable")
        if (share := ranked["fussell_vesely"].iloc[0]) > 0:
            first = listed(ranked["component"][ranked["fussell_vesely"] > share * (1 - 1e-9)], 4)
            job.say(
                f"Most important: {first}. A perfect one would remove {share:.1%} of that risk."
            )
            job.figure(
                importance_figure(ranked),
                "Fussell-Vesely: the share of the system's failure probability that a perfect "
                "component would remove. Birnbaum: the chance that its state decides the system's.",
                tag="importance",
            )
    job.write_csv("components.csv", components)
    certain = all(len(q) == 1 for q in chances.values())
    hidden = "_(low|high)$" if certain else "^failure_probability"
    job.report.table(ranked.drop(columns=ranked.filter(regex=hidden).columns))
    if tree.coherent:
        _show_cut_sets(job, analysis, chances, most_cut_sets)
    else:
        notice(
            "The tree has NOT or XOR gates. Its probability is exact, but minimal cut sets and "
            "importance need a coherent tree, so they are not given."
        )


def _show_cut_sets(
    job: Job, analysis: TreeAnalysis, chances: Mapping[str, np.ndarray], most: int
) -> None:
    try:
        count = job.metrics["minimal_cut_sets"] = analysis.cut_set_count()
    except TooLarge as error:
        warn(f"The minimal cut sets are not given. {error}")
        return
    means = {name: q.mean() for name, q in chances.items()}
    sets = [
        (", ".join(names), len(names), p) for names, p in analysis.likeliest_cut_sets(means, most)
    ]
    likeliest = pd.DataFrame(sets, columns=["components", "size", "probability"])
    job.write_csv("cut_sets.csv", likeliest)
    job.say(f"Minimal cut sets: {count:,}, among {len(chances):,} components.")
    if sets:
        job.report.section("Likeliest minimal cut sets")
        job.report.text(
            "The system fails once all components of any one set have. Several sets can "
            "fail together, so the probabilities of all add up to more than the system's."
        )
        job.report.table(likeliest)


def show_fit(job: Job, fit: ReliabilityFit) -> None:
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
    show_chains(job, fit.traces, fit.diagnostics, fit.mixed, worst)


def show_chains(
    job: Job, draws: np.ndarray, diagnostics: pd.DataFrame, mixed: bool, traced: Sequence[int]
) -> None:
    r_hat, ess, names = diagnostics["r_hat"].max(), diagnostics["ess"].min(), diagnostics["name"]
    job.metrics |= {"max_r_hat": r_hat, "min_ess": ess, "mixed": mixed}
    verdict = "mixed" if mixed else "have NOT mixed"
    job.say(
        f"The chains {verdict}: R-hat at most {r_hat:.3f}, at least {ess:,.0f} effective draws."
    )
    job.write_csv("diagnostics.csv", diagnostics)
    labels = {"dims": {"value": "quantity"}, "coords": {"quantity": names.tolist()}}
    write_draws(job.folder / "draws.nc", {"value": draws}, **labels)
    job.report.section("Chains")
    few = draws[:, :, traced], names.iloc[traced].tolist()
    job.figure(trace_figure(*few), "Chains that have mixed overlap, and do not drift.")
    log_traces(job.board, *few)
    job.report.table(diagnostics.sort_values("r_hat", ascending=False), most=6)
