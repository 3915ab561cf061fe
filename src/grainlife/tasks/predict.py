"""task=predict: lives and reliabilities of new specimens, from a checkpoint."""

from pathlib import Path

from omegaconf import DictConfig

from grainlife.cli.job import Job
from grainlife.cli.life_runs import checkpoint_in, data_in, output_options_in, write_results
from grainlife.pipeline.prediction import predict_table
from grainlife.problems import check_choice


def run(cfg: DictConfig, job: Job) -> None:
    save_masks = check_choice("images.save_masks", cfg.images.save_masks, (True, False))
    predicted = predict_table(checkpoint_in(cfg), data_in(cfg), output_options_in(cfg), job)
    write_results(predicted, job, save_model=False, save_masks=save_masks)
    warned = predicted.predictions["warning"].ne("")
    job.metrics |= {"n": len(warned), "rows_with_warnings": int(warned.sum())}

    from grainlife.report.life_reports import prediction_report

    prediction_report(job, predicted, Path(cfg.checkpoint).name, save_masks=save_masks)
