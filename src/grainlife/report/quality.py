"""Report sections on how far a life model can be trusted, with each figure put in words."""

from typing import Any

import numpy as np
import pandas as pd

from grainlife.problems import listed, warn
from grainlife.report.figures import COLOURS, GREY, label, new_figure
from grainlife.report.page import shown
from grainlife.report.target import Target
from grainlife.survival import LifeModel, Lives
from grainlife.survival.baselines import WeibullBaseline
from grainlife.survival.folds import FEWEST_FAILURES, FEWEST_ROWS
from grainlife.survival.metrics.kaplan_meier import survival_curve
from grainlife.survival.validation import Validation

_SIGNIFICANT = 0.01


def held_out_metrics(held_out: Validation | None, linear: Validation | None) -> dict[str, Any]:
    found: dict[str, Any] = dict.fromkeys(("c_index", "ibs", "linear_c_index", "linear_ibs"))
    if held_out:
        found |= held_out.metrics | {"fold_c_index": held_out.concordances}
    if linear:
        found |= {"linear_c_index": linear.c_index, "linear_ibs": linear.ibs}
    return found


def _figure(value: float) -> str:
    return "unknown" if np.isnan(value) else f"{value:.3f}"


def held_out_quality(
    job: Target, held_out: Validation | None, linear: Validation | None, *, split: bool
) -> None:
    job.report.section("Held-out quality")
    if held_out is None:
        job.say("There is no held-out figure: the table is too small to cross-validate.")
        warn(
            f"Nothing shows that this model predicts. Cross-validation needs {FEWEST_ROWS} rows, "
            f"and {FEWEST_FAILURES} failures in two or more groups."
        )
        job.report.text("Too few rows to hold any out, so there is no held-out figure.")
        return
    ours = held_out.metrics
    where = "on the test rows" if split else f"mean of {len(held_out.parts)} folds"
    beside = (
        [f" (linear Cox {_figure(x)})" for x in (linear.c_index, linear.ibs)]
        if linear
        else ["", ""]
    )
    job.say(
        f"Held out, {where}: concordance {_figure(ours['c_index'])}{beside[0]}, "
        f"integrated Brier score {_figure(ours['ibs'])}{beside[1]}."
    )
    job.board.scalars({f"held_out/{k}": v for k, v in ours.items() if not np.isnan(v)})
    for fold, value in enumerate(held_out.concordances, start=1):
        job.board.scalars({"held_out/c_index_by_fold": value}, fold)
    job.report.text(
        f"These come from rows that the model, its scaling and its settings never saw ({where})."
    )
    rows = [
        {"measure": name, "this model": ours[key]}
        | ({"linear Cox": linear.metrics[key]} if linear else {})
        | {"what it means here": "It could not be found." if np.isnan(ours[key]) else meaning}
        for key, name, meaning in _meanings(held_out)
    ]
    job.report.table(pd.DataFrame(rows))
    _warn_if_poor(held_out, linear)
    if held_out.held_out.failures >= FEWEST_FAILURES:
        _calibration_figure(job, held_out)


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


def _warn_if_poor(held_out: Validation, linear: Validation | None) -> None:
    ours = held_out.metrics
    if held_out.parts[0][0].encoder.names and ours["ibs"] > ours["no_covariate_ibs"]:
        warn("On held-out rows, one curve for all specimens predicts better than this model.")
    if linear and linear.c_index > ours["c_index"] + 0.01:
        warn("Linear Cox ranks held-out rows better than this model. Consider model=cox_linear.")
    if any(ours[key] < _SIGNIFICANT for key in ("d_calibration_p", "cox_snell_p")):
        warn("Held-out failures do not follow the predicted curves: see the calibration plots.")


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
    lives = held_out.held_out
    curve = survival_curve(Lives(held_out.cox_snell_residuals, lives.event, weight=lives.weight))
    kept = curve.times < 5
    right.plot([0, 3], [0, 3], color=GREY, linewidth=0.8)
    right.step(curve.times[kept], np.cumsum(1 - curve.passing)[kept], where="post")
    right.set(xlabel="residual", ylabel="cumulative hazard", title="Cox-Snell residuals")
    job.figure(
        figure, "Held-out calibration. A right model follows each grey line.", tag="calibration"
    )


def assumptions(
    job: Target, model: LifeModel, frame: pd.DataFrame, lives: Lives, unit: str
) -> None:
    facts, p_value = model.facts, job.metrics["proportional_hazards_p"]
    job.report.section("Assumptions and size")
    if p_value is None or np.isnan(p_value):
        job.report.text("There are too few failures or covariates to check proportional hazards.")
    elif p_value < 0.05:
        each = job.metrics["proportional_hazards_p_by_column"]
        names = listed([name for name, p in each.items() if p < 0.05] or [min(each, key=each.get)])
        drift = f"The effect of {names} changes with age (p = {p_value:.2g})"
        job.report.text(f"Proportional hazards: {drift}, so risk ratios are not constant.")
        if p_value < _SIGNIFICANT and facts["model"] != "logistic_hazard":
            warn(
                f"{drift}, which this model does not allow, so early lives such as B10 may be off. "
                "Compare model=logistic_hazard, or set data.strata."
            )
    else:
        job.report.text(
            f"Proportional hazards: no effect clearly changes with age (p = {p_value:.2g})."
        )
    job.report.text(
        f"AIC is {facts['aic']:.1f}, from a log likelihood of {facts['log_likelihood']:.1f} and "
        f"{facts['non_zero']:.0f} non-zero weights. Lower is better, but only between fits of the "
        "same kind of likelihood on the same rows; held-out figures are the safer guide."
    )
    if isinstance(curve := model.baselines[0], WeibullBaseline):
        _weibull_plot(job, model, curve, frame, lives, unit)


def _weibull_plot(
    job: Target,
    model: LifeModel,
    curve: WeibullBaseline,
    frame: pd.DataFrame,
    lives: Lives,
    unit: str,
) -> None:
    """Each time is moved to where the median specimen would have the same cumulative hazard."""
    shape, scale = float(curve.shape[0]), float(np.nanmedian(model.life(frame, 1 - np.exp(-1))))
    ends = np.column_stack([lives.entry, lives.time])
    entry, time = (scale * model.cumulative_hazard(frame, ends) ** (1 / shape)).T
    seen = survival_curve(lives.changed(time=time, entry=np.where(entry > 0, entry, -np.inf)))
    after = seen.at(seen.times)
    heights = np.log(-np.log((after + np.append(1, after[:-1])) / 2))
    figure, axes = new_figure()
    axes.plot(seen.times, heights, "o", markersize=3.5, label="failures")
    axes.plot(
        seen.times,
        shape * np.log(seen.times / scale),
        label=f"shape {shape:.3g}, scale {shown(scale)}",
    )
    shares = np.array([0.001, 0.01, 0.1, 0.5, 0.9, 0.99])
    limits = axes.get_ylim()
    axes.set_yticks(np.log(-np.log1p(-shares)), [f"{100 * share:g}%" for share in shares])
    axes.set(xscale="log", ylim=limits, ylabel="failed")
    axes.set(xlabel=f"{label(unit)}, adjusted to the median specimen")
    axes.legend(frameon=False)
    caption = "Weibull probability plot. If the points bend away from the line, do not extrapolate."
    job.figure(figure, caption, tag="weibull_plot")
