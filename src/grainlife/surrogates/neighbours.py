"""Interpolation from the nearest runs."""

import numpy as np
from scipy.spatial import KDTree

from grainlife.problems import InputError, check_count, notice
from grainlife.surrogates.base import Surrogate, is_auto, merged

_MOST_TRIED = 20


class NearestNeighbours(Surrogate):
    """The mean of the nearest runs, weighted by 1 / distance² in standardised inputs.

    The predictive sd is the leave-one-out error, enlarged where the neighbours are further off
    than usual. A prediction never leaves the range of the outcomes seen.

    Args:
        neighbours: how many. `auto` takes the number with the least leave-one-out error.

    >>> NearestNeighbours(neighbours=2).fit([0, 1, 2, 9], [0, 2, 4, 0], folds=0).predict([0.5])
    array([1.])
    """

    def __init__(self, *, neighbours: int | str = "auto") -> None:
        automatic = is_auto("neighbours", neighbours)
        self._asked = None if automatic else check_count("neighbours", neighbours, 1, 1000)

    def _check(self, x: np.ndarray, y: np.ndarray) -> None:
        if len(merged(x, y)[0]) < len(x):
            notice("Runs at the same point were replaced by their mean.", code="repeated_runs")

    def _learn(self, x: np.ndarray, y: np.ndarray) -> None:
        points, self._outcomes = merged(self._scaled(x), y)
        if len(points) <= (self._asked or 1):
            raise InputError(
                f"There are too few runs: {len(points)} at distinct points, for "
                f"neighbours={self._asked or 1}. Add runs or take fewer neighbours."
            )
        self._tree = KDTree(points)
        most = self._asked or min(len(points) - 1, _MOST_TRIED)
        distances, places = self._tree.query(points, k=range(2, most + 2))  # not the point itself
        errors = np.mean((self._averages(distances, places) - self._outcomes[:, None]) ** 2, axis=0)
        self._count = self._asked or int(np.argmin(errors)) + 1
        self._error = np.sqrt(errors[self._count - 1])
        self._usual_distance = distances[:, : self._count].mean()
        self.details = {"neighbours": self._count}

    def _mean(self, x: np.ndarray) -> np.ndarray:
        return self._averages(*self._nearest(x))[:, -1]

    def _sd(self, x: np.ndarray) -> np.ndarray:
        return self._error * np.maximum(self._nearest(x)[0].mean(axis=1) / self._usual_distance, 1)

    def _nearest(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._tree.query(self._scaled(x), k=range(1, self._count + 1))

    def _averages(self, distances: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The prediction from 1, 2, ... neighbours, in columns."""
        weights = np.maximum(distances, 1e-50) ** -2
        return np.cumsum(weights * self._outcomes[places], axis=1) / np.cumsum(weights, axis=1)
