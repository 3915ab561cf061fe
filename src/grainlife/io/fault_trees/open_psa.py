"""Fault trees in Open-PSA XML. Nothing that could change the result is skipped."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from grainlife.io.fault_trees.common_cause import CommonCauseGroup
from grainlife.io.fault_trees.model_files import model_root
from grainlife.io.fault_trees.open_psa_names import Definition, Names, Scope
from grainlife.io.fault_trees.open_psa_values import NeedsTime, Values
from grainlife.io.fault_trees.tree_file import TreeFile
from grainlife.io.fault_trees.xml_text import Element
from grainlife.problems import InputError, listed, notice, suggest, warn
from grainlife.systems import Gate
from grainlife.systems.curves import Known

_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_EVENTS = ("gate", "basic-event", "house-event")
_EVENT_TREES = (
    "define-event-tree", "define-initiating-event", "define-initiating-event-group",
    "define-consequence", "define-consequence-group", "define-rule",
)  # fmt: skip


def parse_open_psa(text: str, path: Path, others: Sequence[Path] = ()) -> TreeFile:
    """The model in `text`, which was read from `path`, and in the `others` files."""
    return _Model(model_root(text, path, others)).tree_file()


class _Model:
    def __init__(self, root: Element) -> None:
        self._root = root
        self._events, self._parameters = Names(), Names()
        self._values = Values(self._parameters)
        self._definitions: list[Definition] = []
        self._groups: list[tuple[CommonCauseGroup, Scope, bool]] = []
        self._referenced: set[str] = set()
        self._collect(root, (), private=False)
        self._has_events = bool(self._groups or self._of_kind("basic-event"))

    def tree_file(self) -> TreeFile:
        grouped: set[str] = set()
        members = [self._members(*group, grouped) for group in self._groups]
        gates = {}
        for definition in self._of_kind("gate"):
            gate = self._formula(definition.element.only_child(), definition.scope)
            gates[definition.name] = Gate("or", (gate,)) if isinstance(gate, str) else gate
        if not gates:
            raise self._root.refusal("the file has no <define-gate>. Give the file with the tree.")
        events = [d for d in self._of_kind("basic-event") if d.name not in grouped]
        components = [d.name for d in events]
        stated = {
            d.name: _known(partial(self._probability, d.element, d.scope))
            for d in events
            if d.element.children
        }
        for (group, scope, _), names in zip(self._groups, members, strict=True):
            causes = group.events(names)
            components += causes
            for cause, some in causes.items():
                stated[cause] = _known(partial(self._common_cause, group, scope, len(some)))
            for name in (name for name in names if name in self._referenced):
                gates[name] = Gate("or", tuple(c for c, some in causes.items() if name in some))
        if grouped:
            notice(
                f"{listed(name for names in members for name in names)} are in common-cause "
                "groups. In the results, [a] is a failing alone, and [a b] one cause failing both.",
                code="common_causes",
            )
        return TreeFile(self._root.path, gates, components, None, stated)

    def _of_kind(self, kind: str) -> list[Definition]:
        return [definition for definition in self._definitions if definition.kind == kind]

    def _collect(self, container: Element, scope: Scope, private: bool) -> None:
        for element in container.children:
            kind = element.tag.removeprefix("define-")
            role = element.attributes.get("role", "private" if private else "public")
            if role not in ("private", "public"):
                raise element.refusal(f'the role is {role!r}. Use "private" or "public".')
            hidden = role == "private"
            if element.tag in _CONTAINERS:
                inner = scope if element.tag == "model-data" else (*scope, element["name"])
                self._collect(element, inner, hidden)
            elif element.tag != kind and kind in (*_EVENTS, "parameter"):
                self._define(kind, element, scope, hidden)
            elif element.tag == "define-CCF-group":
                self._groups.append((CommonCauseGroup.of(element), scope, hidden))
            elif element.tag in _EVENT_TREES:
                notice(
                    f"The event trees in {element.path.name} were not analysed.",
                    code="event_trees_skipped",
                )
            else:
                raise element.refusal(
                    f"<{element.tag}> is not supported here, and leaving it out could change the "
                    "result. Write its effect as gates and basic events."
                )

    def _define(self, kind: str, element: Element, scope: Scope, private: bool) -> Definition:
        names = self._parameters if kind == "parameter" else self._events
        definition = names.define(kind, element, scope, private=private)
        self._definitions.append(definition)
        if (unit := element.attributes.get("unit")) in ("years", "years-1", "fit"):
            warn(
                f"{definition.name} is in {unit}, but units are not converted. Check them.",
                code="units_not_converted",
            )
        return definition

    def _members(
        self, group: CommonCauseGroup, scope: Scope, private: bool, grouped: set[str]
    ) -> list[str]:
        """The names of a group's members, which it defines unless the model does elsewhere."""
        names = []
        for member in group.members:
            found = self._events.look_up(member, scope)
            if found is None or (private and found.scope != scope):
                found = self._define("basic-event", member, scope, private)
            if found.kind != "basic-event" or found.name in grouped:
                raise member.refusal(
                    f"{found.name} must be a basic event, and stand once in one common-cause group."
                )
            if found.element.children:
                warn(
                    f"{found.name} has a probability of its own, but that of its common-cause "
                    f"group {group.element['name']} was used.",
                    code="member_probability_unused",
                )
            grouped.add(found.name)
            names.append(found.name)
        return names

    def _formula(self, element: Element, scope: Scope) -> str | Gate:
        if element.tag in (*_EVENTS, "event"):
            return self._reference(element, scope)
        if element.tag == "constant":
            return _constant(element)
        inputs = tuple(self._formula(child, scope) for child in element.children)
        if element.tag in ("and", "or") and len(set(inputs)) < len(inputs):
            warn(
                f"{element.refusal('an input stands twice in one gate, and was counted once.')}",
                code="repeated_input",
            )
            inputs = tuple(dict.fromkeys(inputs))
        counts = [element.number(key) for key in _COUNTS.get(element.tag, ())]
        try:
            return _connective(element.tag, inputs, counts)
        except InputError as error:
            raise element.refusal(error) from error

    def _reference(self, element: Element, scope: Scope) -> str | Gate:
        kind = element.attributes.get("type", "event") if element.tag == "event" else element.tag
        found = self._events.look_up(element, scope)
        if found is None and kind in ("event", "basic-event") and not self._has_events:
            return element["name"]  # a bare structure, whose probabilities come from tests
        if found is None:
            raise element.refusal(
                f"{element['name']!r} is an unknown {kind}.{suggest(element['name'], self._events)}"
                " Correct or define it. If another file defines it, give both, as in "
                "'system.tree=[tree.xml,data.xml]'."
            )
        if kind not in ("event", found.kind):
            raise element.refusal(f"{found.name} is a {found.kind}, not a {kind}. Correct one.")
        if found.kind != "house-event":
            self._referenced.add(found.name)
            return found.name
        return _constant(found.element.only_child()) if found.element.children else Gate("or", ())

    def _probability(self, event: Element, scope: Scope, time: float | None) -> float:
        return _checked(event, self._values.of(event.only_child(), scope, time))

    def _common_cause(
        self, group: CommonCauseGroup, scope: Scope, size: int, time: float | None
    ) -> float:
        total = _checked(group.element, self._values.of(group.distribution, scope, time))
        factors = [self._values.of(factor, scope, time) for factor in group.factors]
        return total * group.share(size, factors)


