"""The sparsest points of growing joint credible regions (Tian, eq. 2.3)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from grainlife.problems import InputError, check_choice

CRITERIA = ("bic", "aic")


@dataclass(frozen=True)
class CrediblePath:
    """The path's result. All indices refer to the mean and covariance that it was given.

    Attributes:
        order: every penalised index, by first entry. Those that had not entered follow, nearest
            first.
        entered: how many of `order` entered before the path was stopped.
        penalties: the falling values of lambda at which a coefficient came in or went out.
        solutions: the minimiser at each of `penalties`: (knots, coefficients).
        conditional_means: row k: the posterior mean given that all but `order[:k]` and the free are
            0 (eq. 3.8).

    >>> path = credible_path([0.1, 2.0, -1.0], np.eye(3), most=2)
    >>> path.entered, path.solutions.shape
    (2, (2, 3))
    """

    order: np.ndarray
    entered: int
    penalties: np.ndarray
    solutions: np.ndarray
    conditional_means: np.ndarray = field(repr=False)


def credible_path(
    mean: ArrayLike,
    covariance: ArrayLike,
    *,
    free: Sequence[int] = (),
    draws: int | None = None,
    most: int = 200,
) -> CrediblePath:
    """Minimise (b - mean)' covariance^-1 (b - mean) + lambda sum |b_j| / mean_j^2 for all lambda.

    Args:
        mean, covariance: the posterior's, as (size,) and (size, size).
        free: indices that are not penalised, such as intercepts.
        draws: the number behind an estimated covariance. Its correlations are then shrunk by
            (size / draws)^2, which keeps it invertible when draws are few.
        most: the path stops when this many have entered.

    >>> credible_path([0.1, 2.0, -1.0], np.eye(3)).order
    array([1, 2, 0])
    """
    centre, spread = np.asarray(mean, dtype=float), np.asarray(covariance, dtype=float)
    size = len(centre)
    if spread.shape != (size, size) or not (
        np.isfinite(spread).all() and np.isfinite(centre).all()
    ):
        raise InputError("The path needs a finite mean and a square covariance of the same size.")
    # Posterior sds span many orders of magnitude, so work in units of them.
    sd = np.sqrt(np.maximum(np.diag(spread), 1e-200))
    shrinkage = 1e-10 if draws is None else min(1.0, max(1e-10, (size / draws) ** 2))
    correlation = spread / sd
    correlation *= ((1 - shrinkage) / sd)[:, None]
    np.fill_diagonal(correlation, 1.0)
    factor = linalg.cho_factor(correlation.T, overwrite_a=True, check_finite=False)
    precision = _Columns(factor)
    pull = linalg.cho_solve(factor, centre / sd, check_finite=False)

    unpenalised = [int(j) for j in free]
    ease = centre**2 / sd  # the reciprocal of each penalty weight
    ease[unpenalised] = 0
    order, penalties, solutions, nearness = _follow(precision, pull, ease, unpenalised, most)
    left = np.setdiff1d(np.arange(size), [*order, *unpenalised])
    conditional = np.zeros((len(order) + 1, size))
    for count, row in enumerate(conditional):
        if kept := [*unpenalised, *order[:count]]:
            row[kept] = np.linalg.solve(precision.block(kept), pull[kept])
    return CrediblePath(
        order=np.array([*order, *left[np.argsort(-nearness[left], kind="stable")]], dtype=int),
        entered=len(order),
        penalties=np.array(penalties),
        solutions=np.reshape(solutions, (-1, size)) * sd,
        conditional_means=conditional * sd,
    )


class _Columns:
    """Columns of a matrix's inverse, solved for when first needed: the path visits few."""

    def __init__(self, factor: tuple[np.ndarray, bool]) -> None:
        self._factor = factor
        self._known: dict[int, np.ndarray] = {}

    def __call__(self, indices: list[int]) -> np.ndarray:
        size = len(self._factor[0])
        for j in indices:
            if j not in self._known:
                unit = np.eye(1, size, j)[0]
                self._known[j] = linalg.cho_solve(self._factor, unit, check_finite=False)
        return np.reshape([self._known[j] for j in indices], (-1, size))

    def block(self, indices: list[int]) -> np.ndarray:
        return self(indices)[:, indices]


def _follow(
    precision: _Columns, pull: np.ndarray, ease: np.ndarray, free: list[int], most: int
) -> tuple[list[int], list[float], list[np.ndarray], np.ndarray]:
    """Lasso homotopy. Between knots the solution is `start - level * slope`, level = lambda / 2."""
    active, signs = list(free), np.zeros(len(pull))
    order: list[int] = []
    penalties: list[float] = []
    solutions: list[np.ndarray] = []
    level = np.inf
    for _ in range(20 * most + 20):  # exact ties could otherwise cycle for ever
        rows = precision(active)
        weights = signs[active] / np.where(ease[active] > 0, ease[active], 1)
        start, slope = np.linalg.solve(rows[:, active], np.column_stack([pull[active], weights])).T
        # A coefficient enters when |gradient + level * drift| grows to the level.
        gradient, drift = ease * (pull - start @ rows), ease * (slope @ rows)
        room = 1 - np.sign(gradient) * drift
        with np.errstate(divide="ignore", invalid="ignore"):
            events = np.where(room > 1e-12, np.abs(gradient) / room, 0.0)
            events[active] = np.where(signs[active] * start < 0, start / slope, 0.0)
        events = np.minimum(np.nan_to_num(events), level)
        j = int(np.argmax(events))
        if events[j] <= 0 or len(order) >= most:
            break
        level = events[j]
        penalties.append(2 * level)
        solutions.append(np.zeros(len(pull)))
        solutions[-1][active] = start - level * slope
        if j in active:
            active.remove(j)
            signs[j] = solutions[-1][j] = 0
        else:
            active.append(j)
            signs[j] = np.sign(gradient[j])
            if j not in order:
                order.append(j)
    return order, penalties, solutions, events


def information_criterion(
    log_likelihoods: ArrayLike, sizes: ArrayLike, tests: float, criterion: str = "bic"
) -> np.ndarray:
    """-2 log L plus, for each selected factor, 2 (`aic`) or the log of the tests (`bic`).

    Args:
        log_likelihoods, sizes: (models,): each one's fit, and its number of factors.
        tests: the number of tests.
        criterion: `bic` or `aic`.

    >>> information_criterion([-10, -7], [0, 1], tests=20, criterion="aic")
    array([20., 16.])
    """
    price = 2.0 if check_choice("criterion", criterion, CRITERIA) == "aic" else np.log(tests)
    return price * np.asarray(sizes) - 2 * np.asarray(log_likelihoods, dtype=float)


def approximate_scores(
    path: CrediblePath,
    log_likelihood: Callable[[np.ndarray], float],
    tests: float,
    criterion: str = "bic",
) -> np.ndarray:
    """The criterion of the models `path.order[:k]`, k from 0, with no refit (section 3.2.2).

    Args:
        path: from `credible_path`.
        log_likelihood: a function of a whole vector of coefficients.
        tests, criterion: as for `information_criterion`. The least score marks the model.

    >>> path = credible_path([0.1, 3.0], np.eye(2))
    >>> int(approximate_scores(path, lambda b: -sum((b - [0.1, 3.0]) ** 2) / 2, tests=20).argmin())
    1
    """
    values = [log_likelihood(coefficients) for coefficients in path.conditional_means]
    return information_criterion(values, np.arange(len(values)), tests, criterion)
