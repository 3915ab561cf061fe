"""Tell rows of numbers from rows of names, units and notes."""

import re
from collections import Counter
from collections.abc import Sequence

from grainlife.io.tables.cells import Line, Number, Uncalculated
from grainlife.io.tables.flags import mentions_run_out
from grainlife.io.tables.numbers import is_blank

SAMPLE_LINES = 200
_FIGURE = re.compile(r"[<>≥≤~]?=?\s*[-+−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?\s*[+%]?")
_ONE_UNIT = (
    r"[kmgµμn]?(pa|n|m|v|a|w|j|g|s|hz|t|l|mol)[23²³]?|[kp]si|k?lbf?|in|bar|[°º] ?[cfk]?|[cfk]|"
    r"deg\.? ?[cf]?|h|hrs?|hours?|min|sec|d|days?|y|yrs?|years?|weeks?|months?|k?cyc(les?)?\.?|"
    r"revs?|rpm|(wt|at|vol)?\.? ?%|ppm|h[vb]\d*|hrc|mi|miles|ev|[nk]m|x? ?10\^?\d+ cycles"
)
_UNIT = re.compile(rf"[\[(].*[\])]|(in |/ ?)?({_ONE_UNIT})([/·* ]({_ONE_UNIT}))*", re.IGNORECASE)


def is_figure(cell: str) -> bool:
    """Whether a cell is a number, perhaps with a mark such as > or %."""
    return isinstance(cell, Number | Uncalculated) or bool(_FIGURE.fullmatch(cell))


def numeric_columns(body: Sequence[Line]) -> set[int]:
    """The columns in which at least half of the first rows' values are numbers."""
    balance: Counter[int] = Counter()
    for _, row in body[:SAMPLE_LINES]:
        for column, cell in enumerate(row):
            if not is_blank(cell):
                balance[column] += 1 if is_figure(cell) else -1
    return {column for column, lead in balance.items() if lead >= 0}


def is_unit(cell: str) -> bool:
    """Whether a cell is a common unit, or stands in brackets."""
    return bool(_UNIT.fullmatch(cell))


def is_units_row(row: Sequence[str], names: Sequence[str], numeric: set[int]) -> bool:
    """Whether the row under the names holds units or the like. `numeric` is found below it."""
    if any(is_figure(cell) for cell in row):
        return False
    if any(row) and set(row) <= {"", "-", "–"}:  # a dash stands for "no unit"
        return True
    words = [row[c] for c in numeric if not is_blank(row[c]) and row[c] != names[c]]
    described = len(words) == len(numeric) > 1 and not any(map(mentions_run_out, words))
    return list(row) == list(names) or described or any(map(is_unit, words))
