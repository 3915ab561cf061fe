"""What task=combine says and shows."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from grainlife.evidence import Combination
from grainlife.report.combination import densities_figure, influence_figure, sources_figure
from grainlife.report.target import Target

_TITLES = {
    "blue": "Classical (BLUE)",
    "prior": "Prior",
    "likelihood": "Likelihood",
    "posterior": "Bayesian posterior",
}


def _to_precision(value: float, sd: float) -> str:
    """A value to the third digit of its sd, however many digits that takes.

    >>> _to_precision(1000.12345, 0.02), _to_precision(123456.7, 5000)
    ('1,000.1235', '123,457')
    """
    return f"{value:,.{max(0, 2 - math.floor(math.log10(sd)))}f}"


def combination_report(
    job: Target, result: Combination, metrics: Mapping[str, Any], concentration: float
) -> None:
    """`metrics` has the `level`, and each estimate's `mean`, `sd`, `low` and `high`."""
    report, level, sources = job.report, metrics["level"], result.sources
    percent = f"{100 * level:g}%"
    estimates = pd.DataFrame(
        {"estimate": title, **{key: _to_precision(row[key], row["sd"]) for key in row}}
        for name, title in _TITLES.items()
        if (row := metrics[name])["mean"] is not None
    )
    for title, mean, sd, low, high in estimates.to_numpy():
        job.say(f"{title}: {mean}, sd {sd}, {percent} interval {low} to {high}.")
    report.title = "Combined estimate"
    report.section("Classical beside Bayesian")
    report.text(
        "The BLUE takes every source as an unbiased measurement, so each one narrows it. The "
        "posterior takes the experts and codes as rival opinions, of which one is right, and "
        "updates them with the experiments. The two should not differ wildly."
    )
    report.table(estimates)
    if result.prior is None:
        job.say("There is no expert or code, so the posterior rests on the experiments alone.")
    if result.likelihood is None:
        job.say("There is no experiment, so the posterior is the prior.")
    job.figure(sources_figure(result, level), f"Means and {percent} intervals.")
    job.figure(densities_figure(result), "How the experiments update the prior.")
    if len(sources) > 1:
        report.section("Influence of each source")
        job.figure(
            influence_figure(result),
            "A source's pull, or shift, is the mean with it less the mean without it.",
        )
        report.text("conflict_z is how many sds a source lies from what the others predict for it.")
        columns = ["name", "kind", "mean", "total_sd", "blue_weight", "blue_shift"]
        report.table(sources[[*columns, "posterior_shift", "conflict_z"]])
    if result.posterior_mean_interval is not None and sources["prior_weight"].count() > 1:
        low, high = (_to_precision(x, result.posterior.sd) for x in result.posterior_mean_interval)
        report.section("How much the weights matter")
        report.text(f"The results above use weights={result.weights}. Each scheme gives:")
        report.table(result.schemes)
        report.text(
            f"If the weights are uncertain (Dirichlet, concentration {concentration:g}), "
            f"knowing them would put the posterior mean between {low} and {high} ({percent}). "
            "The posterior's own interval already allows for that."
        )
        weights = sources.filter(regex="^(name|prior_w|posterior_w|uncertain_w)")
        report.table(weights.dropna())
