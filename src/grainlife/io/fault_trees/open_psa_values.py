"""The values of Open-PSA expressions: numbers, parameters, arithmetic and built-in laws."""

import math
import operator
from collections.abc import Callable

from grainlife.io.fault_trees.open_psa_names import Names, Scope
from grainlife.io.fault_trees.periodic_test import periodic_test
from grainlife.io.fault_trees.xml_text import Element
from grainlife.problems import notice, warn

_MOST_DEPTH = 150


def _lognormal_mean(first: float, second: float, level: float | None = None) -> float:
    """Given a mean, an error factor and its level, or else mu and sigma."""
    return math.exp(first + second**2 / 2) if level is None else first


def _glm(on_demand: float, rate: float, repair: float, time: float) -> float:
    change = -math.expm1(-(rate + repair) * time)
    return on_demand + (rate / (rate + repair) - on_demand) * change


def _exponential(*arguments: float) -> float:
    if len(arguments) == 4:
        return _glm(*arguments)
    rate, time = arguments
    return -math.expm1(-rate * time)


_FROM_MATH = (
    "exp", "pow", "sqrt", "log10", "ceil", "floor",
    "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh",
)  # fmt: skip
_COMPARISONS = {"eq": "eq", "df": "ne", "lt": "lt", "gt": "gt", "leq": "le", "geq": "ge"}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "exponential": _exponential,
    "Weibull": lambda scale, shape, shift, t: -math.expm1(-((max(t - shift, 0) / scale) ** shape)),
    "GLM": _glm,
    "periodic-test": periodic_test,
    "neg": lambda x: -x,
    "add": lambda first, *rest: first + sum(rest),
    "sub": lambda first, *rest: first - sum(rest),
    "mul": lambda first, *rest: first * math.prod(rest),
    "div": lambda first, *rest: first / math.prod(rest),
    "pi": lambda: math.pi,
    "abs": abs,
    "mod": math.fmod,
    "min": lambda *values: min(values),
    "max": lambda *values: max(values),
    "mean": lambda *values: sum(values) / len(values),
    "log": lambda x: math.log(x),
    **{name: getattr(math, name) for name in _FROM_MATH},
    **{name: getattr(operator, comparison) for name, comparison in _COMPARISONS.items()},
    "not": operator.not_,
    "and": lambda *values: all(values),
    "or": lambda *values: any(values),
    "uniform-deviate": lambda low, high: (low + high) / 2,
    "normal-deviate": lambda mean, sd: mean,
    "lognormal-deviate": _lognormal_mean,
    "gamma-deviate": lambda shape, scale: shape * scale,
    "beta-deviate": lambda a, b: a / (a + b),
}


class NeedsTime(Exception):
    """An expression holds the mission time, and none was given."""


class Values:
    """Evaluates expressions over a model's `parameters`, each once for each time."""

    def __init__(self, parameters: Names) -> None:
        self._parameters = parameters
        self._known: dict[tuple[str, float | None], float] = {}

    def of(self, element: Element, scope: Scope, time: float | None, depth: int = 0) -> float:
        """An expression's value at the mission time `time`."""
        if depth > _MOST_DEPTH:
            raise element.refusal(f"parameters form a cycle, or go over {_MOST_DEPTH} deep.")
        if element.tag in ("float", "int"):
            return element.number("value")
        if element.tag == "bool":
            return float(element.truth())
        if element.tag in ("system-mission-time", "mission-time"):
            if time is None:
                raise NeedsTime
            return time
        if element.tag == "parameter":
            return self._parameter(element, scope, time, depth)
        if element.tag in ("ite", "switch"):
            cases, otherwise = _cases(element)
            chosen = (then for test, then in cases if self.of(test, scope, time, depth + 2))
            return self.of(next(chosen, otherwise), scope, time, depth + 1)
        if element.tag not in _FUNCTIONS:
            raise element.refusal(f'<{element.tag}> is not supported. Give <float value="..."/>.')
        _tell_of(element)
        arguments = [self.of(child, scope, time, depth + 1) for child in element.children]
        try:
            return float(_FUNCTIONS[element.tag](*arguments))
        except (TypeError, ValueError, ArithmeticError) as error:
            raise element.refusal(f"<{element.tag}> cannot take {arguments}.") from error

    def _parameter(self, element: Element, scope: Scope, time: float | None, depth: int) -> float:
        if (found := self._parameters.look_up(element, scope)) is None:
            raise element.refusal(f"the parameter {element['name']} is not defined. Define it.")
        if (key := (found.name, time)) not in self._known:
            self._known[key] = self.of(found.element.only_child(), found.scope, time, depth + 1)
        return self._known[key]


def _cases(element: Element) -> tuple[list[list[Element]], Element]:
    """The (condition, value) pairs of an <ite> or <switch>, and the value if none holds."""
    if element.tag == "ite":
        cases = [element.children[:-1]]
    else:
        cases = [case.children if case.tag == "case" else [] for case in element.children[:-1]]
    if not element.children or any(len(case) != 2 for case in cases):
        raise element.refusal(f"<{element.tag}> takes conditions with values, then one last value.")
    return cases, element.children[-1]


def _tell_of(element: Element) -> None:
    if element.tag.endswith("-deviate"):
        warn(
            f"Each distribution in {element.path.name} was replaced by its mean.",
            code="deviates_at_mean",
        )
    if element.tag == "periodic-test":
        notice(
            f"{element.path.name} has periodic tests. Each probability holds at its instant and is "
            "no average: it drops after a test and peaks before the next.",
            code="periodic_tests",
        )
