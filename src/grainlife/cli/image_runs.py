"""What task=features, task=cluster and task=reconstruct share: keys to features, and to files."""

from omegaconf import DictConfig

from grainlife.cli.config import section
from grainlife.cli.job import Job
from grainlife.io.images.rows import ImageRow
from grainlife.pipeline.images.features import ImageFeatures, ImageSettings, image_features
from grainlife.problems import InputError


def measure_and_write(rows: list[ImageRow], cfg: DictConfig, job: Job) -> ImageFeatures:
    """Measure the images, and write what was done to each file and which were left out."""
    settings = ImageSettings(section(cfg, "images"), section(cfg, "features"), cfg.seed)
    if settings.features.get("trainable") is True:
        raise InputError("features.trainable=true learns from lives, so it needs task=fit.")
    features = image_features(rows, settings, skip_bad=True, monitor=job)
    features.write_masks_if_asked(job.folder)
    job.write_csv("images.csv", features.file_table())
    job.metrics |= {
        "n": len(features.rows),
        "features": list(features.frame.columns),
        "pixel_size": features.preparation.pixel_size,
        "left_out": features.left_out,
    }
    if model := features.extractor.autologistic:
        job.metrics["penalty"] = model.penalty
    return features
