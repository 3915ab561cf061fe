"""Response surfaces that are linear in their coefficients: y = b + Σ θᵢ qᵢ(x) + noise."""

import itertools
import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from grainlife.problems import InputError, check_choice, check_count, check_number
from grainlife.surrogates.base import Surrogate, is_auto
from grainlife.surrogates.polynomials import exponents, product_basis, term_count, term_name
from grainlife.surrogates.regression import Regression

ESTIMATORS = ("least_squares", "likelihood", "ridge", "map", "evidence")
MAX_TERMS = 2000
_AUTO_TERMS, _AUTO_DEGREE, _AUTO_CENTRES = 500, 8, 300
_CLEAR_GAIN = 0.1
"""A more flexible basis must lower the loss, a log squared error, by this much."""

Basis = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class _Estimate:
    regression: Regression
    penalty: float
    variance: float
    freedom: float
    loss: float


class LinearSurface(Surrogate):
    """The estimators that all such surfaces share. A subclass gives the bases."""

    def __init__(
        self, estimator: str, penalty: float | str, noise_sd: float | None, prior_sd: float | None
    ) -> None:
        self.estimator = check_choice("estimator", estimator, ESTIMATORS)
        self._penalised = estimator not in ("least_squares", "likelihood")
        self._penalty = None
        if not is_auto("penalty", penalty):
            if estimator != "ridge":
                raise InputError(f"penalty is for estimator=ridge, not {estimator}. Change one.")
            self._penalty = check_number("penalty", penalty, 0, strict=True)
        if [noise_sd is not None, prior_sd is not None] != [estimator == "map"] * 2:
            raise InputError(
                "estimator=map needs both noise_sd and prior_sd, and no other estimator takes "
                "them. estimator=evidence finds them from the runs."
            )
        if estimator == "map":
            self._variance = check_number("noise_sd", noise_sd, 0, strict=True) ** 2
            self._penalty = self._variance / check_number("prior_sd", prior_sd, 0, strict=True) ** 2

    @abstractmethod
    def _candidates(self, z: np.ndarray) -> Iterator[tuple[dict[str, Any], Basis]]:
        """The settings and bases to choose among, the smoothest first."""

    def _learn(self, x: np.ndarray, y: np.ndarray) -> None:
        z, best, refusals = self._scaled(x), None, []
        for settings, basis in self._candidates(z):
            try:
                estimate = self._estimate(Regression(basis(z), y))
            except InputError as refusal:
                refusals.append(refusal)
                continue
            if best is None or estimate.loss < best.loss - _CLEAR_GAIN:
                best, self._basis, chosen = estimate, basis, settings
        if best is None:
            raise refusals[0]
        self._best, self._freedom = best, best.freedom
        self._intercept, self._slopes = best.regression.solution(best.penalty)
        # Maximum likelihood divides by the runs. Intervals keep the unbiased variance.
        share = best.freedom / len(y) if self.estimator == "likelihood" else 1
        self.details = {"estimator": self.estimator, **chosen, "terms": len(self._slopes) + 1}
        self.details["noise_sd"] = math.sqrt(best.variance * share)
        if self._penalised:
            self.details["penalty"] = best.penalty
        if self.estimator in ("map", "evidence"):
            self.details["prior_sd"] = math.sqrt(best.variance / best.penalty)
            self.details["log_evidence"] = best.regression.log_evidence(best.penalty, best.variance)

    def _estimate(self, fit: Regression) -> _Estimate:
        if not self._penalised:
            _check_determined(fit)
            freedom = fit.runs - fit.terms - 1
            loss = math.log(fit.leave_one_out(0))
            return _Estimate(fit, 0, fit.residual_sum() / freedom, freedom, loss)
        if self.estimator == "ridge":
            penalty = self._penalty or fit.best_penalty(fit.leave_one_out)
            loss = math.log(fit.leave_one_out(penalty))
            return _Estimate(fit, penalty, fit.validated_variance(penalty), fit.runs - 1, loss)
        penalty = self._penalty or fit.best_penalty(lambda value: -fit.log_evidence(value))
        known = self.estimator == "map"
        variance = self._variance if known else fit.evidence_variance(penalty)
        loss = -2 * fit.log_evidence(penalty, variance) / fit.runs
        return _Estimate(fit, penalty, variance, math.inf if known else fit.runs - 1, loss)

    def _mean(self, x: np.ndarray) -> np.ndarray:
        return self._intercept + self._basis(self._scaled(x)) @ self._slopes

    def _sd(self, x: np.ndarray) -> np.ndarray:
        best = self._best
        ratio = best.regression.variance_ratio(self._basis(self._scaled(x)), best.penalty)
        return np.sqrt(best.variance * ratio)


def _check_determined(fit: Regression) -> None:
    fix = "Add runs, use fewer terms (a lower degree, say), or set estimator=evidence."
    if fit.runs <= fit.terms + 1:
        raise InputError(
            f"There are too few runs: {fit.runs} for {fit.terms + 1} coefficients, and least "
            f"squares needs at least {fit.terms + 2}. {fix}"
        )
    if fit.rank < fit.terms:
        raise InputError(
            f"The runs determine only {fit.rank + 1} of the {fit.terms + 1} coefficients: points "
            f"repeat, an input has too few levels, or terms move together. {fix}"
        )


