"""Polynomial chaos: a series in polynomials that are orthonormal under the inputs' laws."""

import numpy as np
import pandas as pd

from grainlife.problems import InputError, check_count
from grainlife.surrogates.base import Surrogate, is_auto
from grainlife.surrogates.inputs import Inputs, checked_inputs
from grainlife.surrogates.polynomials import Orthonormal, exponents, product_basis, term_count
from grainlife.surrogates.regression import Regression
from grainlife.surrogates.stepwise import Choice, improved
from grainlife.surrogates.validation import Validation

MAX_DEGREE, MAX_CANDIDATES = 14, 5000
_PATIENCE = 3
"""Degrees tried without gain. An odd or an even function gains only at every other one."""


class PolynomialChaos(Surrogate):
    """y = Σ aⱼ ψⱼ(x), with E[ψᵢψⱼ] = δᵢⱼ, so moments and Sobol indices are sums of aⱼ².

    Terms enter degree by degree, where they lower the error by more than the best of so many
    useless terms would. Intervals rest on cross-validation of that whole search, even with
    `folds=0`.

    Args:
        inputs: the distribution of each input, by name.
        degree: the highest total degree of a term. `auto` stops when higher ones gain nothing.

    >>> from grainlife.surrogates import design, distribution
    >>> inputs = dict.fromkeys("ab", distribution("normal", mean=0, sd=1))
    >>> runs = design(inputs, 20)
    >>> chaos = PolynomialChaos(inputs).fit(runs, runs.a + 2 * runs.b)
    >>> chaos.sobol_indices()["total"].round(6).tolist()
    [0.2, 0.8]
    """

    _flatters_itself = True

    def __init__(self, inputs: Inputs, *, degree: int | str = "auto") -> None:
        laws = checked_inputs(inputs)
        self._required_names = list(laws)
        self._automatic = is_auto("degree", degree)
        highest = MAX_DEGREE if self._automatic else check_count("degree", degree, 1, MAX_DEGREE)
        count = term_count(len(laws), highest)
        if count > MAX_CANDIDATES and not self._automatic:
            raise InputError(
                f"degree={degree} gives {count:,} terms, over the limit of {MAX_CANDIDATES:,}. "
                "Lower it."
            )
        degrees = range(1, highest + 1)
        self._degrees = [d for d in degrees if term_count(len(laws), d) <= MAX_CANDIDATES]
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
        best, best_degree = Choice([]), 0
        for degree in self._degrees:
            terms = exponents(x.shape[1], degree)[1:]  # each degree's begin with the last one's
            found = improved(best, product_basis(tables, terms), y, terms.sum(axis=1))
            if found is not best:
                best, best_degree, self._terms = found, degree, terms[found.columns]
            if self._automatic and degree - best_degree >= _PATIENCE:
                break
        if not best_degree:
            raise InputError("There are too few runs to fit any term of the chaos. Add runs.")
        basis = product_basis(tables, self._terms)
        self._regression = Regression(basis, y)
        self._intercept, self._slopes = self._regression.solution(0)
        self._freedom = len(y) - len(self._terms) - 1
        # This correction allows for terms that are small at the runs and large in the tails.
        sizes = np.linalg.svd(np.column_stack([np.ones(len(y)), basis]), compute_uv=False)
        correction = len(y) / self._freedom * (1 + np.sum(sizes**-2.0))
        self._variance = correction * min(self._regression.leave_one_out(0), y.var())
        self.details = {"degree": int(self._terms.sum(axis=1).max()), "terms": len(self._terms) + 1}

    def _mean(self, x: np.ndarray) -> np.ndarray:
        return self._intercept + self._basis(x) @ self._slopes

    def _sd(self, x: np.ndarray) -> np.ndarray:
        return np.sqrt(self._variance * self._regression.variance_ratio(self._basis(x), 0))

    def _least_sd(self, validation: Validation) -> float:
        """Only held-out runs know what the choosing costs, so no sd is below their rms error."""
        return validation.rmse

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
