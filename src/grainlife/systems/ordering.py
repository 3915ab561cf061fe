"""Orders of a tree's components. The size of its decision diagram hangs on the order.

No one rule suits all trees, so several are offered to be tried in turn.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from grainlife.systems.tree import FaultTree

_WIDEST_RESORTED = 300
_FORCE_ROUNDS = 60

Rank = Callable[[int, int], Any]
"""From an event and the bit set of components already placed, a key; the least goes first."""


def candidate_orders(tree: FaultTree) -> Iterator[list[int]]:
    """Component numbers from the diagram's top level down, by one rule after another."""
    size = len(tree.components)
    under, leaves = [1 << i for i in range(size)], [1] * size
    for step in tree.steps:
        union = 0
        for event in step.inputs:
            union |= under[event]
        under.append(union)
        leaves.append(sum(leaves[event] for event in step.inputs))
    uses = Counter(event for step in tree.steps for event in step.inputs)

    def shared(event: int) -> bool:
        return event >= size or uses[event] > 1

    def fewest_new(event: int, placed: int) -> int:
        return (under[event] & ~placed).bit_count()

    def most_placed(event: int, placed: int) -> tuple[bool, float, int]:
        share = (under[event] & placed).bit_count() / max(under[event].bit_count(), 1)
        return shared(event), -share, -leaves[event]

    yield _depth_first(tree, fewest_new)
    heavy_first = _depth_first(tree, lambda event, _: (shared(event), -leaves[event]))
    yield heavy_first
    yield _depth_first(tree, lambda event, _: 0)
    yield _depth_first(tree, lambda event, _: leaves[event])
    yield _depth_first(tree, most_placed)
    yield _force(tree, heavy_first)


def _depth_first(tree: FaultTree, rank: Rank) -> list[int]:
    size = len(tree.components)
    order: list[int] = []
    placed = 0
    seen: set[int] = set()
    waiting = [[size + len(tree.steps) - 1]]

    def best_last(events: list[int]) -> list[int]:
        return sorted(events, key=lambda event: rank(event, placed), reverse=True)

    while waiting:
        if len(waiting[-1]) <= _WIDEST_RESORTED:
            waiting[-1] = best_last([event for event in waiting[-1] if event not in seen])
        if not waiting[-1]:
            waiting.pop()
        elif (event := waiting[-1].pop()) not in seen:
            seen.add(event)
            if event < size:
                order.append(event)
                placed |= 1 << event
            else:
                waiting.append(best_last(list(tree.steps[event - size].inputs[::-1])))
    return order


def _force(tree: FaultTree, start: list[int]) -> list[int]:
    """The FORCE rule of Aloul, Markov and Sakallah: pull each event toward the gates it meets."""
    size = len(start)
    gate, event = np.array(
        [(i, event) for i, step in enumerate(tree.steps) for event in (*step.inputs, size + i)]
    ).T
    position = np.zeros(size + len(tree.steps))
    position[start] = np.arange(size)
    for i, step in enumerate(tree.steps):
        position[size + i] = position[list(step.inputs)].mean() if step.inputs else 0
    for _ in range(_FORCE_ROUNDS):
        centre = np.bincount(gate, position[event]) / np.bincount(gate)
        pulled = np.bincount(event, centre[gate]) / np.bincount(event)
        position[np.argsort(pulled, kind="stable")] = np.arange(len(position))
    return np.argsort(position[:size]).tolist()
