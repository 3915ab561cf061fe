"""A response surface on basis functions that the user names. No name is run as code."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from grainlife.problems import InputError, listed, suggest
from grainlife.surrogates.linear import MAX_TERMS, Basis, LinearSurface

FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "linear": np.positive,
    "square": np.square,
    "sqrt": np.sqrt,
    "inverse": np.reciprocal,
    "log": np.log,
    "log10": np.log10,
    "exp": np.exp,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "abs": np.abs,
}
_POWER = re.compile(r"(.+?)\s*\^\s*(-?(?:\d+\.?\d*|\.\d+))")
_CALL = re.compile(r"(\w+)\s*\((.+)\)")


@dataclass(frozen=True)
class _Factor:
    function: str
    column: int
    power: float = 1.0


class BasisSurface(LinearSurface):
    """A constant plus a coefficient times each of the `terms`, in the inputs' own units.

    Args:
        terms: such as `load`, `load^2`, `log(load)`, `1/kelvin` or `load*sqrt(depth)`. The
            functions are linear, square, sqrt, inverse, log, log10, exp, sin, cos, tanh and abs.
            A function's name alone stands for that function of each input.
        estimator, penalty, noise_sd, prior_sd: as for `PolynomialSurface`. Penalties apply to the
            terms scaled to an sd of 1.

    >>> runs = pd.DataFrame({"stress": [100, 200, 300, 400, 500]})
    >>> basquin = BasisSurface(["log10(stress)"]).fit(runs, 12 - 3 * np.log10(runs["stress"]))
    >>> basquin.coefficients().round(6).to_dict()
    {'(constant)': 12.0, 'log10(stress)': -3.0}
    """

    def __init__(
        self,
        terms: Sequence[str] | str,
        *,
        estimator: str = "least_squares",
        penalty: float | str = "auto",
        noise_sd: float | None = None,
        prior_sd: float | None = None,
    ) -> None:
        super().__init__(estimator, penalty, noise_sd, prior_sd)
        several = isinstance(terms, Sequence) and not isinstance(terms, str)
        self._written = [str(term).strip() for term in (terms if several else [terms])]
        if not 1 <= len(self._written) <= MAX_TERMS:
            raise InputError(f"Give from 1 to {MAX_TERMS:,} terms, such as load or log(load).")

    def coefficients(self) -> pd.Series:
        """The constant, and the coefficient of each term."""
        slopes = self._slopes / self._term_sds
        constant = self._intercept - slopes @ self._term_means
        return pd.Series([constant, *slopes], index=["(constant)", *self._terms])

    def _check(self, x: np.ndarray, y: np.ndarray) -> None:
        self._terms: dict[str, list[_Factor]] = {}
        for term in self._written:
            if term in FUNCTIONS and term not in self.names:
                for column, name in enumerate(self.names):
                    label = name if term == "linear" else f"{term}({name})"
                    self._terms[label] = [_Factor(term, column)]
            else:
                self._terms[term] = _parsed(term, self.names)

    def _scaled(self, x: np.ndarray) -> np.ndarray:
        return x

    def _candidates(self, z: np.ndarray) -> Iterator[tuple[dict[str, Any], Basis]]:
        values = self._values(z)
        self._term_means = values.mean(axis=0)
        self._term_sds = np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1)
        yield {}, partial(self._standardised, self._term_means, self._term_sds)

    def _standardised(self, means: np.ndarray, sds: np.ndarray, x: np.ndarray) -> np.ndarray:
        return (self._values(x) - means) / sds

    def _values(self, x: np.ndarray) -> np.ndarray:
        columns = []
        for term, factors in self._terms.items():
            with np.errstate(all="ignore"):
                parts = [FUNCTIONS[f.function](x[:, f.column]) ** f.power for f in factors]
                columns.append(np.prod(parts, axis=0))
            if not (finite := abs(columns[-1]) < 1e150).all():
                point = x[finite.argmin()]
                where = listed(f"{self.names[f.column]} = {point[f.column]:g}" for f in factors)
                raise InputError(
                    f"The term {term} is undefined or too large at {where}. Choose another term, "
                    "or keep the runs, the points and the inputs' distributions where it is finite."
                )
        return np.column_stack(columns)


def _parsed(term: str, names: list[str]) -> list[_Factor]:
    """The factors of a product or a ratio. An input's name may hold any character."""
    if factor := _factor(term, names):
        return [factor]
    for sign in re.finditer(r"[*/]", term):
        left, right = term[: sign.start()].strip(), term[sign.end() :].strip()
        last = _factor(right, names)
        if last and left:
            last = _Factor(
                last.function, last.column, -last.power if sign[0] == "/" else last.power
            )
            return [last] if left == "1" else [*_parsed(left, names), last]
    unknown = [word for word in re.findall(r"[^\W\d]\w*", term) if word not in (*names, *FUNCTIONS)]
    hint = suggest(unknown[0], [*names, *FUNCTIONS]) if unknown else ""
    raise InputError(
        f"surrogate.terms has {term!r}, which is not understood.{hint} Write NAME, NAME^POWER or "
        f"FUNCTION(NAME), joined by * or /. The inputs are {listed(names, 20)}, and the functions "
        f"{listed(FUNCTIONS, 20)}."
    )


def _factor(text: str, names: list[str]) -> _Factor | None:
    power = 1.0
    if text not in names and (raised := _POWER.fullmatch(text)):
        text, power = raised[1], float(raised[2])
    if text in names:
        return _Factor("linear", names.index(text), power)
    call = _CALL.fullmatch(text)
    if call and call[1] in FUNCTIONS and call[2].strip() in names:
        return _Factor(call[1], names.index(call[2].strip()), power)
    return None
