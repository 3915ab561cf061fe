"""Fault trees in Open-PSA XML. Nothing that could change the result is skipped."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from grainlife.io.fault_trees.tree_file import TreeFile
from grainlife.io.fault_trees.xml_text import Element, parse_xml
from grainlife.io.tables.numbers import parse_number
from grainlife.problems import InputError, notice, suggest, warn
from grainlife.systems import Gate
from grainlife.systems.curves import Known

_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_EVENTS = ("gate", "basic-event", "house-event")
_EVENT_TREES = (
    *("define-event-tree", "define-initiating-event", "define-initiating-event-group"),
    *("define-consequence", "define-consequence-group", "define-rule"),
)
_MOST_DEPTH = 150


def _lognormal_mean(first: float, second: float, level: float | None = None) -> float:
    """Given a mean, an error factor and its level, or else mu and sigma."""
    return math.exp(first + second**2 / 2) if level is None else first


def _glm(on_demand: float, rate: float, repair: float, time: float) -> float:
    change = -math.expm1(-(rate + repair) * time)
    return on_demand + (rate / (rate + repair) - on_demand) * change


_FUNCTIONS: dict[str, Callable[..., float]] = {
    "exponential": lambda rate, time: -math.expm1(-rate * time),
    "Weibull": lambda scale, shape, shift, t: -math.expm1(-((max(t - shift, 0) / scale) ** shape)),
    "GLM": _glm,
    "neg": lambda x: -x,
    "add": lambda first, *rest: first + sum(rest),
    "sub": lambda first, *rest: first - sum(rest),
    "mul": lambda first, *rest: first * math.prod(rest),
    "div": lambda first, *rest: first / math.prod(rest),
    "exp": math.exp,
    "pow": math.pow,
    "uniform-deviate": lambda low, high: (low + high) / 2,
    "normal-deviate": lambda mean, sd: mean,
    "lognormal-deviate": _lognormal_mean,
    "gamma-deviate": lambda shape, scale: shape * scale,
    "beta-deviate": lambda a, b: a / (a + b),
}


class _Definition(NamedTuple):
    kind: str
    name: str
    """With its containers' names in front if it is private."""
    scope: tuple[str, ...]
    element: Element


class _NeedsTime(Exception):
    pass


def parse_open_psa(text: str, path: Path) -> TreeFile:
    root = parse_xml(text, path, prose=frozenset({"label", "attributes"}))
    if root.tag != "opsa-mef":
        raise root.refusal(f"the root is <{root.tag}>, not <opsa-mef>. Give an Open-PSA file.")
    return _Model(root).tree_file()


