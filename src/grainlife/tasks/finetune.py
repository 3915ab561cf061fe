"""task=finetune: a checkpoint adapted to a new grade, and whether that helped."""

from omegaconf import DictConfig

from grainlife.cli.config import section
from grainlife.cli.job import Job
from grainlife.cli.life_runs import (
    checkpoint_in,
    data_in,
    output_options_in,
    training_for,
    write_results,
)
from grainlife.pipeline.fine_tuning import FineTuningSettings, finetune_table
from grainlife.pipeline.settings import settings_from
from grainlife.problems import check_choice
from grainlife.transfer import Transfer


def run(cfg: DictConfig, job: Job) -> None:
    save_masks = check_choice("images.save_masks", cfg.images.save_masks, (True, False))
    settings = FineTuningSettings(
        transfer=settings_from(Transfer, "transfer", section(cfg, "transfer")),
        training=training_for(cfg, job),
        seed=cfg.seed,
        keep_rows=cfg.keep_rows,
    )
    start = checkpoint_in(cfg)
    tuned = finetune_table(start, data_in(cfg), settings, output_options_in(cfg), job)
    write_results(tuned.predicted, job, save_model=True, save_masks=save_masks)

    from grainlife.report.life_reports import finetune_report

    finetune_report(job, tuned, chosen=settings.transfer.strategy == "auto", save_masks=save_masks)
