"""What the estimates, weights and correlations of any combination must satisfy."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from grainlife.problems import InputError, listed

_SMALLEST_EIGENVALUE = 1e-10
_ROUNDING = 1e-8


def checked_values(name: str, values: ArrayLike, count: int | None = None) -> np.ndarray:
    """One finite number for each source."""
    try:
        array = np.atleast_1d(np.array(values, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(f"Each {name} must be a number: {error}.") from error
    if array.ndim != 1 or array.size == 0 or count not in (None, array.size):
        raise InputError(f"Give one {name} for each source; the shape given is {array.shape}.")
    _require(np.isfinite(array), array, name, "a finite number")
    return array


def checked_estimates(means: ArrayLike, sds: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    centres = checked_values("mean", means)
    spreads = checked_values("sd", sds, len(centres))
    _require(spreads > 0, spreads, "sd", "a number above 0")
    # Beyond these, squares and their reciprocals leave the range of a float.
    _require((spreads > 1e-70) & (spreads < 1e70), spreads, "sd", "units that bring it nearer 1")
    _require(abs(centres) < 1e70, centres, "mean", "units that bring it nearer 1")
    return centres, spreads


def checked_sizes(name: str, values: ArrayLike, count: int) -> np.ndarray:
    sizes = checked_values(name, values, count)
    _require(sizes >= 0, sizes, name, "0 or more")
    return sizes


def checked_weights(weights: ArrayLike, count: int) -> np.ndarray:
    """The weights, scaled to sum to 1."""
    sizes = checked_sizes("weight", weights, count)
    if not sizes.any():
        raise InputError("Every weight is 0. Give at least one source a weight above 0.")
    return sizes / sizes.sum()


def checked_correlation(correlation: ArrayLike | None, names: Sequence[object]) -> np.ndarray:
    """A symmetric, positive definite matrix with a unit diagonal; None means independent."""
    if correlation is None:
        return np.eye(len(names))
    matrix = np.array(correlation, dtype=float)
    if matrix.shape != (len(names), len(names)):
        raise InputError(
            f"The correlation matrix has shape {matrix.shape} for {len(names)} sources. "
            "Give one row and one column for each source."
        )
    for bad, rule in (
        (~(abs(matrix) <= 1 + _ROUNDING), "Give correlations from -1 to 1, not covariances."),
        (np.diag(abs(matrix.diagonal() - 1) > _ROUNDING), "The diagonal must be 1."),
        (abs(matrix - matrix.T) > _ROUNDING, "Make it equal its mirror image across the diagonal."),
    ):
        if bad.any():
            i, j = np.argwhere(bad)[0].tolist()
            raise InputError(
                f"The correlation of {names[i]} with {names[j]} is {matrix[i, j]:g}. {rule}"
            )
    eigenvalues, vectors = np.linalg.eigh(matrix)
    if eigenvalues[0] < _SMALLEST_EIGENVALUE:
        share = abs(vectors[:, 0])
        culprits = [names[i] for i in np.flatnonzero(share > 0.3 * share.max()).tolist()]
        raise InputError(
            f"The correlation matrix is not positive definite (smallest eigenvalue "
            f"{eigenvalues[0]:.3g}): the correlations among {listed(culprits)} contradict each "
            "other, or make one source a copy of the others. Move them toward 0, or drop the copy."
        )
    return (matrix + matrix.T) / 2


def _require(good: np.ndarray, values: np.ndarray, name: str, wanted: str) -> None:
    if not good.all():
        first = int(np.argmin(good))
        raise InputError(f"The {name} of source {first + 1} is {values[first]:g}. Give {wanted}.")