class _Model:
    def __init__(self, root: Element) -> None:
        self._root = root
        self._definitions: list[_Definition] = []
        self._events: dict[str, _Definition] = {}
        self._parameters: dict[str, _Definition] = {}
        self._values: dict[tuple[str, float | None], float] = {}
        self._collect(root, (), private=False)
        self._components = [d for d in self._definitions if d.kind == "basic-event"]

    def tree_file(self) -> TreeFile:
        gates = {}
        for definition in self._definitions:
            if definition.kind == "gate":
                gate = self._formula(_only_child(definition.element), definition.scope)
                gates[definition.name] = Gate("or", (gate,)) if isinstance(gate, str) else gate
        if not gates:
            raise self._root.refusal("the file has no <define-gate>. Give the file with the tree.")
        stated = {d.name: self._stated(d) for d in self._components if d.element.children}
        return TreeFile(self._root.path, gates, [d.name for d in self._components], None, stated)

    def _collect(self, container: Element, scope: tuple[str, ...], private: bool) -> None:
        for element in container.children:
            kind = element.tag.removeprefix("define-")
            hidden = element.attributes.get("role", "private" if private else "") == "private"
            if element.tag in _CONTAINERS:
                inner = scope if element.tag == "model-data" else (*scope, element["name"])
                self._collect(element, inner, hidden)
            elif element.tag != kind and kind in (*_EVENTS, "parameter"):
                self._define(kind, element, scope, hidden)
            elif element.tag in _EVENT_TREES:
                notice(f"The event trees in {element.path.name} were not analysed.")
            else:
                raise element.refusal(
                    f"<{element.tag}> is not supported here, and leaving it out could change the "
                    "result. Write its effect as gates and basic events, all in this one file."
                )

    def _define(self, kind: str, element: Element, scope: tuple[str, ...], private: bool) -> None:
        full = ".".join((*scope, element["name"]))
        definition = _Definition(kind, full if private else element["name"], scope, element)
        known = self._parameters if kind == "parameter" else self._events
        for key in (definition.name, full):
            if (first := known.setdefault(key, definition).element) is not element:
                raise element.refusal(f"{key} was already defined on line {first.line}. Keep one.")
        self._definitions.append(definition)
        if (unit := element.attributes.get("unit")) in ("years", "years-1", "fit"):
            warn(f"{definition.name} is in {unit}, but units are not converted. Check them.")

    def _formula(self, element: Element, scope: tuple[str, ...]) -> str | Gate:
        if element.tag in (*_EVENTS, "event"):
            return self._reference(element, scope)
        if element.tag == "constant":
            return _constant(element)
        inputs = tuple(self._formula(child, scope) for child in element.children)
        if element.tag in ("and", "or") and len(set(inputs)) < len(inputs):
            warn(f"{element.refusal('an input stands twice in one gate, and was counted once.')}")
            inputs = tuple(dict.fromkeys(inputs))
        counts = [_number(element, key) for key in _COUNTS.get(element.tag, ())]
        try:
            return _connective(element.tag, inputs, counts)
        except InputError as error:
            raise element.refusal(error) from error

    def _reference(self, element: Element, scope: tuple[str, ...]) -> str | Gate:
        kind = element.attributes.get("type", "event") if element.tag == "event" else element.tag
        found = _look_up(self._events, element, scope)
        if found is None and kind in ("event", "basic-event") and not self._components:
            return element["name"]  # a bare structure, whose probabilities come from tests
        if found is None:
            raise element.refusal(
                f"{element['name']!r} is an unknown {kind}.{suggest(element['name'], self._events)}"
                " Correct it, or define it in this file."
            )
        if kind not in ("event", found.kind):
            raise element.refusal(f"{found.name} is a {found.kind}, not a {kind}. Correct one.")
        if found.kind != "house-event":
            return found.name
        return _constant(_only_child(found.element)) if found.element.children else Gate("or", ())

    def _stated(self, definition: _Definition) -> Known:
        try:
            return self._probability(definition, None)
        except _NeedsTime:
            return partial(self._probability, definition)

    def _probability(self, definition: _Definition, time: float | None) -> float:
        value = self._value(_only_child(definition.element), definition.scope, time, 0)
        if not 0 <= value <= 1:
            raise definition.element.refusal(
                f"the probability of {definition.name} is {value:g}. It must lie from 0 to 1."
            )
        return value

    def _value(
        self, element: Element, scope: tuple[str, ...], time: float | None, depth: int
    ) -> float:
        if depth > _MOST_DEPTH:
            raise element.refusal(f"parameters form a cycle, or go over {_MOST_DEPTH} deep.")
        if element.tag in ("float", "int"):
            return _number(element, "value")
        if element.tag in ("system-mission-time", "mission-time"):
            if time is None:
                raise _NeedsTime
            return time
        if element.tag == "parameter":
            if (found := _look_up(self._parameters, element, scope)) is None:
                raise element.refusal(f"the parameter {element['name']} is not defined. Define it.")
            if (key := (found.name, time)) not in self._values:
                body = _only_child(found.element)
                self._values[key] = self._value(body, found.scope, time, depth + 1)
            return self._values[key]
        if element.tag not in _FUNCTIONS:
            raise element.refusal(f'<{element.tag}> is not supported. Give <float value="..."/>.')
        if element.tag.endswith("-deviate"):
            warn(f"Each distribution in {element.path.name} was replaced by its mean.")
        arguments = [self._value(child, scope, time, depth + 1) for child in element.children]
        try:
            return float(_FUNCTIONS[element.tag](*arguments))
        except (TypeError, ValueError, ArithmeticError) as error:
            raise element.refusal(f"<{element.tag}> cannot take {arguments}.") from error


def _look_up(
    known: dict[str, _Definition], element: Element, scope: tuple[str, ...]
) -> _Definition | None:
    if element.children:
        raise element.refusal(f"<{element.tag}> only names something. End it with />.")
    keys = (".".join((*scope[:depth], element["name"])) for depth in range(len(scope), -1, -1))
    return next((known[key] for key in keys if key in known), None)


def _only_child(element: Element) -> Element:
    if len(element.children) != 1:
        raise element.refusal(
            f"{element['name']} holds {len(element.children)} formulas or values. Give it one."
        )
    return element.children[0]


def _number(element: Element, key: str) -> float:
    if math.isnan(value := parse_number(element[key], ".")) or "," in element[key]:
        raise element.refusal(f"{element[key]!r} is not a number. Write one such as 0.01 or 1e-4.")
    return value


def _constant(element: Element) -> Gate:
    value = element["value"].casefold()
    if element.tag != "constant" or value not in ("true", "false", "1", "0"):
        raise element.refusal('write <constant value="true"/> or "false" here.')
    return Gate("and" if value in ("true", "1") else "or", ())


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
        enough = [Gate("at_least", inputs, least)] if least else []
        few = [negated(Gate("at_least", inputs, most + 1))] if most < len(inputs) else []
        return Gate("and", (*enough, *few))
    if tag == "iff" and len(inputs) == 2:
        return negated(Gate("xor", inputs))
    if tag == "imply" and len(inputs) == 2:
        return Gate("or", (negated(inputs[0]), inputs[1]))
    raise InputError(f"<{tag}> with {len(inputs)} inputs is not a known gate. Correct it.")
