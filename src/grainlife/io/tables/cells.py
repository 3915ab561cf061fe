"""Cells as text that remembers how the file stored it, and the limits on their number."""

import datetime
import math
import unicodedata
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Integral, Real
from pathlib import Path

from grainlife.problems import InputError

MAX_ROWS = 2_000_000
MAX_CELLS = 25_000_000


class Number(str):
    """A number that the file stores as one. `float` reads it, whatever the decimal mark."""


class Duration(Number):
    """A span of time, in hours."""


class Uncalculated(str):
    """A formula that has no true value in the file."""


Line = tuple[int, list[str]]
"""A line or sheet row: its number from 1, and its cells."""
Span = tuple[int, int]
"""The first and last of some rows or columns."""


@dataclass(frozen=True)
class Sheet:
    """What a file holds, before a table is looked for in it. Columns count from 0.

    Args:
        lines: the lines that hold something, with trimmed cells.
        delimiter: None unless the file is delimited text.
        merged: the rows and the columns of each merged range.
        hidden_rows: spans of rows that a spreadsheet does not show.
        hidden_columns: the same for columns.
    """

    lines: list[Line]
    delimiter: str | None = None
    merged: list[tuple[Span, Span]] = field(default_factory=list)
    hidden_rows: list[Span] = field(default_factory=list)
    hidden_columns: list[Span] = field(default_factory=list)


def tidy(text: str) -> str:
    """Drop the invisible differences between two spellings of one word."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\u200b", "").replace("\xa0", " ")
    return text.strip()


def name_key(name: str) -> str:
    """What two spellings of one column name share."""
    return " ".join(tidy(name).casefold().split())


def as_cell(value: object) -> str:
    """A typed value from a workbook, a Parquet file or a data frame.

    >>> as_cell(3.0), isinstance(as_cell(1.125), Number), isinstance(as_cell("1.125"), Number)
    ('3', True, False)
    """
    if isinstance(value, str):
        return tidy(value)
    if value is None or value != value:
        return ""
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, datetime.timedelta):
        return Duration(as_cell(value.total_seconds() / 3600))
    if not isinstance(value, float) and isinstance(value, Integral):
        return Number(value)
    if isinstance(value, float | Real | Decimal) and math.isfinite(value):
        number = float(value)
        return Number(int(number) if number.is_integer() and abs(number) < 1e15 else value)
    return tidy(str(value))


def check_size(file: Path, rows: int, cells: int) -> None:
    """Refuse a table that would not fit in memory."""
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(
            f"{file} is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. "
            "Keep only the rows and columns that you need, or use the Python API."
        )
