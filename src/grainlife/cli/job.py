"""What every task is handed, and the files that every task leaves."""

import importlib
import math
import os
from collections.abc import Mapping
from contextlib import AbstractContextManager
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from omegaconf import DictConfig, OmegaConf

from grainlife.cli.config_files import leaves
from grainlife.io.results import write_csv, write_json
from grainlife.io.settings import settings_text
from grainlife.problems import Findings, Progress, collected, warn
from grainlife.report.board import Board
from grainlife.report.page import Report
from grainlife.report.progress import progress_bar
from grainlife.runtime.monitor import Monitor

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Job(Monitor):
    """One run's outputs. A task fills these in; `execute` writes them."""

    def __init__(self, folder: Path, final_folder: Path) -> None:
        self.folder = folder
        self.final_folder = final_folder
        self.metrics: dict[str, Any] = {}
        self.report = Report("grainlife")
        self.board = Board(folder / "tensorboard")
        self.summary: list[str] = []
        self.findings = Findings()
        self._from_steps: list[str] = []
        self.banner: str | None = None
        """Stands above everything else, for instance to say that the data are simulated."""

    @property
    def warnings(self) -> list[str]:
        return [self.as_finished(found.message) for found in self.findings.warnings]

    @property
    def notices(self) -> list[str]:
        return [self.as_finished(found.message) for found in self.findings.notices]

    def progress(self, description: str) -> AbstractContextManager[Progress]:
        return progress_bar(description)

    def scalars(self, values: Mapping[str, float], step: int = 0, run: str | None = None) -> None:
        self.board.scalars(values, step, run)

    def hparams(self, settings: Mapping[str, Any], metrics: Mapping[str, float]) -> None:
        self.board.hparams(settings, metrics)

    def say(self, line: str) -> None:
        """Add a line to the summary that is printed and that opens the report."""
        self.summary.append(line)

    def write_csv(self, name: str, frame: pd.DataFrame) -> Path:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        write_csv(path, frame)
        return path

    def figure(self, figure: "Figure", caption: str, *, tag: str | None = None) -> None:
        """Put a figure in the report and, given a `tag`, in TensorBoard too."""
        from grainlife.report.figures import png_bytes

        png = png_bytes(figure)
        self.report.picture(png, caption)
        if tag:
            self.board.picture(tag, png)

    def step(self, name: str, cfg: DictConfig) -> "Job":
        """Run another task in the subfolder `name`, exactly as a user's own run would go."""
        child = Job(self.folder / name, self.final_folder / name)
        child.banner = self.banner
        child.folder.mkdir()
        execute(cfg, child)
        # A step repeats, under a prefix, the warnings of the model that it reads. Once is enough.
        told = (*(found.message for found in self.findings.warnings), *self._from_steps)
        for found in child.findings.warnings:
            if not any(f": {found.message}".endswith(f": {message}") for message in told):
                warn(f"In {name}/: {found.message}", code=found.code)
                self._from_steps.append(found.message)
        return child

    def as_finished(self, text: str) -> str:
        """Text with its paths as they will be once the results leave the stage."""
        stage, final = self.folder, self.final_folder
        while stage.name == final.name and stage.parent != final:
            stage, final = stage.parent, final.parent
        return text.replace(f"{stage}{os.sep}", f"{final}{os.sep}")


def _compared_settings(cfg: DictConfig) -> dict[str, Any]:
    """By dotted key. Where results go is no setting: it would part runs that are alike."""
    settings = dict(leaves(OmegaConf.to_container(cfg, resolve=True)))
    return {key: value for key, value in settings.items() if key not in ("out", "overwrite")}


def _compared_metrics(metrics: Mapping[str, Any]) -> dict[str, float]:
    """The single numbers of metrics.json."""
    return {
        name: float(value)
        for name, value in metrics.items()
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    }


def execute(cfg: DictConfig, job: Job) -> None:
    """Run the config's preset or task, then write the files that every run leaves."""
    module = f"presets.{cfg.preset}" if "preset" in cfg else cfg.task
    job.banner = cfg.get("banner", job.banner)
    try:
        with collected(job.findings):
            importlib.import_module(f"grainlife.tasks.{module}").run(cfg, job)
        if job.board.used:
            job.hparams(_compared_settings(cfg), _compared_metrics(job.metrics))
    finally:
        job.board.close()
    settings = job.as_finished(settings_text(cfg))
    page = job.report.html(
        banner=job.banner,
        summary=job.summary,
        warnings=job.warnings,
        notices=job.notices,
        settings=settings,
    )
    (job.folder / "config.yaml").write_text(settings, encoding="utf-8")
    (job.folder / "report.html").write_text(job.as_finished(page), encoding="utf-8")
    told = {"warnings": job.warnings, "notices": job.notices}
    told["warning_codes"] = [found.code for found in job.findings.warnings]
    write_json(job.folder / "metrics.json", job.metrics | told)
