"""What task=select says and shows about a selection."""

import numpy as np
import pandas as pd
from omegaconf import DictConfig

from grainlife.bayes import Selection
from grainlife.io.draws import write_draws
from grainlife.job import Job
from grainlife.problems import listed, warn
from grainlife.report.chains import log_traces, trace_figure
from grainlife.report.selection import interval_figure, path_figure

_KINDS = {"normal_gamma": "tight", "laplace": "smooth", "normal": "smooth"}
_SHOWN = 12


def summarise(
    job: Job,
    cfg: DictConfig,
    selection: Selection,
    results: pd.DataFrame,
    passes: np.ndarray,
    trials: np.ndarray,
) -> None:
    chosen = results[results["selected"]]
    unsure = chosen[(chosen["effect_low"] <= 0) & (chosen["effect_high"] >= 0)]["factor"].tolist()
    job.metrics.update(
        selected=selection.selected_columns,
        order=selection.candidates.columns_of(selection.order),
        n=int(np.count_nonzero(trials)),
        tests=int(trials.sum()),
        passes=int(passes.sum()),
        prior=cfg.prior.name,
        criterion=cfg.criterion,
        scores=selection.scores.tolist(),
        sweeps=selection.posterior.sweeps,
        r_hat=float(selection.diagnostics["r_hat"].max()),
        ess=float(selection.diagnostics["ess"].min()),
    )
    job.say(
        f"{trials.sum():,.0f} tests, {passes.sum():,.0f} passed. {cfg.criterion.upper()} selected "
        f"{len(chosen)} of {len(results):,} factors, with prior={cfg.prior.name}."
    )
    for sign, effect in ((1, "more"), (-1, "less")):
        if names := chosen["factor"][np.sign(chosen["refitted_effect"]) == sign].tolist():
            job.say(f"A pass is {effect} likely with more of: {listed(names, 20)}.")
    if unsure:
        job.say(
            f"The {cfg.level * 100:g}% interval includes no effect for {listed(unsure, 20)}: "
            "chance, or a correlated factor, could explain each of these."
        )


def show_selection(job: Job, cfg: DictConfig, selection: Selection, results: pd.DataFrame) -> None:
    job.report.title = "Factors that decide pass or fail"
    job.report.section("Effects")
    leading = results.dropna(subset="effect").head(max(len(selection.selected) + 3, _SHOWN))
    job.figure(
        interval_figure(leading),
        f"Posterior means and {cfg.level * 100:g}% intervals, with all factors in the model. The "
        "prior pulls them toward zero. Crosses mark the selected factors refitted alone, which "
        "tends to overstate them.",
        tag="selection/effects",
    )
    columns = ["rank", "factor", "selected", "effect", "effect_low", "effect_high", "factor_sd"]
    rounded = {name: leading[name].round(2) + 0.0 for name in columns[3:6]}  # + 0.0: never -0
    job.report.table(leading[columns].assign(**rounded), most=len(leading))
    job.report.section("Path")
    job.figure(
        path_figure(selection, cfg.criterion),
        "As the credible region shrinks, its sparsest point needs more factors (left). The "
        "selected model has the least criterion along that order (right).",
        tag="selection/path",
    )
    for size, score in enumerate(selection.scores):
        job.board.scalars({f"selection/{cfg.criterion}": score}, size)


def compare_priors(job: Job, selections: dict[str, Selection]) -> None:
    (first, ours), (second, theirs) = ((name, s.selected) for name, s in selections.items())
    agree = set(ours) == set(theirs)
    job.metrics.update(
        priors_agree=agree,
        selected_by_prior={name: s.selected_columns for name, s in selections.items()},
    )
    job.report.section("Tight and smooth priors")
    if agree:
        verdict = "The tight and the smooth prior select the same factors."
        job.say(verdict)
    else:
        sides = [
            f"only the {_KINDS[name]} one ({name}) selects {listed(only)}"
            for name, own, other in ((first, ours, theirs), (second, theirs, ours))
            if (only := [factor for factor in own if factor not in other])
        ]
        verdict = f"The tight and the smooth prior disagree: {'; '.join(sides)}."
        warn(f"{verdict} The tests alone do not settle these.")
    job.report.text(
        f"{verdict} The tight prior suits a few separate effects. The smooth one suits an effect "
        "that correlated factors share, of which the tight prior keeps only one."
    )
    if either := list(dict.fromkeys([*ours, *theirs])):
        table = {"factor": either}
        for name, selection in selections.items():
            table[f"{_KINDS[name]} ({name})"] = [
                f"{'selected' if factor in selection.selected else 'not selected'}, "
                f"rank {selection.order.index(factor) + 1}"
                for factor in either
            ]
        job.report.table(pd.DataFrame(table))


def show_chains(job: Job, selection: Selection) -> None:
    posterior, diagnostics = selection.posterior, selection.diagnostics
    write_draws(
        job.folder / "draws.nc",
        {"intercept": posterior.draws[:, :, 0], "effect": posterior.draws[:, :, 1:]},
        dims={"effect": "factor"},
        coords={"factor": selection.candidates.names},
    )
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
