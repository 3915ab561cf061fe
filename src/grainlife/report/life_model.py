"""Report sections on a life model: its answer, its inputs, its parameters and its predictions."""

from typing import Any

import numpy as np
import pandas as pd

from grainlife.pipeline.diagrams import Diagrams
from grainlife.pipeline.prediction import PredictedTable
from grainlife.pipeline.reading import TableData
from grainlife.problems import listed
from grainlife.report.figures import COLOURS, bar_figure, label, log_axes, new_figure, on_log_axis
from grainlife.report.life_curves import CONTRADICTED, in_words
from grainlife.report.page import shown, with_bounds
from grainlife.report.target import Target
from grainlife.survival.estimators import LEAST_GAIN

_MOST_BARS = 25
_PARAMETERS = {
    "shape": "Weibull shape: above 1, the hazard rises with age",
    "sigma": "the standard deviation of the natural logarithm of life",
    "scale": "the characteristic (Weibull) or median (lognormal) life of a typical specimen",
    "stress_exponent": "life is proportional to stress to the minus this power",
    "activation_energy_ev": "of Arrhenius's law, in electronvolts",
}
_SCORES = {"log_score": "log score", "brier_over_log_time": "Brier score over log time"}


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def headline_lives(job: Target, diagrams: Diagrams) -> None:
    """The first lines of the summary."""
    if (examples := diagrams.examples) is None:
        return
    view, shared = diagrams.view, in_words(examples.shared)
    unstated = set(view.frame) - {*view.combinations.stated, view.model.roles.stress}
    typical = " of a typical microstructure" if unstated and view.model.roles.stress else ""
    typical += f" at {shared}" if shared else ""
    job.say(f"Lives{typical}, in {view.life_unit}, with {view.level:.0%} intervals:")
    names, marks = map(in_words, examples.labels), view.contradicted(examples.rows)
    for name, (_, row), mark in zip(names, examples.lives.iterrows(), marks, strict=True):
        lives = f"B10 {with_bounds(row, 'b10_life')}, median {with_bounds(row, 'median_life')}."
        job.say((f"At {name}: {lives}" if name else lives) + (CONTRADICTED if mark else ""))
    if examples.success_run:
        time, reliability = examples.success_run
        job.say(f"Reliability at {shown(time)} is at least {reliability:.3f}.")
    if view.bounds_hold:
        job.say(f"Each low end holds with {(1 + view.level) * 50:g}% confidence.")


def the_strengths(job: Target, predicted: PredictedTable) -> None:
    if predicted.strength is None:
        return
    job.report.section("Strength at a given life")
    job.report.text(
        f"The {predicted.model.load_scale.label} at which half, or 10%, of specimens fail by each "
        "life. Set times=[...] for other lives. strength.csv has every row, with its warnings."
    )
    table = predicted.strength.rename(columns=lambda name: name.replace("_strength", ""))
    job.report.table(table.drop(columns="warning"), most=18)


def what_was_read(job: Target, reading: TableData) -> None:
    specimens, tested = reading.specimens, reading.tested
    table, roles = specimens.table, specimens.roles
    job.report.section("What was read")
    facts: dict[str, Any] = {"Table": table.path, "Rows": len(table)}
    if tested is None:
        job.say(f"Read {len(table)} rows, without lives.")
    else:
        lives = tested.tests.lives
        run_outs = lives.specimens - lives.failures
        rows = _counted(lives.specimens, "row" if "entry" in roles else "test")
        results = f"{_counted(lives.failures, 'failure')} and {_counted(run_outs, 'run-out')}"
        job.say(f"Read {rows}: {results}.")
        facts |= {"Failures": lives.failures, "Run-outs": run_outs}
        if lives.inspected.any():
            facts["Failures found at an inspection"] = lives[lives.inspected].failures
        facts["Times"] = f"{shown(lives.time.min())} to {shown(lives.time.max())}"
        if lives.grouped:
            facts["Groups, kept whole in every split"] = lives.groups
        if tested.held_out.any():
            facts["Test rows, never trained on"] = lives[tested.held_out].specimens
    physical = [roles[role] for role in ("stress", "temperature") if role in roles]
    facts["Covariates"] = listed([*physical, *reading.plain_covariates], 60) or "none"
    if specimens.image_columns:
        facts["From the micrographs"] = listed(specimens.image_columns, 15)
    facts["Column roles"] = ", ".join(f"{role}: {name}" for role, name in roles.items())
    job.report.facts(facts)


