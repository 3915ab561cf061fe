"""Exact answers from a fault tree and the failure probabilities of its components."""

import heapq
from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from grainlife.problems import InputError, listed
from grainlife.systems.compiler import minimal_sets, unit_diagram
from grainlife.systems.diagram import NO, YES, Diagram
from grainlife.systems.tree import FaultTree

Probabilities = Mapping[str, ArrayLike]
"""Each component's failure probability: a number, or arrays that broadcast, such as draws."""


class TreeAnalysis:
    """A tree's binary decision diagram, built once, and what follows from it.

    Methods take each component's failure probability, as numbers or as arrays that broadcast.

    Args:
        tree: the fault tree. Importance and cut sets need a coherent one.

    >>> from grainlife.systems import FaultTree, Gate
    >>> analysis = TreeAnalysis(FaultTree({"system": Gate.k_out_of_n(2, "a", "b", "c")}))
    >>> analysis.failure_probability({"a": 0.1, "b": 0.1, "c": 0.1}).round(6).item()
    0.028
    >>> analysis.cut_set_count()
    3
    """

    def __init__(self, tree: FaultTree) -> None:
        self.tree = tree
        self._diagram = unit_diagram(tree, (tree.top,))

    @property
    def nodes(self) -> int:
        return len(self._diagram)

    def failure_probability(self, probabilities: Probabilities) -> np.ndarray:
        """The exact probability of the top event, in the shape of the probabilities given."""
        q, shape = stacked(self.tree, probabilities)
        return self._diagram.probability(q)[0].reshape(shape)

    def importance(self, probabilities: Probabilities) -> pd.DataFrame:
        """Each component's `birnbaum` and `fussell_vesely` importance; arrays are averaged over.

        With Q the system's failure probability, Birnbaum's is Q(failed) - Q(working). Fussell-
        Vesely's is 1 - Q(working) / Q, the share of Q that a perfect component would remove.
        """
        self.tree.require_coherent("Importance")
        q, _ = stacked(self.tree, probabilities)
        slopes = np.clip(self._diagram.slopes(q), 0, 1)
        total = self._diagram.probability(q).mean() or np.nan
        columns = {
            "birnbaum": slopes.mean(axis=1),
            "fussell_vesely": np.minimum((q * slopes).mean(axis=1) / total, 1),
        }
        return pd.DataFrame(columns, index=pd.Index(self.tree.components, name="component"))

    def cut_set_count(self) -> int:
        """The number of minimal cut sets, found without listing them."""
        sets = self._cut_sets
        count = np.zeros(len(sets), dtype=object)  # whole numbers of any size
        count[YES] = 1
        for _, nodes in reversed(sets.layers):
            count[nodes] = count[sets.failed[nodes]] + count[sets.works[nodes]]
        return count[sets.roots[0]]

    def likeliest_cut_sets(
        self, probabilities: Probabilities, most: int = 20
    ) -> list[tuple[tuple[str, ...], float]]:
        """Minimal cut sets and the products of their members' mean probabilities, largest first."""
        sets = self._cut_sets
        q = stacked(self.tree, probabilities)[0].mean(axis=1)
        cost = -np.log(np.maximum(q, np.finfo(float).tiny))
        least = np.zeros(len(sets))
        least[NO] = np.inf
        for component, nodes in reversed(sets.layers):
            with_it = cost[component] + least[sets.failed[nodes]]
            least[nodes] = np.minimum(with_it, least[sets.works[nodes]])

        # Follow the cheapest open branch to its end, and leave each turn not taken on the heap.
        found: list[tuple[tuple[str, ...], float]] = []
        heap: list[tuple[float, float, tuple[int, ...], int]]
        heap = [(least[sets.roots[0]], 0.0, (), sets.roots[0])]
        while heap and heap[0][0] < np.inf and len(found) < most:
            _, spent, members, node = heapq.heappop(heap)
            while node != YES:
                component = sets.order[sets.level[node]]
                turns = [
                    (spent + cost[component], (*members, component), sets.failed[node]),
                    (spent, members, sets.works[node]),
                ]
                best, other = sorted((turn[0] + least[turn[2]], *turn) for turn in turns)
                heapq.heappush(heap, other)
                _, spent, members, node = best
            names = tuple(self.tree.components[i] for i in sorted(members))
            found.append((names, float(np.prod(q[list(members)]))))
        return found

    @cached_property
    def _cut_sets(self) -> Diagram:
        self.tree.require_coherent("Finding minimal cut sets")
        return minimal_sets(self.tree, self._diagram)


def stacked(tree: FaultTree, probabilities: Probabilities) -> tuple[np.ndarray, tuple[int, ...]]:
    """Checked probabilities as (components, cases), and the shape that the cases had."""
    if missing := [name for name in tree.components if name not in probabilities]:
        raise InputError(f"No failure probability is given for {listed(missing)}.")
    columns = [np.asarray(probabilities[name], dtype=float) for name in tree.components]
    for name, column in zip(tree.components, columns, strict=True):
        if not np.all((column >= 0) & (column <= 1)):
            raise InputError(f"The failure probability of {name} must lie from 0 to 1.")
    shape = np.broadcast_shapes(*{column.shape for column in columns})
    return np.array([np.broadcast_to(column, shape).ravel() for column in columns]), shape
