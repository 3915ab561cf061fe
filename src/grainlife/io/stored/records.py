"""A stored tree: plain data and arrays, in which a record stands for an object."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Record:
    name: str
    fields: dict[str, Any]

    def __getitem__(self, field: str) -> Any:
        return self.fields[field]

    def only(self, *fields: str) -> dict[str, Any]:
        return {field: self.fields[field] for field in fields}


def written(name: str, fields: dict[str, Any]) -> dict[str, Any]:
    """A record as a file holds it."""
    return {"@class": name, "@fields": fields}


def parsed(stored: Any, seen: set[int] | None = None) -> Any:
    """A file's tree, with a `Record` for each that `written` made."""
    if not isinstance(stored, dict | list):
        return stored
    seen = set() if seen is None else seen
    if id(stored) in seen:  # shared parts could unfold without limit
        raise ValueError("a part is stored by reference")
    seen.add(id(stored))
    if isinstance(stored, list):
        return [parsed(item, seen) for item in stored]
    if "@fields" in stored:
        return Record(stored["@class"], parsed(stored["@fields"], seen))
    return {key: parsed(item, seen) for key, item in stored.items()}


def transformed(tree: Any, change: Callable[[Record], Any]) -> Any:
    """The tree with `change` applied to each record, the innermost first."""
    if isinstance(tree, Record):
        return change(Record(tree.name, transformed(tree.fields, change)))
    if isinstance(tree, dict):
        return {key: transformed(item, change) for key, item in tree.items()}
    return [transformed(item, change) for item in tree] if isinstance(tree, list) else tree
