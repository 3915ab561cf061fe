"""The report's section on `model=sn_curve`: what the tests changed, and what to design to."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from grainlife.fatigue.model import SERIES_SHOWN, SNCurveModel
from grainlife.fatigue.summary import population_table, strength_factors
from grainlife.pipeline.stored_tests import View
from grainlife.report.figures import COLOURS, GREY, label, log_axes, new_figure
from grainlife.report.page import rounded, shown, with_bounds
from grainlife.report.sn_diagram import draw_tests
from grainlife.report.target import Target

_BLUE, _ORANGE, _GREEN, _RED = COLOURS[:4]


def point_to_sn_curve(job: Target, view: View) -> None:
    """For another model's report. With a temperature, the tests are more likely of creep."""
    roles = view.model.roles
    if not roles.stress or isinstance(view.model, SNCurveModel):
        return
    text = (
        "If these are fatigue lives in cycles, try model=sn_curve: it adds a knee, a design curve "
        "and a prior learnt from thousands of real S-N series, which helps most with few tests."
    )
    (job.report.text if roles.temperature else job.say)(text)


def _summarise(job: Target, view: View, design: pd.DataFrame) -> None:
    line, stress = design.iloc[0], view.model.roles.stress
    if len(design) > 1:
        job.say("design.csv has each series' fatigue strength, design strength and best next test.")
    if len(design) > 1 or np.isnan(line["design_strength"]):
        return
    job.say(
        f"Strength at {shown(line['life'])} cycles, in {stress}: median "
        f"{with_bounds(line, 'median_strength')}; for {100 * line['survival']:g}% survival "
        f"{with_bounds(line, 'design_strength')}."
        + (
            " No test lasted that long."
            if line["life"] > view.model.spans(view.typical)[1][0]
            else ""
        )
    )
    job.say(
        f"The most telling next test is at {stress} {rounded(line['next_test_stress'])}, stopped "
        f"at {shown(line['next_test_stop_at'])} cycles. It should narrow that last interval by "
        f"{line['next_test_narrowing']:.0%}."
    )


def design_section(job: Target, view: View, design: pd.DataFrame) -> None:
    """`design` is the `design_table` of `view.typical`."""
    model = view.model
    assert isinstance(model, SNCurveModel)
    job.write_csv("design.csv", design)
    if len(design) == 1:
        job.metrics["design"] = design.iloc[0].to_dict()
    _summarise(job, view, design)
    job.report.section("Design curve")
    survival = f"{100 * model.settings.survival:g}%"
    if figure := design_figure(view, design):
        caption = (
            f"One more specimen outlasts the design curve with a chance of {survival}. ASTM E739's "
            "line is the same limit from least squares through the failures alone; it needs three. "
            f"Bands are {view.level:.0%} intervals of the median curve."
        )
        if model.before is not None and not model.pooled:
            caption += " Before the tests, the prior knows only the stresses that were chosen."
        if len(design) > SERIES_SHOWN:
            caption += f" These are the {SERIES_SHOWN} largest of {len(design)} series."
        job.figure(figure, caption, tag="design_curve")
    job.report.text(
        f"Strengths are in {model.roles.stress}, at {shown(model.settings.design_life)} cycles. "
        "The design strength allows for scatter and for doubt. Its low end is stricter: "
        f"{survival} of all specimens survive it, with {(1 + view.level) * 50:g}% confidence. The "
        "next test is the one expected to narrow that interval most. Set model.design_life and "
        "model.survival for others."
    )
    lines = [line for _, line in design.head(20).iterrows()]
    cells = {design.columns[0]: [line.iloc[0] for line in lines]} if model.strata_column else {}
    for name in ("median_strength", "design_strength"):
        cells[name.replace("_", " ")] = [with_bounds(line, name) for line in lines]
    cells["by E739"] = [rounded(line["e739_design_strength"]) for line in lines]
    cells["knee, cycles"] = [with_bounds(line, "knee_life") for line in lines]
    cells["next test"] = [rounded(line["next_test_stress"]) for line in lines]
    cells["warning"] = [line["warning"] for line in lines]
    job.report.table(pd.DataFrame(cells))


