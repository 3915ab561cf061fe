"""task=features: one row of features for each micrograph."""

import numpy as np
import pandas as pd
from omegaconf import DictConfig

from grainlife.io.images.rows import folder_or_table_rows
from grainlife.job import Job
from grainlife.pipeline.images.features import (
    ImageFeatures,
    row_features,
    show_segmentations,
    spread,
)
from grainlife.report.micrographs import coupling_figure


def run(cfg: DictConfig, job: Job) -> None:
    rows, _ = folder_or_table_rows(cfg.data)
    features = row_features(rows, cfg, job, skip_bad=True)

    frame = features.frame.drop(columns="phase_fraction", errors="ignore")
    files = [[features.files[source] for source in row.sources] for row in features.rows]
    frame.insert(0, "image", [row.name for row in features.rows])
    frame.insert(1, "phase_fraction", [np.mean([f.phase_fraction for f in own]) for own in files])
    job.write_csv("features.csv", frame)

    job.report.title = "Features of micrographs"
    job.say(f"{frame.shape[1] - 1} features of {len(frame)} of {len(rows)} images: features.csv")
    record_images(features, job)
    show_segmentations(features, job)
    job.report.section("Features")
    job.report.table(frame, most=20)
    order = np.argsort(frame["phase_fraction"].to_numpy(), kind="stable").tolist()
    chosen = frame.iloc[spread(order, 4)].set_index("image")
    show_couplings(features, chosen, job)


def record_images(features: ImageFeatures, job: Job) -> None:
    """Write what was done to each file, and which files were left out."""
    job.write_csv("images.csv", features.file_table())
    job.metrics |= {
        "n": len(features.rows),
        "features": list(features.frame.columns),
        "pixel_size": features.preparation.pixel_size,
        "left_out": features.refused,
    }
    if model := features.extractor.autologistic:
        job.metrics["penalty"] = model.penalty


def show_couplings(features: ImageFeatures, named_rows: pd.DataFrame, job: Job) -> None:
    """Draw a coupling map for each row, if the autologistic model is among the features."""
    if model := features.extractor.autologistic:
        rows = named_rows[model.names].iterrows()
        job.figure(
            coupling_figure(
                [(str(name), model.coupling_map(row.to_numpy())) for name, row in rows]
            ),
            "Coupling maps: how much a neighbour in phase 1, at each offset from the pixel in the "
            "centre, adds to that pixel's log odds of being phase 1.",
            tag="images/couplings",
        )
