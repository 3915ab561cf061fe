"""task=surrogate: a cheap stand-in for a simulator, its error, and a failure probability."""

from dataclasses import asdict

import numpy as np
import pandas as pd
from omegaconf import DictConfig

from grainlife.cli.config import section
from grainlife.cli.job import Job
from grainlife.io.tables.runs import input_columns, read_inputs, read_points
from grainlife.io.tables.side_table import side_table
from grainlife.io.tables.table import Table, table_from
from grainlife.pipeline.surrogate_summaries import input_slices, validation_scores
from grainlife.problems import InputError, check_choice, check_number, listed, warn
from grainlife.report import surrogate_results
from grainlife.report.page import shown
from grainlife.surrogates import (
    BasisSurface,
    PolynomialChaos,
    PolynomialSurface,
    Surrogate,
    failure_probability,
)
from grainlife.surrogates.failure import check_limit
from grainlife.surrogates.study import SURROGATES, moments, rival_validations, surrogate_named


def run(cfg: DictConfig, job: Job) -> None:
    _check_keys(cfg)
    table = table_from(cfg.data)
    inputs = {} if cfg.inputs is None else read_inputs(side_table(cfg.inputs, cfg.data))
    names = input_columns(table, cfg.data, list(inputs))
    inputs = dict(zip(names, inputs.values(), strict=False))  # as the runs spell them
    asked = table if cfg.points is None else side_table(cfg.points, cfg.data)
    points = read_points(asked, names)
    outcome = table.column(cfg.data.outcome)
    runs = _finished(table, outcome)
    x, y = read_points(runs, names), runs.numbers(outcome)

    options = section(cfg, "surrogate")
    kind = options.pop("name")
    model = surrogate_named(kind, inputs, options)
    with job.progress("Cross-validating") as progress:
        model.fit(x, y, folds=cfg.folds, seed=cfg.seed, progress=progress)

    job.report.title = f"Surrogate of {outcome}"
    job.say(f"Fitted surrogate={kind} to {len(y):,} runs of {listed(names)}.")
    job.metrics |= {"n": len(y), "surrogate": kind, "details": model.details}
    if own := model.validation:
        held_out = pd.DataFrame({"observed": own.observed, "held_out": own.predicted})
        job.write_csv("validation.csv", pd.concat([_row_labels(runs, cfg), held_out], axis=1))
        settings = {"folds": own.folds, "widening": own.widening}
        job.metrics["cross_validation"] = validation_scores(own) | settings
        surrogate_results.show_validation(job, own, outcome)
        if own.widening > 2 and options.get("noise_sd") == 0:
            job.say("If the simulator is noisy, surrogate.noise_sd=auto will suit it better.")
        if cfg.compare:
            with job.progress("Comparing surrogates") as progress:
                rivals = rival_validations(kind, own, x, inputs, cfg.seed, progress)
            if rivals:
                scores = {name: validation_scores(v) for name, v in {kind: own, **rivals}.items()}
                job.metrics["comparison"] = scores
                surrogate_results.show_comparison(job, own, scores)
    if cfg.limit is not None:
        keys = {key: cfg[key] for key in ("limit", "fails", "samples", "level", "seed")}
        with job.progress("Sampling failures") as progress:
            found = failure_probability(model, inputs, **keys, progress=progress)
        errors = asdict(found)
        job.metrics |= {"failure_probability": errors.pop("probability"), "failure": errors}
        event = f"{outcome} {cfg.fails} {cfg.limit:g}"
        surrogate_results.show_failure(job, found, event, cfg.level)
    if isinstance(model, PolynomialChaos):
        indices = model.sobol_indices()
        job.metrics["sobol"] = indices.to_dict()
        surrogate_results.show_sobol(job, indices)
    if inputs:
        mean, sd = moments(model, x, inputs, cfg.seed)
        job.metrics |= {"mean": mean, "sd": sd}
        spread = f"mean {shown(mean)} and sd {shown(sd)}"
        job.say(f"Over the inputs' distributions, {outcome} has {spread}.")
    surrogate_results.show_surface(job, input_slices(model, x, cfg.level), x, outcome, cfg.level)
    surrogate_results.show_details(job, model)
    if isinstance(model, PolynomialSurface | BasisSurface):
        terms = model.coefficients().rename_axis("term").reset_index(name="coefficient")
        job.write_csv("coefficients.csv", terms)
    _predictions(job, cfg, model, _row_labels(asked, cfg), points)


def _check_keys(cfg: DictConfig) -> None:
    check_choice("surrogate", cfg.surrogate.name, SURROGATES)
    check_choice("compare", cfg.compare, (True, False))
    check_number("level", cfg.level, 0, 1, strict=True)
    if (cfg.limit is None) != (cfg.fails is None):
        raise InputError("Give limit=NUMBER together with fails=below or fails=above.")
    if cfg.limit is not None:
        check_limit(cfg.limit, cfg.fails, cfg.samples)
    if cfg.inputs is None and (cfg.limit is not None or cfg.surrogate.name == "chaos"):
        raise InputError(
            f"{'surrogate=chaos' if cfg.limit is None else 'A failure probability'} needs the "
            "inputs' distributions. Give inputs=FILE, a table of name,distribution,mean,sd."
        )


def _finished(table: Table, outcome: str) -> Table:
    blank = table.blanks(outcome)
    if blank.all():
        table.refuse(blank, outcome, "is no outcome. Fill the column with the simulator's results.")
    if blank.any():
        warn(
            f"Rows {listed(table.rows[blank])} have no {outcome} and were left out of the fit. If "
            "the simulator stopped there because the part failed, the surrogate is too hopeful.",
            code="unfinished_runs",
        )
    return table.keep(~blank)


def _row_labels(table: Table, cfg: DictConfig) -> pd.DataFrame:
    labels = pd.DataFrame({"row": table.rows})
    if cfg.data.id is not None and table.has(cfg.data.id):
        ids = table.text(cfg.data.id, blank=True)
        labels.insert(1, table.column(cfg.data.id), ids, allow_duplicates=True)
    return labels


def _predictions(
    job: Job, cfg: DictConfig, model: Surrogate, labels: pd.DataFrame, points: pd.DataFrame
) -> None:
    outside, names = model.outside(points), np.array(model.names)
    found = model.interval(points, cfg.level)
    found["warning"] = [
        f"beyond the runs in {listed(names[row])}" if row.any() else "" for row in outside
    ]
    if count := outside.any(axis=1).sum():
        warn(
            f"{count} of {len(points)} points lie beyond the runs; see predictions.csv.",
            code="extrapolation",
        )
    given = pd.concat([labels, points], axis=1)
    # The fixed names keep their meaning whatever the user's columns are called.
    given.columns = ["row"] + [
        f"input_{name}" if name in ("row", *found) else name for name in given.columns[1:]
    ]
    predictions = pd.concat([given, found], axis=1)
    job.write_csv("predictions.csv", predictions)
    if cfg.points is not None:
        job.report.section("Predictions")
        job.report.table(
            predictions.rename(columns=lambda n: n.removeprefix("prediction_")), most=20
        )
