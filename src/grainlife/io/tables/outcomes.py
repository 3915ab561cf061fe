"""Pass/fail results in a table. Every reading says which value it took as a pass."""

import re

import numpy as np

from grainlife.io.tables.flags import names_survival
from grainlife.io.tables.table import Table
from grainlife.problems import InputError, check_choice, listed, notice

_BAD_NEWS = re.compile(r"fail|broke|fractur|defect|crack|reject|leak|scrap|fault")
_GOOD_NEWS = re.compile(r"pass|success|free|less|without|^no[nt]?[\W_]|^(un|non)")
MOST_TRIALS = 10**9


def _names_failure(column: str) -> bool:
    name = column.casefold()
    return bool(_BAD_NEWS.search(name)) and not (_GOOD_NEWS.search(name) or names_survival(name))


def read_passes(
    table: Table, name: object, *, blank: bool = False, pass_value: object = None
) -> np.ndarray:
    """A column as 1.0 for a pass, 0.0 for a failure and, if `blank` allows, NaN for no result.

    Yes and 1 are passes, unless the column's name speaks of failure. `pass_value` overrides that,
    and lets any two labels serve.
    """
    column = table.column(name)
    empty = table.blanks(column)
    table.require(~empty | blank, column, "is not a result. Fill it in or remove the row.")
    cells = table.text(column, blank=True)
    reason = ""
    if pass_value is not None:
        passed = _equal_to(table, column, pass_value, empty)
    else:
        flags = table.flags(column, blank=blank)
        worded = np.isin(flags, ("failed", "lasted"))
        if worded.any():
            table.require(
                worded | empty,
                column,
                "stands among words such as pass and fail, so its meaning is unclear. "
                "Write all results one way.",
            )
        inverted = not worded.any() and _names_failure(column)
        passed = np.isin(flags, ("lasted", "no" if inverted else "yes"))
        reason = ", since its name speaks of failure" if inverted else ""
    taken = [
        f"{listed(map(repr, sorted(set(cells[rows]))))} as a {meaning}"
        for rows, meaning in ((passed, "pass"), (~passed & ~empty, "failure"))
        if rows.any()
    ]
    if taken:
        notice(f"In column {column!r}, the run took {' and '.join(taken)}{reason}.")
    return np.where(empty, np.nan, passed.astype(float))


def _equal_to(table: Table, column: str, value: object, empty: np.ndarray) -> np.ndarray:
    passed = table.equals(column, str(value))
    others = ~passed & ~empty
    if others.any():
        failure = table.text(column, blank=True)[others][0]
        table.require(
            ~others | table.equals(column, failure),
            column,
            f"is a third result, beside {str(value)!r} and {failure!r}. Use two values only.",
        )
    return passed


def read_counts(
    table: Table, name: object, trials_name: object, *, counts: str | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Passes and trials of each row. `counts` says if the column holds `passes` or `failures`."""
    column, trials_column = table.column(name), table.column(trials_name)
    if column == trials_column:
        raise InputError(f"data.outcome and data.trials both name {column!r}. Give two columns.")
    if counts is None:
        counts = "failures" if _names_failure(column) else "passes"
    check_choice("data.counts", counts, ("passes", "failures"))
    counted, trials = table.numbers(column), table.numbers(trials_column)
    for values, where in ((counted, column), (trials, trials_column)):
        whole = (values >= 0) & (values <= MOST_TRIALS) & (values == np.round(values))
        table.require(whole, where, f"is not a count. Give a whole number, 0 to {MOST_TRIALS:,}.")
    table.require(
        counted <= trials,
        column,
        f"is more {counts} than the row has trials in column {trials_column!r}. Correct one of "
        "them, or check that data.outcome and data.trials are not swapped.",
    )
    notice(f"The run took column {column!r} as the number of {counts} out of {trials_column!r}.")
    return (counted if counts == "passes" else trials - counted), trials
