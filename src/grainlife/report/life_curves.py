"""Reliability, the hazard rate and probability paper."""

import numpy as np
from matplotlib.figure import Figure

from grainlife.pipeline.diagrams import Diagrams
from grainlife.pipeline.life_diagrams import Label
from grainlife.report.figures import COLOURS, GREY, label, log_axes, new_figure
from grainlife.report.page import shown
from grainlife.report.target import Target

CONTRADICTED = " The tests contradict this."
_PAPER_SHARES = np.array([0.0001, 0.001, 0.01, 0.1, 0.5, 0.9, 0.99])


def in_words(values: Label) -> str:
    """
    >>> in_words({"heat": "A", "MPa": 312.5})
    'heat A, MPa 312.5'
    """
    words = [f"{name} {shown(value)}".strip() for name, value in values.items()]
    return ", ".join(filter(None, words))


def reliability_figure(diagrams: Diagrams) -> Figure | None:
    curves, examples, unit = diagrams.reliability, diagrams.examples, label(diagrams.view.life_unit)
    if curves is None or examples is None:
        return None
    times, (low, high) = curves.times, curves.bounds
    figure, (left, right) = new_figure(1, 2, width=9, height=3.8, width_ratios=(3, 2))
    for k, (name, colour) in enumerate(
        zip(examples.labels[: len(curves.rates)], COLOURS, strict=False)
    ):
        left.plot(
            times,
            curves.reliability[k],
            color=colour,
            label=label(in_words(name) or "every specimen"),
        )
        upper = np.where(np.isnan(high[k]), 1.0, high[k])
        left.fill_between(times, low[k], upper, color=colour, alpha=0.18, linewidth=0)
        right.plot(curves.rate_times, curves.rates[k], color=colour)
    if (observed := curves.observed) is not None:
        name_of_all = "all tests (Kaplan-Meier)"
        left.plot(times[: len(observed)], observed, "--", color=GREY, label=name_of_all)
    if 0 < curves.last_test < times[-1]:
        left.axvline(curves.last_test, color=GREY, linewidth=0.8, label="last test")
    left.axhline(0.9, color=GREY, linewidth=0.6, linestyle=":")
    left.set(ylim=(0, 1.02), xlabel=unit, ylabel="reliability")
    figure.legend(
        frameon=False,
        fontsize=8,
        loc="outside upper center",
        ncols=5 if len(curves.rates) < 5 else 3,
    )
    right.set(xlabel=unit, ylabel="hazard rate")
    if np.isnan(curves.rates).all():
        right.set_axis_off()
    else:
        log_axes(right, y=(np.nanmin(curves.rates) / 1.5, np.nanmax(curves.rates) * 1.5))
    for axes in (left, right) if curves.logarithmic else ():
        log_axes(axes, x=(times[0], times[-1]))
    return figure


def reliability_section(job: Target, diagrams: Diagrams) -> None:
    if (figure := reliability_figure(diagrams)) is None:
        return
    job.report.section("Reliability and hazard rate")
    caption = (
        f"The chance of lasting to each time, with {diagrams.view.level:.0%} bands; B10 is where a "
        "curve crosses 0.9. The best fit's hazard rate is the chance of failing in the next unit "
        "of time, for a specimen that has lasted so far."
    )
    job.figure(figure, caption, tag="reliability_curves")


def probability_paper(job: Target, diagrams: Diagrams) -> None:
    if (paper := diagrams.probability_paper) is None:
        return
    view, distribution, line = diagrams.view, paper.distribution, paper.line_heights
    left = np.fmin(paper.times.min(), paper.lives[0]) / 1.6
    right = np.fmax(paper.times.max(), paper.lives[-1]) * 1.6
    figure, axes = new_figure()
    axes.plot(paper.lives, line, color=COLOURS[0], label="best fit")
    band = (end.clip(left, right) for end in paper.bounds)
    axes.fill_betweenx(line, *band, color=COLOURS[0], alpha=0.16, linewidth=0)
    axes.plot(paper.times, paper.heights, "o", color="k", markersize=4, label="tests")
    ticks = distribution.quantile(_PAPER_SHARES)
    axes.set_yticks(ticks, [f"{100 * share:g}%" for share in _PAPER_SHARES])
    log_axes(axes, x=(left, right))
    moved = ", moved to a typical specimen" if view.model.encoder.names or view.model.strata else ""
    axes.set(ylim=(line[0], line[-1]), ylabel="failed", xlabel=f"{label(view.life_unit)}{moved}")
    axes.grid(axis="y", linewidth=0.4)
    axes.legend(frameon=False, loc="upper left")
    job.report.section("Probability paper")
    caption = (
        f"The tests on {distribution.name.capitalize()} paper, with a {view.level:.0%} band. If "
        "the points bend away from the line, do not extrapolate."
    )
    job.figure(figure, caption, tag=f"{distribution.name}_plot")
