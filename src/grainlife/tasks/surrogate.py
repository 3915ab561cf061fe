"""task=surrogate: a cheap stand-in for a simulator, its error, and a failure probability."""

import warnings
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from omegaconf import DictConfig

from grainlife import surrogates
from grainlife.io.tables.runs import input_columns, read_inputs, read_points
from grainlife.io.tables.side_table import side_table
from grainlife.io.tables.table import Table, table_from
from grainlife.job import Job
from grainlife.problems import (
    GrainlifeNotice,
    GrainlifeWarning,
    InputError,
    check_choice,
    check_number,
    listed,
    notice,
    warn,
)
from grainlife.report.page import shown
from grainlife.report.surrogate import slices_figure, sobol_figure, validation_figure
from grainlife.surrogates import Surrogate, Validation
from grainlife.surrogates.failure import check_limit
from grainlife.surrogates.inputs import Inputs

_CLASSES: dict[str, Any] = {
    "kriging": surrogates.Kriging,
    "polynomial": surrogates.PolynomialSurface,
    "radial": surrogates.RadialSurface,
    "chaos": surrogates.PolynomialChaos,
    "neighbours": surrogates.NearestNeighbours,
}
_MOST_RUNS_COMPARED = 200
_MOMENT_SAMPLES = 2**14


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

    options = {str(key): value for key, value in cfg.surrogate.items() if key != "name"}
    model = _built(cfg.surrogate.name, inputs, options)
    with job.progress("Cross-validating") as progress:
        model.fit(x, y, folds=cfg.folds, seed=cfg.seed, progress=progress)

    job.report.title = f"Surrogate of {outcome}"
    job.say(f"Fitted surrogate={cfg.surrogate.name} to {len(y):,} runs of {listed(names)}.")
    job.metrics |= {"n": len(y), "surrogate": cfg.surrogate.name, "details": model.details}
    if model.validation:
        _validation(job, model.validation, _row_labels(runs, cfg), outcome)
        if model.validation.widening > 2 and options.get("noise_sd") == 0:
            job.say("If the simulator is noisy, surrogate.noise_sd=auto will suit it better.")
        if cfg.compare:
            _comparison(job, cfg, model.validation, inputs, x)
    if cfg.limit is not None:
        _failure(job, cfg, model, inputs, outcome)
    if inputs:
        _moments(job, cfg, model, inputs, x, outcome)
    _surface(job, cfg, model, x, outcome)
    _predictions(job, cfg, model, _row_labels(asked, cfg), points)


def _check_keys(cfg: DictConfig) -> None:
    check_choice("surrogate", cfg.surrogate.name, _CLASSES)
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
            "the simulator stopped there because the part failed, the surrogate is too hopeful."
        )
    return table.keep(~blank)


def _built(name: str, inputs: Inputs, options: dict[str, Any]) -> Surrogate:
    return _CLASSES[name](*([inputs] if name == "chaos" else []), **options)


def _row_labels(table: Table, cfg: DictConfig) -> pd.DataFrame:
    labels = pd.DataFrame({"row": table.rows})
    if cfg.data.id is not None and table.has(cfg.data.id):
        ids = table.text(cfg.data.id, blank=True)
        labels.insert(1, table.column(cfg.data.id), ids, allow_duplicates=True)
    return labels


def _scores(validation: Validation) -> dict[str, float]:
    return {key: getattr(validation, key) for key in ("rmse", "r2", "coverage")}


def _validation(job: Job, validation: Validation, labels: pd.DataFrame, outcome: str) -> None:
    held_out = pd.DataFrame({"observed": validation.observed, "held_out": validation.predicted})
    job.write_csv("validation.csv", pd.concat([labels, held_out], axis=1))
    scores = _scores(validation) | {"folds": validation.folds, "widening": validation.widening}
    job.metrics["cross_validation"] = scores
    widened = f" Intervals were widened {validation.widening:.2f} times."
    job.say(
        f"Held out ({validation.folds} folds): rms error {validation.rmse:.3g}, "
        f"R² {shown(validation.r2)}, {validation.coverage:.0%} of runs inside their 95% intervals."
        + (widened if validation.widening > 1.005 else "")
    )
    job.report.section("Error on runs that were held out")
    job.figure(validation_figure(validation, outcome), "Each run, predicted from the other folds.")


