"""Which tests failed, from a column of flags or of failure modes."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from grainlife.io.tables.cells import name_key
from grainlife.io.tables.flags import flag_meanings, names_failure, names_survival, says_none
from grainlife.io.tables.numbers import is_blank, without_zero_fraction
from grainlife.io.tables.table import Table
from grainlife.problems import InputError, listed, notice, suggest, warn

BLANK = "blank"
"""The word of `data.failure_value` that stands for an empty cell."""


def flagged_failures(table: Table, column: str) -> np.ndarray:
    """The rows that failed, by a column of 1 and 0, yes and no, or failed and run-out."""
    blank = table.blanks(column)
    cells = sorted(set(table.text(column, blank=True)[~blank]))
    meanings = flag_meanings(set(cells))
    said = set(meanings.values())
    if blank.any():
        table.refuse(blank, column, f"is not a result. Fill it in.{_blank_hint(column, meanings)}")
    if None in said:
        table.refuse(
            np.array([meanings[cell] is None for cell in table.text(column)]),
            column,
            "is not a known result. Use 1/0, yes/no, true/false, pass/fail or failed/run-out, or "
            f"set data.failure_value to the values that mean failed, out of: {listed(cells)}.",
        )
    if said & {"yes", "no"} and _could_mark_run_outs(column):
        raise InputError(
            f"{table.path}, column {column!r}: by its name, 1 or yes could mean a run-out. Say "
            "which value marks a failure: data.failure_value=0 if 1 is a run-out, else 1."
        )
    return np.isin(table.flags(column), ["yes", "failed"])


def _could_mark_run_outs(column: str) -> bool:
    """Packages disagree on one-letter names: c is 1 for a run-out in some, a failure in others."""
    doubtful = r"[cs]|(still )?(running|working|in service)|stopped|removed|withdrawn|aborted"
    name = name_key(column).replace("_", " ")
    return names_survival(column) or bool(re.fullmatch(doubtful, name))


def _blank_hint(column: str, meanings: dict[str, str | None]) -> str:
    said = set(meanings.values())
    if said & {"yes", "failed"} and said & {"no", "lasted"}:
        return ""
    blank_failed = f" If a blank means failed, set data.failure_value={BLANK}."
    if not said or said & {"lasted", "no"} or not (names_failure(column) or "failed" in said):
        return blank_failed
    return f" If a blank means a run-out, set 'data.failure_value=[{','.join(meanings)}]'."


def named_failures(
    table: Table, column: str, values: Sequence[str], weight: np.ndarray
) -> np.ndarray:
    """The rows whose cell is one of `values`. Every other row is a run-out.

    Args:
        table: the tests.
        column: a column of two results, or of several failure modes.
        values: what `data.failure_value` lists; `blank` is an empty cell.
        weight: how many specimens each row stands for, shape (rows,).
    """
    cells = table.text(column, blank=True)
    table.require(cells != "?", column, "is not a result. Fill it in.")
    codes, spellings = pd.factorize(np.where(table.blanks(column), BLANK, cells))
    key = _keys([*spellings, *values])
    wanted = {key[value] for value in values}
    chosen = np.array([key[cell] in wanted for cell in spellings])
    others = [cell for cell in spellings[~chosen] if cell != BLANK]
    for value in values:
        _check_present(table, column, value, list(spellings), key)
    if BLANK in spellings[~chosen] and _names_its_run_outs(list(spellings), others):
        table.refuse(table.blanks(column), column, "is not a result. Fill it in.")
    _check_spellings(table, column, list(spellings[chosen]), others)
    if len(set(key.values())) > 2 or BLANK in spellings:
        counts = np.bincount(codes, weight)
        tally = np.array([f"{cell} ({n:g})" for cell, n in zip(spellings, counts, strict=True)])
        notice(
            f"In column {column!r}, counted as failures: {listed(tally[chosen], 20) or 'none'}. "
            f"Counted as run-outs: {listed(tally[~chosen], 20) or 'none'}.",
            code="failure_modes",
        )
    return chosen[codes]


def _keys(words: list[str]) -> dict[str, str]:
    """What the spellings of one value share. In a two-valued flag, yes, true and 1 are one."""
    meanings = flag_meanings(set(words) - {BLANK})
    said = set(meanings.values())
    # Single letters such as S, C and P are as likely the initials of failure modes.
    letters = {name_key(word) for word in meanings if len(word) == 1 and word.isalpha()}
    if None not in said and len(said) <= 2 and len(letters) <= 2 and len(letters & set("scp")) < 2:
        return {word: meanings.get(word) or BLANK for word in words}
    return {word: name_key(without_zero_fraction(word)) for word in words}


def _names_its_run_outs(spellings: list[str], others: list[str]) -> bool:
    """If run-outs have a word of their own, a blank is a result that is missing."""
    flags = None not in flag_meanings(set(spellings) - {BLANK}).values()
    return bool(others) if flags else any(says_none(cell) for cell in others)


def _check_present(
    table: Table, column: str, value: str, spellings: list[str], key: dict[str, str]
) -> None:
    if key[value] in {key[cell] for cell in spellings}:
        return
    meanings = flag_meanings({*spellings, value})
    flag = meanings[value] is not None
    for other in table.columns if not flag else []:
        if name_key(value) in {name_key(cell) for cell in set(table.text(other, blank=True))}:
            raise InputError(
                f"{table.path}: data.failure_value={value} is looked for in the column of "
                f"data.event, {column!r}, but it stands in column {other!r}. "
                f"Set data.event={other}."
            )
    # A table in which nothing failed has only the word for a run-out.
    only, one_value = spellings[0], len({key[cell] for cell in spellings}) == 1
    opposite = {meanings[only], meanings[value]} == {"yes", "no"}
    if one_value and (opposite or (only != BLANK and says_none(only))):
        return
    raise InputError(
        f"{table.path}, column {column!r}: no row holds data.failure_value ({value})."
        f"{suggest(value, spellings)} Its values are: {listed(sorted(spellings), 15)}."
    )


def _check_spellings(table: Table, column: str, chosen: list[str], others: list[str]) -> None:
    """A failure that is misspelt, or given in other words, must not pass for a run-out."""
    meanings = flag_meanings({*chosen, *others})
    for value in chosen:
        for other in others:
            both = f"'data.failure_value=[{value},{other}]'"
            synonyms = {meanings[value], meanings[other]} <= {"yes", "failed"}
            if _is_slip(value, other) or (synonyms and len(value + other) > 2):
                raise InputError(
                    f"{table.path}, column {column!r} holds both {value!r} and {other!r}. If they "
                    f"mean the same, set {both}. If not, give one a more distinct name."
                )
            if _is_alike(value, other):
                warn(
                    f"In column {column!r}, {other!r} was counted as a run-out, though it is much "
                    f"like {value!r}. If they mean the same, set {both}.",
                    code="similar_failure_modes",
                )


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", name_key(text))


def _differing_words(first: str, second: str) -> tuple[str, str] | None:
    """The one pair of words in which two labels differ, the shorter first."""
    ones, twos = _words(first), _words(second)
    pairs = [pair for pair in zip(ones, twos, strict=False) if pair[0] != pair[1]]
    if len(ones) != len(twos) or len(pairs) != 1 or not "".join(pairs[0]).isalpha():
        return None
    short, long = sorted(pairs[0], key=len)
    return short, long


def _is_slip(first: str, second: str) -> bool:
    """Whether only punctuation, one added letter or two swapped letters part two labels."""
    squeezed = "".join(_words(first))
    if squeezed.isalpha() and squeezed == "".join(_words(second)):
        return True
    short, long = _differing_words(first, second) or ("", "")
    if len(long) < 4 or short[0] != long[0]:
        return False
    places = range(1, len(long))
    dropped = {long[:i] + long[i + 1 :] for i in places}
    swapped = {long[: i - 1] + long[i] + long[i - 1] + long[i + 1 :] for i in places}
    return short in dropped | swapped


def _is_alike(first: str, second: str) -> bool:
    """Whether one label extends the other, or one letter of a word is another."""
    if says_none(second) or is_blank(second):
        return False
    if set(_words(first)) < set(_words(second)) and not first[0].isdigit():
        return True
    short, long = _differing_words(first, second) or ("", "")
    changed = sum(a != b for a, b in zip(short, long, strict=False))
    return len(short) == len(long) >= 4 and short[0] == long[0] and changed == 1