def archive_section(job: Target, view: View, effects: pd.DataFrame) -> None:
    """What task=finetune will start from. `effects` is the fit's `effect_table`."""
    model = view.model
    if not isinstance(model, SNCurveModel):
        return
    if len(model.strata) > 1:
        population = population_table(model, view.level)
        job.metrics["population"] = population.to_dict("records")
        job.report.section("How the series vary")
        job.report.text(
            f"What to expect of one more series like these {len(model.strata)}, with covariates at "
            f"their means and {view.level:.0%} intervals. task=finetune takes this as the prior of "
            "a new grade."
        )
        job.report.table(population)
    if len(factors := strength_factors(model, effects, view.level)):
        job.metrics["strength_factors"] = factors.to_dict("records")
        job.report.section("What shifts the strength")
        job.report.text(
            "A covariate multiplies the strength at every life, and in every series, by one factor."
        )
        job.report.table(factors.rename(columns={"factor": "factor on strength"}))


def design_figure(view: View, design: pd.DataFrame) -> Figure | None:
    """A panel for each of the first few series that has a curve."""
    model = view.model
    assert isinstance(model, SNCurveModel)
    codes = model.stratum_codes(view.typical)
    drawable = (codes >= 0) & (codes < SERIES_SHOWN) & design["design_strength"].notna().to_numpy()
    places = sorted(np.flatnonzero(drawable), key=lambda place: codes[place])
    if not places:
        return None
    columns, rows = min(len(places), 2), 1 + (len(places) > 2)
    width, height = (7.5, 5.2) if columns == 1 else (9, 0.8 + 3.3 * rows)
    figure, grid = new_figure(rows, columns, width=width, height=height, squeeze=False)
    entries: dict[str, Any] = {}
    for axes, place in zip(grid.flat, places, strict=False):
        _draw_panel(axes, model, view, view.typical.iloc[[place]], design.iloc[place])
        handles, names = axes.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
    for axes in grid.flat[len(places) :]:
        axes.set_axis_off()
    style: dict[str, Any] = {"ncols": 4, "frameon": False, "fontsize": 9, "handletextpad": 1.2}
    figure.legend(entries.values(), entries, loc="outside upper center", **style)
    return figure


def _draw_panel(
    axes: Any, model: SNCurveModel, view: View, row: pd.DataFrame, line: pd.Series
) -> None:
    code, tested, failed = model.stratum_codes(row)[0], model.tested, 1 - model.settings.survival
    first = min(tested.first_failure[code], tested.last_time[code], model.settings.design_life) / 4
    last = max(tested.last_time[code], line["next_test_stop_at"]) * 3
    cycles = np.geomspace(max(first, last / 1e9), last, 40)
    after = model.specimens(row)[0]
    stages = [("median" if model.before is None else "median after them", after, _BLUE, "-")]
    if model.before is not None:
        stages.insert(
            0, ("median before the tests", model.specimens(row, before=True)[0], GREY, "--")
        )
    for name, curves, colour, style in stages:
        median = curves.strength(cycles, 0.5)
        axes.plot(cycles, median, style, color=colour, label=name)
        if model.has_intervals:
            band = curves.strength_bounds(cycles, 0.5, view.level)
            alpha = 0.22 if curves is after else 0.12
            axes.fill_between(cycles, *band, color=colour, alpha=alpha, linewidth=0)
    design, survival = after.strength(cycles, failed), f"{100 * model.settings.survival:g}%"
    axes.plot(cycles, design, color=_RED, linewidth=2, label=f"design curve, {survival}")
    bottom = min(design[-1], tested.least_stress[code], line["next_test_stress"]) / 1.3
    top = max(median[0], tested.greatest_stress[code]) * 1.1
    if e739 := tested.lines[code]:
        stresses = np.geomspace(bottom, top, 60)
        lives = e739.life(stresses, failed).clip(cycles[0] / 10, last * 10)
        axes.plot(lives, stresses, ":", color=_ORANGE, linewidth=2, label=f"ASTM E739, {survival}")
    axes.axhline(line["next_test_stress"], color=_GREEN, linewidth=1, label="next test")
    if view.tests:
        own = view.tests[model.stratum_codes(view.tests.frame) == code]
        draw_tests(axes, own, str(model.roles.stress))
    log_axes(axes, x=(cycles[0], last), y=(bottom, top))
    axes.set(xlabel=label(view.life_unit), ylabel=label(model.roles.stress))
    if len(view.typical) > 1:
        axes.set_title(label(f"{model.strata_column} {model.strata[code]}"), fontsize=10)
