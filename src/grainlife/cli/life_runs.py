"""What task=fit, task=predict and task=finetune share: keys to arguments, and results to files."""

from dataclasses import replace
from typing import Any

from omegaconf import DictConfig

from grainlife.cli.config import section
from grainlife.cli.job import Job
from grainlife.io.checkpoint import Checkpoint, load_checkpoint, save_checkpoint
from grainlife.io.results import RESUME
from grainlife.io.tables.data_spec import DataSpec
from grainlife.pipeline.networks.attachments import AttachmentSettings
from grainlife.pipeline.networks.classes import with_network_class
from grainlife.pipeline.prediction import PredictedTable
from grainlife.pipeline.settings import OutputOptions, settings_from
from grainlife.survival import Training


def output_options_in(cfg: DictConfig) -> OutputOptions:
    return OutputOptions.of(cfg.times, cfg.level, cfg.percents)


def data_in(cfg: DictConfig) -> DataSpec:
    return DataSpec.of(section(cfg, "data"))


def training_for(cfg: DictConfig, job: Job) -> Training:
    training = settings_from(Training, "trainer", section(cfg, "trainer"))
    return replace(training, resume_folder=job.folder / RESUME)


def network_in(cfg: DictConfig) -> dict[str, Any] | None:
    return section(cfg, "network") if cfg.get("network") else None


def attachments_in(cfg: DictConfig, job: Job) -> AttachmentSettings:
    callbacks, loggers = (section(cfg, k) if cfg.get(k) else {} for k in ("callbacks", "logger"))
    return AttachmentSettings(callbacks, loggers, job.folder)


def checkpoint_in(cfg: DictConfig) -> Checkpoint:
    return with_network_class(load_checkpoint(cfg.checkpoint), network_in(cfg))


def write_results(
    predicted: PredictedTable, job: Job, *, save_model: bool, save_masks: bool = False
) -> None:
    job.banner = job.banner or predicted.checkpoint.banner
    job.write_csv("predictions.csv", predicted.predictions)
    for name, table in (("strength.csv", predicted.strength), ("design.csv", predicted.design)):
        if table is not None:
            job.write_csv(name, table)
    job.metrics |= predicted.design_metrics
    if predicted.reading.images is not None:
        predicted.reading.images.write_masks_if_asked(job.folder, save_masks=save_masks)
    if save_model:
        job.metrics |= predicted.checkpoint.metrics
        save_checkpoint(job.folder / "model.ckpt", replace(predicted.checkpoint, banner=job.banner))
