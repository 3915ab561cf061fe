"""What every surrogate shares: checks, cross-validation, predictions and intervals."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from grainlife.problems import InputError, Progress, check_count, check_number, listed, warn
from grainlife.surrogates.inputs import MAX_INPUTS
from grainlife.surrogates.validation import Validation

Points: TypeAlias = pd.DataFrame | ArrayLike
"""A frame with a column for each input, or an array of shape (points, inputs)."""

POOR_R2 = 0.9
_CHUNK = 4096


def is_auto(name: str, value: Any) -> bool:
    """Whether a setting is `auto`. Any other word is refused with both choices named."""
    if isinstance(value, str) and value != "auto":
        raise InputError(f"{name} is {value!r}. Give a number, or auto.")
    return isinstance(value, str)


def as_matrix(points: Points, names: Sequence[str] | None) -> np.ndarray:
    """Finite floats with one row a point. A frame's columns are taken by `names`, if given."""
    if isinstance(points, pd.DataFrame) and names is not None:
        frame = points.rename(columns=str)
        if missing := [name for name in names if name not in frame]:
            raise InputError(f"There is no input {listed(missing)}. Give all of: {listed(names)}.")
        points = frame[list(names)]
    try:
        matrix = np.asarray(points, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Every input must be a number: {error}.") from error
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or not matrix.size or (names and matrix.shape[1] != len(names)):
        raise InputError(
            f"The points have the shape {matrix.shape}. Give one row for each point and one "
            "column for each input."
        )
    if not np.isfinite(matrix).all():
        row = int(np.argmin(np.isfinite(matrix).all(axis=1)))
        raise InputError(f"Point {row + 1} has a missing or infinite input. Correct or remove it.")
    return matrix


def merged(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct points, each with the mean of its outcomes."""
    points, groups = np.unique(x, axis=0, return_inverse=True)
    return points, np.bincount(groups.ravel(), y) / np.bincount(groups.ravel())


class Surrogate(ABC):
    """A model of one outcome, fitted to runs of a simulator.

    After `fit`, `names` lists the inputs, `details` holds what was chosen or estimated, and
    `validation` the held-out errors. This class is the base of the others.

    >>> from grainlife.surrogates import PolynomialSurface
    >>> model = PolynomialSurface().fit([0, 1, 2, 3, 4], [1.0, 3.1, 4.9, 7.1, 9.0])
    >>> model.interval([2.5]).columns.tolist()
    ['prediction', 'prediction_sd', 'prediction_low', 'prediction_high']
    """

    names: list[str]
    details: dict[str, Any]
    validation: Validation | None

    _required_names: list[str] | None = None
    _freedom: float = math.inf
    """The degrees of freedom of the predictive sd."""
    _flatters_itself = False
    """Whether `_sd` is so far too small that intervals need cross-validation in any case."""

    def fit(
        self,
        x: Points,
        y: ArrayLike,
        *,
        folds: int = 10,
        seed: int = 0,
        progress: Progress | None = None,
    ) -> Self:
        """Fit to all runs, then cross-validate, making every choice again in each fold.

        Intervals are widened if they prove too narrow.

        Args:
            x: a frame with a column for each input, or (runs, inputs).
            y: (runs,), the outcomes.
            folds: of cross-validation; 0 skips it.
            seed: splits the runs into folds.
            progress: called with the folds done and the folds in all.
        """
        if check_count("folds", folds, low=0) == 1:
            raise InputError("folds is 1. Give 2 or more, or 0 to skip cross-validation.")
        seed = check_count("seed", seed, low=0)
        own = [str(name) for name in x.columns] if isinstance(x, pd.DataFrame) else None
        self._lookup = self._required_names or own
        points, outcomes = as_matrix(x, self._lookup), np.asarray(y, dtype=float)
        self.names = self._lookup or [f"x{i + 1}" for i in range(points.shape[1])]
        _check_runs(points, outcomes, self.names)
        self._check(points, outcomes)
        self._train(points, outcomes)
        self.validation = None
        if folds:
            self.validation = self._validated(points, outcomes, int(folds), seed, progress)
        self._calibration = self.validation
        self._put_off = (points, outcomes, seed) if self._flatters_itself and not folds else None
        return self

    def predict(self, x: Points) -> np.ndarray:
        return self._at(self._mean, x)

    def interval(self, x: Points, level: float = 0.95) -> pd.DataFrame:
        """`prediction` with `_sd`, `_low` and `_high`: where a new run at each point would fall."""
        check_number("level", level, 0, 1, strict=True)
        mean = self.predict(x)
        sd = self._at(self._floored_sd, x)
        if self._put_off:
            points, outcomes, seed = self._put_off
            self._calibration, self._put_off = self._validated(points, outcomes, 10, seed), None
        if self._calibration:
            sd = np.maximum(sd * self._calibration.widening, self._least_sd(self._calibration))
        reach = self._multiplier(level) * sd
        ends = {"prediction_low": mean - reach, "prediction_high": mean + reach}
        return pd.DataFrame({"prediction": mean, "prediction_sd": sd, **ends})

    def outside(self, x: Points) -> np.ndarray:
        """For each point and input, whether it lies beyond the range of the runs."""
        points = self._points(x)
        return (points < self._lowest) | (points > self._highest)

    @abstractmethod
    def _learn(self, x: np.ndarray, y: np.ndarray) -> None:
        """Fit, and set `details`. Folds run it on shallow copies: assign, never mutate."""

    @abstractmethod
    def _mean(self, x: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _sd(self, x: np.ndarray) -> np.ndarray: ...

    def _check(self, x: np.ndarray, y: np.ndarray) -> None:  # noqa: B027
        """Refuse, or remark on, the user's runs. Folds do not call it."""

    def _least_sd(self, validation: Validation) -> float:
        """A fit that flatters itself may not claim to beat its median held-out error."""
        return float(np.median(abs(validation.observed - validation.predicted)))

    def _scaled(self, x: np.ndarray) -> np.ndarray:
        return (x - self._centre) / self._scale

    def _train(self, x: np.ndarray, y: np.ndarray) -> None:
        order = np.lexsort([y, *x.T])  # so that the order of the rows cannot matter
        x, y = x[order], y[order]
        self._lowest, self._highest = x.min(axis=0), x.max(axis=0)
        self._centre = x.mean(axis=0)
        self._scale = np.where(self._highest > self._lowest, x.std(axis=0), 1)
        self._rounding = 1e-10 * y.std() + 1e-14 * abs(y).max() + 1e-150
        self._learn(x, y)

    def _floored_sd(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(self._sd(x), self._rounding)

    def _multiplier(self, level: float) -> float:
        return float(special.stdtrit(min(self._freedom, 1e9), (1 + level) / 2))

    def _points(self, x: Points) -> np.ndarray:
        if not hasattr(self, "details"):
            raise InputError("The surrogate has no runs yet. Call fit first.")
        # Inputs that came without names are matched by position.
        return as_matrix(x if self._lookup else np.asarray(x), self.names)

    def _at(self, function: Callable[[np.ndarray], np.ndarray], x: Points) -> np.ndarray:
        points = self._points(x)
        starts = range(0, len(points), _CHUNK)
        return np.concatenate([function(points[start : start + _CHUNK]) for start in starts])

    def _validated(
        self, x: np.ndarray, y: np.ndarray, folds: int, seed: int, progress: Progress | None = None
    ) -> Validation | None:
        # Repeats of a point stay in one fold, or each would predict its twin.
        points, groups = np.unique(x, axis=0, return_inverse=True)
        folds = min(folds, len(points))
        fold_of = (np.random.default_rng(seed).permutation(len(points)) % folds)[groups.ravel()]
        predicted, half_width = np.empty(len(y)), np.empty(len(y))
        for fold in range(folds):
            held, twin = fold_of == fold, copy.copy(self)
            try:
                twin._train(x[~held], y[~held])
            except InputError:
                warn(
                    "There are too few runs to cross-validate this surrogate, so its error is "
                    "unknown. Add runs, choose a simpler surrogate, or raise folds.",
                    code="too_few_runs",
                )
                return None
            predicted[held] = twin._at(twin._mean, x[held])
            half_width[held] = twin._multiplier(0.95) * twin._at(twin._floored_sd, x[held])
            if progress:
                progress(fold + 1, folds)
        validation = Validation(y.copy(), predicted, half_width, folds)
        if validation.r2 < POOR_R2:
            warn(
                f"The surrogate predicts held-out runs poorly (R² {validation.r2:.2f}). Add runs, "
                "try another surrogate, or give the logarithm of an outcome that spans decades.",
                code="poor_surrogate",
            )
        return validation


def _check_runs(x: np.ndarray, y: np.ndarray, names: list[str]) -> None:
    if y.shape != (len(x),) or not np.isfinite(y).all():
        raise InputError(f"Give one finite outcome for each of the {len(x)} runs.")
    if len(names) > MAX_INPUTS:
        raise InputError(f"There are {len(names)} inputs. Give at most {MAX_INPUTS}.")
    distinct, needed = len(np.unique(x, axis=0)), len(names) + 2
    if distinct < needed:
        raise InputError(
            f"There are too few runs: {distinct} at distinct points. A surrogate of "
            f"{listed(names)} needs at least {needed}, and about {10 * len(names)} to be of use. "
            "Add runs or drop inputs."
        )
    if fixed := [name for name, span in zip(names, np.ptp(x, axis=0), strict=True) if not span]:
        raise InputError(
            f"Every run has the same {listed(fixed)}, so its effect cannot be learnt. "
            "Leave it out of the inputs, or add runs that vary it."
        )
    if not np.ptp(y):
        raise InputError(f"Every run has the outcome {y[0]:g}. Check that it is the right column.")
    _, sizes, directions = np.linalg.svd((x - x.mean(axis=0)) / x.std(axis=0), full_matrices=False)
    if sizes[-1] < 1e-3 * sizes[0]:
        tied = [name for name, share in zip(names, directions[-1], strict=True) if abs(share) > 0.1]
        warn(
            f"{listed(tied)} move together in the runs, so their effects cannot be told apart. "
            "Drop one, or add runs that vary them separately.",
            code="collinear_inputs",
        )
