"""What a report section needs of the run that it describes."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from grainlife.report.board import Board
from grainlife.report.page import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Target(Protocol):
    folder: Path
    report: Report
    board: Board
    metrics: dict[str, Any]

    def write_csv(self, name: str, frame: pd.DataFrame) -> Path: ...

    def say(self, line: str) -> None: ...

    def figure(self, figure: "Figure", caption: str, *, tag: str | None = None) -> None: ...
