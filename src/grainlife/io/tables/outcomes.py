"""Pass/fail results in a table. Every reading says which value it took as a pass."""

import re

import numpy as np

from grainlife.io.tables.flags import names_failure, names_survival
from grainlife.io.tables.grid import name_key
from grainlife.io.tables.table import Table
from grainlife.problems import InputError, check_choice, listed, notice, warn

_BAD_NEWS = (
    r"fail|broke|break|fractur|defect|crack|reject|leak|scrap|fault|damag|ruptur|burst|corrod|"
    r"flaw|delaminat|nonconform|malfunction|(?:bad|worn|dead|deaths?|errors?|nok|ng|nogo)\b"
)
_GOOD_NEWS = r"pass|succe|surviv|intact|accept|conform|(?:good|ok|okay|alive|working|works)\b"
_BY_CUSTOM = ("y", "result", "results", "outcome", "response")
"""Names that say neither, and under which statisticians count passes."""
MOST_TRIALS = 10**9


def named_result(column: str) -> str | None:
    """Whether a column's name speaks of `passes` or of `failures`; None if of both or neither.

    >>> [named_result(name) for name in ("UnitsFailed", "crack-free", "not_ok", "pass/fail", "k")]
    ['failures', 'passes', 'failures', None, None]
    """
    words = " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column))).lower()
    said = set()
    for stems, meaning, opposite in (
        (_BAD_NEWS, "failures", "passes"),
        (_GOOD_NEWS, "passes", "failures"),
    ):
        denial = r"(?:not?|non|never|without|zero) ?|un"
        for before, after in re.findall(rf"\b({denial})?(?:{stems})\w*?(less| ?free)?\b", words):
            said.add(opposite if before or after else meaning)
    if not said:  # words run together, such as `hasfailed`
        return "passes" if names_survival(column) else "failures" if names_failure(column) else None
    return said.pop() if len(said) == 1 else None


def _counted(table: Table, column: str) -> str:
    """What a column of counts holds, by its name."""
    # "No. failed" is a number of failures, and "no failure" is the opposite.
    name = re.sub(r"(?i)^no(\.|[\W_]+of\b|_of_)", "", column)
    meaning = None if re.match(r"(?i:no)([\W_]|[A-Z][a-z])", name) else named_result(name)
    if meaning:
        return meaning
    if name_key(column) not in _BY_CUSTOM:
        raise InputError(
            f"{table.path}, column {column!r} could count passes or failures, and its name does "
            "not say which. Set data.counts=failures or data.counts=passes."
        )
    warn(
        f"The name of column {column!r} does not say what it counts, so it was taken as passes. "
        "Set data.counts=passes to confirm that, or data.counts=failures.",
        code="outcome_guessed",
    )
    return "passes"


def read_passes(table: Table, name: object, *, pass_value: object = None) -> np.ndarray:
    """A column as 1.0 for a pass and 0.0 for a failure. A blank is refused.

    Yes and 1 are passes, unless the column's name speaks of failure. `pass_value` overrides that,
    and lets any two labels serve.
    """
    column = table.column(name)
    table.require(~table.blanks(column), column, "is not a result. Fill it in or remove the row.")
    cells = table.text(column)
    reason = ""
    if pass_value is not None:
        passed = _equal_to(table, column, pass_value)
    else:
        flags = table.flags(column)
        worded = np.isin(flags, ("failed", "lasted"))
        if worded.any():
            table.require(
                worded,
                column,
                "stands among words such as pass and fail, so its meaning is unclear. "
                "Write all results one way.",
            )
        named = named_result(column)
        customary = name_key(column) in _BY_CUSTOM or "pass" in name_key(column)
        if not (worded.any() or named or customary):
            warn(
                f"The name of column {column!r} does not say whether 1 or yes is a pass, as the "
                "run took it. Write pass and fail in it or, in task=select, set data.pass_value.",
                code="outcome_guessed",
            )
        inverted = not worded.any() and named == "failures"
        passed = np.isin(flags, ("lasted", "no" if inverted else "yes"))
        reason = ", since its name speaks of failure" if inverted else ""
    taken = [
        f"{listed(map(repr, sorted(set(cells[rows]))))} as a {meaning}"
        for rows, meaning in ((passed, "pass"), (~passed, "failure"))
        if rows.any()
    ]
    if taken:
        notice(
            f"In column {column!r}, the run took {' and '.join(taken)}{reason}.",
            code="outcome_read",
        )
    return passed.astype(float)


def _equal_to(table: Table, column: str, value: object) -> np.ndarray:
    passed = table.equals(column, str(value))
    if not passed.all():
        failure = table.text(column)[~passed][0]
        table.require(
            passed | table.equals(column, failure),
            column,
            f"is a third result, beside {str(value)!r} and {failure!r}. Use two values only.",
        )
    return passed


def read_counts(
    table: Table, name: object, trials_name: object, *, counts: str | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Passes and trials of each row.

    `counts` says if the column holds `passes` or `failures`. Without it, the name must say.
    """
    column, trials_column = table.column(name), table.column(trials_name)
    if column == trials_column:
        raise InputError(f"data.outcome and data.trials both name {column!r}. Give two columns.")
    if counts is None:
        counts = _counted(table, column)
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
    notice(
        f"The run took column {column!r} as the number of {counts} out of {trials_column!r}.",
        code="outcome_read",
    )
    return (counted if counts == "passes" else trials - counted), trials
