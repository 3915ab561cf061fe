"""YAML as nested text with line numbers. No value is guessed at: `no` and `1e-4` stay words."""

from pathlib import Path
from typing import Any

import yaml

from grainlife.io.tables.cells import tidy
from grainlife.problems import InputError

MAX_NESTING = 100
MAX_VALUES = 1_000_000
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_PLAIN_TAGS = {
    None,
    "!",
    *(f"tag:yaml.org,2002:{x}" for x in ("str", "int", "float", "map", "seq")),
}


class Word(str):
    line = 0


class Items(list[Any]):
    line = 0


class Entries(dict[Word, Any]):
    line = 0


Node = Word | Items | Entries


def parse_yaml(text: str, path: Path) -> Node:
    """The one document in `text`. An empty value is the empty word."""
    # Text pasted from a web page is often indented with no-break spaces.
    text = text.replace("\xa0", " ")
    try:
        documents = [node for node in _Reader(text, path).documents() if node != ""]
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        fix = "Indent with spaces, not tabs." if "\t" in text else "Check indents and brackets."
        raise InputError(f"{path}{where} is not valid YAML: {problem}. {fix}") from error
    if len(documents) != 1:
        raise InputError(f"{path} holds {len(documents)} YAML documents. Give it exactly one.")
    return documents[0]


class _Reader:
    def __init__(self, text: str, path: Path) -> None:
        self._events = yaml.parse(text, Loader=_LOADER)
        self._path = path
        self._anchors: dict[str, tuple[Node, int, int]] = {}
        self._values = self._deepest = 0

    def documents(self) -> list[Node]:
        starts = (event for event in self._events if isinstance(event, yaml.DocumentStartEvent))
        return [self._node(next(self._events), 0) for _ in starts]

    def _refusal(self, line: int, problem: str) -> InputError:
        return InputError(f"{self._path}, line {line}: {problem}")

    def _node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._refusal(line, f"*{event.anchor} has no finished &{event.anchor} above.")
            node, values, height = self._anchors[event.anchor]
            self._count(values, depth + height, line)
            return node
        if event.tag not in _PLAIN_TAGS:
            raise self._refusal(line, f"the tag {event.tag} is not allowed. Remove it.")
        values_before, deepest_before, self._deepest = self._values, self._deepest, depth
        self._count(1, depth, line)
        if isinstance(event, yaml.ScalarEvent):
            empty = not event.style and event.value in ("~", "null")
            node = Word("" if empty else tidy(event.value))
        else:
            children = Items()
            while not isinstance(child := next(self._events), yaml.CollectionEndEvent):
                children.append(self._node(child, depth + 1))
            node = (
                self._entries(children) if isinstance(event, yaml.MappingStartEvent) else children
            )
        node.line = line
        if event.anchor:
            self._anchors[event.anchor] = node, self._values - values_before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_before)
        return node

    def _count(self, values: int, depth: int, line: int) -> None:
        """An alias counts as all that it stands for."""
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > MAX_NESTING or self._values > MAX_VALUES:
            raise self._refusal(
                line,
                f"the file is over the limit of {MAX_NESTING} levels of nesting or {MAX_VALUES:,} "
                "values, with aliases written out. Give the parts names under gates.",
            )

    def _entries(self, children: Items) -> Entries:
        entries = Entries()
        for key, value in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key, Word) or not key:
                raise self._refusal(key.line, "a name is missing before the colon.")
            if key in entries:
                first = next(old.line for old in entries if old == key)
                raise self._refusal(
                    key.line, f"{key} was already given on line {first}. Keep one of the two."
                )
            entries[key] = value
        merged = entries.pop(Word("<<"), Items())
        for source in merged if isinstance(merged, Items) else [merged]:
            if not isinstance(source, Entries):
                raise self._refusal(source.line, "<< must be followed by an alias of key: value.")
            entries.update({key: value for key, value in source.items() if key not in entries})
        return entries
