"""Numbers as people type them, under either decimal mark."""

import re
from collections.abc import Iterable

import numpy as np

BLANKS = frozenset({"", "na", "n/a", "n.a.", "#n/a", "nan", "null", "-", "–", "—", "?"})
MARKS = {"point": ".", "comma": ","}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    mark = re.escape(decimal)
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '’\u202f\u2009]\d{{3}})+"
    return re.compile(rf"[-+]?(?:(?:{grouped}|\d+)(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_GROUPING = {".": re.compile(r"[, '’\u202f\u2009]"), ",": re.compile(r"[. '’\u202f\u2009]")}


def is_blank(cell: str) -> bool:
    """Whether a cell is empty or says so, with NA or the like."""
    return cell.casefold() in BLANKS


def parse_number(cell: str, decimal: str) -> float:
    """The cell's value under one decimal mark, or NaN.

    >>> parse_number("1.234,5", ","), parse_number("1,234.5", ".")
    (1234.5, 1234.5)
    """
    if len(cell) < 20 and cell.isascii() and cell.replace(decimal, "", 1).isdigit():
        return float(cell.replace(",", "."))  # most cells, without the patterns' cost
    cell = cell.replace("−", "-")
    if not _PATTERNS[decimal].fullmatch(cell):
        return np.nan
    value = float(_GROUPING[decimal].sub("", cell).replace(",", "."))
    return value if abs(value) < np.inf else np.nan


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return any(not np.isnan(parse_number(cell, mark)) for mark in ".,")


def marks_proved(cells: Iterable[str]) -> dict[str, str]:
    """Each decimal mark that some cell can only be read with, and that cell."""
    proved: dict[str, str] = {}
    for cell in cells:
        # A cell whose only mark is one that is proved already has nothing to add.
        if cell.count(".") > ("." in proved) or cell.count(",") > ("," in proved):
            valid = [mark for mark in ".," if not np.isnan(parse_number(cell, mark))]
            if len(valid) == 1:
                proved.setdefault(valid[0], cell)
    return proved


def is_ambiguous(cell: str) -> bool:
    """Whether the two decimal marks give two values, as they do for 1,234."""
    if "." not in cell and "," not in cell:
        return False
    return abs(parse_number(cell, ".") - parse_number(cell, ",")) > 0


def without_zero_fraction(cell: str) -> str:
    """The spelling that a whole number shares with its export as a float.

    >>> [without_zero_fraction(cell) for cell in ("300.0", "1.10", "007")]
    ['300', '1.10', '007']
    """
    return re.sub(r"^([-+]?\d+)[.,]0{1,2}$", r"\1", cell)
