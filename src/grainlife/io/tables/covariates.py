"""Which columns without a role may serve as covariates, when `data.covariates` is omitted."""

from collections.abc import Mapping, Sequence

import numpy as np

from grainlife.io.tables.column_kinds import (
    AFTER_THE_TEST,
    is_count,
    plain_name,
    tell_left_out,
    whole_numbers,
    why_no_covariate,
)
from grainlife.io.tables.flags import (
    flag_meanings,
    mentions_run_out,
    names_failure,
    names_survival,
    says_none,
)
from grainlife.io.tables.numbers import is_number
from grainlife.io.tables.table import Table
from grainlife.problems import InputError, warn

_RESULTS = ("mode", "modes", "cause", "mechanism", "origin", "result", "outcome")
"""Names that, in a table of lives, tell how a test ended."""


def result_columns(table: Table, names: Sequence[str]) -> list[str]:
    """Those of `names` that look as if they say which tests failed."""
    found = []
    for name in names:
        blank = table.blanks(name)
        cells = set(table.text(name, blank=True)[~blank])
        meanings = set(flag_meanings(cells).values())
        named = names_failure(name) or names_survival(name) or plain_name(name) == "c"
        two_valued = None not in meanings and len(meanings) + blank.any() > 1
        spelt_out = any(mentions_run_out(cell) for cell in cells)
        if spelt_out or (two_valued and (named or {"failed", "lasted"} <= meanings)):
            found.append(name)
    return found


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
        cells, blank = table.text(name, blank=True), table.blanks(name)
        if reason := why_no_covariate(name, cells[~blank], counted="weight" in roles):
            tell_left_out(name, reason)
        elif name in results:
            tell_left_out(name, "says which tests failed")
        elif plain_name(name) in _RESULTS or _filled_for_failures_only(cells, blank, failed):
            tell_left_out(name, AFTER_THE_TEST)
        elif _counts_the_rows(cells[~blank]):
            warn(
                f"Column {name!r} looks like a running number, so it was not taken as a "
                "covariate. If it is a real quantity, list it in data.covariates.",
                code="running_number",
            )
        elif "weight" not in roles and is_count(name, cells[~blank]):
            raise InputError(
                f"{table.path}, column {name!r} looks like a count. If it says how many specimens "
                f"each row stands for, set data.weight={name}. If not, list the covariates in "
                "data.covariates, or give 'data.covariates=[]' for none."
            )
        else:
            usable.append(name)
    return usable


def _counts_the_rows(filled: np.ndarray) -> bool:
    """Whether the numbers go up by one from row to row, or are 1 to n in any order."""
    numbers = whole_numbers(filled)
    if len(numbers) >= 5 and numbers.min() in (0, 1):
        numbers = np.sort(numbers)
    return len(numbers) >= 3 and bool((np.diff(numbers) == 1).all())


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
