"""A decision diagram as plain arrays, and the sums over its paths."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

NO, YES = 0, 1
"""The two end nodes."""
_MOST_CELLS = 4_000_000


@dataclass(frozen=True)
class Diagram:
    """Each node asks whether a component has failed, and leads to `failed` or `works`.

    Nodes 0 and 1 are the ends. The others are sorted by `level`, top first, and `order` gives
    each level's component. Several roots may share the arrays.
    """

    order: np.ndarray
    level: np.ndarray
    failed: np.ndarray
    works: np.ndarray
    roots: np.ndarray

    def __len__(self) -> int:
        return len(self.level)

    @classmethod
    def by_level(
        cls, order: np.ndarray, level: np.ndarray, failed: np.ndarray, works: np.ndarray, roots: Any
    ) -> tuple["Diagram", np.ndarray]:
        """Sort nodes whose ends come first, at level -1. Also gives each node's old number."""
        old = np.argsort(level, kind="stable")
        new = np.argsort(old)
        return cls(order, level[old], new[failed[old]], new[works[old]], new[roots]), old

    @cached_property
    def edges(self) -> np.ndarray:
        """The first node of each level, then the number of nodes."""
        return np.searchsorted(self.level, np.arange(len(self.order) + 1))

    @cached_property
    def layers(self) -> list[tuple[int, slice]]:
        """Each component that has nodes, top first, with those nodes."""
        edges = self.edges.tolist()
        spans = zip(self.order.tolist(), edges, edges[1:], strict=False)
        return [(component, slice(start, stop)) for component, start, stop in spans if stop > start]

    def values(self, q: np.ndarray) -> np.ndarray:
        """Each node's chance of ending at YES, for failure probabilities (components, cases).

        Nothing is subtracted from a node's value, so tiny probabilities keep their precision.
        """
        value = np.empty((len(self), q.shape[1]))
        value[NO], value[YES] = 0.0, 1.0
        for component, nodes in reversed(self.layers):
            value[nodes] = q[component] * value[self.failed[nodes]]
            value[nodes] += (1 - q[component]) * value[self.works[nodes]]
        return value

    def probability(self, q: np.ndarray) -> np.ndarray:
        """Each root's chance, as (roots, cases)."""
        found = np.hstack([self.values(part)[self.roots] for part in self._batches(q)])
        return np.minimum(found, 1.0)

    def slopes(self, q: np.ndarray) -> np.ndarray:
        """The derivative of the first root's chance in each of `q`."""
        return np.hstack([self._slopes(part) for part in self._batches(q)])

    def _slopes(self, q: np.ndarray) -> np.ndarray:
        value = self.values(q)
        reach = np.zeros_like(value)
        reach[self.roots[0]] = 1.0
        slopes = np.zeros_like(q)
        for component, nodes in self.layers:
            failed, works, here = self.failed[nodes], self.works[nodes], reach[nodes]
            slopes[component] = np.sum(here * (value[failed] - value[works]), axis=0)
            np.add.at(reach, failed, here * q[component])
            np.add.at(reach, works, here * (1 - q[component]))
        return slopes

    def _batches(self, q: np.ndarray) -> list[np.ndarray]:
        width = max(_MOST_CELLS // len(self), 1)
        return [q[:, start : start + width] for start in range(0, q.shape[1], width)]
