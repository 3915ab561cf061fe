"""task=segment: learn phases from a few masks or scribbles, and segment every image."""

from omegaconf import DictConfig

from grainlife.cli.config import section
from grainlife.cli.job import Job
from grainlife.io.images.rows import folder_or_table_rows, rows_marked_test
from grainlife.io.images.segmenter_file import save_segmenter
from grainlife.pipeline.images.segmenter_training import train_segmenter
from grainlife.pipeline.images.segmenting import segment_images
from grainlife.report.segmenter import show_scores, show_segmented


def run(cfg: DictConfig, job: Job) -> None:
    rows, table = folder_or_table_rows(cfg.data, all_masked=False)
    test = rows_marked_test(table, cfg.data.split)
    settings = section(cfg, "images")
    fit = train_segmenter(rows, settings, test=test, steps=cfg.steps, seed=cfg.seed, monitor=job)
    save_segmenter(job.folder / "segmenter.ckpt", fit.state)
    segmented = segment_images(rows, settings | {"segmenter": fit.state}, job.folder, job)

    job.write_csv("images.csv", segmented.table)
    if fit.held_out:
        job.write_csv("scores.csv", fit.scores)
    job.metrics |= fit.metrics() | segmented.metrics()
    job.report.title = "Learnt segmentation"
    show_scores(fit, segmented, job)
    show_segmented(segmented, job)
    job.say(f"Use it in any task with images.segmenter={job.final_folder / 'segmenter.ckpt'}")
