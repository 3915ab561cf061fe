"""Report sections on a life model: its inputs, its curves, what matters and its predictions."""

from typing import Any

import numpy as np
import pandas as pd

from grainlife.io.tables.specimens import Specimens
from grainlife.problems import listed
from grainlife.report.figures import COLOURS, GREY, bar_figure, label, new_figure, on_log_axis
from grainlife.report.page import shown
from grainlife.report.target import Target
from grainlife.survival import LifeModel, Lives
from grainlife.survival.estimators import LEAST_GAIN
from grainlife.survival.metrics.kaplan_meier import survival_curve
from grainlife.survival.predictions import interval

_MOST_BARS = 25


def what_was_read(job: Target, specimens: Specimens, lives: Lives | None, test_rows: int) -> None:
    table, roles = specimens.table, specimens.roles
    job.report.section("What was read")
    facts: dict[str, Any] = {"Table": table.path, "Rows": len(table)}
    if lives is None:
        job.say(f"Read {len(table)} rows, without lives.")
    else:
        run_outs = len(lives) - lives.failures
        rows = "rows" if "entry" in roles or "weight" in roles else "tests"
        job.say(f"Read {len(lives)} {rows}: {lives.failures} failures and {run_outs} run-outs.")
        facts |= {"Failures": lives.failures, "Run-outs": run_outs}
        facts["Times"] = f"{shown(lives.time.min())} to {shown(lives.time.max())}"
        if lives.grouped:
            facts["Groups, kept whole in every split"] = lives.groups
    plain = [name for name in specimens.frame if name not in specimens.image_columns]
    if test_rows:
        facts["Test rows, never trained on"] = test_rows
    facts["Covariates"] = (
        listed([name for name in plain if name != roles.get("strata")], 60) or "none"
    )
    if specimens.image_columns:
        facts["From the micrographs"] = listed(specimens.image_columns, 15)
    facts["Column roles"] = ", ".join(f"{role}: {name}" for role, name in roles.items())
    job.report.facts(facts)


def the_model(job: Target, model: LifeModel) -> None:
    facts = model.facts
    gain = facts.get("network_gain", np.nan)
    choice = ""
    if facts["form"] == "linear" and not np.isnan(gain):
        choice = " The network was not clearly better on held-out rows, so the linear path is used."
    elif gain > LEAST_GAIN:
        choice = f" The network beat the linear path by {gain:.1f} standard errors in selection."
    job.say(f"Model: {facts['model']}, {facts['form']}, L1 penalty {facts['penalty']:.2g}.{choice}")


