"""What task=fit, task=predict and task=finetune share: keys to arguments, and results to files."""

from dataclasses import replace

from omegaconf import DictConfig

from grainlife.config import section
from grainlife.io.checkpoint import save_checkpoint
from grainlife.io.results import RESUME
from grainlife.job import Job
from grainlife.pipeline.prediction import Answers
from grainlife.pipeline.settings import Asked, settings_from
from grainlife.survival import Training


def asked_in(cfg: DictConfig) -> Asked:
    return Asked.of(cfg.times, cfg.level, cfg.percents)


def training_for(cfg: DictConfig, job: Job) -> Training:
    training = settings_from(Training, "trainer", section(cfg, "trainer"))
    return replace(training, resume_folder=job.folder / RESUME)


def write_answers(answers: Answers, job: Job, *, save_model: bool) -> None:
    job.banner = job.banner or answers.checkpoint.banner
    job.write_csv("predictions.csv", answers.predictions)
    if answers.strength is not None:
        job.write_csv("strength.csv", answers.strength)
    if save_model:
        job.metrics |= answers.checkpoint.metrics
        save_checkpoint(job.folder / "model.ckpt", replace(answers.checkpoint, banner=job.banner))
