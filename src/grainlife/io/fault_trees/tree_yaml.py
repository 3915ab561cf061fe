"""The YAML form of a fault tree. docs/fault-trees.md describes it."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd

from grainlife.io.fault_trees.system_priors import prior_from
from grainlife.io.fault_trees.tree_file import FittedComponent, TreeFile
from grainlife.io.fault_trees.yaml_text import Entries, Items, Node, Word, parse_yaml
from grainlife.io.tables.grid import Grid, name_key
from grainlife.io.tables.numbers import is_ambiguous, is_number, parse_number
from grainlife.io.tables.table import Table, read_table
from grainlife.io.text import check_file
from grainlife.problems import InputError, check_number, listed, suggest
from grainlife.systems import Gate
from grainlife.systems.curves import Known

FORMAT_VERSION = 1
_SECTIONS = ("format_version", "name", "description", "system", "gates", "components")
_PLAIN_GATES = {"series": "or", "parallel": "and", **{x: x for x in ("and", "or", "not", "xor")}}
_GATE_KEYS = (*_PLAIN_GATES, "cut_sets", "at_least", "working", "failed", "description")
_SOURCES = ("reliability", "failure_probability", "failure_rate", "prior", "checkpoint")
_ROW_KEYS = ("covariates", "table", "where")


def parse_tree_yaml(text: str, path: Path) -> TreeFile:
    """The tree in `text`, which was read from `path`."""
    return _TreeReader(path).read(parse_yaml(text, path))


class _TreeReader:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._names: set[str] = set()

    def read(self, document: Node) -> TreeFile:
        version = document.get(Word("format_version")) if isinstance(document, Entries) else None
        if version and self._number(version) != FORMAT_VERSION:
            raise self._refusal(version, "this format is not known. Upgrade grainlife.")
        sections = self._keywords(document, _SECTIONS, "A tree file")
        for needed in ("system", "components"):
            if not sections.get(needed):
                raise self._refusal(document, f"the tree needs a section `{needed}:`.")
        components, named = self._named(sections["components"]), self._named(sections.get("gates"))
        for name in (*components, *named):
            if name in self._names or name == "system":
                raise self._refusal(name, f"the name {name} is already taken. Choose another.")
            self._names.add(name)
        self._names.add("system")
        nodes = {Word("system"): sections["system"], **named}
        for name, node in named.items():
            if node == "":
                raise self._refusal(name, f"{name} is empty. Give it a gate, as in {{or: [a, b]}}.")
        gates = {str(name): self._named_gate(node) for name, node in nodes.items()}
        stated, priors, life_models = {}, {}, {}
        for name, node in components.items():
            entries = self._component(name, node)
            if "prior" in entries:
                settings = self._plain(entries["prior"])
                with self._at(entries["prior"]):
                    priors[str(name)] = prior_from(settings, len(components))
            elif "checkpoint" in entries:
                life_models[str(name)] = self._life_model(entries)
            elif entries:
                stated[str(name)] = self._stated(*entries.popitem())
        names, title = list(map(str, components)), self._word(sections.get("name", Word()))
        return TreeFile(self._path, gates, names, "system", stated, priors, life_models, title)

    def _refusal(self, node: Node, problem: object) -> InputError:
        return InputError(f"{self._path}, line {node.line}: {problem}")

    @contextmanager
    def _at(self, node: Node) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self._refusal(node, error) from error

    def _keywords(self, node: Node, allowed: Sequence[str], what: str) -> dict[str, Node]:
        if not isinstance(node, Entries):
            raise self._refusal(node, f"{what} takes `key: value` with {listed(allowed, 20)}.")
        found: dict[str, Node] = {}
        for written, value in node.items():
            key = re.sub(r"[ -]", "_", written.casefold())
            if key in found:
                raise self._refusal(written, f"{written} is given twice. Keep one of the two.")
            if key not in allowed:
                comma = " Inside { }, write a decimal point." if key[0].isdigit() else ""
                raise self._refusal(
                    written,
                    f"{written} is not a known key.{comma or suggest(key, allowed)} "
                    f"{what} takes {listed(allowed, 20)}.",
                )
            found[key] = value
        return found

    def _word(self, node: Node) -> str:
        if not isinstance(node, Word):
            raise self._refusal(node, "a single value belongs here.")
        return str(node)

    def _named(self, node: Node | None) -> Entries:
        """A section's entries by name. It may be a list of names, or of `name: value`."""
        if isinstance(node, Entries) or not node:
            return node or Entries()  # type: ignore[return-value]
        if isinstance(node, Word):
            raise self._refusal(node, "write each name on a line of its own, with a colon.")
        found = Entries()
        for item in node:
            if not item or isinstance(item, Items):
                raise self._refusal(item, "a name belongs here.")
            for name, value in item.items() if isinstance(item, Entries) else [(item, Word())]:
                if name in found:
                    raise self._refusal(name, f"{name} is listed twice. Keep one of the two.")
                found[name] = value
        return found

    def _named_gate(self, node: Node) -> Gate:
        gate = self._input(node)
        return Gate("or", (gate,)) if isinstance(gate, str) else gate

    def _input(self, node: Node) -> str | Gate:
        if not isinstance(node, Word):
            return self._gate(node)
        if node not in self._names:
            hint = " Put a list in [ ]." if "," in node else suggest(node, self._names)
            raise self._refusal(
                node, f"{str(node)!r} is an unknown component or gate.{hint} Correct or define it."
            )
        return str(node)

    def _inputs(self, node: Node) -> tuple[str | Gate, ...]:
        if not node:
            raise self._refusal(node, "this gate has no inputs. List them, as in [a, b].")
        return tuple(map(self._input, node if isinstance(node, Items) else [node]))

    def _gate(self, node: Node) -> Gate:
        entries = self._keywords(node, _GATE_KEYS, "A gate")
        entries.pop("description", None)
        if set(entries) in ({"at_least", "working"}, {"at_least", "failed"}):
            count: Any = self._number(entries.pop("at_least"))
            counted, inputs = next(iter(entries)), self._inputs(*entries.values())
            count = int(count) if count.is_integer() else count
            with self._at(node):
                if counted == "working":
                    return Gate.k_out_of_n(count, *inputs)
                return Gate("at_least", inputs, count)
        if len(entries) != 1 or not set(entries) <= {*_PLAIN_GATES, "cut_sets"}:
            raise self._refusal(
                node,
                f"a gate has one of {listed([*_PLAIN_GATES, 'cut_sets'])}, or at_least with either "
                f"working or failed. This one has: {listed(entries) or 'nothing'}.",
            )
        kind, value = entries.popitem()
        if kind == "cut_sets":
            if not value or not all(isinstance(members, Items) for members in value):
                raise self._refusal(value, "write cut_sets as a list of lists: [[a, b], [c]].")
            return Gate("or", tuple(self._plain_gate("and", members) for members in value))
        return self._plain_gate(_PLAIN_GATES[kind], value)

    def _plain_gate(self, kind: str, node: Any) -> Gate:
        inputs = self._inputs(node)
        with self._at(node):
            return Gate(kind, inputs)

    def _component(self, name: Word, node: Node) -> dict[str, Node]:
        if not node:
            return {}
        if isinstance(node, Word):
            raise self._refusal(
                node,
                f"say what {node} is for {name}: write {{reliability: {node}}} or "
                f"{{failure_probability: {node}}}.",
            )
        entries = self._keywords(node, (*_SOURCES, *_ROW_KEYS, "description"), "A component")
        entries.pop("description", None)
        given = [key for key in entries if key in _SOURCES or "checkpoint" not in entries]
        if len(given) > 1 or not set(given) <= set(_SOURCES):
            raise self._refusal(
                node, f"{name} has {listed(given)}. Give one of {listed(_SOURCES)}."
            )
        return entries

    def _number(self, node: Node) -> float:
        word = self._word(node)
        if is_ambiguous(word) and "," in word:
            raise self._refusal(
                node, f"{word} could be read in two ways. Write it without a comma."
            )
        for mark in ".,":
            if not math.isnan(value := parse_number(word, mark)):
                return value
        raise self._refusal(node, f"{word!r} is not a number. Write one such as 0.01 or 1e-4.")

    def _stated(self, key: str, node: Node) -> Known:
        word = Word(self._word(node).removesuffix("%").strip())
        word.line = node.line
        # In decimals, so that 1 - 0.999999999 comes out as exactly 1e-9.
        value = Decimal(repr(self._number(word))) / (1 if word == node else 100)
        with self._at(node):
            number = check_number(key, float(value), 0, math.inf if key == "failure_rate" else 1)
        if key == "failure_rate":
            return lambda age: -math.expm1(-number * age)
        return float(1 - value) if key == "reliability" else number

    def _plain(self, node: Node) -> Any:
        if isinstance(node, Entries):
            return {str(key): self._plain(value) for key, value in node.items()}
        if isinstance(node, Items):
            return [self._plain(item) for item in node]
        return self._number(node) if is_number(node) else str(node) or None

    def _file(self, node: Node) -> Path:
        path = self._path.parent / Path(self._word(node).replace("\\", "/")).expanduser()
        with self._at(node):
            return check_file(path)

    def _life_model(self, entries: dict[str, Node]) -> FittedComponent:
        checkpoint = entries.pop("checkpoint")
        if set(entries) == {"covariates"} and isinstance(values := entries["covariates"], Entries):
            if len(set(map(name_key, values))) < len(values):
                raise self._refusal(values, "a covariate is given twice. Keep one of the two.")
            if split := [key for key in values if key.isdigit()]:
                raise self._refusal(split[0], "inside { }, write numbers without commas.")
            cells = {str(name): [self._word(value)] for name, value in values.items()}
            grid = Grid(pd.DataFrame(cells, index=[values.line], dtype=object), ",")
            row = Table(self._path, grid, decimal=None, categorical=())
        elif "table" in entries and "covariates" not in entries:
            where = entries.get("where", Items())
            pairs = where.items() if isinstance(where, Entries) else ()
            conditions = [f"{column}:{self._word(value)}" for column, value in pairs]
            if where and not conditions:
                raise self._refusal(where, "write where as {column: value}.")
            table = self._file(entries["table"])
            with self._at(entries["table"]):
                row = read_table(table, where=conditions)
                if len(row) != 1:
                    raise InputError(f"{len(row)} rows of {table} match. Pick one with where.")
        else:
            raise self._refusal(
                checkpoint,
                "a checkpoint needs its row: either covariates: {name: value}, or table: FILE "
                "with where: {column: value}.",
            )
        return FittedComponent(self._file(checkpoint), row)
