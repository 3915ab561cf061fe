"""The report's section on `model=sn_curve`: what the tests changed, and what to design to."""

from typing import Any

import numpy as np
import pandas as pd

from grainlife.fatigue.knee_curves import SERIES_SHOWN, KneeCurves
from grainlife.pipeline.diagrams import Diagrams
from grainlife.pipeline.views import View
from grainlife.report.page import rounded, shown, with_bounds
from grainlife.report.sn_diagram import design_figure
from grainlife.report.target import Target


def point_to_sn_curve(job: Target, view: View) -> None:
    """For another model's report. With a temperature, the tests are more likely of creep."""
    roles = view.model.roles
    if not roles.stress or view.design is not None:
        return
    text = (
        "If these are fatigue lives in cycles, try model=sn_curve: it adds a knee, a design curve "
        "and a prior learnt from thousands of real S-N series, which helps most with few tests."
    )
    (job.report.text if roles.temperature else job.say)(text)


def _summarise(job: Target, view: View, design: pd.DataFrame) -> None:
    line, stress = design.iloc[0], view.model.load_scale.label
    if len(design) > 1:
        job.say("design.csv has each series' fatigue strength, design strength and best next test.")
    if len(design) > 1 or np.isnan(line["design_strength"]):
        return
    last_test = view.model.tested.last_time[view.model.stratum_codes(view.typical)[0]]
    job.say(
        f"Strength at {shown(line['life'])} cycles, in {stress}: median "
        f"{with_bounds(line, 'median_strength')}; for {100 * line['survival']:g}% survival "
        f"{with_bounds(line, 'design_strength')}."
        + (" No test lasted that long." if line["life"] > last_test else "")
    )
    job.say(
        f"The most telling next test is at {stress} {rounded(line['next_test_stress'])}, stopped "
        f"at {shown(line['next_test_stop_at'])} cycles. It should narrow that last interval by "
        f"{line['next_test_narrowing']:.0%}."
    )


def design_section(job: Target, diagrams: Diagrams) -> None:
    view, model, design = diagrams.view, diagrams.view.model, diagrams.view.design
    if design is None:
        return
    _summarise(job, view, design)
    job.report.section("Design curve")
    survival = f"{100 * design['survival'].iloc[0]:g}%"
    if figure := design_figure(diagrams):
        caption = (
            f"One more specimen outlasts the design curve with a chance of {survival}. ASTM E739's "
            "line is the same limit from least squares through the failures alone; it needs three. "
            f"Bands are {view.level:.0%} intervals of the median curve."
        )
        if isinstance(model.curves, KneeCurves) and model.curves.before and not model.curves.pooled:
            caption += " Before the tests, the prior knows only the stresses that were chosen."
        if len(design) > SERIES_SHOWN:
            caption += f" These are the {SERIES_SHOWN} largest of {len(design)} series."
        job.figure(figure, caption, tag="design_curve")
    job.report.text(
        f"Strengths are in {model.load_scale.label}, at {shown(design['life'].iloc[0])} cycles. "
        "The design strength allows for scatter and uncertainty. Its low end is stricter: "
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


def archive_section(job: Target, view: View, metrics: dict[str, Any]) -> None:
    """What task=finetune will start from."""
    if "population" in metrics:
        job.report.section("How the series vary")
        job.report.text(
            f"What to expect of one more series like these {len(view.model.strata)}, with "
            f"covariates at their means and {view.level:.0%} intervals. task=finetune takes this "
            "as the prior of a new grade."
        )
        job.report.table(pd.DataFrame(metrics["population"]))
    if "strength_factors" in metrics:
        factors = pd.DataFrame(metrics["strength_factors"])
        job.report.section("What shifts the strength")
        job.report.text(
            "A covariate multiplies the strength at every life, and in every series, by one factor."
        )
        job.report.table(factors.rename(columns={"factor": "factor on strength"}))
