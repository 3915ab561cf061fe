"""The words that people use for failed and run-out, or pass and fail."""

import re

_YES = {"1", "1.0", "1,0", "yes", "y", "true", "t", "wahr", "vrai", "ja", "oui"}
_NO = {"0", "0.0", "0,0", "no", "n", "false", "falsch", "faux", "nein", "non"}
_FAILED = {"failed", "fail", "failure", "fractured", "fracture", "broken", "broke", "nok"}
_LASTED = {
    *("runout", "ro", "s", "suspended", "suspension", "censored", "c", "survived", "unbroken"),
    *("pass", "passed", "p", "success", "ok", "intact", "notfailed", "nofailure"),
}
_NONE = {"none", "nil", "nothing", "nocrack", "nofracture", "running", "stopped", "inservice"}
_NAMES_SURVIVAL = re.compile(
    r"cens|runout|suspen|surviv|intact|unbroken|notfail|nofail|^ro$|alive|^pass(ed)?$|^ok$"
)
_RUN_OUT = re.compile(
    r"\b(run[- _]?out|suspended|censored|unbroken|no failure|not failed|did not (fail|break))\b",
    re.IGNORECASE,
)
_NAMES_FAILURE = re.compile(r"fail|event|status|broke|fracture")


def _word(cell: str) -> str:
    return re.sub(r"[\s_/]|(?<=\w)-", "", cell.casefold())


def flag_meanings(cells: set[str]) -> dict[str, str | None]:
    """Map each cell to 'yes', 'no', 'failed', 'lasted', or None where it is not known.

    F is false beside T, and failed beside S or P.
    """
    words = {cell: _word(cell) for cell in cells}
    present = set(words.values())
    meanings = {
        word: meaning
        for meaning, group in (("yes", _YES), ("no", _NO), ("failed", _FAILED), ("lasted", _LASTED))
        for word in group
    }
    meanings["f"] = "no" if present & _YES else "failed"
    return {cell: meanings.get(word) for cell, word in words.items()}


def names_survival(column: str) -> bool:
    """Whether a yes in a column of this name would mean that the specimen did not fail."""
    return bool(_NAMES_SURVIVAL.search(_word(column)))


def names_failure(column: str) -> bool:
    """Whether a yes in a column of this name would mean that the specimen failed."""
    return bool(_NAMES_FAILURE.search(_word(column))) and not names_survival(column)


def says_none(cell: str) -> bool:
    """Whether a cell in a column of failure modes says that nothing failed."""
    word = _word(cell)
    return word in _NO | _NONE or (word in _LASTED and len(word) > 1)


def mentions_run_out(cell: str) -> bool:
    """Whether a remark says that the specimen did not fail."""
    return bool(_RUN_OUT.search(cell))
