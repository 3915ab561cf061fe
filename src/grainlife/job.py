"""What every task is handed, and the files that every task leaves."""

import importlib
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from omegaconf import DictConfig

from grainlife.io.results import write_csv, write_json
from grainlife.io.settings import settings_text
from grainlife.problems import GrainlifeNotice, GrainlifeWarning
from grainlife.report.board import Board
from grainlife.report.page import Report
from grainlife.report.progress import progress_bar

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Job:
    """One run's outputs. A task fills these in; `execute` writes them."""

    progress = staticmethod(progress_bar)

    def __init__(self, folder: Path, final_folder: Path) -> None:
        self.folder = folder
        self.final_folder = final_folder
        self.metrics: dict[str, Any] = {}
        self.report = Report("grainlife")
        self.board = Board(folder / "tensorboard")
        self.summary: list[str] = []
        self.warnings: list[str] = []
        self.notices: list[str] = []
        self.banner: str | None = None
        """Stands above everything else, for instance to say that the data are simulated."""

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
        return child

    def as_finished(self, text: str) -> str:
        """Text with its paths as they will be once the results leave the stage."""
        stage, final = self.folder, self.final_folder
        while stage.name == final.name and stage.parent != final:
            stage, final = stage.parent, final.parent
        return text.replace(f"{stage}{os.sep}", f"{final}{os.sep}")


def execute(cfg: DictConfig, job: Job) -> None:
    """Run the config's preset or task, then write the files that every run leaves."""
    module = f"presets.{cfg.preset}" if "preset" in cfg else cfg.task
    job.banner = cfg.get("banner", job.banner)
    try:
        with _collected(job):
            importlib.import_module(f"grainlife.tasks.{module}").run(cfg, job)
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
    write_json(job.folder / "metrics.json", job.metrics | told)


@contextmanager
def _collected(job: Job) -> Iterator[None]:
    """Gather our warnings into the job, once each; let other libraries' through."""
    with warnings.catch_warnings():
        show_other = warnings.showwarning

        def show(message: Any, category: type[Warning], *rest: Any, **options: Any) -> None:
            if category not in (GrainlifeWarning, GrainlifeNotice):
                show_other(message, category, *rest, **options)
                return
            lines = job.warnings if category is GrainlifeWarning else job.notices
            if (line := job.as_finished(str(message))) not in lines:
                lines.append(line)

        warnings.simplefilter("always", GrainlifeWarning)
        warnings.simplefilter("always", GrainlifeNotice)
        warnings.showwarning = show
        yield
