"""What task=aging says and shows."""

import pandas as pd

from grainlife.pipeline.sampling import evenly_spaced
from grainlife.pipeline.system_aging import BAND_COLUMNS, Aging
from grainlife.report.page import shown
from grainlife.report.system_results import confidence, show_fit
from grainlife.report.systems import band_figure, line_figure, overlap_figure
from grainlife.report.target import Target
from grainlife.systems import ReliabilityFit

_MOST_PANELS = 12


def aging_report(job: Target, aging: Aging) -> None:
    level = aging.inputs.level
    job.report.title = aging.inputs.tree_file.name or "Aging"
    _say_headline(job, aging.system, aging.last_test, level)
    _show_system(job, aging)
    _show_parts(job, aging.bands[aging.bands["unit"] != aging.inputs.tree.top], aging.tally)
    _show_lines(job, aging.fit, aging.lines, level)
    if aging.sensitivity is not None:
        _show_overlaps(job, aging.sensitivity, aging.last_test, level)
    show_fit(job, aging.fit)


def _say_headline(job: Target, system: pd.DataFrame, last_test: float, level: float) -> None:
    job.say(
        f"Reliability of {system['unit'].iloc[0]}, with {100 * level:g}% intervals; last test at "
        f"age {last_test:g}."
    )
    for row in evenly_spaced(list(system.dropna(subset="reliability").itertuples()), 4):
        low, high = shown(row.reliability_low), shown(row.reliability_high)
        warning = f": {row.warning}" if row.warning else ""
        job.say(f"At age {row.age:g}: {shown(row.reliability)} ({low} to {high}){warning}.")


def _show_system(job: Target, aging: Aging) -> None:
    """The system's curve, its rows at the ages asked for, and what its own tests show."""
    bands, tally, top, level = aging.bands, aging.tally, aging.inputs.tree.top, aging.inputs.level
    job.report.section("The system")
    job.figure(
        band_figure(bands[bands["unit"] == top], tally=tally, last_test=tally["age"].max()),
        f"Means and {100 * level:g}% bands. The dashed line is the last test; past it, the model "
        "extrapolates.",
        tag="system",
    )
    job.report.table(aging.system[["age", *BAND_COLUMNS, "warning"]])
    own = tally[tally["unit"] == top].drop(columns="unit")
    if len(own):
        best = own.nlargest(4, "trials").sort_values("age")
        bounds = ", ".join(
            f"{shown(1 - r.classical_bound)} at age {r.age:g} ({r.failures:,} of {r.trials:,} "
            "failed)"
            for r in best.itertuples()
        )
        lead = confidence(level, aging.fit.contradictions)
        job.say(
            f"Classical bound, from tests of {top} alone: {lead}reliability is at least {bounds}."
        )
        job.report.text("The system's own tests, and the bound on its failure probability:")
        job.report.table(own, most=12)


def _show_parts(job: Target, parts: pd.DataFrame, tally: pd.DataFrame) -> None:
    weakest = parts.groupby("unit")["reliability"].min().nsmallest(_MOST_PANELS).index
    job.report.section("Components and subsystems")
    which = "The least reliable" if parts["unit"].nunique() > len(weakest) else "Each one"
    job.figure(
        band_figure(parts[parts["unit"].isin(weakest)], tally=tally, last_test=tally["age"].max()),
        f"{which}, with the share of its own tests that passed.",
        tag="components",
    )


def _show_lines(job: Target, fit: ReliabilityFit, lines: pd.DataFrame, level: float) -> None:
    job.report.section("Intercepts and slopes")
    job.report.text(
        f"The log odds of working are intercept + slope × age: medians and {100 * level:g}% limits."
    )
    job.report.table(lines)
    names = lines["component"].head(_MOST_PANELS).tolist()
    which = f"the first {len(names)} components" if len(lines) > len(names) else "each component"
    job.figure(
        line_figure(fit.prior.lines, fit.posterior.lines, names),
        f"Draws of intercept and slope for {which}, before and after the tests. Below the line, "
        "reliability declines with age. Where the two look alike, the tests have said little.",
        tag="lines",
    )


def _show_overlaps(job: Target, bands: pd.DataFrame, last_test: float, level: float) -> None:
    job.report.section("Sensitivity to the prior")
    job.figure(
        overlap_figure(bands, last_test),
        f"{100 * level:g}% limits with the expert's centres kept and the overlap, the prior "
        "probability that reliability rises with age, varied.",
        tag="sensitivity",
    )
