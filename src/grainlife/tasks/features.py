"""task=features: one row of features for each micrograph."""

from omegaconf import DictConfig

from grainlife.tasks.image_sources import folder_or_table_rows
from grainlife.tasks.imaging import row_features, show_segmentations
from grainlife.tasks.job import Job


def run(cfg: DictConfig, job: Job) -> None:
    rows, _ = folder_or_table_rows(cfg.data)
    features = row_features(rows, cfg, job, skip_bad=True)
    frame = features.frame.copy()
    frame.insert(0, "image", [row.name for row in features.rows])
    job.write_csv("features.csv", frame)
    show_segmentations(features, job)