def _known(probability: Callable[[float | None], float]) -> Known:
    """The number or, if it depends on the mission time, the function."""
    try:
        return probability(None)
    except NeedsTime:
        return probability


def _checked(definition: Element, value: float) -> float:
    if not 0 <= value <= 1:
        raise definition.refusal(
            f"the probability of {definition['name']} is {value:g}. It must lie from 0 to 1."
        )
    return value


def _constant(element: Element) -> Gate:
    if element.tag != "constant":
        raise element.refusal('write <constant value="true"/> or "false" here.')
    return Gate("and" if element.truth() else "or", ())


_COUNTS = {"atleast": ("min",), "cardinality": ("min", "max")}


def _connective(tag: str, inputs: tuple[str | Gate, ...], counts: list[float]) -> Gate:
    def negated(item: str | Gate) -> Gate:
        return Gate("not", (item,))

    if not inputs or any(not count.is_integer() for count in counts):
        raise InputError(f"<{tag}> has no inputs, or a count that is not whole. Correct it.")
    if tag in ("and", "or", "not", "xor"):
        return Gate(tag, inputs)
    if tag in ("nand", "nor"):
        return negated(Gate(tag[1:], inputs))
    if tag == "atleast":
        return Gate("at_least", inputs, int(counts[0]))
    if tag == "cardinality":
        least, most = map(int, counts)
        if not 0 <= least <= min(most, len(inputs)):
            raise InputError(
                f"<cardinality> asks for {least} to {most} of {len(inputs)} inputs, which cannot "
                "be. min must lie from 0 to max, and not above the number of inputs."
            )
        enough = [Gate("at_least", inputs, least)] if least else []
        few = [negated(Gate("at_least", inputs, most + 1))] if most < len(inputs) else []
        return Gate("and", (*enough, *few))
    if tag == "iff" and len(inputs) == 2:
        return negated(Gate("xor", inputs))
    if tag == "imply" and len(inputs) == 2:
        return Gate("or", (negated(inputs[0]), inputs[1]))
    raise InputError(f"<{tag}> with {len(inputs)} inputs is not a known gate. Correct it.")
