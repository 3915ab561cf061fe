"""From a fault tree to decision diagrams, with the OxiDD library, within a budget of nodes."""

import operator
import os
import time
from array import array
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from oxidd.bdd import BDDManager
from oxidd.zbdd import ZBDDManager

from grainlife.problems import InputError
from grainlife.systems.diagram import Diagram
from grainlife.systems.memory import memory_to_spare
from grainlife.systems.ordering import candidate_orders
from grainlife.systems.tree import DEFAULT_MAX_NODES, FaultTree, Outcome, Step

# OxiDD would reserve 1 GB of stack, which a job under a memory cap may not have.
os.environ.setdefault("OXIDD_STACK_SIZE", str(64 * 2**20))

_ROUNDS = ((256, 6), (32, 6), (8, 2), (1, 1))
"""In each round, what the first limit is divided by, and how many of the best orders are tried."""
_KEPT_SHARE = 4
"""A finished diagram may hold the node limit divided by this."""
_BACKSTOP_SECONDS = 20
_NODE_BYTES = 50
_GROWTH = 4
_MOST_NODES = 1_900_000_000
"""OxiDD numbers its nodes with 31 bits."""
_OPERATORS = {"and": operator.and_, "or": operator.or_, "xor": operator.xor}


class TooLarge(InputError):
    """The diagram does not fit in the tree's `max_nodes`."""


