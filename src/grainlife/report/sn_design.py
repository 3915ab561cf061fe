"""The report's section on `model=sn_curve`: what the tests changed, and what to design to."""

from typing import Any

import numpy as np
import pandas as pd

from grainlife.fatigue.knee_curves import SERIES_SHOWN, KneeCurves
from grainlife.pipeline.diagrams import Diagrams
from grainlife.pipeline.views import View
from grainlife.report.life_curves import in_words
from grainlife.report.page import rounded, shown, with_bounds
from grainlife.report.sn_diagram import design_figure
from grainlife.report.target import Target
from grainlife.survival.combinations import MOST_COMBINATIONS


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
    combinations, stress = view.combinations, view.model.load_scale.label
    last_tests = view.model.tested.last_time[view.model.stratum_codes(combinations.rows)]
    placed = np.flatnonzero(design["design_strength"].notna()).tolist()
    for place in placed if len(design) <= MOST_COMBINATIONS else []:
        line, conditions = design.iloc[place], in_words(combinations.conditions(place))
        at = f" and {conditions}" if conditions else ""
        job.say(
            f"Strength at {shown(line['life'])} cycles{at}, in {stress}: median "
            f"{with_bounds(line, 'median_strength')}; for {100 * line['survival']:g}% survival "
            f"{with_bounds(line, 'design_strength')}."
            + (" No test lasted that long." if line["life"] > last_tests[place] else "")
        )
    if len(design) > 1:
        job.say("design.csv has each curve's fatigue strength, design strength and best next test.")
    if len(design) > 1 or not len(placed):
        return
    line = design.iloc[0]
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
            caption += f" These are {SERIES_SHOWN} of its {len(design)} curves."
        job.figure(figure, caption, tag="design_curve")
    meaning_of_low = "The tests contradict the model, so its low end has no stated confidence."
    if view.bounds_hold:
        meaning_of_low = (
            f"Its low end is stricter: {survival} of all specimens survive it, with "
            f"{(1 + view.level) * 50:g}% confidence."
        )
    job.report.text(
        f"Strengths are in {model.load_scale.label}, at {shown(design['life'].iloc[0])} cycles. "
        f"The design strength allows for scatter and uncertainty. {meaning_of_low} The "
        "next test is the one expected to narrow that interval most. Set model.design_life and "
        "model.survival for others."
    )
    lines = [line for _, line in design.head(20).iterrows()]
    cells = design.head(20).iloc[:, : len(view.combinations.stated)].to_dict("list")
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