def _comparison(
    job: Job, cfg: DictConfig, own: Validation, inputs: Inputs, x: pd.DataFrame
) -> None:
    """The other surrogates on the same folds, with their default settings."""
    if len(x) > _MOST_RUNS_COMPARED:
        notice(f"With over {_MOST_RUNS_COMPARED} runs, the other surrogates were not compared.")
        return
    scores = {cfg.surrogate.name: _scores(own)}
    others = [name for name in _CLASSES if name not in scores and (inputs or name != "chaos")]
    with job.progress("Comparing surrogates") as progress, warnings.catch_warnings():
        warnings.simplefilter("ignore", GrainlifeWarning)
        warnings.simplefilter("ignore", GrainlifeNotice)
        for done, name in enumerate(others, start=1):
            with suppress(InputError):  # a rival that cannot take these runs is left out
                rival = _built(name, inputs, {}).fit(
                    x, own.observed, folds=cfg.folds, seed=cfg.seed
                )
                scores |= {name: _scores(rival.validation)} if rival.validation else {}
            progress(done, len(others))
    job.metrics["comparison"] = scores
    ranked = pd.DataFrame(scores).T.sort_values("rmse").rename_axis("surrogate").reset_index()
    job.report.text("The other surrogates, on the same folds and with their default settings:")
    job.report.table(ranked)
    best, error = ranked.iloc[0][["surrogate", "rmse"]]
    if error < 0.7 * own.rmse and own.r2 < 1 - 1e-9:
        job.say(f"surrogate={best} predicts these runs better: rms error {error:.3g}.")


def _failure(job: Job, cfg: DictConfig, model: Surrogate, inputs: Inputs, outcome: str) -> None:
    keys = {key: cfg[key] for key in ("limit", "fails", "samples", "level", "seed")}
    with job.progress("Sampling failures") as progress:
        found = surrogates.failure_probability(model, inputs, **keys, progress=progress)
    errors = asdict(found)
    job.metrics |= {"failure_probability": errors.pop("probability"), "failure": errors}
    event = f"{outcome} {cfg.fails} {cfg.limit:g}"
    ends = f"{found.surrogate_low:.2e} to {found.surrogate_high:.2e}"
    value = f"{found.probability:.2e}" if found.probability else "none found"
    job.say(
        f"Probability of {event}: {value}. Sampling error {found.sampling_error:.1e} (one sd); "
        f"surrogate error {ends}."
    )
    job.report.section("Failure probability")
    job.report.facts(
        {
            f"Probability of {event}": value,
            "Sampling error (one sd)": f"{found.sampling_error:.1e}",
            "Surrogate error": ends,
        }
    )
    job.report.text(
        "More samples shrink the sampling error. Only more runs of the simulator shrink the "
        "surrogate error, which is the probability if the truth lay everywhere at one end of the "
        f"surrogate's {100 * cfg.level:g}% interval. Neither allows for faults in the simulator "
        "or in the inputs' distributions."
    )


def _moments(
    job: Job, cfg: DictConfig, model: Surrogate, inputs: Inputs, x: pd.DataFrame, outcome: str
) -> None:
    for name, law in inputs.items():
        beyond = law.cdf(x[name].min()) + law.sf(x[name].max())
        # Runs drawn from the distribution leave about 2 / runs of it uncovered.
        if beyond > np.clip(8 / len(x), 0.05, 0.5):
            warn(
                f"{beyond:.0%} of the distribution of {name} lies beyond the runs, which span "
                f"{x[name].min():g} to {x[name].max():g}. Check its units, or add runs."
            )
    if isinstance(model, surrogates.PolynomialChaos):
        mean, sd, indices = model.mean, model.sd, model.sobol_indices()
        job.metrics["sobol"] = indices.to_dict()
        job.report.section("Which inputs matter")
        job.figure(sobol_figure(indices), "Sobol indices.")
        job.report.table(indices.round(6).reset_index())
        job.say(f"Total Sobol indices: {listed(f'{n} {s:.3f}' for n, s in indices.total.items())}.")
    else:
        values = model.predict(
            surrogates.design(inputs, _MOMENT_SAMPLES, method="sobol", seed=cfg.seed)
        )
        mean, sd = values.mean(), values.std()
    job.metrics |= {"mean": mean, "sd": sd}
    job.say(f"Over the inputs' distributions, {outcome} has mean {shown(mean)} and sd {shown(sd)}.")


def _surface(job: Job, cfg: DictConfig, model: Surrogate, x: pd.DataFrame, outcome: str) -> None:
    job.report.section("The surface")
    job.figure(
        slices_figure(model, x, outcome, cfg.level),
        f"Along each input, with the others at their medians, and the {100 * cfg.level:g}% "
        "interval. Ticks mark the runs.",
    )
    facts = dict(model.details)
    lengths = facts.pop("length_scales", {})
    job.report.facts(facts | {f"length scale of {name}": size for name, size in lengths.items()})
    if isinstance(model, surrogates.PolynomialSurface):
        terms = model.coefficients().rename_axis("term").reset_index(name="coefficient")
        job.write_csv("coefficients.csv", terms)


def _predictions(
    job: Job, cfg: DictConfig, model: Surrogate, labels: pd.DataFrame, points: pd.DataFrame
) -> None:
    outside, names = model.outside(points), np.array(model.names)
    found = model.interval(points, cfg.level)
    found["warning"] = [
        f"beyond the runs in {listed(names[row])}" if row.any() else "" for row in outside
    ]
    if count := outside.any(axis=1).sum():
        warn(f"{count} of {len(points)} points lie beyond the runs; see predictions.csv.")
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
