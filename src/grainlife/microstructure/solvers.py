"""Minimise a smooth convex loss plus an L1 penalty on every coefficient but the first."""

import math
from collections.abc import Callable

import numpy as np

from grainlife.microstructure.likelihood import Derivatives
from grainlife.problems import warn
from grainlife.runtime.compiled import compiled

Loss = Callable[[np.ndarray], Derivatives]

RIDGE = 1e-10
"""A trace of L2 penalty. It makes the minimiser finite and unique for a perfectly predictable
image, and is too small to matter for any other."""

_NEWTON_STEPS, _FISTA_STEPS = 200, 200_000
_ROUNDING = 1e-14


def newton(loss: Loss, penalty: float, start: np.ndarray) -> np.ndarray:
    """Proximal Newton with a backtracking line search, to the precision of the arithmetic."""
    point = start
    value, gradient, hessian = loss(point)
    value += _penalty_at(point, penalty)
    for _ in range(_NEWTON_STEPS):
        target, gain = _model_minimum(point, gradient, hessian, penalty)
        if gain < _ROUNDING:
            return target
        for _ in range(60):
            reached, gradient, hessian = loss(target)
            reached += _penalty_at(target, penalty)
            if reached <= value - 1e-4 * gain + _ROUNDING:
                break
            target, gain = (point + target) / 2, gain / 2
        point, value = target, reached
    warn(
        "The autologistic fit did not converge. Raise features.penalty.",
        code="autologistic_not_converged",
    )
    return point


def fista(loss: Loss, penalty: float, start: np.ndarray) -> np.ndarray:
    """Accelerated proximal gradient, with the momentum reset whenever it points uphill."""
    # A logistic loss curves most where all coefficients are zero, so this step is always valid.
    step = 1 / np.linalg.eigvalsh(loss(np.zeros_like(start))[2])[-1]
    shrink = np.full(len(start), step * penalty)
    shrink[0] = 0
    point, ahead, momentum = start, start, 1.0
    for _ in range(_FISTA_STEPS):
        moved = ahead - step * (loss(ahead)[1] + RIDGE * ahead)
        new = moved - np.clip(moved, -shrink, shrink)
        if np.abs(new - ahead).max() < 1e-10 * step:
            return new
        if (ahead - new) @ (new - point) > 0:
            momentum = 1.0
        following = (1 + math.sqrt(1 + 4 * momentum**2)) / 2
        point, ahead, momentum = new, new + (momentum - 1) / following * (new - point), following
    warn(
        "FISTA did not converge. Use features.solver=newton, or raise features.penalty.",
        code="autologistic_not_converged",
    )
    return point


@compiled
def _penalty_at(point: np.ndarray, penalty: float) -> float:
    total = RIDGE / 2 * point[0] ** 2
    for j in range(1, len(point)):
        total += penalty * abs(point[j]) + RIDGE / 2 * point[j] ** 2
    return total


@compiled
def _model_minimum(
    point: np.ndarray, gradient: np.ndarray, hessian: np.ndarray, penalty: float
) -> tuple[np.ndarray, float]:
    """The minimiser of the quadratic model plus the penalty, and the first-order gain there.

    An active-set method: neighbours are so alike that coordinate descent would crawl.
    """
    size = len(point)
    target, signs, slope = point.copy(), np.zeros(size), np.zeros(size)
    for j in range(size):
        signs[j] = np.sign(point[j]) if j else 0.0
        slope[j] = gradient[j] + RIDGE * point[j]
    for _ in range(20 * size):
        step = _active_step(hessian, slope, signs, penalty)
        length, leaving = 1.0, 0
        for j in range(1, size):
            if signs[j] * (target[j] + length * step[j]) < 0:
                length, leaving = -target[j] / step[j], j
        for j in range(size):
            target[j] += length * step[j]
            slope[j] += RIDGE * length * step[j]
            for k in range(size):
                slope[j] += hessian[j, k] * length * step[k]
        if leaving:
            target[leaving] = signs[leaving] = 0.0
            continue
        entering, steepest = 0, penalty + _ROUNDING
        for j in range(1, size):
            if signs[j] == 0 and abs(slope[j]) > steepest:
                entering, steepest = j, abs(slope[j])
        if not entering:
            break
        signs[entering] = -np.sign(slope[entering])
    gain = 0.0
    for j in range(size):
        gain -= (gradient[j] + RIDGE * point[j]) * (target[j] - point[j])
        gain -= penalty * (abs(target[j]) - abs(point[j])) if j else 0.0
    return target, gain


@compiled
def _active_step(
    hessian: np.ndarray, slope: np.ndarray, signs: np.ndarray, penalty: float
) -> np.ndarray:
    """The Newton step of the intercept and the coefficients that have a sign, by Cholesky."""
    size = len(slope)
    lower, step = np.zeros((size, size)), np.zeros(size)
    for i in range(size):
        if i and signs[i] == 0:
            continue
        step[i] = -slope[i] - penalty * signs[i]
        for j in range(i + 1):
            rest = hessian[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            if j == i:
                lower[i, i] = np.sqrt(max(rest, 0.0) + RIDGE)
            elif lower[j, j]:
                lower[i, j] = rest / lower[j, j]
                step[i] -= lower[i, j] * step[j]
        step[i] /= lower[i, i]
    for i in range(size - 1, -1, -1):
        if lower[i, i]:
            for k in range(i + 1, size):
                step[i] -= lower[k, i] * step[k]
            step[i] /= lower[i, i]
    return step
