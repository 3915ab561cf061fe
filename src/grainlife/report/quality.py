"""Report sections on how far a life model can be trusted, with each figure put in words."""

from typing import Any

import numpy as np
import pandas as pd

from grainlife.pipeline.prediction import PredictedTable
from grainlife.pipeline.training import Trained
from grainlife.problems import listed
from grainlife.report.figures import COLOURS, GREY, label, log_axes, new_figure, on_log_axis
from grainlife.report.page import shown
from grainlife.report.target import Target
from grainlife.survival.misfit import SIGNIFICANT
from grainlife.survival.validation import Validation

_FEWEST_FAILURES_TO_PLOT = 20
"""With fewer, the calibration plots show only noise."""
_HEADLINE = {"c_index": "concordance", "ibs": "integrated Brier score"}


def held_out_quality(job: Target, trained: Trained, predicted: PredictedTable) -> None:
    held_out, linear, tested = trained.held_out, trained.linear, predicted.reading.tested
    job.report.section("Held-out quality")
    if held_out is None or tested is None:
        job.say("There is no held-out figure: tests or failures are too few to cross-validate.")
        job.report.text(
            "Too few tests or failures to hold any out, so there is no held-out figure."
        )
        return
    ours = held_out.metrics
    where = "on the test rows" if tested.held_out.any() else f"mean of {len(held_out.parts)} folds"
    figures = [
        f"{name} {ours[key]:.3f}" + (f" (linear Cox {getattr(linear, key):.3f})" if linear else "")
        for key, name in _HEADLINE.items()
        if not np.isnan(ours[key]) and (key != "c_index" or trained.model.encoder.names)
    ]
    if np.isnan(ours["ibs"]) and not np.isnan(ours["log_score"]):
        figures.append(f"log score {ours['log_score']:.3f}")
    if not np.isnan(ours["share_before_b10"]):
        figures.append(f"{ours['share_before_b10']:.0%} failed before their B10")
    job.say(f"Held out, {where}: {', '.join(figures) or 'no figure could be found'}.")
    job.board.scalars({f"held_out/{k}": v for k, v in ours.items() if not np.isnan(v)})
    for fold, value in enumerate(held_out.concordances, start=1):
        job.board.scalars({"held_out/c_index_by_fold": value}, fold)
    job.report.text(
        f"These come from rows that the model, its scaling and its settings never saw ({where})."
    )
    rows = [
        {"measure": name, "this model": ours[key]}
        | ({"linear Cox": linear.metrics[key]} if linear else {})
        | {"what it means here": meaning}
        for key, name, meaning in _meanings(held_out)
        if not np.isnan(ours[key])
    ]
    job.report.table(pd.DataFrame(rows))
    _predicted_against_observed(job, held_out, predicted.checkpoint.life_unit)
    lives = held_out.held_out
    if lives.failures >= _FEWEST_FAILURES_TO_PLOT and not lives.inspected.any():
        _calibration_figure(job, held_out)


def _predicted_against_observed(job: Target, held_out: Validation, unit: str) -> None:
    predicted, lives = on_log_axis(held_out.median_lives()), held_out.held_out
    known = ~np.isnan(predicted) & (lives.time > 0)
    if not known.any() or not held_out.parts[0][0].encoder.names:
        return
    both = np.concatenate([predicted[known], lives.time[known]])
    ends = np.array([both.min() / 2, both.max() * 2])
    figure, axes = new_figure(width=5.2, height=4.2)
    axes.plot(ends, ends, color=GREY, linewidth=0.8)
    for factor in (2, 0.5):
        axes.plot(ends, factor * ends, ":", color=GREY, linewidth=0.8)
    style = {"color": COLOURS[0], "markersize": 5 if len(lives) < 200 else 2.5}
    failed, lasted = known & lives.event, known & ~lives.event
    axes.plot(lives.time[failed], predicted[failed], "o", **style)
    axes.plot(lives.time[lasted], predicted[lasted], ">", markerfacecolor="none", **style)
    log_axes(axes, x=(ends[0], ends[1]), y=(ends[0], ends[1]))
    axes.set(xlabel=f"observed life ({label(unit)})", ylabel="predicted median life, held out")
    caption = (
        "Each test beside the median predicted without it. Triangles ran out, and dotted lines "
        "mark a factor of 2. Points above the line failed sooner than predicted."
    )
    job.figure(figure, caption, tag="predicted_against_observed")


