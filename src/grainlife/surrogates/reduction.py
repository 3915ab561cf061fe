"""Univariate dimension reduction: moments of a function from a few calls along each input."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from grainlife.problems import InputError, check_count, warn
from grainlife.surrogates.base import Points, as_matrix
from grainlife.surrogates.inputs import Inputs, checked_inputs, design, evaluated
from grainlife.surrogates.polynomials import Orthonormal

_TOLERATED_ERROR = 0.1
"""Of the outcome's sd."""


class DimensionReduction:
    """g(x) ≈ Σ g(μ₁, …, xᵢ, …, μₙ) - (n - 1) g(μ), which is exact for an additive g.

    Args:
        function: takes a frame with a column for each input, and returns a number for each row.
        inputs: the distribution of each input.
        nodes: Gauss points along each input. Between them the function is interpolated.
        checks: further calls, spread over all inputs, that measure the error; 0 skips them.
        seed: places those calls.

    Attributes:
        mean, sd, skewness, excess_kurtosis: of the outcome.
        variance_shares: of each input.
        rmse: on the checks, or None without any.
        calls: the number of points at which the function was evaluated.

    >>> from grainlife.surrogates import distribution
    >>> inputs = dict.fromkeys("ab", distribution("normal", mean=0, sd=1))
    >>> reduced = DimensionReduction(lambda x: x.a**2 + 3 * x.b, inputs)
    >>> round(reduced.mean, 9), round(reduced.sd**2, 9)
    (1.0, 11.0)
    """

    def __init__(
        self,
        function: Callable[[pd.DataFrame], Any],
        inputs: Inputs,
        *,
        nodes: int = 11,
        checks: int = 20,
        seed: int = 0,
    ) -> None:
        laws = checked_inputs(inputs)
        nodes, checks = check_count("nodes", nodes, 2, 25), check_count("checks", checks, low=0)
        self.names = list(laws)
        centre = pd.DataFrame({name: [law.mean()] for name, law in laws.items()})
        if not np.isfinite(centre.to_numpy()).all():
            raise InputError("An input has no finite mean. Give it a lighter tail.")
        self._at_centre = float(evaluated(function, centre)[0])
        self._families = [Orthonormal(law, nodes - 1) for law in laws.values()]
        self._series, cumulants = [], []
        for name, family in zip(self.names, self._families, strict=True):
            values, weights = family.gauss_rule()
            cut = pd.concat([centre] * nodes, ignore_index=True)
            cut[name] = values
            changes = evaluated(function, cut) - self._at_centre
            self._series.append((weights * changes) @ family.table(values, nodes - 1))
            cumulants.append(_cumulants(changes, weights))

        # The cumulants of independent terms add.
        shift, variance, third, fourth = np.sum(cumulants, axis=0).tolist()
        self.mean, self.sd = self._at_centre + shift, variance**0.5
        unit = variance or np.nan
        self.skewness, self.excess_kurtosis = third / unit**1.5, fourth / unit**2
        self.variance_shares = pd.Series([row[1] / unit for row in cumulants], index=self.names)
        self.rmse: float | None = None
        self.calls = 1 + nodes * len(laws) + checks
        if checks:
            self._check(function, design(laws, max(checks, 2), method="sobol", seed=seed)[:checks])

    def predict(self, x: Points) -> np.ndarray:
        """The approximation at new points. It makes no further call."""
        columns = as_matrix(x, self.names).T
        total = np.full(columns.shape[1], self._at_centre)
        for family, series, values in zip(self._families, self._series, columns, strict=True):
            if not family.can_take(values).all():
                raise InputError("A point is impossible under the inputs' distributions. Check it.")
            total += family.table(values, len(series) - 1) @ series
        return total

    def _check(self, function: Callable[[pd.DataFrame], Any], points: pd.DataFrame) -> None:
        errors = evaluated(function, points) - self.predict(points)
        self.rmse = float(np.sqrt(np.mean(errors**2)))
        if self.rmse > _TOLERATED_ERROR * self.sd + 1e-12 * abs(self.mean):
            warn(
                f"Dimension reduction misses the function by {self.rmse:.3g} (rms), beside an sd "
                f"of {self.sd:.3g}: the inputs interact, or the function is rough. Its moments "
                "are not reliable. Use PolynomialChaos, or more nodes.",
                code="poor_surrogate",
            )


def _cumulants(values: np.ndarray, weights: np.ndarray) -> tuple[float, float, float, float]:
    mean = weights @ values
    second, third, fourth = (weights @ (values - mean) ** power for power in (2, 3, 4))
    return mean, second, third, fourth - 3 * second**2
