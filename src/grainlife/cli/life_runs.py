"""What task=fit, task=predict and task=finetune share: keys to arguments, and results to files."""

from dataclasses import replace
from typing import Any

from omegaconf import DictConfig

from grainlife.cli.config import section
from grainlife.cli.job import Job
from grainlife.io.checkpoint import Checkpoint, load_checkpoint, save_checkpoint
from grainlife.io.results import RESUME
from grainlife.pipeline.networks.attachments import AttachmentSettings
from grainlife.pipeline.networks.classes import with_network_class
from grainlife.pipeline.prediction import Answers
from grainlife.pipeline.settings import Asked, settings_from
from grainlife.survival import Training


def asked_in(cfg: DictConfig) -> Asked:
    return Asked.of(cfg.times, cfg.level, cfg.percents)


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


def write_answers(
    answers: Answers, job: Job, *, save_model: bool, save_masks: bool = False
) -> None:
    job.banner = job.banner or answers.checkpoint.banner
    job.write_csv("predictions.csv", answers.predictions)
    if answers.strength is not None:
        job.write_csv("strength.csv", answers.strength)
    if answers.reading.images is not None:
        answers.reading.images.write_masks_if_asked(job.folder, save_masks=save_masks)
    if save_model:
        job.metrics |= answers.checkpoint.metrics
        save_checkpoint(job.folder / "model.ckpt", replace(answers.checkpoint, banner=job.banner))
