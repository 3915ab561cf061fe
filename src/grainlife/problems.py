"""How every layer tells the user about a mistake, a doubt or a decision made for them."""

import difflib
import math
import warnings
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import Any

Progress = Callable[[int, int], None]
"""Called by long work with the steps done and the steps in all."""


class InputError(ValueError):
    """A user's mistake. The message names the place, the cause and the fix."""


class GrainlifeWarning(UserWarning):
    """A reason to doubt a result."""


class GrainlifeNotice(UserWarning):
    """Something that was done for the user and that they should know of."""


def warn(message: str) -> None:
    warnings.warn(message, GrainlifeWarning, stacklevel=3)


def notice(message: str) -> None:
    warnings.warn(message, GrainlifeNotice, stacklevel=3)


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