class _Budget:
    """A manager that raises MemoryError once it has made its nodes."""

    def __init__(self, kind: Any, levels: int, nodes: int) -> None:
        # OxiDD collects garbage on a thread of its own when nearly full. Stopping short of that
        # keeps the count of nodes, and so the chosen order, the same in every run.
        self.manager = kind(int(1.1 * nodes) + 4 * levels, min(nodes // 4 + 64, 2**22), 1)
        self.manager.add_vars(levels)
        self._nodes = nodes + self.manager.num_inner_nodes()
        # Work can also be spent without making nodes.
        self._end = time.process_time() + _BACKSTOP_SECONDS * max(nodes / DEFAULT_MAX_NODES, 0.25)

    def check(self) -> int:
        made = self.manager.num_inner_nodes()
        if made > self._nodes or self.manager.gc_count() or time.process_time() > self._end:
            raise MemoryError
        return made


@dataclass
class _Attempt:
    """One order, and how far it has got."""

    order: list[int]
    operations: int = 0
    nodes: int = 0

    def build(self, tree: FaultTree, outcomes: Sequence[Outcome], nodes: int) -> list[Any] | None:
        self.operations = 0
        try:
            budget = _Budget(BDDManager, len(self.order), nodes)
            events = [budget.manager.var(level) for level in np.argsort(self.order).tolist()]
            for step in tree.steps:
                events.append(self._apply(step, [events[i] for i in step.inputs], budget))
            roots = []
            for outcome in outcomes:
                seen = [(events[tree.event(unit)], failed) for unit, failed in outcome.items()]
                facts = [event if failed else ~event for event, failed in seen]
                roots.append(self._apply(Step("and", (), 0), facts, budget))
        except MemoryError:
            return None
        return roots

    def _apply(self, step: Step, inputs: list[Any], budget: _Budget) -> Any:
        if step.kind == "not":
            return ~inputs[0]
        # Lowest first, so that each input is set on top of the result so far.
        inputs = sorted(inputs, key=lambda function: -(function.node_level() or 0))
        true, false = budget.manager.true(), budget.manager.false()
        if step.kind == "at_least":
            reached = [true, *[false] * step.needed]
            for taken, function in enumerate(inputs, start=1):
                fewest_of_use = max(step.needed - (len(inputs) - taken), 1)
                for count in range(min(taken, step.needed), fewest_of_use - 1, -1):
                    reached[count] = function.ite(reached[count - 1], reached[count])
                self._record(budget)
            return reached[-1]
        result = true if step.kind == "and" else false
        for function in inputs:
            result = _OPERATORS[step.kind](result, function)
            self._record(budget)
        return result

    def _record(self, budget: _Budget) -> None:
        self.nodes = budget.check()
        self.operations += 1


def compile_outcomes(tree: FaultTree, outcomes: Sequence[Outcome]) -> Diagram:
    """One diagram with a root for each outcome, which ends at YES where that outcome holds."""
    order, roots = _race(tree, outcomes)
    return _as_arrays(np.array(order), roots, roots[0].manager.false(), roots[0].manager.true())


@lru_cache(maxsize=2)
def unit_diagram(tree: FaultTree, units: tuple[str, ...]) -> Diagram:
    """One diagram with a root for the failure of each unit."""
    return compile_outcomes(tree, [{unit: True} for unit in units])


def _node_limits(tree: FaultTree) -> list[int]:
    """Ever larger budgets, up to `max_nodes` or what memory holds.

    OxiDD reserves a whole budget at once, and ends the process if that fails.
    """
    most = memory_to_spare(min(tree.max_nodes, _MOST_NODES) * _NODE_BYTES) // _NODE_BYTES
    limits = [min(most, DEFAULT_MAX_NODES)]
    while limits[-1] < most:
        limits.append(min(most, _GROWTH * limits[-1]))
    return limits


def _race(tree: FaultTree, outcomes: Sequence[Outcome]) -> tuple[list[int], list[Any]]:
    """Try every order on a small budget, and those that got furthest on ever larger ones."""
    attempts: Any = map(_Attempt, candidate_orders(tree))
    first, *larger = limits = _node_limits(tree)
    rounds = [(first // divisor, entrants) for divisor, entrants in _ROUNDS]
    for nodes, entrants in rounds + [(limit, 1) for limit in larger]:
        best, least = None, limits[-1] // _KEPT_SHARE
        tried = []
        for _, attempt in zip(range(entrants), attempts, strict=False):
            tried.append(attempt)
            roots = attempt.build(tree, outcomes, nodes)
            if roots is not None and (size := max(root.node_count() for root in roots)) < least:
                best, least = (attempt.order, roots), size
                if size < nodes // 16:
                    break
        if best:
            return best
        attempts = sorted(tried, key=lambda attempt: (-attempt.operations, attempt.nodes))
    raise _too_large(tree, "decision diagram", limits[-1])


def minimal_sets(tree: FaultTree, diagram: Diagram) -> Diagram:
    """The minimal cut sets of a coherent tree's diagram, one for each path to YES.

    The result is zero-suppressed: a path's set holds the components that it passes as failed.
    A node's sets are those of its `works` branch, and its component joined to each set of its
    `failed` branch that is not among them. In a coherent tree no other set can absorb one.
    """
    limits = _node_limits(tree)
    for nodes in limits:
        with suppress(MemoryError):
            return _minimal_sets(diagram, nodes, kept=limits[-1] // _KEPT_SHARE)
    raise _too_large(tree, "diagram of minimal cut sets", limits[-1])


def _minimal_sets(diagram: Diagram, nodes: int, kept: int) -> Diagram:
    budget = _Budget(ZBDDManager, len(diagram.order), nodes)
    none, only_empty = budget.manager.empty(), budget.manager.base()
    single = [budget.manager.singleton(level) for level in range(len(diagram.order))]
    sets = [none, only_empty, *[none] * (len(diagram) - 2)]
    level, failed, works = (x.tolist() for x in (diagram.level, diagram.failed, diagram.works))
    for node in range(len(diagram) - 1, 1, -1):
        without = sets[works[node]]
        sets[node] = single[level[node]].make_node(sets[failed[node]] - without, without)
        if node % 4096 == 0:
            budget.check()
    root = sets[diagram.roots[0]]
    if root.node_count() > kept:
        raise MemoryError
    return _as_arrays(diagram.order, [root], none, only_empty)


def _too_large(tree: FaultTree, what: str, limit: int) -> TooLarge:
    more = f"raise system.max_nodes (about {_NODE_BYTES} bytes each)"
    if limit < tree.max_nodes:
        more = "use more memory: this process has too little for system.max_nodes"
    return TooLarge(
        f"The {what} of {tree.top} is over the limit of {limit:,} nodes. Analyse its parts one at "
        f"a time with system.top, or {more}."
    )


def _as_arrays(order: np.ndarray, roots: list[Any], no: Any, yes: Any) -> Diagram:
    found = list(dict.fromkeys([no, yes, *roots]))
    number = {function: i for i, function in enumerate(found)}
    level, children = array("q", [-1, -1]), array("q", [0, 0, 1, 1])
    while len(level) < len(found):
        function = found[len(level)]
        level.append(function.node_level())
        for child in function.cofactors():
            children.append(i := number.setdefault(child, len(found)))
            if i == len(found):
                found.append(child)
    failed, works = np.array(children).reshape(-1, 2).T
    return Diagram.by_level(order, np.array(level), failed, works, [number[r] for r in roots])[0]
