"""Polynomial chaos: a series in polynomials that are orthonormal under the inputs' laws."""

import math
import warnings

import numpy as np
import pandas as pd
from scipy import linalg
from sklearn.linear_model import orthogonal_mp

from grainlife.problems import InputError, check_count
from grainlife.surrogates.base import Surrogate, is_auto
from grainlife.surrogates.inputs import Inputs, checked_inputs
from grainlife.surrogates.polynomials import Orthonormal, exponents, product_basis, term_count
from grainlife.surrogates.regression import Regression

MAX_DEGREE, MAX_CANDIDATES, MAX_KEPT = 14, 5000, 200
_PATIENCE = 3
"""Degrees tried without gain. An odd or an even function gains only at every other one."""


class PolynomialChaos(Surrogate):
    """y = Σ aⱼ ψⱼ(x), with E[ψᵢψⱼ] = δᵢⱼ, so moments and Sobol indices are sums of aⱼ².

    Terms up to the total `degree` enter one at a time, by orthogonal matching pursuit, and as
    many are kept as gives the least leave-one-out error. `auto` chooses the degree likewise.

    >>> from grainlife.surrogates import design, distribution
    >>> inputs = dict.fromkeys("ab", distribution("normal", mean=0, sd=1))
    >>> runs = design(inputs, 20)
    >>> chaos = PolynomialChaos(inputs).fit(runs, runs.a + 2 * runs.b)
    >>> chaos.sobol_indices()["total"].round(6).tolist()
    [0.2, 0.8]
    """

    def __init__(self, inputs: Inputs, *, degree: int | str = "auto") -> None:
        laws = checked_inputs(inputs)
        self._required_names = list(laws)
        if is_auto("degree", degree):
            degrees = list(range(1, MAX_DEGREE + 1))
        else:
            degrees = [check_count("degree", degree, 1, MAX_DEGREE)]
        self._degrees = [d for d in degrees if term_count(len(laws), d) <= MAX_CANDIDATES]
        if not self._degrees:
            raise InputError(
                f"degree={degree} gives {term_count(len(laws), degrees[0]):,} terms, over the "
                f"limit of {MAX_CANDIDATES:,}. Lower it."
            )
        self._families = [Orthonormal(law, self._degrees[-1]) for law in laws.values()]

    @property
    def mean(self) -> float:
        """Of the outcome, under the inputs' distributions."""
        return self._intercept

    @property
    def sd(self) -> float:
        """Of the outcome, under the inputs' distributions."""
        return float(np.linalg.norm(self._slopes))

    def sobol_indices(self) -> pd.DataFrame:
        """Each input's share of the variance: alone (`first_order`), and in all (`total`)."""
        shares, involved = (self._slopes / self.sd) ** 2, self._terms > 0
        alone = involved & (involved.sum(axis=1, keepdims=True) == 1)
        indices = {"first_order": shares @ alone, "total": shares @ involved}
        return pd.DataFrame(indices, index=pd.Index(self.names, name="input"))

    def _learn(self, x: np.ndarray, y: np.ndarray) -> None:
        tables = self._tables(x, self._degrees[-1])
        least, best_degree = math.inf, 0
        for degree in self._degrees:
            terms = exponents(x.shape[1], degree)[1:]
            error, kept = _selected(product_basis(tables, terms), y)
            if error < 0.9 * least:
                least, best_degree, self._terms = error, degree, terms[kept]
            if degree - best_degree >= _PATIENCE:
                break
        if not best_degree:
            raise InputError("There are too few runs to fit any term of the chaos. Add runs.")
        self._regression = Regression(product_basis(tables, self._terms), y)
        self._intercept, self._slopes = self._regression.solution(0)
        # The residuals of terms that were picked to fit them understate the error.
        self._variance = least * y.var()
        self._freedom = len(y) - len(self._terms) - 1
        self.details = {"degree": int(self._terms.sum(axis=1).max()), "terms": len(self._terms) + 1}

    def _mean(self, x: np.ndarray) -> np.ndarray:
        return self._intercept + self._basis(x) @ self._slopes

    def _sd(self, x: np.ndarray) -> np.ndarray:
        return np.sqrt(self._variance * self._regression.variance_ratio(self._basis(x), 0))

    def _basis(self, x: np.ndarray) -> np.ndarray:
        return product_basis(self._tables(x, self._terms.max()), self._terms)

    def _tables(self, x: np.ndarray, degree: int) -> list[np.ndarray]:
        tables = []
        for name, family, values in zip(self.names, self._families, x.T, strict=True):
            if len(impossible := values[~family.can_take(values)]):
                raise InputError(
                    f"{name} = {impossible[0]:g} is impossible under its distribution. "
                    "Check the value, the distribution and their units."
                )
            tables.append(family.table(values, degree))
        return tables


def _selected(basis: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray]:
    """The columns to keep, and their corrected leave-one-out error over the variance of y."""
    runs = len(y)
    y = (y - y.mean()) / (y.std() or 1)
    centred = basis - basis.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    usable = np.flatnonzero(norms > 1e-9 * np.linalg.norm(basis, axis=0))
    # Terms that the runs cannot tell apart, as x and x³ on two levels: only the lowest may enter.
    probes = np.random.default_rng(0).standard_normal((2, runs))
    marks = abs(probes @ centred[:, usable] / norms[usable]).round(8)
    usable = usable[np.sort(np.unique(marks, axis=1, return_index=True)[1])]
    steps = min(len(usable), runs - 2, MAX_KEPT)
    if steps < 1 or not y.any():
        return math.inf, usable
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Orthogonal matching pursuit ended")  # an exact fit
        path = orthogonal_mp(
            centred[:, usable] / norms[usable], y, n_nonzero_coefs=steps, return_path=True
        )
    presence = (np.reshape(path, (len(usable), -1)) != 0).sum(axis=1)
    order = usable[np.argsort(-presence, kind="stable")[: np.count_nonzero(presence)]]
    if not len(order):
        return math.inf, order
    errors = _nested_errors(np.column_stack([np.ones(runs), basis[:, order]]), y)[1:]
    return float(errors.min()), order[: int(np.argmin(errors)) + 1]


def _nested_errors(basis: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The leave-one-out error of the first 1, 2, ... columns, all from one QR factorisation.

    Each is multiplied by n / (n - p) · (1 + tr (ΨᵀΨ)⁻¹), which guards against terms that are
    small at the runs and large where the inputs can still lie.
    """
    runs, terms = basis.shape
    q, r = np.linalg.qr(basis)
    residuals = y[:, None] - np.cumsum(q * (q.T @ y), axis=1)
    slack = np.maximum(1 - np.cumsum(q**2, axis=1), 1e-12)
    errors = np.maximum(np.mean((residuals / slack) ** 2, axis=0), 1e-22)
    traces = np.cumsum((linalg.solve_triangular(r, np.eye(terms)) ** 2).sum(axis=0))
    return errors * runs / (runs - np.arange(1, terms + 1)) * (1 + traces)
