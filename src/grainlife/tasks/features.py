"""task=features: one row of features for each micrograph."""

import numpy as np
from omegaconf import DictConfig

from grainlife.cli.image_runs import measure_and_write
from grainlife.cli.job import Job
from grainlife.io.images.rows import folder_or_table_rows
from grainlife.pipeline.sampling import evenly_spaced
from grainlife.report.image_features import show_couplings, show_segmentations


def run(cfg: DictConfig, job: Job) -> None:
    rows, _ = folder_or_table_rows(cfg.data)
    features = measure_and_write(rows, cfg, job)

    frame = features.frame.drop(columns="phase_fraction", errors="ignore")
    files = [[features.files[source] for source in row.sources] for row in features.rows]
    frame.insert(0, "image", [row.name for row in features.rows])
    frame.insert(1, "phase_fraction", [np.mean([f.phase_fraction for f in own]) for own in files])
    job.write_csv("features.csv", frame)

    job.report.title = "Features of micrographs"
    job.say(f"{frame.shape[1] - 1} features of {len(frame)} of {len(rows)} images: features.csv")
    show_segmentations(features, job)
    job.report.section("Features")
    job.report.table(frame, most=20)
    order = np.argsort(frame["phase_fraction"].to_numpy(), kind="stable").tolist()
    chosen = frame.iloc[evenly_spaced(order, 4)].set_index("image")
    show_couplings(features, chosen, job)
