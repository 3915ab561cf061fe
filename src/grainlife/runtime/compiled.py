"""How inner loops are compiled."""

from collections.abc import Callable
from typing import Any

# Reordered sums let dot products use vector instructions; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
}


def compiled(function: Callable[..., Any]) -> Any:
    """Compile with Numba at the first call, and keep the result on disk where that is allowed."""
    import numba  # half a second, which work that compiles nothing should not pay

    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(**_OPTIONS)(function)
