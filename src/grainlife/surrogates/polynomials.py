"""Polynomials in several inputs, and those that are orthonormal under one input's distribution."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg, special

from grainlife.surrogates.inputs import scores_of, values_at

_LIGHT_TAILED = ("norm", "gamma", "expon", "gumbel_r", "gumbel_l", "weibull_min")


def term_count(inputs: int, degree: int) -> int:
    return math.comb(inputs + degree, degree)


def exponents(inputs: int, degree: int) -> np.ndarray:
    """The powers of every term up to a total degree, from the constant up.

    >>> exponents(2, 2).tolist()
    [[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]]
    """
    picks = itertools.combinations_with_replacement(range(inputs + 1), degree)
    powers = np.array([np.bincount(pick, minlength=inputs + 1)[1:] for pick in picks])
    return powers[np.argsort(powers.sum(axis=1), kind="stable")]


def term_name(names: Sequence[str], powers: np.ndarray) -> str:
    pairs = zip(names, powers, strict=True)
    return "*".join(name if p == 1 else f"{name}^{p}" for name, p in pairs if p) or "(constant)"


def product_basis(tables: Sequence[np.ndarray], terms: np.ndarray) -> np.ndarray:
    """Each term at each point, from each input's table of shape (points, degree + 1)."""
    basis = np.ones((len(tables[0]), len(terms)))
    for table, powers in zip(tables, terms.T, strict=True):
        basis *= table[:, powers]
    return basis


class Orthonormal:
    """Polynomials with E[pᵢpⱼ] = δᵢⱼ under one distribution, by the Stieltjes recurrence.

    They are Hermite's for a normal input, Legendre's for a uniform one and Laguerre's for a gamma.
    Under a heavy tail, such as the lognormal's, a series in the input itself need not converge,
    so the polynomials are in its normal score.
    """

    def __init__(self, law: Any, degree: int) -> None:
        self._law = law
        self._centre, self._scale = law.median(), law.ppf(0.84) - law.median()
        light = law.dist.name in _LIGHT_TAILED and law.stats("s") <= 2 + 1e-9
        self._in_scores = not (light or np.isfinite(law.support()).all())
        # Over normal scores the trapezoidal rule converges faster than any power of its step.
        scores = np.linspace(-20, 20, 2001)
        masses = special.softmax(-(scores**2) / 2)
        t = scores if self._in_scores else self._variable(values_at(law, scores))
        self._shifts, self._norms = np.zeros(degree + 1), np.zeros(degree + 2)
        before, current = np.zeros_like(t), np.ones_like(t)
        for k in range(degree + 1):
            self._shifts[k] = masses @ (t * current**2)
            following = (t - self._shifts[k]) * current - self._norms[k] * before
            self._norms[k + 1] = math.sqrt(masses @ following**2)
            before, current = current, following / self._norms[k + 1]

    def table(self, values: np.ndarray, degree: int) -> np.ndarray:
        """p₀ to p_degree at each value, in columns."""
        t = self._variable(values)
        columns = [np.zeros_like(t), np.ones_like(t)]
        for k in range(degree):
            following = (t - self._shifts[k]) * columns[-1] - self._norms[k] * columns[-2]
            columns.append(following / self._norms[k + 1])
        return np.column_stack(columns[1:])

    def can_take(self, values: np.ndarray) -> np.ndarray:
        return np.isfinite(self._variable(values))

    def gauss_rule(self) -> tuple[np.ndarray, np.ndarray]:
        """The nodes and weights of the rule with degree + 1 points."""
        t = linalg.eigvalsh_tridiagonal(self._shifts, self._norms[1:-1])
        nodes = values_at(self._law, t) if self._in_scores else self._centre + self._scale * t
        return nodes, 1 / (self.table(nodes, len(t) - 1) ** 2).sum(axis=1)

    def _variable(self, values: np.ndarray) -> np.ndarray:
        if self._in_scores:
            return scores_of(self._law, values)
        return (values - self._centre) / self._scale
