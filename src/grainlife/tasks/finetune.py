"""task=finetune: a checkpoint adapted to a new grade, and whether that helped."""

from dataclasses import replace
from typing import Any

import numpy as np
from omegaconf import DictConfig

from grainlife.io.checkpoint import Checkpoint, load_checkpoint, save_checkpoint
from grainlife.io.tables.specimens import column_roles, held_out_rows, read_lives
from grainlife.io.tables.table import Table, table_from
from grainlife.job import Job
from grainlife.pipeline import new_rows as shared
from grainlife.problems import InputError, check_choice, notice
from grainlife.report import life_model as lives_report
from grainlife.report import transfer as transfer_report
from grainlife.survival import CoxLinear
from grainlife.survival.predictions import LIVES
from grainlife.survival.validation import Validation
from grainlife.transfer import Transfer


def run(cfg: DictConfig, job: Job) -> None:
    settings, times = shared.build(Transfer, "transfer", cfg), shared.asked_times(cfg)
    check_choice("keep_rows", cfg.keep_rows, (True, False))
    checkpoint, table = load_checkpoint(cfg.checkpoint), table_from(cfg.data)
    job.banner = job.banner or checkpoint.banner
    data = shared.inherited(checkpoint, table, shared.section(cfg, "data"))
    tested = _tested_rows(checkpoint, table, data)
    specimens, images = shared.specimens_for(checkpoint, table, data, job)
    tested &= specimens.usable

    frame = usable = specimens.frame[specimens.usable]
    lives = test = untested = None
    if tested.any():
        lives = read_lives(table.keep(tested), data)
        distinct = specimens.distinct(lives, tested)
        if data["split"]:
            test = held_out_rows(table.keep(tested), data["split"], lives)[distinct]
        frame, lives = specimens.frame[tested][distinct], lives[distinct]
        if (others := specimens.usable & ~tested).any():
            untested = specimens.frame[others]
    with job.progress("Adapting") as progress:
        training = replace(
            shared.training_for(cfg, job), log=shared.logger(job, "final"), progress=progress
        )
        result = settings.fit(
            *(checkpoint.model, frame, lives),
            source=checkpoint.source,
            untested=untested,
            test=test,
            seed=cfg.seed,
            training=training,
        )

    if times is None:
        times = checkpoint.times if lives is None else shared.round_times(lives)
    predictions = shared.predictions_for(result.model, specimens, times)
    if lives is None:
        unchanged = shared.predictions_for(checkpoint.model, specimens, [])
        for name in LIVES:
            predictions.insert(len(predictions.columns) - 1, f"source_only_{name}", unchanged[name])
    job.write_csv("predictions.csv", predictions)

    held_out, unit = result.validation, specimens.roles.get("time") or checkpoint.data["time"]
    job.metrics |= {"n": len(frame), "failures": 0 if lives is None else lives.failures}
    job.metrics |= {
        "c_index": held_out.c_index if held_out else None,
        "ibs": held_out.ibs if held_out else None,
        "linear_c_index": _linear_c_index(held_out, cfg.seed),
        "strategy": result.strategy,
        "strategies": {
            k: {"ibs": v.ibs, "c_index": v.c_index} for k, v in result.comparison.items()
        },
    }
    job.report.title = f"A life model for a new grade: {table.path.name}"
    lives_report.what_was_read(job, specimens, lives, 0 if test is None else int(test.sum()))
    transfer_report.the_strategy(
        job, result, chosen=settings.strategy == "auto", tested=bool(lives)
    )
    transfer_report.the_difference(job, checkpoint, usable, result, cfg.seed)
    lives_report.reliability_curves(job, result.model, frame, lives, unit)
    transfer_report.before_and_after(job, checkpoint.model, result.model, frame, lives, unit)
    shared.show_images(images, job)
    lives_report.the_predictions(job, predictions, unit, fitted=lives is not None)

    adapted = replace(
        checkpoint,
        model=result.model,
        times=times,
        source=checkpoint.source if cfg.keep_rows else None,
        banner=job.banner,
        warnings=list(job.warnings) + (checkpoint.warnings if lives is None else []),
    )
    save_checkpoint(job.folder / "model.ckpt", adapted)
    shared.summarise_row_warnings(predictions)


def _tested_rows(checkpoint: Checkpoint, table: Table, data: dict[str, Any]) -> np.ndarray:
    """The rows that have a life. A column that went missing must not pass for "not tested"."""
    roles = column_roles(data)
    time, event = roles.get("time"), roles.get("event")
    for role, key in ((time, "data.time"), (event, "data.event")):
        if role is not None:
            table.column(role, key)
    if time is None:
        if event is not None and data["time"] != "none" and not table.blanks(event).all():
            raise InputError(
                f"{table.path} has {event!r} but no column {checkpoint.data['time']!r}. "
                "Name its lives with data.time, or set data.time=none."
            )
        if data["time"] != "none":
            notice(
                f"{table.path.name} has no column {checkpoint.data['time']!r}, so it is taken to "
                "have no lives. If it has, name them with data.time."
            )
        return np.zeros(len(table), dtype=bool)
    tested = ~table.blanks(time)
    if event is not None:
        table.require(
            tested | table.blanks(event), time, f"is not a life, yet {event!r} is filled."
        )
    if tested.any():
        for role in ("event", "entry", "weight", "group"):
            if role in checkpoint.data and data[role] is None:
                missing = f"{table.path} has no column {checkpoint.data[role]!r} (data.{role})"
                if role == "event":
                    raise InputError(f"{missing}. Name it, or set data.event=none if all failed.")
                notice(f"{missing}, so the new grade is fitted without it.")
        if not tested.all():
            notice(f"{np.sum(~tested)} rows have no life. They are predicted, not learnt from.")
    return tested


def _linear_c_index(held_out: Validation | None, seed: int) -> float | None:
    """Linear Cox on the new grade alone, where every fold leaves it a failure to learn from."""
    if held_out is None:
        return None
    try:
        return held_out.beside(CoxLinear(draws=0), seed=seed).c_index
    except InputError:
        return None