def the_model(job: Target, predicted: PredictedTable, parameters: pd.DataFrame) -> None:
    model, facts = predicted.model, predicted.model.facts
    if not predicted.checkpoint.metrics["failures"]:
        job.say("Model: none. With no failure, the bounds rest on the number of passes alone.")
        return
    words = [facts["model"], facts["form"]]
    if facts.get("penalty"):
        words.append(f"L1 penalty {facts['penalty']:.2g}")
    gain, line = facts.get("network_gain", np.nan), f"Model: {', '.join(words)}."
    if "choice" in facts:
        line += f" {facts['choice']}"
    elif facts["form"] != "network" and not np.isnan(gain):
        line += " The network was not clearly better on held-out rows, so the linear path is used."
    elif gain > LEAST_GAIN:
        line += f" The network beat the linear path by {gain:.1f} standard errors in selection."
    job.say(line)
    job.report.section("The model")
    job.report.text(line)
    if facts.get("models"):
        score = f"held-out {_SCORES[str(facts['model_score'])]}"
        job.report.table(pd.DataFrame(facts["models"].items(), columns=["candidate", score]))
        job.report.text(
            "Lower is better. These scores made the choice, so they are too optimistic. The "
            "held-out figures below come from folds that each chose without their own tests."
        )
    if model.averaged and "choice" in facts:
        job.report.text(
            "Its curves average over the uncertainty of its parameters, so with few tests B10 is "
            "shorter than the best fit's. A named model gives the best fit itself."
        )
    the_parameters(job, predicted, parameters)


def the_parameters(job: Target, predicted: PredictedTable, parameters: pd.DataFrame) -> None:
    names = [name for name in _PARAMETERS if name in parameters]
    if len(parameters) == 1 and names:
        own = parameters.iloc[0]
        rows = [(n, own[n], own[f"{n}_low"], own[f"{n}_high"], _PARAMETERS[n]) for n in names]
        job.report.table(
            pd.DataFrame(rows, columns=["parameter", "value", "low", "high", "meaning"])
        )
    elif names:
        first = parameters.head(40)
        cells = {name: [with_bounds(row, name) for _, row in first.iterrows()] for name in names}
        job.report.table(pd.DataFrame({first.index.name: first.index} | cells))


def what_matters(job: Target, predicted: PredictedTable, effects: pd.DataFrame) -> None:
    importance = predicted.checkpoint.metrics.get("importance", {})
    importance = {name: loss for name, loss in importance.items() if not np.isnan(loss)}
    if not len(effects):
        return
    job.report.section("What matters")
    job.report.text(
        "The factor on the median life of a typical specimen as each covariate goes from one end "
        "of its tested range to the other, or from its commonest category to another, with "
        f"{predicted.checkpoint.level:.0%} intervals. Below 1 shortens life. A dash lies beyond "
        "what the tests can show."
    )
    job.report.table(effects.rename(columns={"factor": "factor on life"}))
    if len(importance) > 1:
        losses = pd.Series(importance).sort_values().tail(_MOST_BARS)
        figure, _ = bar_figure(losses, "held-out concordance lost when shuffled")
        caption = (
            "How much the model relies on each covariate. This shows association, not cause, and "
            "covariates that move together share the credit."
        )
        job.figure(figure, caption, tag="importance")


def the_predictions(job: Target, predicted: PredictedTable, *, fitted: bool) -> None:
    predictions, level = predicted.predictions, predicted.checkpoint.level
    unit = predicted.checkpoint.life_unit
    job.report.section("Predictions")
    text = (
        f"Lives are in the unit of {unit!r}. B10 is the life that 90% of such "
        f"specimens reach. Low and high bound a {level:.0%} interval for the true value, not for "
        "one specimen's life. A dash lies beyond what the tests can show. predictions.csv has "
        "every row and column."
    )
    if fitted:
        text += " The model has seen the training rows, so judge it by held-out figures."
    job.report.text(text)
    columns = list(predictions.columns)
    labels = columns[: columns.index("risk")]
    lives = [name for name in columns[len(labels) :] if "_life" in name]
    most = 12 if fitted else 40
    table = predictions[[*labels, "risk", *lives]]
    job.report.table(table.rename(columns={n: n.replace("_life", "") for n in lives}), most=most)
    warned = predictions.loc[predictions["warning"] != "", [*labels, "warning"]]
    if len(warned):
        job.report.table(warned, most=most)
    rows = predictions.dropna(subset="b10_life_low").head(_MOST_BARS)
    if not fitted and len(rows):
        _lives_figure(job, rows, rows[labels[-1]], predicted)


def _lives_figure(
    job: Target, rows: pd.DataFrame, names: pd.Series, predicted: PredictedTable
) -> None:
    figure, axes = new_figure(height=1.2 + 0.28 * len(rows))
    place = np.arange(len(rows))
    lives = on_log_axis(rows.filter(regex="^(b10|median)_life"))
    start, edge = np.nanmin(lives.to_numpy()) / 1.3, 1.3 * np.nanmax(lives.to_numpy())
    for name, text, offset, colour in (
        ("b10_life", "B10", -0.15, COLOURS[1]),
        ("median_life", "median", 0.15, COLOURS[0]),
    ):
        low, high = lives[f"{name}_low"], lives[f"{name}_high"].fillna(edge)
        axes.hlines(place + offset, low, high, color=colour)
        axes.plot(lives[name], place + offset, "o", color=colour, label=text, markersize=4)
    axes.set_yticks(place, [label(name) for name in names])
    log_axes(axes, x=(start, edge))
    axes.set(xlabel=label(predicted.checkpoint.life_unit))
    axes.invert_yaxis()
    figure.legend(frameon=False, loc="outside upper center", ncols=2)
    caption = (
        f"Lives with {predicted.checkpoint.level:.0%} intervals. A bar that meets the right edge "
        "has no upper end."
    )
    job.figure(figure, caption, tag="lives")
