"""Which columns without a role may serve as covariates, when `data.covariates` is omitted."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from grainlife.io.tables.flags import flag_meanings, names_failure, names_survival, says_none
from grainlife.io.tables.numbers import is_number, parse_number
from grainlife.io.tables.table import Table
from grainlife.problems import InputError, notice, warn

_NUMBERING = re.compile(
    r"((test|specimen|spec|sample|run|unit|item|part|row|serial|lfd|running|case|obs) ?)?"
    r"(no|nr|num|number|id|idx|index|#|n°|nº)?|s ?n|seq(uence)?|order|rank|i|unnamed \d+"
)
_COUNT = re.compile(
    r"n|num|number|counts?|qty|quantity|anzahl|units|specimens|samples|items|"
    r"(n|no|num|number|count) ?(of )?(units|specimens|samples|items|parts|tests|failed|failures)|"
    r"(unit|specimen|sample) count"
)
_REMARK = re.compile(r"\b(remarks?|comments?|notes?|observations?|bemerkung(en)?|remarques?)\b")
_AFTER_THE_TEST = re.compile(
    r"^(modes?|cause|mechanism|origin|result|outcome)$|\b(root cause|fractograph\w*|post test)\b|"
    r"\b(failure|fail|failed|fracture|crack|rupture|break|initiation) "
    r"(mode|site|location|origin|cause|type|mechanism|position|surface|code|initiation)s?\b|"
    r"\b(mode|site|location|origin|cause|type|place) of (failure|fracture|crack|rupture)\b"
)


def _plain(name: str) -> str:
    """A column's name as lower-case words: FailureMode and failure_mode are `failure mode`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+°?|#", spaced.casefold()))


def result_columns(table: Table, names: Sequence[str]) -> list[str]:
    """Those of `names` that look as if they say which tests failed."""
    found = []
    for name in names:
        blank = table.blanks(name)
        cells = set(table.text(name, blank=True)[~blank])
        meanings = set(flag_meanings(cells).values())
        named = names_failure(name) or names_survival(name) or _plain(name) == "c"
        two_valued = None not in meanings and len(meanings) + blank.any() > 1
        spelt_out = any(_says_run_out(cell) for cell in cells)
        if spelt_out or (two_valued and (named or {"failed", "lasted"} <= meanings)):
            found.append(name)
    return found


def _says_run_out(cell: str) -> bool:
    return bool(
        re.search(r"(?i)\b(run[- _]?out|suspended|censored|unbroken|no failure|not failed)\b", cell)
    )


def usable_covariates(
    table: Table, names: Sequence[str], roles: Mapping[str, str], failed: np.ndarray
) -> list[str]:
    """Those of `names` that are known before a test and say something of the specimen.

    Each that is left out gets a notice with the reason. A column of counts is refused, since
    the lives are wrong whether it is taken or left out.

    Args:
        table: the tests.
        names: the columns that have no role.
        roles: the column of each role that is set.
        failed: 1 for a failure, 0 for a run-out and NaN if not known, shape (rows,).
    """
    results, usable = result_columns(table, names), []
    for name in names:
        reason = _why_not(table, name, failed) or ("says which tests failed" * (name in results))
        if not reason and "weight" not in roles and _is_count(table, name):
            raise InputError(
                f"{table.path}, column {name!r} looks like a count. If it says how many specimens "
                f"each row stands for, set data.weight={name}. If not, list the covariates in "
                "data.covariates, or give 'data.covariates=[]' for none."
            )
        if not reason:
            usable.append(name)
            continue
        message = (
            f"Column {name!r} {reason}, so it was not taken as a covariate. "
            "To use it, list it in data.covariates."
        )
        # Numbers from 1 up under any other name might be a real quantity.
        if reason == "counts the rows":
            warn(message, code="column_left_out")
        else:
            notice(message, code="column_left_out")
    return usable


def _why_not(table: Table, name: str, failed: np.ndarray) -> str:
    """Why a column is no covariate, to follow its name in a sentence; empty if it is one."""
    plain, blank = _plain(name), table.blanks(name)
    cells = table.text(name, blank=True)
    filled = cells[~blank]
    distinct = set(filled)
    words = bool(distinct) and not any(is_number(cell) for cell in distinct)
    if _REMARK.search(plain):
        return "holds remarks"
    if _AFTER_THE_TEST.search(plain) or _filled_for_failures_only(cells, blank, failed):
        return "is known only after the test"
    if len(distinct) == len(filled) >= 3:
        numbers = np.sort(_whole_numbers(filled))
        if _NUMBERING.fullmatch(plain) and (words or not _COUNT.fullmatch(plain)):
            return "numbers the specimens"
        if words and len(filled) >= 4:
            return "has another label in every row"
        if len(numbers) >= 5 and numbers[0] in (0, 1) and (np.diff(numbers) == 1).all():
            return "counts the rows"
    return ""


def _filled_for_failures_only(cells: np.ndarray, blank: np.ndarray, failed: np.ndarray) -> bool:
    """Whether run-outs have nothing to show here and failures do, too regularly for chance."""
    nothing = {cell for cell in set(cells) if not is_number(cell) and says_none(cell)}
    empty = blank | np.array([cell in nothing for cell in cells])
    run_outs, failures = empty[failed == 0], empty[failed == 1]
    if not len(run_outs) or not run_outs.all() or failures.all() or len(set(cells)) < 2:
        return False
    if set(flag_meanings(set(cells)).values()) <= {"yes", "no"}:
        return False
    # The chance that so many empty cells, placed at random, cover every run-out.
    drawn = np.arange(len(run_outs))
    shares = (len(run_outs) + failures.sum() - drawn) / (len(run_outs) + len(failures) - drawn)
    return bool(failures.mean() <= 0.2 and np.prod(shares) < 0.05)


def _whole_numbers(cells: np.ndarray) -> np.ndarray:
    """The cells' values if all are whole numbers, else an empty array."""
    numbers = np.array([parse_number(cell, ".") for cell in cells])
    return numbers if (numbers % 1 == 0).all() else np.array([])


def _is_count(table: Table, name: str) -> bool:
    if not _COUNT.fullmatch(_plain(name)):
        return False
    numbers = _whole_numbers(table.text(name, blank=True)[~table.blanks(name)])
    return bool(len(numbers) and numbers.min() >= 0 and numbers.max() > 1)
