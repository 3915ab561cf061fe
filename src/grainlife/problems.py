"""How every layer tells the user about a mistake, a weak result or a decision made for them."""

import difflib
import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

Progress = Callable[[int, int], None]
"""Called by long work with the steps done and the steps in all."""


class InputError(ValueError):
    """A user's mistake. The message names the place, the cause and the fix.

    >>> check_choice("data.missing", "skip", ["impute", "drop"])
    Traceback (most recent call last):
    grainlife.problems.InputError: data.missing is 'skip'. Use one of: impute, drop.
    """


@dataclass(frozen=True)
class Finding:
    """A warning or notice as a record. Logic reads the code; people read the message."""

    code: str
    message: str


@dataclass(frozen=True)
class RowNote:
    """Why one row's prediction is blank or weak, as a clause for its `warning` cell."""

    code: str
    text: str
    column: str | None = None


RowNotes = dict[int, list[RowNote]]
"""By row position."""


class _CodedWarning(UserWarning):
    def __init__(self, message: str, code: str = "other") -> None:
        super().__init__(message)
        self.code = code


class GrainlifeWarning(_CodedWarning):
    """A reason not to trust a result.

    Args:
        message: what may be wrong, and what to do about it.
        code: its kind, which stays the same when the wording changes.

    >>> GrainlifeWarning("Only 3 tests failed.", "few_failures").code
    'few_failures'
    """


class GrainlifeNotice(_CodedWarning):
    """Something that was done for the user and that they should know of.

    Args:
        message: what was done.
        code: its kind, which stays the same when the wording changes.

    >>> GrainlifeNotice("2 blanks were imputed.", "imputed").code
    'imputed'
    """


def warn(message: str, *, code: str) -> None:
    warnings.warn(GrainlifeWarning(message, code), stacklevel=3)


def notice(message: str, *, code: str) -> None:
    warnings.warn(GrainlifeNotice(message, code), stacklevel=3)


@dataclass(frozen=True)
class Findings:
    """The warnings and notices of some work, each once, in the order raised."""

    warnings: list[Finding] = field(default_factory=list)
    notices: list[Finding] = field(default_factory=list)

    def repeat(self) -> None:
        """Raise them again, for whoever listens further out."""
        for found in self.notices:
            notice(found.message, code=found.code)
        for found in self.warnings:
            warn(found.message, code=found.code)


@contextmanager
def collected(findings: Findings | None = None) -> Iterator[Findings]:
    """Gather our warnings and notices in place of showing them; let other libraries' through."""
    findings = Findings() if findings is None else findings
    with warnings.catch_warnings():
        show_other = warnings.showwarning

        def show(message: Any, *rest: Any, **options: Any) -> None:
            if not isinstance(message, _CodedWarning):
                show_other(message, *rest, **options)
                return
            kept = findings.warnings if isinstance(message, GrainlifeWarning) else findings.notices
            if (found := Finding(message.code, str(message))) not in kept:
                kept.append(found)

        warnings.simplefilter("always", _CodedWarning)
        warnings.showwarning = show
        yield findings


@contextmanager
def silenced() -> Iterator[None]:
    """Drop our warnings and notices, for work whose result the user does not get."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", _CodedWarning)
        yield


def listed(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cutting a long list short.

    >>> listed(range(5), most=3)
    '0, 1, 2 and 2 more'
    """
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def suggest(word: str, known: Iterable[str]) -> str:
    """A ' Did you mean ...?' sentence, or nothing when no known word is near."""
    near = difflib.get_close_matches(word, list(known), n=1)
    return f" Did you mean {near[0]}?" if near else ""


def check_choice(name: str, value: Any, choices: Iterable[Any]) -> Any:
    """Return `value` if it is one of `choices`."""
    options = list(choices)
    if value not in options:
        raise InputError(f"{name} is {value!r}. Use one of: {listed(options, most=20)}.")
    return value


def check_number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> float:
    """Return `value` as a finite float from `low` to `high`, which `strict` excludes."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        number = float(value)
        if low < number < high or (not strict and number in (low, high)):
            return number
    raise InputError(f"{name} is {value!r}. Give a number{_bounds(low, high, strict)}.")


def check_count(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    """Return `value` as a whole number from `low` to `high`; 1e4 counts as whole."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if whole and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    raise InputError(f"{name} is {value!r}. Give a whole number{_bounds(low, high, False)}.")


def _bounds(low: float, high: float, strict: bool) -> str:
    above, below = ("above", "below") if strict else ("of at least", "at most")
    parts = [f" {word} {x:g}" for word, x in ((above, low), (below, high)) if math.isfinite(x)]
    return " and".join(parts)
