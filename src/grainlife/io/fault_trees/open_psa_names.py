"""Open-PSA's public and private names."""

from collections.abc import Iterator
from typing import NamedTuple

from grainlife.io.fault_trees.xml_text import Element
from grainlife.problems import warn

Scope = tuple[str, ...]
"""The names of the containers around an element, outermost first."""


class Definition(NamedTuple):
    """A gate, event or parameter."""

    kind: str
    name: str
    """With its containers' names in front if it is private."""
    scope: Scope
    element: Element


class Names:
    """The definitions of events, or those of parameters, by every name that reaches them."""

    def __init__(self) -> None:
        self._known: dict[str, Definition] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._known)

    def define(self, kind: str, element: Element, scope: Scope, *, private: bool) -> Definition:
        full = ".".join((*scope, element["name"]))
        definition = Definition(kind, full if private else element["name"], scope, element)
        for key in (definition.name, full):
            if (first := self._known.setdefault(key, definition).element) is not element:
                place = "" if first.path == element.path else f" of {first.path}"
                raise element.refusal(
                    f"{key} was already defined on line {first.line}{place}. Keep one."
                )
        return definition

    def look_up(self, element: Element, scope: Scope) -> Definition | None:
        """In the element's own container, then among public names, then in those around it."""
        if element.children:
            raise element.refusal(f"<{element.tag}> only names something. End it with />.")
        name = element["name"]
        own, *around = (
            self._known.get(".".join((*scope[:depth], name)))
            for depth in range(len(scope), 0 if scope else -1, -1)
        )
        public, outer = self._known.get(name), next(filter(None, around), None)
        if not own and public and outer and outer is not public:
            warn(
                f"{element.path.name}, line {element.line}: {name} was taken as the public one. "
                f"For the private one of a container around it, write {outer.name}.",
                code="private_name_passed_over",
            )
        return own or public or outer
