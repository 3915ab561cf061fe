"""task=reconstruct: new two-phase images from each micrograph's autologistic coefficients."""

from functools import partial
from pathlib import Path

import pandas as pd
from omegaconf import DictConfig

from grainlife.cli.image_runs import measure_and_write
from grainlife.cli.job import Job
from grainlife.io.images.files import write_phases
from grainlife.io.images.rows import folder_or_table_rows
from grainlife.microstructure import annealing_sweeps, gibbs_sweeps, reconstruct
from grainlife.microstructure.multiscale import Sweeps
from grainlife.problems import InputError, check_choice, check_count, check_number, listed, warn
from grainlife.report.image_features import show_couplings, show_segmentations
from grainlife.report.micrographs import reconstruction_figure

_MOST_SIZE, _SHOWN = 4096, 6
_POOR = 0.15


def run(cfg: DictConfig, job: Job) -> None:
    size, method = check_count("size", cfg.size, 16, _MOST_SIZE), _method(cfg)
    options = {key: cfg[key] for key in ("sweeps", "keep", "seed")}
    options["levels"] = None if cfg.levels == "auto" else cfg.levels
    if not cfg.features.get("autologistic"):
        raise InputError("Reconstruction needs features=autologistic.")
    features = measure_and_write(folder_or_table_rows(cfg.data)[0], cfg, job)
    model = features.extractor.autologistic
    assert model is not None

    job.report.title = "Reconstructed microstructures"
    job.report.section("Original and reconstruction")
    names = _file_names([row.sources[0].path for row in features.rows])
    records = []
    for k, (row, name) in enumerate(zip(features.rows, names, strict=True)):
        page = features.first_page(k)
        original = page.turn.undone(page.phases)
        with job.progress(f"Reconstructing image {k + 1} of {len(names)}") as progress:
            made = reconstruct(original, model, size, method=method, progress=progress, **options)
        write_phases(job.folder / name, made.image)
        records.append(
            (row.name, name, original.mean(), made.image.mean(), made.levels, made.error)
        )
        if k < _SHOWN:
            job.figure(
                reconstruction_figure(original, made), row.name, tag=f"reconstruction/{k + 1}"
            )

    columns = ["image", "file", "original_fraction", "phase_fraction", "levels", "two_point_error"]
    result = pd.DataFrame(records, columns=columns)
    job.write_csv("reconstructions.csv", result)
    job.metrics["two_point_error"] = mean = result["two_point_error"].mean()
    job.say(f"Wrote {listed(names, most=3)}, of {size} x {size} pixels.")
    job.say(f"The two-point curves are off by {mean:.1%} of their range, on average.")
    if len(poor := result["image"][result["two_point_error"] > _POOR]):
        warn(
            f"The reconstruction of {listed(poor, most=4)} misses the original's two-point curve. "
            "Try a larger size, more levels or the other method.",
            code="poor_reconstruction",
        )
    job.report.table(result)
    show_couplings(features, features.frame.set_index(result["image"]).head(4), job)
    show_segmentations(features, job)


def _method(cfg: DictConfig) -> Sweeps:
    if check_choice("method", cfg.method, ("anneal", "gibbs")) == "gibbs":
        return gibbs_sweeps
    keys = ("first_temperature", "last_temperature")
    first, last = (check_number(key, cfg[key], 0, strict=True) for key in keys)
    return partial(annealing_sweeps, temperatures=(first, last))


def _file_names(images: list[Path]) -> list[str]:
    """A PNG name for each image, numbered if any two would be the same."""
    names = [f"{image.stem}_reconstructed.png" for image in images]
    if len({name.casefold() for name in names}) == len(names):
        return names
    return [f"{number}_{name}" for number, name in enumerate(names, start=1)]
