"""task=fit: from a table of tests to a life model, its held-out quality and its predictions."""

from omegaconf import DictConfig

from grainlife.cli.config import section
from grainlife.cli.job import Job
from grainlife.cli.life_runs import (
    attachments_in,
    data_in,
    network_in,
    output_options_in,
    training_for,
    write_results,
)
from grainlife.pipeline.fitting import fit_table
from grainlife.pipeline.settings import FitSettings, estimator_from


def run(cfg: DictConfig, job: Job) -> None:
    settings = FitSettings(
        estimator=estimator_from(section(cfg, "model")),
        images=section(cfg, "images"),
        features=section(cfg, "features"),
        training=training_for(cfg, job),
        folds=cfg.folds,
        seed=cfg.seed,
        keep_rows=cfg.keep_rows,
        network=network_in(cfg),
        attachments=attachments_in(cfg, job),
    )
    fitted = fit_table(data_in(cfg), settings, output_options_in(cfg), job)
    write_results(fitted.predicted, job, save_model=True)

    # Matplotlib is slow to import, and a mistake in the table should not wait for it.
    from grainlife.report.life_reports import fit_report

    fit_report(job, fitted)
