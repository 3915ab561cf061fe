"""task=fit: from a table of tests to a life model, its held-out quality and its predictions."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from omegaconf import DictConfig

from grainlife.io.checkpoint import Checkpoint, save_checkpoint
from grainlife.io.tables.specimens import (
    Specimens,
    choose_covariates,
    held_out_rows,
    read_lives,
    read_specimens,
)
from grainlife.io.tables.table import table_from
from grainlife.job import Job
from grainlife.pipeline import new_rows as shared
from grainlife.problems import InputError, check_choice, check_count, notice
from grainlife.report import life_model as lives_report
from grainlife.report import quality as quality_report
from grainlife.survival import CoxLinear, LifeModel, Lives
from grainlife.survival.estimators import MODELS, Estimator, checked_rows
from grainlife.survival.folds import canonical
from grainlife.survival.metrics.diagnostics import proportional_hazards
from grainlife.survival.validation import Validation, cross_validate
from grainlife.transfer.source import SourceRows


def run(cfg: DictConfig, job: Job) -> None:
    data, times = shared.section(cfg, "data"), shared.asked_times(cfg)
    estimator = shared.build(
        MODELS[check_choice("model.name", cfg.model.name, MODELS)], "model", cfg
    )
    check_choice("keep_rows", cfg.keep_rows, (True, False))
    table = table_from(data)
    lives = read_lives(table, data)
    covariates = table.covariates(choose_covariates(table, data))
    strata = table.column(data["strata"], "data.strata") if data["strata"] else None
    specimens = read_specimens(table, data, covariates, strata)
    test = (
        held_out_rows(table, data["split"], lives) if data["split"] else np.zeros(len(table), bool)
    )
    if not lives[specimens.usable & ~test].failures:
        raise InputError(
            f"{table.path} has no failures to learn from: every training row is a run-out. Check "
            "that data.event marks a failure with 1 or 'failed', or set data.failure_value."
        )
    images = shared.add_images(specimens, cfg, job, learn_from=specimens.usable & ~test)

    rows = np.flatnonzero(specimens.usable)
    rows = rows[specimens.distinct(lives[rows], specimens.usable)]
    frame, lives, _ = checked_rows(specimens.frame.iloc[rows], lives[rows], strata)
    order, frame, lives = canonical(frame, lives)
    test = test[rows][order]
    model, held_out, linear = _fit_and_validate(estimator, frame, lives, test, strata, cfg, job)

    times = shared.round_times(lives[~test]) if times is None else times
    predictions = shared.predictions_for(model, specimens, times)
    job.write_csv("predictions.csv", predictions)

    job.metrics |= {"n": len(lives), "failures": lives.failures}
    job.metrics |= quality_report.held_out_metrics(held_out, linear) | model.facts
    job.metrics |= _proportional_hazards(model, frame[~test], lives[~test])
    if held_out and model.encoder.names:
        job.metrics["importance"] = held_out.importance(_blocks(model, specimens), cfg.seed)

    job.report.title = f"Life model: {table.path.name}"
    lives_report.what_was_read(job, specimens, lives, int(test.sum()))
    lives_report.the_model(job, model)
    shared.show_images(images, job)
    lives_report.reliability_curves(job, model, frame[~test], lives[~test], specimens.roles["time"])
    quality_report.held_out_quality(job, held_out, linear, split=bool(test.any()))
    quality_report.assumptions(job, model, frame[~test], lives[~test], specimens.roles["time"])
    lives_report.what_matters(job, model)
    lives_report.the_predictions(job, predictions, specimens.roles["time"], fitted=True)

    numeric = pd.api.types.is_numeric_dtype
    source = SourceRows.of(
        estimator, frame[~test], lives[~test], strata=strata, image_columns=specimens.image_columns
    )
    checkpoint = Checkpoint(
        model=model,
        covariates={name: "number" if numeric(c) else "category" for name, c in covariates.items()},
        data=shared.inheritable(data),
        times=times,
        images=images.state if images else None,
        source=source if cfg.keep_rows else None,
        banner=job.banner,
        warnings=list(job.warnings),
    )
    save_checkpoint(job.folder / "model.ckpt", checkpoint)
    shared.summarise_row_warnings(predictions)


def _fit_and_validate(
    estimator: Estimator,
    frame: pd.DataFrame,
    lives: Lives,
    test: np.ndarray,
    strata: str | None,
    cfg: DictConfig,
    job: Job,
) -> tuple[LifeModel, Validation | None, Validation | None]:
    """The model, its validation, and linear Cox's on the same held-out rows."""
    training, folds = shared.training_for(cfg, job), check_count("folds", cfg.folds, 2, 100)
    options: dict[str, Any] = {"strata": strata, "seed": cfg.seed}
    parts = 1 if test.any() else folds + 1
    with job.progress("Training") as progress:

        def fit(part: int, rows: pd.DataFrame, tests: Lives) -> LifeModel:
            name, which = (
                (f"fold_{part}", replace(estimator, draws=0)) if part else ("final", estimator)
            )
            progress(part, parts)
            log, step = shared.logger(job, name), shared.part_of(progress, part, parts)
            return which.fit(
                rows, tests, training=replace(training, log=log, progress=step), **options
            )

        model = fit(0, frame[~test], lives[~test])
        if test.any():
            held_out: Validation | None = Validation(frame, lives, [(model, np.flatnonzero(test))])
        else:
            held_out = cross_validate(
                *(estimator, frame, lives),
                folds=folds,
                fit=lambda fold, rows, tests: fit(fold + 1, rows, tests),
                **options,
            )
    if training.resumed:
        notice(f"Resumed an interrupted run: {len(training.resumed)} networks were taken up again.")
    if held_out is None or type(estimator) is CoxLinear:
        return model, held_out, held_out
    rival = CoxLinear(ties=getattr(estimator, "ties", "efron"), draws=0)
    return model, held_out, held_out.beside(rival, **options)


def _proportional_hazards(model: LifeModel, frame: pd.DataFrame, lives: Lives) -> dict[str, Any]:
    """By covariate where there are failures enough, else for the model's risk as a whole."""
    z, names = model.encoder.transform(frame), model.encoder.names
    if 5 * len(names) > lives.failures:
        z, names = model.risk(frame)[:, None], ["risk"]
    if lives.failures < 10 or not names or not np.ptp(z):
        return {"proportional_hazards_p": None}
    check = proportional_hazards(z, lives)
    by_name = dict(zip(names, check.by_column, strict=True))
    return {"proportional_hazards_p": check.p_value, "proportional_hazards_p_by_column": by_name}


def _blocks(model: LifeModel, specimens: Specimens) -> dict[str, list[str]]:
    """Each covariate alone and, as they stand in for each other, the image features together."""
    pictured = specimens.image_columns
    names = [column.name for column in model.encoder.columns if not column.constant]
    blocks = {name: [name] for name in names if len(pictured) <= 30 or name not in pictured}
    return blocks | ({"all image features": pictured} if len(pictured) > 1 else {})
