"""task=predict: lives and reliabilities of new specimens, from a checkpoint."""

from pathlib import Path

from omegaconf import DictConfig

from grainlife.cli.config import section
from grainlife.cli.job import Job
from grainlife.cli.life_runs import asked_in, checkpoint_in, write_answers
from grainlife.pipeline.prediction import predict_table
from grainlife.problems import check_choice


def run(cfg: DictConfig, job: Job) -> None:
    save_masks = check_choice("images.save_masks", cfg.images.save_masks, (True, False))
    answers = predict_table(checkpoint_in(cfg), section(cfg, "data"), asked_in(cfg), job)
    write_answers(answers, job, save_model=False, save_masks=save_masks)
    warned = answers.predictions["warning"].ne("")
    job.metrics |= {"n": len(warned), "rows_with_warnings": int(warned.sum())}

    from grainlife.report.life_reports import prediction_report

    prediction_report(job, answers, Path(cfg.checkpoint).name, save_masks=save_masks)
