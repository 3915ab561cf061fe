"""Reliability, the hazard rate and probability paper."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from grainlife.pipeline.stored_tests import View
from grainlife.report.figures import COLOURS, GREY, label, log_axes, new_figure
from grainlife.report.page import shown
from grainlife.report.target import Target
from grainlife.survival.metrics.kaplan_meier import survival_curve
from grainlife.survival.metrics.plotting_positions import adjusted_lives, plotting_positions

_PAPER_SHARES = np.array([0.0001, 0.001, 0.01, 0.1, 0.5, 0.9, 0.99])


def example_rows(view: View) -> tuple[pd.DataFrame, list[str]]:
    """Up to four rows that stand for all, and what to call each."""
    model, stress = view.model, view.model.roles.stress
    if stress and len(view.typical) == 1:
        levels = np.unique(view.frame[stress])
        if len(levels) > 4:
            levels = np.quantile(levels, [0, 0.5, 1], method="nearest")
        rows = view.typical.iloc[np.zeros(len(levels), dtype=int)].assign(**{stress: levels[::-1]})
        return rows.reset_index(drop=True), [f"{stress} {shown(x)}" for x in rows[stress]]
    if model.strata_column and len(view.typical) > 1:
        rows = view.typical.head(4)
        names = [f"{model.strata_column} {name}" for name in rows[model.strata_column]]
        if stress:
            names = [f"{a}, {stress} {shown(b)}" for a, b in zip(names, rows[stress], strict=True)]
        return rows, names
    frame = view.frame[model.horizon(view.frame) > -np.inf].reset_index(drop=True)
    if not len(frame):
        return frame, []
    risk = model.risk(frame)
    alike = frame.empty or len(frame.drop_duplicates()) == 1
    if alike or not (np.ptp(risk) or model.only_bounded(frame).any()):
        return frame.iloc[:1], ["every specimen"]
    if len(frame) <= 4 or not np.ptp(risk):
        return frame.head(4), [f"specimen {k + 1}" for k in range(min(len(frame), 4))]
    order = np.argsort(risk, kind="stable")
    picked = order[(np.array([0.9, 0.5, 0.1]) * (len(order) - 1)).round().astype(int)]
    names = ["high risk (90th percentile)", "median risk", "low risk (10th percentile)"]
    return frame.iloc[picked].reset_index(drop=True), names


def _time_range(view: View, rows: pd.DataFrame) -> tuple[float, float, float]:
    """The first and last time to draw, and the last test."""
    model = view.model
    first, last = model.spans(rows)
    marks = [first, last]
    if model.baselines[0].extrapolates:
        marks += [model.life(rows, 0.05), model.life(rows, 0.9)]
    times = np.concatenate(marks)
    times = times[np.isfinite(times) & (times > 0)]
    if not len(times):
        return 0.0, 0.0, 0.0
    high = min(times.max(), 1e3 * last.max()) if last.max() > 0 else times.max()
    return max(times.min() / 2, high * 1e-8), high, last.max()


def reliability_figure(view: View) -> Figure | None:
    model, (rows, names) = view.model, example_rows(view)
    low, high, last = _time_range(view, rows) if len(rows) else (0.0, 0.0, 0.0)
    if not high > low:
        return None
    logarithmic = high / low > 30
    times = np.geomspace(low, high, 160) if logarithmic else np.linspace(0, high, 160)
    times = np.minimum(times, high)
    point = model.reliability(rows, times)
    bounds = model.hazard_bounds(rows, times, view.level).as_reliability().holding(point)
    figure, (left, right) = new_figure(1, 2, width=9, height=3.8, width_ratios=(3, 2))
    for k, (name, colour) in enumerate(zip(names, COLOURS, strict=False)):
        left.plot(times, point[k], color=colour, label=label(name))
        upper = np.where(np.isnan(bounds.high[k]), 1.0, bounds.high[k])
        left.fill_between(times, bounds.low[k], upper, color=colour, alpha=0.18, linewidth=0)
    lives = view.tests.lives if view.tests else None
    if lives is not None and not lives.inspected.any() and not model.roles.stress:
        seen = times[times <= lives.time.max()]
        observed = survival_curve(lives).at(seen)
        left.plot(seen, observed, "--", color=GREY, label="all tests (Kaplan-Meier)")
    if 0 < last < high:
        left.axvline(last, color=GREY, linewidth=0.8, label="last test")
    left.axhline(0.9, color=GREY, linewidth=0.6, linestyle=":")
    left.set(ylim=(0, 1.02), xlabel=label(view.life_unit), ylabel="reliability")
    figure.legend(frameon=False, fontsize=8, loc="outside upper center", ncols=5)

    # A curve with steps has a rate only over spans that hold several of them.
    edges = times if model.baselines[0].extrapolates else times[:: len(times) // 10]
    reliability = model.plug_in().reliability(rows, edges)
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = -np.diff(np.log(reliability), axis=1) / np.diff(edges)
    rates = np.where((reliability[:, :-1] < 0.999) | (reliability[:, 1:] < 0.999), rates, np.nan)
    rates = np.where((reliability[:, :-1] > 0.02) & (rates > 0) & (rates < np.inf), rates, np.nan)
    for rate, colour in zip(rates, COLOURS, strict=False):
        right.plot((edges[1:] + edges[:-1]) / 2, rate, color=colour)
    right.set(xlabel=label(view.life_unit), ylabel="hazard rate")
    if np.isnan(rates).all():
        right.set_axis_off()
    else:
        log_axes(right, y=(np.nanmin(rates) / 1.5, np.nanmax(rates) * 1.5))
    for axes in (left, right) if logarithmic else ():
        log_axes(axes, x=(low, high))
    return figure


def reliability_section(job: Target, view: View) -> None:
    if (figure := reliability_figure(view)) is None:
        return
    job.report.section("Reliability and hazard rate")
    caption = (
        f"The chance of lasting to each time, with {view.level:.0%} bands; B10 is where a curve "
        "crosses 0.9. The best fit's hazard rate is the chance of failing in the next unit of "
        "time, for a specimen that has lasted so far."
    )
    job.figure(figure, caption, tag="reliability_curves")


def probability_paper(job: Target, view: View) -> None:
    model, law = view.model, view.model.baselines[0].law
    if law is None or view.tests is None or not view.tests.lives.failures:
        return
    row = view.typical.iloc[:1]
    times, failed = plotting_positions(
        adjusted_lives(model, view.tests.frame, view.tests.lives, row)
    )
    if not len(times) or not times.min() > 0:
        return
    heights = law.quantile(failed)
    bottom, top = min(heights.min(), law.quantile(0.1)) - 0.7, max(heights.max(), 0.0) + 0.5
    line = np.linspace(bottom, top, 12)
    shares = -np.expm1(-law.cumulative_hazard(line))
    figure, axes = new_figure()
    lives = np.array([model.plug_in().life(row, share)[0] for share in shares])
    low, high = np.array([model.life_bounds(row, share, view.level) for share in shares])[..., 0].T
    left, right = np.fmin(times.min(), lives[0]) / 1.6, np.fmax(times.max(), lives[-1]) * 1.6
    axes.plot(lives, line, color=COLOURS[0], label="best fit")
    band = (end.clip(left, right) for end in (low, high))
    axes.fill_betweenx(line, *band, color=COLOURS[0], alpha=0.16, linewidth=0)
    axes.plot(times, heights, "o", color="k", markersize=4, label="tests")
    axes.set_yticks(law.quantile(_PAPER_SHARES), [f"{100 * share:g}%" for share in _PAPER_SHARES])
    log_axes(axes, x=(left, right))
    moved = ", moved to a typical specimen" if model.encoder.names or model.strata else ""
    axes.set(ylim=(bottom, top), ylabel="failed", xlabel=f"{label(view.life_unit)}{moved}")
    axes.grid(axis="y", linewidth=0.4)
    axes.legend(frameon=False, loc="upper left")
    job.report.section("Probability paper")
    caption = (
        f"The tests on {law.name.capitalize()} paper, with a {view.level:.0%} band. If the points "
        "bend away from the line, do not extrapolate."
    )
    job.figure(figure, caption, tag=f"{law.name}_plot")