def _examples(model: LifeModel, frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    frame = frame[model.stratum_codes(frame) >= 0]
    if len(frame) <= 4:
        return frame, [f"specimen {k + 1}" for k in range(len(frame))]
    risk = model.risk(frame)
    order = np.argsort(risk, kind="stable")
    if not np.ptp(risk):
        return frame.iloc[:1], ["every specimen"]
    picked = order[(np.array([0.1, 0.5, 0.9]) * (len(order) - 1)).round().astype(int)]
    names = ["low risk (10th percentile)", "median risk", "high risk (90th percentile)"]
    return frame.iloc[picked], names


def reliability_curves(
    job: Target, model: LifeModel, frame: pd.DataFrame, lives: Lives | None, unit: str
) -> None:
    rows, names = _examples(model, frame)
    if not len(rows):
        return
    marks = np.array([(curve.first_failure, curve.last_time) for curve in model.baselines]).ravel()
    if model.baselines[0].extrapolates:
        marks = np.concatenate([marks, model.life(rows, 0.05), model.life(rows, 0.9)])
    marks = marks[np.isfinite(marks) & (marks > 0)]
    last = max(curve.last_time for curve in model.baselines)
    high = min(marks.max(), 1e3 * last) if last else marks.max()
    low = max(marks.min() / 2, high * 1e-8)
    logarithmic = high / low > 30
    times = np.geomspace(low, high, 300) if logarithmic else np.linspace(0, high, 300)
    times = np.minimum(times, high)
    point = model.reliability(rows, times)
    figure, axes = new_figure(height=4.2)
    for curve, name, colour in zip(point, names, COLOURS, strict=False):
        axes.plot(times, curve, color=colour, label=name)
    if model.draws:
        bounds = interval(point, model.reliability(rows, times, draws=True), 0.9)
        for lower, upper, colour in zip(*bounds, COLOURS, strict=False):
            axes.fill_between(times, lower, upper, color=colour, alpha=0.18, linewidth=0)
    if lives is not None and len(lives):
        seen = times[times <= lives.time.max()]
        axes.plot(
            seen, survival_curve(lives).at(seen), "--", color=GREY, label="all tests (Kaplan-Meier)"
        )
    if 0 < last < high:
        axes.axvline(last, color=GREY, linewidth=0.8, label="last test")
    axes.axhline(0.9, color=GREY, linewidth=0.6, linestyle=":")
    axes.set(xscale="log" if logarithmic else "linear", ylim=(0, 1.02))
    axes.set(xlabel=label(unit), ylabel="reliability")
    axes.legend(frameon=False, fontsize=9)
    job.report.section("Reliability curves")
    caption = (
        "The chance of lasting to each time, with 90% bands. B10 is where a curve crosses 0.9."
    )
    job.figure(figure, caption, tag="reliability_curves")


def what_matters(job: Target, model: LifeModel) -> None:
    facts, importance = model.facts, job.metrics.get("importance", {})
    importance = {name: loss for name, loss in importance.items() if not np.isnan(loss)}
    if not importance and not facts.get("coefficients"):
        return
    job.report.section("What matters")
    if importance:
        losses = pd.Series(importance).sort_values().tail(_MOST_BARS)
        figure, _ = bar_figure(losses, "held-out concordance lost when shuffled")
        caption = (
            "How much the model relies on each covariate. This shows association, not cause, and "
            "covariates that move together share the credit."
        )
        job.figure(figure, caption, tag="importance")
    if facts.get("coefficients"):
        ratio = "odds ratio" if facts["model"] == "logistic_hazard" else "hazard ratio"
        headings = {"coefficients": "coefficient", "standard_errors": "standard error"}
        headings |= {"hazard_ratios": ratio, "hazard_ratios_low": "95% low"}
        headings |= {"hazard_ratios_high": "95% high"}
        table = pd.DataFrame({heading: facts[key] for key, heading in headings.items()})
        shrunk = (
            " The penalty shrinks these toward no effect; model.penalty=0 gives the classical ones."
        )
        job.report.text(
            f"Effects of one unit of each column, or of a category against the commonest. "
            f"A {ratio} above 1 shortens life.{shrunk if facts['penalty'] else ''}"
        )
        job.report.table(table.rename_axis("covariate").reset_index())


def the_predictions(job: Target, predictions: pd.DataFrame, unit: str, *, fitted: bool) -> None:
    job.report.section("Predictions")
    job.report.text(
        f"Lives are in the unit of {unit!r}. B10 is the life that 90% of such specimens reach. Low "
        "and high bound a 90% interval for the true value, not for one specimen's life. A dash "
        "lies beyond what the tests can show. predictions.csv has every row and column."
        + (
            " The model has seen the training rows, so judge it by held-out figures."
            if fitted
            else ""
        )
    )
    names = list(predictions.columns)
    beside = [name for name in names if name.startswith("source_only_")]
    names = names[: names.index("b10_life_high") + 1] + beside
    most = 12 if fitted else 40
    job.report.table(predictions[names].rename(columns=lambda n: n.replace("_life", "")), most=most)
    doubted = predictions.loc[
        predictions["warning"] != "", [*names[: names.index("risk")], "warning"]
    ]
    if len(doubted):
        job.report.table(doubted, most=most)
    rows = predictions.dropna(subset="b10_life_low").head(_MOST_BARS)
    if fitted or not len(rows):
        return
    figure, axes = new_figure(height=1.2 + 0.28 * len(rows))
    place = np.arange(len(rows))
    lives = on_log_axis(rows.filter(regex="^(b10|median)_life"))
    edge = 1.3 * np.nanmax(lives.to_numpy())
    for name, text, offset, colour in (
        ("b10_life", "B10", -0.15, 1),
        ("median_life", "median", 0.15, 0),
    ):
        low, high = lives[f"{name}_low"], lives[f"{name}_high"].fillna(edge)
        axes.hlines(place + offset, low, high, color=COLOURS[colour])
        axes.plot(lives[name], place + offset, "o", color=COLOURS[colour], label=text, markersize=4)
    axes.set_yticks(place, [label(name) for name in rows.iloc[:, names.index("risk") - 1]])
    axes.set(xscale="log", xlabel=label(unit))
    axes.set_xlim(right=edge)
    axes.invert_yaxis()
    figure.legend(frameon=False, loc="outside upper center", ncols=2)
    job.figure(
        figure,
        "Lives with 90% intervals. A bar that meets the right edge is unbounded.",
        tag="lives",
    )
