"""task=predict: lives and reliabilities of new specimens, from a checkpoint."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from omegaconf import DictConfig

from grainlife.io.checkpoint import load_checkpoint
from grainlife.io.tables.table import Table, table_from
from grainlife.job import Job
from grainlife.pipeline import new_rows as shared
from grainlife.problems import warn
from grainlife.report import life_model as lives_report

_KEYS = ("covariates", "id", "strata", "image", "mask", "pixel_size")


def run(cfg: DictConfig, job: Job) -> None:
    checkpoint, times = load_checkpoint(cfg.checkpoint), shared.asked_times(cfg)
    table = table_from(cfg.data)
    data = shared.inherited(checkpoint, table, shared.section(cfg, "data"))
    specimens, images = shared.specimens_for(checkpoint, table, data, job)
    model, unit = checkpoint.model, checkpoint.data.get("time", "time")
    predictions = shared.predictions_for(
        model, specimens, checkpoint.times if times is None else times
    )
    job.write_csv("predictions.csv", predictions)
    for doubt in checkpoint.warnings:
        warn(f"When the model was made: {doubt}")
    shared.summarise_row_warnings(predictions)

    job.banner = job.banner or checkpoint.banner
    job.metrics |= {"n": len(table), "rows_with_warnings": int(predictions["warning"].ne("").sum())}
    job.report.title = f"Life predictions: {table.path.name}"
    job.say(
        f"Predicted {len(table)} rows with {Path(cfg.checkpoint).name} ({model.facts['model']})."
    )
    lives_report.the_predictions(job, predictions, unit, fitted=False)
    lives_report.reliability_curves(job, model, specimens.frame[specimens.usable], None, unit)
    shared.show_images(images, job)


def reliability_draws(
    checkpoint: Path, table: Table, times: Sequence[float], job: Job
) -> np.ndarray:
    """Shape (draws, rows, times); NaN where the model cannot say. Draw k is always one model."""
    stored = load_checkpoint(checkpoint)
    data = shared.inherited(stored, table, dict.fromkeys(_KEYS) | {"missing": "impute"})
    specimens, _ = shared.specimens_for(stored, table, data, job)
    notes = stored.model.row_warnings(specimens.frame)
    for row, note in enumerate(specimens.image_warnings):
        notes.setdefault(row, []).extend(filter(None, [note]))
    for row, row_notes in notes.items():
        for note in row_notes:
            warn(f"{table.place(row)}: {note}.")
    for doubt in stored.warnings:
        warn(f"When {Path(checkpoint).name} was made: {doubt}")
    job.banner = job.banner or stored.banner
    return stored.model.reliability(specimens.frame, np.asarray(times), draws=True)
