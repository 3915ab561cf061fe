"""What a report section needs of the run that it describes."""

from typing import TYPE_CHECKING, Protocol

from grainlife.report.board import Board
from grainlife.report.page import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Target(Protocol):
    report: Report
    board: Board

    def say(self, line: str) -> None: ...

    def figure(self, figure: "Figure", caption: str, *, tag: str | None = None) -> None: ...