class PolynomialSurface(LinearSurface):
    """All products of the standardised inputs up to a total `degree`.

    Args:
        degree: a whole number, or `auto` to choose by leave-one-out error (by evidence, for the
            Bayesian estimators).
        estimator: `least_squares`; `likelihood`, which has the same coefficients; `ridge`;
            `map`, with θ ~ N(0, prior_sd²); or `evidence`, which finds both sds from the runs.
        penalty: λ of `ridge`, or `auto` for the least leave-one-out error.
        noise_sd, prior_sd: for `map`, in the outcome's units.

    >>> line = PolynomialSurface(degree=1).fit([0, 1, 2, 3], [1, 3, 5, 7])
    >>> line.predict([10]).round(6).tolist()
    [21.0]
    """

    def __init__(
        self,
        *,
        degree: int | str = "auto",
        estimator: str = "least_squares",
        penalty: float | str = "auto",
        noise_sd: float | None = None,
        prior_sd: float | None = None,
    ) -> None:
        super().__init__(estimator, penalty, noise_sd, prior_sd)
        self._degree = None if is_auto("degree", degree) else check_count("degree", degree, 1, 15)

    def coefficients(self) -> pd.Series:
        """The coefficient of each term, such as `load^2*depth`, in the inputs' own units."""
        totals: dict[tuple[int, ...], float] = defaultdict(float)
        terms = exponents(len(self.names), self.details["degree"])
        for powers, slope in zip(terms, [self._intercept, *self._slopes], strict=True):
            # Expand each ((x - centre) / scale)^power by the binomial theorem.
            for kept in itertools.product(*(range(power + 1) for power in powers)):
                factors = (-self._centre) ** (powers - kept) / self._scale**powers
                totals[kept] += slope * factors.prod() * math.prod(map(math.comb, powers, kept))
        return pd.Series({term_name(self.names, row): totals[tuple(row)] for row in terms})

    def _candidates(self, z: np.ndarray) -> Iterator[tuple[dict[str, Any], Basis]]:
        runs, inputs = z.shape
        if self._degree and (count := term_count(inputs, self._degree)) > MAX_TERMS:
            raise InputError(
                f"degree={self._degree} gives {count:,} terms, over the limit of {MAX_TERMS:,}. "
                "Lower it."
            )
        most = _AUTO_TERMS if self._penalised else min(_AUTO_TERMS, runs - 2)
        higher = [d for d in range(2, _AUTO_DEGREE + 1) if term_count(inputs, d) <= most]
        for degree in [self._degree] if self._degree else [1, *higher]:
            yield {"degree": degree}, partial(_monomials, exponents(inputs, degree)[1:])


def _monomials(terms: np.ndarray, z: np.ndarray) -> np.ndarray:
    return product_basis([np.vander(v, terms.max() + 1, increasing=True) for v in z.T], terms)


class RadialSurface(LinearSurface):
    """Bumps exp(-|z - c|² / 2 width²) of the standardised inputs z, centred on runs.

    Args:
        width: in sds of the runs' inputs, or `auto`, chosen like a polynomial's degree.
        centres: how many runs carry a bump. `auto` is all of them, or half without a penalty,
            and at most 300. They are picked to lie far apart.
        estimator, penalty, noise_sd, prior_sd: as for `PolynomialSurface`.

    >>> x = np.linspace(0, 3, 20)
    >>> RadialSurface().fit(x, np.sin(x)).predict([np.pi / 2]).round(2).tolist()
    [1.0]
    """

    def __init__(
        self,
        *,
        width: float | str = "auto",
        centres: int | str = "auto",
        estimator: str = "evidence",
        penalty: float | str = "auto",
        noise_sd: float | None = None,
        prior_sd: float | None = None,
    ) -> None:
        super().__init__(estimator, penalty, noise_sd, prior_sd)
        self._width = self._count = None
        if not is_auto("width", width):
            self._width = check_number("width", width, 0, strict=True)
        if not is_auto("centres", centres):
            self._count = check_count("centres", centres, 1, MAX_TERMS)

    def _candidates(self, z: np.ndarray) -> Iterator[tuple[dict[str, Any], Basis]]:
        points = np.unique(z, axis=0)
        usual = min(len(points) if self._penalised else len(points) // 2, _AUTO_CENTRES)
        centres = _far_apart(points, min(self._count or usual, len(points)))
        widths = math.sqrt(z.shape[1]) * np.geomspace(4, 0.125, 11)
        for width in [self._width] if self._width else widths.tolist():
            yield {"width": width, "centres": len(centres)}, partial(_bumps, centres, width)


def _bumps(centres: np.ndarray, width: float, z: np.ndarray) -> np.ndarray:
    return np.exp(-cdist(z, centres, "sqeuclidean") / (2 * width**2))


def _far_apart(points: np.ndarray, count: int) -> np.ndarray:
    """The most central point, then again and again the one furthest from those taken."""
    taken = [int(np.argmin((points**2).sum(axis=1)))]
    gaps = np.full(len(points), np.inf)
    while len(taken) < count:
        gaps = np.minimum(gaps, ((points - points[taken[-1]]) ** 2).sum(axis=1))
        taken.append(int(np.argmax(gaps)))
    return points[taken]
