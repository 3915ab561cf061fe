"""Columns that no task should take as covariates unasked, told by their names and cells."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from grainlife.io.tables.dates import is_date
from grainlife.io.tables.numbers import is_number, parse_number
from grainlife.problems import notice

_ITEM = r"(test|specimen|spec|sample|run|unit|item|part|serial|lfd|running|case|obs)"
_NUMBER = r"(no|nr|num|number|id|idx|index|#|n°|nº)"
_NUMBERING = re.compile(rf"{_ITEM}|{_NUMBER}|s ?n|seq(uence)?|unnamed \d+")
_NAMING = re.compile(rf"({_ITEM}|row) ?{_NUMBER}|id")
_COUNT = re.compile(
    r"n|num|number|counts?|qty|quantity|anzahl|units|specimens|samples|items|"
    r"(n|no|num|number|count) ?(of )?(units|specimens|samples|items|parts|tests|failed|failures)|"
    r"(unit|specimen|sample) count"
)
_REMARK = re.compile(r"\b(remarks?|comments?|notes?|observations?|bemerkung(en)?|remarques?)\b")
_AFTER_THE_TEST = re.compile(
    r"\b(root cause|fractograph\w*|post test)\b|"
    r"\b(failure|fail|failed|fracture|crack|rupture|break|initiation) "
    r"(mode|site|location|origin|cause|type|mechanism|position|surface|code|initiation)s?\b|"
    r"\b(mode|site|location|origin|cause|type|place) of (failure|fracture|crack|rupture)\b"
)
AFTER_THE_TEST = "is known only after the test"


def plain_name(name: str) -> str:
    """A column's name as lower-case words.

    >>> plain_name("FailureMode"), plain_name("failure_mode")
    ('failure mode', 'failure mode')
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+°?|#", spaced.casefold()))


def why_no_covariate(name: str, filled: Sequence[str] | np.ndarray, *, counted: bool) -> str:
    """The reason, to follow the name in a sentence, or nothing.

    Args:
        name: the column's name.
        filled: its cells that are not blank.
        counted: whether a row stands for several specimens, so that it can have a label alone.
    """
    plain, distinct = plain_name(name), set(filled)
    words = bool(distinct) and not any(is_number(cell) for cell in distinct)
    if _REMARK.search(plain) and (words or len(plain.split()) == 1):
        return "holds remarks"
    if _AFTER_THE_TEST.search(plain):
        return AFTER_THE_TEST
    if words and all(map(is_date, distinct)):
        return "holds dates"
    all_differ = len(distinct) == len(filled) >= 3 and not (counted and words)
    numbering = _NUMBERING.fullmatch(plain) and (words or len(whole_numbers(filled)))
    if _NAMING.fullmatch(plain) or (all_differ and numbering and not is_count(name, filled)):
        return "numbers the specimens"
    if all_differ and words and len(filled) >= 4 and not all(map(_starts_as_number, distinct)):
        return "has another label in every row"
    return ""


def _starts_as_number(cell: str) -> bool:
    """As 400 MPa does: such a column is to be corrected, not passed over."""
    return bool(re.fullmatch(r"[<>~]?[-+]?[\d.,]+ ?[^\d\s]*", cell))


def whole_numbers(cells: Sequence[str] | np.ndarray) -> np.ndarray:
    """The cells' values if all are whole numbers, else an empty array."""
    parsed = (parse_number(cell, ".") for cell in cells)
    numbers = np.array(list(itertools.takewhile(float.is_integer, parsed)))
    return numbers if len(numbers) == len(cells) else np.array([])


def is_count(name: str, filled: Sequence[str] | np.ndarray) -> bool:
    """Whether a column looks like the number of specimens that each row stands for."""
    if not _COUNT.fullmatch(plain_name(name)):
        return False
    numbers = whole_numbers(filled)
    running = len(numbers) >= 3 and (np.diff(numbers) == 1).all()
    return bool(len(numbers) and numbers.min() >= 0 and numbers.max() > 1 and not running)


def tell_left_out(name: str, reason: str) -> None:
    """Give the notice for a column that was not taken."""
    notice(
        f"Column {name!r} {reason}, so it was not taken as a covariate. "
        "To use it, list it in data.covariates.",
        code="column_left_out",
    )
