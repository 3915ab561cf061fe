"""Report sections on fine-tuning: how far the grades differ, and what adapting gained."""

import numpy as np
import pandas as pd

from grainlife.pipeline.fine_tuning import FineTuned
from grainlife.pipeline.views import View
from grainlife.report.figures import (
    COLOURS,
    GREY,
    bar_figure,
    label,
    log_axes,
    new_figure,
    on_log_axis,
)
from grainlife.report.target import Target
from grainlife.transfer import Adaptation
from grainlife.transfer.matching import Matching

_MEANINGS = {
    "shrink": "the source's effects as a prior, updated by the new lives",
    "level": "the source's effects, with only the level of life refitted",
    "source_only": "the source model, unchanged",
    "mmd": "grades matched by the autoencoder, without the new lives",
    "coral": "means and covariances matched, without the new lives",
    "target_only": "a model of the new lives alone",
}
_MOST_BARS = 20


def the_strategy(job: Target, result: Adaptation, *, chosen: bool) -> None:
    job.report.section("Did adapting help?")
    job.say(f"Strategy: {result.strategy}, that is, {_MEANINGS[result.strategy]}.")
    if added_sd := result.model.facts.get("added_doubt"):
        job.report.text(
            f"Intervals are widened for a hazard that may be off by a factor of "
            f"{np.exp(added_sd):.1f} (one standard deviation). That allowance is an assumption; "
            "only lives can test it."
        )
    if result.validation is None:
        job.say("There is no held-out figure, so whether adapting helped is unknown.")
        return
    ours, unchanged = result.validation, result.comparison["source_only"]
    gain = result.gain_over_source
    verdict = "The difference could be chance."
    if abs(gain) > 2 and ours.held_out.groups >= 5:
        verdict = "Adapting helped." if gain > 0 else "Adapting did harm."
    key, score = ("log_score", "log") if ours.lives.inspected.any() else ("ibs", "integrated Brier")
    own, source, alone = (
        getattr(one, key) for one in (ours, unchanged, result.comparison["target_only"])
    )
    job.say(
        f"Held-out {score} score {own:.3f}, against {source:.3f} for the source alone and "
        f"{alone:.3f} for the new tests alone. {verdict}"
    )
    job.board.scalars({f"held_out_ibs/{name}": one.ibs for name, one in result.comparison.items()})
    rows = [
        (name, one.ibs, one.c_index, _MEANINGS[name]) for name, one in result.comparison.items()
    ]
    text = "Each strategy predicts tests that it has not seen; a lower Brier score is better."
    if chosen:
        rows.insert(0, ("auto", ours.ibs, ours.c_index, "the choice, made without those tests"))
        text += (
            " The choice stays with shrink unless another is clearly better. Judge by the auto "
            "row: the best of several rows looks better than it is."
        )
    job.report.text(text)
    job.report.table(
        pd.DataFrame(rows, columns=["strategy", "Brier score", "concordance", "what it is"])
    )


def the_difference(job: Target, tuned: FineTuned) -> None:
    job.report.section("How far the grades differ")
    if tuned.difference is None:
        job.report.text(
            "That needs the source's rows in the checkpoint, a covariate that varies among them, "
            "and two new rows."
        )
        return
    result, shifts = tuned.adaptation, tuned.difference.shifts
    distance, p_value = tuned.difference.mmd_squared, tuned.difference.p_value
    verdict = "differ" if p_value < 0.05 else "cannot be told apart"
    job.report.text(
        f"The two grades' covariates {verdict}: squared MMD {distance:.3f}, permutation "
        f"p = {p_value:.2g}, counting rows as independent. "
        "Alike covariates do not prove alike lives."
    )
    shifts = shifts[shifts.abs().sort_values().index].tail(_MOST_BARS)
    figure, axes = bar_figure(shifts, "new mean minus source mean, in source standard deviations")
    axes.axvline(0, color=GREY, linewidth=0.8)
    job.figure(figure, "The shift in each covariate.", tag="shift")
    matching = result.matching
    if matching and (result.strategy == "mmd" or "mmd" in result.comparison):
        _two_grades(job, matching)


def _two_grades(job: Target, matching: Matching) -> None:
    figure, panels = new_figure(1, 2, height=3.4, sharex=True, sharey=True)
    stages = zip(("Before", "After the autoencoders"), matching.principal_components(), strict=True)
    for axes, (title, grades) in zip(panels, stages, strict=True):
        for height, (name, points) in enumerate(zip(("source", "new grade"), grades, strict=True)):
            y = points[:, 1] if points.shape[1] > 1 else np.full(len(points), height)
            axes.plot(points[:, 0], y, "o", markersize=3.5, alpha=0.7, label=name)
        axes.set(title=title, xlabel="first principal component")
    panels[0].set(ylabel="second" if points.shape[1] > 1 else "grade")
    panels[0].legend(frameon=False)
    caption = "The aligned covariates of both grades. Overlap is not evidence that lives agree."
    job.figure(figure, caption, tag="two_grades")


def before_and_after(job: Target, tuned: FineTuned, view: View) -> None:
    unit, lives = view.life_unit, view.tests.lives if view.tests else None
    before, after = map(on_log_axis, tuned.median_lives)
    if np.isnan(after).all():
        return
    figure, axes = new_figure(width=6, height=4.2)
    if lives is None:
        if np.isnan(before + after).all():
            return
        axes.plot(before, after, "o")
        axes.set(xlabel="source-only median life", ylabel="adapted median life")
        caption = "The two predictions for the new grade. Neither is validated."
    else:
        for medians, name, colour in (
            (before, "source only", GREY),
            (after, "adapted", COLOURS[0]),
        ):
            axes.plot(lives.time[lives.event], medians[lives.event], "o", color=colour, label=name)
            axes.plot(
                lives.time[~lives.event], medians[~lives.event], ">", color=colour, mfc="none"
            )
        axes.set(xlabel=f"tested life ({label(unit)})", ylabel="predicted median life")
        axes.legend(frameon=False)
        caption = (
            "The new grade's tests; triangles ran out. The adapted model has seen these lives."
        )
    both = np.concatenate([before, after, [] if lives is None else lives.time[lives.time > 0]])
    ends = (np.nanmin(both) / 2, np.nanmax(both) * 2)
    log_axes(axes, x=ends, y=ends)
    axes.plot(ends, ends, color=GREY, linewidth=0.8)
    job.figure(figure, caption, tag="before_and_after")
