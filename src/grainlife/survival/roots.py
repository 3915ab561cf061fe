"""Many one-dimensional roots at once. SciPy's own solvers would slow every command's start."""

from collections.abc import Callable

import numpy as np

_MOST_STEPS = 200
_SECANT_STEPS = 6
"""After so many, every other step halves the bracket, which ends the search in any case."""


def find_roots(
    excess: Callable[[np.ndarray, np.ndarray], np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
    guess: np.ndarray,
    slope: np.ndarray | float,
    tolerance: float,
) -> np.ndarray:
    """Where rising functions cross 0, by secant steps that stay inside a bracket.

    Args:
        excess: from points, and the positions of the functions that they belong to, to those
            functions' values. NaN counts as above 0.
        low, high: the bracket of each root.
        guess, slope: where each search starts, and about how steep the function is there.
        tolerance: a search ends when its value or its bracket is this small.

    >>> cubes = np.array([8.0, 27.0])
    >>> ends = np.zeros(2), np.full(2, 10.0)
    >>> find_roots(lambda x, own: x**3 - cubes[own], *ends, np.ones(2), 3.0, 1e-9).round(6)
    array([2., 3.])
    """
    roots = guess.clip(low, high)
    active = np.flatnonzero(high - low > tolerance)
    low, high, point = low[active], high[active], roots[active]
    slope = np.broadcast_to(slope, roots.shape)[active]
    last_point = last_value = point
    for step in range(_MOST_STEPS):
        if not len(active):
            break
        value = excess(point, active)
        low, high = np.where(value <= 0, point, low), np.where(value <= 0, high, point)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if step:
                slope = (value - last_value) / (point - last_point)
            secant = point - value / slope
        inside, close = (low < secant) & (secant < high), np.abs(value) < tolerance
        halve = ~inside | (step >= _SECANT_STEPS and step % 2 == 1)
        following = np.where(halve, (low + high) / 2, secant)
        roots[active] = np.where(close, np.where(inside, secant, point), following)
        going = ~close & (high - low > tolerance)
        last_point, last_value, point = point[going], value[going], following[going]
        active, low, high = active[going], low[going], high[going]
    return roots
