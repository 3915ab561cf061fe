"""The exact likelihood of tests on a fault tree, and draws of the results that they hide."""

from collections.abc import Mapping
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from grainlife.problems import InputError, listed
from grainlife.runtime.compiled import compiled
from grainlife.systems.compiler import compile_outcomes
from grainlife.systems.diagram import NO, YES, Diagram
from grainlife.systems.observations import SystemTests
from grainlife.systems.tree import FaultTree

MAX_TEST_NODES = 2_000_000
_MAX_CELLS = 20_000_000
FLOOR = 1e-300


class Likelihood:
    """A copy of its outcome's decision diagram for each record, all in one set of arrays.

    Failure probabilities `q` are (components, records), so that each record has its own.
    `known` gives those that are not estimated, as a number or one for each record.
    """

    def __init__(self, tree: FaultTree, tests: SystemTests, known: Mapping[str, ArrayLike]) -> None:
        tree.require_coherent("Learning from tests")
        tree.check_components(known, "A stated probability")
        self.tests = tests
        self.free = [i for i, name in enumerate(tree.components) if name not in known]
        if not self.free:
            raise InputError(
                "Every component has a stated probability and no test of its own, so the tests "
                "have nothing to estimate. Remove the probabilities that they should decide."
            )
        shared = compile_outcomes(tree, tests.outcomes)
        self._refuse(
            shared.roots[tests.outcome] == NO,
            "contradicts the tree: no state of the components gives these results together. "
            "Correct the row or, if the results are right, the tree.",
        )
        self.forest, self.record = _copies(shared, tests.outcome)
        forest = self.forest
        self._nodes = forest.order[forest.level], self.record, forest.failed, forest.works
        self.involved = np.zeros((len(tree.components), len(tests.count)), dtype=bool)
        """Whether a record says anything about a component."""
        for component, nodes in forest.layers:
            self.involved[component, self.record[nodes]] = True
        self._q = np.full(self.involved.shape, min(0.5, 10 / len(tree.components)))
        for name, probability in known.items():
            self._q[tree.event(name)] = probability
            if not np.all(np.abs(self._q[tree.event(name)] - 0.5) <= 0.5):
                raise InputError(f"The failure probability of {name} must lie from 0 to 1.")
        self._refuse(
            self._values(self._q)[self.forest.roots] == 0,
            "cannot happen with the probabilities that the tree states. Correct one or the other.",
        )

    def template(self) -> np.ndarray:
        """A new `q` with the known probabilities filled in."""
        return self._q.copy()

    def log(self, q: np.ndarray) -> float:
        chances = self._values(q)[self.forest.roots]
        return float(self.tests.count @ np.log(np.maximum(chances, FLOOR)))

    def blamed(self) -> np.ndarray:
        """For each component, whether some result is likelier if it has failed."""
        value = self._values(self._q)
        component, _, failed, works = self._nodes
        likelier = value[failed] > value[works] * (1 + 1e-9)
        return np.isin(np.arange(len(self._q)), component[likelier])

    def impute(self, q: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draw each component's passes and trials in each record, given what was seen.

        Each item walks down its diagram, turning by the exact conditional probability. A turn is
        forced where the other way contradicts the result (Tian's situations 1 and 3). A component
        that the walk skips makes no difference to the result (situations 2 and 4); a draw from its
        own model would teach that model nothing, so it gets no trial.
        """
        return _walk(*self._nodes, self._values(q), q, self.forest.roots, self.tests.count, rng)

    def _values(self, q: np.ndarray) -> np.ndarray:
        return _node_values(*self._nodes, q)

    def _refuse(self, bad: np.ndarray, problem: str) -> None:
        if bad.any():
            tests = self.tests
            first = np.flatnonzero(bad)[np.argmin(tests.row[bad])]
            seen = tests.outcomes[tests.outcome[first]].items()
            said = listed((f"{unit} {'failed' if no else 'passed'}" for unit, no in seen), 12)
            more = f" {bad.sum() - 1} more rows have the same problem." if bad.sum() > 1 else ""
            raise InputError(f"{tests.place(int(tests.row[first]))} ({said}) {problem}{more}")


@compiled
def _node_values(
    component: np.ndarray, record: np.ndarray, failed: np.ndarray, works: np.ndarray, q: np.ndarray
) -> np.ndarray:
    value = np.empty(len(record))
    value[NO], value[YES] = 0.0, 1.0
    for n in range(len(record) - 1, YES, -1):
        chance = q[component[n], record[n]]
        value[n] = chance * value[failed[n]] + (1 - chance) * value[works[n]]
    return value


@compiled
def _walk(
    component: np.ndarray,
    record: np.ndarray,
    failed: np.ndarray,
    works: np.ndarray,
    value: np.ndarray,
    q: np.ndarray,
    roots: np.ndarray,
    counts: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    items = np.zeros(len(record), dtype=np.int64)
    for r in range(len(roots)):
        items[roots[r]] = counts[r]
    passes, trials = np.zeros(q.shape), np.zeros(q.shape)
    for n in range(YES + 1, len(record)):
        if items[n]:
            c, r = component[n], record[n]
            failures = _binomial(items[n], q[c, r] * value[failed[n]] / value[n], rng)
            items[failed[n]] += failures
            items[works[n]] += items[n] - failures
            passes[c, r] += items[n] - failures
            trials[c, r] += items[n]
    return passes, trials


@compiled
def _binomial(trials: int, chance: float, rng: np.random.Generator) -> int:
    """Count uniforms under `chance`. Drawing their median, a beta, halves the work each time."""
    hits = 0
    while trials > 16:
        half = trials // 2
        median = rng.beta(float(half), float(trials + 1 - half))
        if median < chance:
            hits, trials, chance = hits + half, trials - half, (chance - median) / (1 - median)
        else:
            trials, chance = half - 1, chance / median
    for _ in range(trials):
        hits += rng.random() < chance
    return hits


def _copies(shared: Diagram, outcome: np.ndarray) -> tuple[Diagram, np.ndarray]:
    """A diagram with separate nodes and a root for each record, and each node's record."""
    if len(shared.order) * len(outcome) > _MAX_CELLS:
        _refuse_size()
    children = list(zip(shared.failed.tolist(), shared.works.tolist(), strict=True))
    ends = np.array([NO, YES])
    parts = [(np.full(2, -1), ends, ends, np.zeros(2, dtype=int))]
    roots = shared.roots[outcome]
    size = 2
    for kind, root in enumerate(shared.roots.tolist()):
        records, nodes = np.flatnonzero(outcome == kind), _below(children, root)
        if not len(nodes):
            continue
        starts = size + len(nodes) * np.arange(len(records))
        size += len(nodes) * len(records)
        if size > MAX_TEST_NODES:
            _refuse_size()
        failed, works = (
            np.where(child <= YES, child, starts[:, None] + np.searchsorted(nodes, child)).ravel()
            for child in (shared.failed[nodes], shared.works[nodes])
        )
        level = np.tile(shared.level[nodes], len(records))
        parts.append((level, failed, works, np.repeat(records, len(nodes))))
        roots[records] = starts
    level, failed, works, record = map(np.concatenate, zip(*parts, strict=True))
    forest, old = Diagram.by_level(shared.order, level, failed, works, roots)
    return forest, record[old]


def _below(children: list[tuple[int, int]], root: int) -> np.ndarray:
    """The root and the inner nodes under it, in order."""
    seen, waiting = {NO, YES}, [root]
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen.add(node)
            waiting.extend(children[node])
    return np.array(sorted(seen)[2:], dtype=int)


def _refuse_size() -> NoReturn:
    raise InputError(
        f"These tests on this tree are over the limit of {MAX_TEST_NODES:,} diagram nodes, or of "
        f"{_MAX_CELLS:,} components times distinct tests. Round ages or covariates and count "
        "like tests together, or analyse a part of the tree with system.top."
    )
