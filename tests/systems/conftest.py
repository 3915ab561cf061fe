"""Random trees, and their answers by enumeration."""

import itertools

import numpy as np
import pytest

from grainlife.systems import FaultTree, Gate


class Enumerated:
    """Every state of a small tree's components, with the state of each unit in it."""

    def __init__(self, gates):
        self.tree, self._gates = FaultTree(gates), gates
        self.states = np.array(list(itertools.product((0, 1), repeat=len(self.tree.components))))

    def failed(self, item="system"):
        if item in self.tree.components:
            return self.states[:, self.tree.components.index(item)] == 1
        gate = self._gates.get(item, item)
        count = np.sum([self.failed(x) for x in gate.inputs], axis=0)
        return {
            "and": count == len(gate.inputs),
            "or": count > 0,
            "at_least": count >= gate.count,
            "not": count == 0,
            "xor": count % 2 == 1,
        }[gate.kind]

    def weights(self, q):
        """The chance of each state, for failure probabilities of (..., components)."""
        q = np.asarray(q)[..., None, :]
        return np.where(self.states, q, 1 - q).prod(axis=-1)

    def agrees(self, outcome):
        return np.all([self.failed(unit) == failed for unit, failed in outcome.items()], axis=0)


@pytest.fixture(scope="session")
def enumerated():
    return Enumerated


@pytest.fixture(scope="session")
def random_tree():
    def make(seed, kinds=("and", "or", "at_least")):
        rng = np.random.default_rng(seed)
        names, gates = [f"c{i}" for i in range(rng.integers(4, 10))], {}
        for name in [*(f"g{i}" for i in range(rng.integers(1, 7))), "system"]:
            kind = str(rng.choice(kinds))
            size = 1 if kind == "not" else int(rng.integers(2, 5))
            inputs = dict.fromkeys(
                [names[-1], *rng.choice(names, size - 1, replace=False).tolist()]
            )
            gates[name] = Gate(kind, tuple(inputs), int(rng.integers(1, len(inputs) + 1)))
            names.append(name)
        return Enumerated(gates)

    return make