def _meanings(held_out: Validation) -> list[tuple[str, str, str]]:
    ours, times = held_out.metrics, held_out.times
    folds = np.array([value for value in held_out.concordances if not np.isnan(value)])
    spread = f" Folds ran from {folds.min():.2f} to {folds.max():.2f}." if len(folds) > 1 else ""
    skill = 1 - ours["ibs"] / ours["no_covariate_ibs"] if ours["no_covariate_ibs"] else 0.0
    weak = (
        " With so few failures, only a gross misfit would show."
        if held_out.held_out.failures < 30
        else ""
    )

    def verdict(key: str, good: str, bad: str) -> str:
        return bad if ours[key] < 0.05 else good + weak

    return [
        (
            "share_before_b10",
            "Share failed before B10",
            "A right model gives 0.1 over many tests; much more means that B10 is too long.",
        ),
        (
            "log_score",
            "Log score",
            "How unlikely the model found the lives that came. Lower is better, between models.",
        ),
        (
            "c_index",
            "Harrell's concordance",
            f"Of two specimens, it picked the one that failed first {ours['c_index']:.0%} of the "
            f"time; chance gives 50%.{spread}",
        ),
        (
            "uno_c_index",
            "Uno's concordance",
            f"Correcting for the pairs that run-outs hide, that is {ours['uno_c_index']:.0%}.",
        ),
        (
            "time_dependent_c_index",
            "Time-dependent concordance",
            "Comparing whole curves at the time of each failure, it is "
            f"{ours['time_dependent_c_index']:.0%}.",
        ),
        (
            "ibs",
            "Integrated Brier score",
            f"The squared error of reliability from {shown(times[0])} to {shown(times[-1])} is "
            f"{abs(skill):.0%} {'lower' if skill >= 0 else 'higher'} than that of one curve for "
            f"all specimens ({ours['no_covariate_ibs']:.3f}).",
        ),
        (
            "d_calibration_p",
            "D-calibration, p-value",
            verdict(
                "d_calibration_p",
                "Failures fall along the predicted curves about as evenly as they should.",
                "Failures bunch in parts of the predicted curves: stated reliabilities are off.",
            ),
        ),
        (
            "cox_snell_p",
            "Cox-Snell check, p-value",
            verdict(
                "cox_snell_p",
                "Failures come at about the predicted rate, both early and late.",
                "Failures come at another rate than predicted, early or late.",
            ),
        ),
    ]


def _calibration_figure(job: Target, held_out: Validation) -> None:
    figure, (left, middle, right) = new_figure(1, 3, width=9, height=3.2)
    time, bands = held_out.calibration()
    left.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
    left.vlines(bands["predicted"], bands["low"], bands["high"], color=COLOURS[0])
    left.plot(bands["predicted"], bands["observed"], "o", color=COLOURS[0])
    left.set(xlabel="predicted", ylabel="observed", title=f"Reliability at {shown(time)}")
    shares = held_out.d_calibration[0]
    width = 1 / len(shares)
    middle.bar(np.arange(len(shares)) * width, shares, 0.92 * width, align="edge")
    middle.axhline(width, color=GREY, linewidth=0.8)
    middle.set(xlabel="predicted reliability at failure", ylabel="share", title="D-calibration")
    right.plot([0, 3], [0, 3], color=GREY, linewidth=0.8)
    right.step(*held_out.residual_hazard(), where="post")
    right.set(xlabel="residual", ylabel="cumulative hazard", title="Cox-Snell residuals")
    job.figure(
        figure, "Held-out calibration. A right model follows each grey line.", tag="calibration"
    )


def assumptions(job: Target, metrics: dict[str, Any]) -> None:
    if not metrics["failures"]:
        return
    job.report.section("Assumptions and size")
    for key, name, fault in (
        ("curvature_p", "Curvature", "log life bends in log stress"),
        ("temperature_curvature_p", "Arrhenius's law", "log life bends in 1/T"),
        ("scatter_trend_p", "Scatter", "the scatter changes with stress"),
    ):
        if key in metrics and metrics[key] is None:
            job.report.text(
                f"{name}: there are too few failures or levels to test whether {fault}."
            )
        elif key in metrics:
            verdict = fault if metrics[key] < SIGNIFICANT else f"no clear sign that {fault}"
            job.report.text(f"{name}: {verdict} (p = {metrics[key]:.2g}).")
    p_value = metrics["proportional_hazards_p"]
    if p_value is not None and p_value < 0.05:
        each = metrics["proportional_hazards_p_by_column"]
        names = listed([name for name, p in each.items() if p < 0.05] or [min(each, key=each.get)])
        job.report.text(
            f"Proportional hazards: The effect of {names} changes with age (p = {p_value:.2g}), "
            "so risk ratios are not constant."
        )
    elif p_value is not None and not np.isnan(p_value):
        job.report.text(
            f"Proportional hazards: no effect clearly changes with age (p = {p_value:.2g})."
        )
    if "aic" in metrics:
        job.report.text(
            f"AIC is {metrics['aic']:.1f}, from a log likelihood of "
            f"{metrics['log_likelihood']:.1f} and {metrics['non_zero']:.0f} non-zero weights. "
            "Lower is better, but only between fits of the same kind of likelihood on the same "
            "rows; held-out figures are the safer guide."
        )
