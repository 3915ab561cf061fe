"""The penalized autologistic model of a binary image, and the choice of its penalty."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from grainlife.microstructure.likelihood import PatternLoss
from grainlife.microstructure.neighbourhood import Neighbourhood
from grainlife.microstructure.solvers import fista, newton
from grainlife.problems import InputError, check_choice, check_count, check_number

PENALTIES = tuple(10 ** (-power / 2) for power in range(2, 13))
"""The penalties that cross-validation tries: 0.1 to 1e-6, by half decades."""


@dataclass(frozen=True)
class Autologistic(Neighbourhood):
    """logit P(x_i = 1 | neighbours) = lambda_0 + sum_j lambda_j x_j.

    The coefficients minimise the mean negative log pseudo-likelihood per pixel plus `penalty`
    times the L1 norm of the couplings.

    Args:
        order: 1 to 4, for 4, 8, 12 or 24 neighbours.
        tied: whether opposite neighbours share a coefficient.
        boundary: `interior` or `periodic`, as in `Neighbourhood`.
        penalty: the L1 penalty per pixel.
        solver: `newton` and `fista` give the minimiser. `closed_form` is a different descriptor:
            the fixed point of Proposition 2 in Aminisharifabad (2019).

    >>> bands = np.arange(40)[:, None] // 4 % 2 * np.ones(40, dtype=int)
    >>> intercept, vertical, horizontal = Autologistic(order=1).coefficients(bands)
    >>> bool(vertical == 0 < horizontal)
    True
    """

    penalty: float = 1e-3
    solver: str = "newton"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "penalty", check_number("features.penalty", self.penalty, 0))
        check_choice("features.solver", self.solver, ("newton", "fista", "closed_form"))

    def coefficients(self, image: np.ndarray, valid: np.ndarray | None = None) -> np.ndarray:
        """The coefficients of (rows, columns) of 0 and 1, in the order of `names`.

        Given `valid`, only pixels that lie in it with all their neighbours are scored.
        """
        loss = PatternLoss.of(image, self, valid)
        if self.solver == "closed_form":
            return self._closed_form(loss)
        solve = newton if self.solver == "newton" else fista
        return solve(loss, self.penalty, np.zeros(self.size))

    def _closed_form(self, loss: PatternLoss) -> np.ndarray:
        """-max(share(x_i = 0, x_j = 1) - penalty, 0) / sqrt(p + 1), with x_0 = 1."""
        neighbours = len(self.offsets)
        zeros = np.where(loss.codes >> neighbours, 0, loss.counts) / loss.counts.sum()
        pairs = [zeros[loss.codes >> bit & 1 == 1].sum() for bit in range(neighbours)]
        shares = np.bincount(self.owners, pairs) / (2 if self.tied else 1)
        shares[0] = zeros.sum()
        return np.minimum(self.penalty - shares, 0) / math.sqrt(neighbours + 1)


def cross_validate_penalty(
    images: Iterable[np.ndarray],
    neighbourhood: Neighbourhood,
    *,
    penalties: Sequence[float] = PENALTIES,
    folds: int = 5,
    seed: int = 0,
) -> tuple[float, np.ndarray]:
    """One penalty for binary `images`, by K-fold cross-validation over each one's pixels.

    Args:
        images: each (rows, columns) of 0 and 1.
        neighbourhood: the structure of the model.
        penalties: those to try.
        folds: into how many parts each image's pixels are split.
        seed: of the split.

    Returns the penalty of least held-out cross-entropy, and that error for each of `penalties`.

    >>> bands = np.indices((40, 40))[0] // 4 % 2
    >>> cross_validate_penalty([bands], Neighbourhood(), penalties=[0.5, 0.001])[0]
    0.001
    """
    folds = check_count("folds", folds, low=2)
    grid = [check_number("A penalty", penalty, 0) for penalty in penalties]
    errors = [
        _held_out_errors(PatternLoss.of(image, neighbourhood), grid, folds, seed)
        for image in images
    ]
    if not errors or not grid:
        raise InputError("Give at least one image and one penalty to cross-validate.")
    mean = np.mean(errors, axis=0)
    return grid[int(np.argmin(mean))], mean


def _held_out_errors(
    loss: PatternLoss, penalties: Sequence[float], folds: int, seed: int
) -> np.ndarray:
    # Splitting each pattern's count is the same as splitting the pixels.
    by_fold = np.random.default_rng(seed).multinomial(loss.counts, np.full(folds, 1 / folds))
    errors = np.zeros(len(penalties))
    for held in by_fold.T:
        if 0 < held.sum() < loss.counts.sum():
            training, test = loss.recounted(loss.counts - held), loss.recounted(held)
            point = np.zeros(loss.neighbourhood.size)
            for place, penalty in enumerate(penalties):
                point = newton(training, penalty, point)
                errors[place] += test(point)[0] * held.sum()
    return errors / loss.counts.sum()
