"""The structure of a fault tree: which failures of components fail the system."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from grainlife.problems import InputError, check_choice, check_count, listed, suggest

MAX_COMPONENTS = 5_000
MAX_GATES = 50_000
DEFAULT_MAX_NODES = 12_000_000
GATE_KINDS = ("and", "or", "at_least", "not", "xor")

Outcome = Mapping[str, bool]
"""For some units, which are components or named gates, whether each failed."""


@dataclass(frozen=True, eq=False)
class Gate:
    """A failure that follows from the failures of its inputs, which are names or other gates.

    `at_least` fails once `count` inputs have, and `xor` when an odd number have. Without
    inputs, `and` has always failed and `or` never fails.

    Args:
        kind: `and`, `or`, `at_least`, `not` or `xor`.
        inputs: names of components or gates, or gates without a name.
        count: for `at_least`, how many inputs must fail.

    >>> Gate.k_out_of_n(2, "a", "b", "c", "d")
    Gate(kind='at_least', inputs=('a', 'b', 'c', 'd'), count=3)
    """

    kind: str
    inputs: "tuple[str | Gate, ...]"
    count: int = 0

    def __post_init__(self) -> None:
        check_choice("The kind of gate", self.kind, GATE_KINDS)
        if self.kind == "not" and len(self.inputs) != 1:
            raise InputError(f"A not gate has {len(self.inputs)} inputs. Give it one.")
        if self.kind == "at_least":
            check_count("The number of inputs that must fail", self.count, 1, len(self.inputs))
        names = Counter(name for name in self.inputs if isinstance(name, str))
        if repeated := [name for name, times in names.items() if times > 1]:
            raise InputError(
                f"{repeated[0]} stands twice in one gate. A name means one physical item: "
                "give each item a name of its own."
            )

    @classmethod
    def series(cls, *inputs: "str | Gate") -> "Gate":
        """Works while all inputs work."""
        return cls("or", inputs)

    @classmethod
    def parallel(cls, *inputs: "str | Gate") -> "Gate":
        """Works while any input works."""
        return cls("and", inputs)

    @classmethod
    def k_out_of_n(cls, working: int, *inputs: "str | Gate") -> "Gate":
        """Works while at least `working` inputs work."""
        working = check_count("The number of inputs that must work", working, 1, len(inputs))
        return cls("at_least", inputs, len(inputs) - working + 1)

    @classmethod
    def from_cut_sets(cls, cut_sets: Iterable[Iterable[str]]) -> "Gate":
        """Fails once all members of any one set have failed."""
        return cls("or", tuple(cls("and", tuple(members)) for members in cut_sets))

    def names(self) -> Iterator[str]:
        """The components and named gates that this gate and those nested in it take."""
        for item in self.inputs:
            yield from [item] if isinstance(item, str) else item.names()


class Step(NamedTuple):
    """A gate over numbered events: the components come first, then the steps in order."""

    kind: str
    inputs: tuple[int, ...]
    needed: int


class FaultTree:
    """Named gates under the gate `top`. Any other name in them is a component.

    A component may stand under several gates; components fail independently.

    Args:
        gates: each named gate.
        top: the gate whose failure is the system's.
        max_nodes: bounds the work spent on the tree's decision diagrams.

    >>> tree = FaultTree({"system": Gate.series("pump", Gate.parallel("left", "right"))})
    >>> tree.components
    ('pump', 'left', 'right')
    """

    def __init__(
        self, gates: Mapping[str, Gate], top: str = "system", *, max_nodes: int = DEFAULT_MAX_NODES
    ) -> None:
        if top not in gates:
            raise InputError(f"The tree has no gate {top}.{suggest(top, gates)}")
        self.top = top
        self.max_nodes = check_count("system.max_nodes", max_nodes, 1_000)
        components, ordered = _inputs_first(gates, top)
        self.components = tuple(components)
        event: dict[str | Gate, int] = {name: i for i, name in enumerate(components)}
        steps = []
        for item in ordered:
            gate = gates[item] if isinstance(item, str) else item
            event[item] = len(event)
            steps.append(Step(gate.kind, tuple(event[x] for x in gate.inputs), gate.count))
        self.steps = tuple(steps)
        self.gates = tuple(item for item in reversed(ordered) if isinstance(item, str))
        self._events = {name: i for name, i in event.items() if isinstance(name, str)}

    @property
    def coherent(self) -> bool:
        """Whether the tree is free of NOT and XOR, so that no failure can mend the system."""
        return not any(step.kind in ("not", "xor") for step in self.steps)

    def require_coherent(self, method: str) -> None:
        """Refuse a tree that `method`, named for the message, cannot serve."""
        if not self.coherent:
            raise InputError(
                f"{method} needs a coherent tree, but the tree under {self.top} has NOT or XOR "
                "gates, so a failure could mend the system. Write it without them. As it stands, "
                "only its failure probability can be found, from stated probabilities."
            )

    def event(self, unit: str) -> int:
        """The number by which `steps` know a component or a named gate."""
        if unit not in self._events:
            raise InputError(
                f"The tree has no component or gate {unit}.{suggest(str(unit), self._events)}"
            )
        return self._events[unit]

    def check_components(self, names: Iterable[str], source: str) -> None:
        """Refuse a name that is no component. `source` says who gave it."""
        for name in names:
            if name not in self.components:
                raise InputError(
                    f"{source} names {name}, which is not a component of the tree."
                    f"{suggest(str(name), self.components)} It has: {listed(self.components)}."
                )


def _inputs_first(gates: Mapping[str, Gate], top: str) -> tuple[list[str], list[str | Gate]]:
    """Components as first met, and gates after their inputs. Not recursive, so any depth works."""
    components: dict[str, None] = {}
    done: dict[str | Gate, None] = {}
    path: dict[str | Gate, Iterator[str | Gate]] = {top: iter(gates[top].inputs)}
    while path:
        current = next(reversed(path))
        item = next(path[current], None)
        if item is None:
            done[path.popitem()[0]] = None
        elif item in path:
            loop = [x for x in list(path)[list(path).index(item) :] if isinstance(x, str)]
            shown = " -> ".join(loop if len(loop) < 12 else [*loop[:5], "...", *loop[-5:]])
            raise InputError(
                f"The gates form a cycle: {shown} -> {loop[0]}. A gate cannot depend on itself: "
                "remove one of these links."
            )
        elif isinstance(item, str) and item not in gates:
            components[item] = None
        elif item not in done:
            path[item] = iter((gates[item] if isinstance(item, str) else item).inputs)
        if len(components) > MAX_COMPONENTS or len(done) + len(path) > MAX_GATES:
            raise InputError(
                f"The tree is over the limit of {MAX_COMPONENTS:,} components or {MAX_GATES:,} "
                "gates. Analyse its independent parts one at a time."
            )
    if not components:
        raise InputError(f"The tree under {top} has no components. Give it some.")
    return list(components), list(done)
