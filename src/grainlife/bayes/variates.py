"""Pólya-Gamma and generalised inverse Gaussian draws that stay right at extreme parameters."""

import math

import numpy as np
from numpy.typing import ArrayLike
from polyagamma import random_polyagamma

from grainlife.runtime.compiled import compiled

# polyagamma 2.0.2 is silently wrong for large tilts, and its default method for some small ones.
# Only its exact Devroye method is used, and only inside these bounds.
_MOST_TILT = 50.0
_MOST_TRIALS = 32
_SERIES_TERMS = 24


def polya_gamma(trials: ArrayLike, tilt: ArrayLike, rng: np.random.Generator) -> np.ndarray:
    """One draw of PG(trials, tilt) for each element of two vectors; 0 trials give 0.

    The mean is `trials * tanh(tilt / 2) / (2 * tilt)`.

    Args:
        trials: (draws,), whole numbers.
        tilt: (draws,), such as log odds.
        rng: the generator to draw from.

    >>> draws = polya_gamma(np.ones(10_000), np.full(10_000, 200.0), np.random.default_rng(0))
    >>> round(float(draws.mean()), 4)
    0.0025
    """
    h, z = np.asarray(trials, dtype=float), np.abs(np.asarray(tilt, dtype=float))
    if _all_ordinary(h, z):
        return _devroye(h, z, rng)
    draws = np.zeros(len(h))
    tilted = (h > 0) & (z > _MOST_TILT)
    many = (h > _MOST_TRIALS) & ~tilted
    ordinary = (h > 0) & ~tilted & ~many
    if ordinary.any():
        draws[ordinary] = _devroye(h[ordinary], z[ordinary], rng)
    if tilted.any():
        # The Laplace transform is that of an inverse Gaussian, up to terms of order exp(-tilt).
        draws[tilted] = rng.wald(h[tilted] / (2 * z[tilted]), h[tilted] ** 2 / 4)
    if many.any():
        draws[many] = _gamma_series(h[many], z[many], rng)
    return draws


@compiled
def _all_ordinary(h: np.ndarray, z: np.ndarray) -> bool:
    if len(h) != len(z):
        raise ValueError("Pólya-Gamma draws need as many trials as tilts.")
    ordinary = True
    for i in range(len(h)):
        if not (math.isfinite(z[i]) and 0 <= h[i] < math.inf and h[i] == np.floor(h[i])):
            raise ValueError("Pólya-Gamma draws need whole trials and finite tilts.")
        ordinary &= 0 < h[i] <= _MOST_TRIALS and z[i] <= _MOST_TILT
    return ordinary


def _devroye(h: np.ndarray, z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.asarray(
        random_polyagamma(h, z, method="devroye", disable_checks=True, random_state=rng)
    )


def _gamma_series(h: np.ndarray, z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The defining sum of gammas, with one gamma that has the mean and variance of its tail."""
    shift = (z / (2 * np.pi)) ** 2
    weights = 1 / (2 * np.pi**2 * ((np.arange(_SERIES_TERMS) + 0.5) ** 2 + shift[:, None]))
    head = (rng.standard_gamma(h[:, None], weights.shape) * weights).sum(axis=1)
    away_from_zero = np.maximum(z, 1e-8)
    tail_mean = np.tanh(away_from_zero / 2) / (2 * away_from_zero) - weights.sum(axis=1)
    tail_variance = 1 / (12 * np.pi**4 * (_SERIES_TERMS**2 + 0.8 * shift) ** 1.5)
    return head + rng.gamma(h * tail_mean**2 / tail_variance, tail_variance / tail_mean)


@compiled
def _drop(x: float, alpha: float, order: float) -> float:
    """How far the log density of a log GIG variate lies below its peak, at x from the mode."""
    return 2 * alpha * math.sinh(x / 2) ** 2 + order * (math.expm1(x) - x)


@compiled
def log_gig(order: float, a: float, b: float, rng: np.random.Generator) -> float:
    """The log of one draw from the density x^(order - 1) exp(-(a x + b / x) / 2), for a, b > 0.

    Devroye's rejection method (2014): the log variate has a log-concave density, which a flat
    centre and two exponential tails cover at any parameters.
    """
    size, omega = abs(order), math.sqrt(a) * math.sqrt(b)
    mode = size + math.hypot(omega, size)
    alpha = omega * (omega / mode)
    right = left = 1.0
    if _drop(1.0, alpha, size) > 2:
        right = math.sqrt(2 / (alpha + size))
    elif _drop(1.0, alpha, size) < 0.5:
        right = math.log(4 / (alpha + 2 * size))
    if _drop(-1.0, alpha, size) > 2:
        left = math.sqrt(4 / (alpha * math.cosh(1.0) + size))
    elif _drop(-1.0, alpha, size) < 0.5:
        left = min(1 / size, math.acosh(1 + 1 / alpha))
    right_tail = 1 / (alpha * math.sinh(right) + size * math.expm1(right))
    left_tail = 1 / (alpha * math.sinh(left) - size * math.expm1(-left))
    high = right - right_tail * _drop(right, alpha, size)
    low = -left + left_tail * _drop(-left, alpha, size)
    while True:
        x = low - left_tail + rng.random() * (left_tail + high - low + right_tail)
        cover = 0.0
        if not low <= x <= high:
            cover = -math.log1p(-rng.random())
            x = high + right_tail * cover if x > high else low - left_tail * cover
        if rng.random() <= math.exp(cover - _drop(x, alpha, size)):
            break
    if order >= 0:
        return x + math.log(mode) - math.log(a)
    return math.log(b) - math.log(mode) - x
