"""Tests of a system from a table: a row for each unit tested, or a column for each unit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from grainlife.io.fault_trees.tree_file import TreeFile
from grainlife.io.tables.flags import flag_meanings
from grainlife.io.tables.grid import name_key
from grainlife.io.tables.outcomes import read_counts, read_passes
from grainlife.io.tables.table import Table, as_list, table_from
from grainlife.problems import InputError, check_choice, listed, notice, suggest, warn
from grainlife.systems import FaultTree, SystemTests

_COUNT_COLUMNS = ("failures", "passes", "successes")
_RESULT_COLUMNS = ("result", "failed", "passed")
_QUANTITY = re.compile(r"[<>~]?[-+]?[\d.,]+([eE][-+]?\d+)?( \S+|%|°\w?)?")


class _Units:
    """Finds the unit that a cell or a header means. `system` is the top gate."""

    def __init__(self, tree: FaultTree, source: TreeFile) -> None:
        self.in_tree = {*tree.components, *tree.gates}
        self._exact = {name: name for name in (*self.in_tree, *source.gates, *source.components)}
        self._loose: dict[str, list[str]] = {}
        for name in self._exact:
            self._loose.setdefault(name_key(name), []).append(name)
        self._loose.setdefault("system", [tree.top])

    def find(self, word: str) -> str | None:
        """Letter case is overlooked unless the file has two names that differ in nothing else."""
        alike = self._loose.get(name_key(word), [])
        return self._exact.get(word) or (alike[0] if len(alike) == 1 else None)

    def hint(self, word: str) -> str:
        return suggest(word, [*self.in_tree, "system"])


@dataclass(frozen=True)
class SystemTable:
    """`roles` are the columns that the tests came from, by what they are for."""

    table: Table
    tests: SystemTests
    roles: Mapping[str, str]
    _units: _Units
    _categorical: tuple[str, ...] = ()

    def ages(self, column: str) -> np.ndarray:
        ages = self.table.numbers(self.table.column(column, "data.age"))
        self.table.require(ages >= 0, column, "is not an age. Give 0 or more.")
        return ages

    def factors(self, asked: Any, id_column: str | None, components: list[str]) -> dict[str, Any]:
        """A frame for each of `components` that has covariates.

        A column `COMPONENT.NAME` is that component's own, and any other is shared by all. Unless
        it is `asked` for, text that only labels or annotates the rows is left out.
        """
        roles = {**self.roles, "data.id": id_column}
        if asked is None:
            used = [self.table.column(name, key) for key, name in roles.items() if name is not None]
            strays = [c for c in self.table.columns if c not in used and self._is_stray(c)]
            roles |= {f"the stray column {column}": column for column in strays}
            if strays:
                notice(
                    f"Left out, as text that labels rows and does not group them: {listed(strays)}."
                    " To use a column as a factor, list it in data.covariates.",
                    code="column_left_out",
                )
        names = self.table.covariate_names(asked, roles)
        if taken := [name for name in names if name in self.roles.values()]:
            raise InputError(f"data.covariates names {listed(taken)}, which holds the results.")
        frame = self.table.covariates(names)
        columns: dict[str, dict[str, Any]] = {name: {} for name in components}
        for name in names:
            owner, factor = self._owner(name, guessed=asked is None)
            if owner and owner not in columns:
                notice(
                    f"Column {name!r} was left out, as {owner} is not an estimated component.",
                    code="column_left_out",
                )
            for component in [c for c in components if owner in (None, c)]:
                if factor in columns[component]:
                    raise InputError(f"Two columns give {component} its {factor}. Rename one.")
                columns[component][factor] = frame[name]
        return {name: pd.DataFrame(own) for name, own in columns.items() if own}

    def _is_stray(self, column: str) -> bool:
        """Whether a shared column is text in which no difference could be learnt from."""
        if name_key(column) in map(name_key, self._categorical) or self._owner(column, True)[0]:
            return False
        filled = ~self.table.blanks(column)
        cells = self.table.text(column, blank=True)[filled]
        labels = pd.Series(cells, dtype=object).map(name_key)
        if 2 * sum(bool(_QUANTITY.fullmatch(cell)) for cell in cells) > len(cells):
            return False
        if filled.mean() < 0.5 or not 1 < labels.nunique() <= len(labels) / 2:
            return True
        if "data.unit" not in self.roles:
            return False
        units = [self._units.find(word) for word in self.table.text(self.roles["data.unit"])]
        return bool(labels.groupby(np.array(units)[filled]).nunique().max() == 1)

    def _owner(self, column: str, guessed: bool) -> tuple[str | None, str]:
        for dot in reversed([i for i, letter in enumerate(column[:-1]) if letter == "."]):
            if owner := self._units.find(column[:dot]):
                return owner, column[dot + 1 :]
        if guessed and "." in column and (hint := self._units.hint(column.partition(".")[0])):
            raise InputError(
                f"{self.table.path}, column {column!r} seems to be about an unknown component."
                f"{hint} Correct its name or, if it is a covariate of all components or not "
                "needed, list the covariates in data.covariates."
            )
        return None, column


def read_system_tests(data: Mapping[Any, Any], tree: FaultTree, source: TreeFile) -> SystemTable:
    """Read the table that a config's `data` section describes."""
    table, units = table_from(data), _Units(tree, source)
    by_rows = data["unit"] is not None or (table.has("unit") and not units.find("unit"))
    if (
        by_rows
        and data["unit"] is None
        and not any(map(units.find, table.text("unit", blank=True)))
    ):
        by_rows = not any(map(units.find, table.columns))  # `unit` may hold serial numbers
    tests, roles = (_by_rows if by_rows else _by_columns)(table, data, units)
    categorical = tuple(as_list(data.get("categorical")))
    return SystemTable(table, replace(tests, place=table.place), roles, units, categorical)


def _by_rows(
    table: Table, data: Mapping[Any, Any], units: _Units
) -> tuple[SystemTests, dict[str, str]]:
    unit = table.column(data["unit"] or "unit", "data.unit")
    written = table.text(unit)
    meant = {word: units.find(word) for word in set(written)}
    if (unknown := np.array([meant[word] not in units.in_tree for word in written])).any():
        hint = units.hint(written[unknown][0])
        table.refuse(
            unknown,
            unit,
            f"is an unknown component: the tree has no such component or gate.{hint} Correct it, "
            "or keep other rows with data.where.",
        )
    roles = {"data.unit": unit}
    counted = [table.column(name) for name in _COUNT_COLUMNS if table.has(name)]
    if data["trials"] is not None or table.has("trials") or counted:
        roles["data.trials"] = table.column(data["trials"] or "trials", "data.trials")
        outcome = table.column(data["outcome"] or next(iter(counted), "failures"), "data.outcome")
        passes, trials = read_counts(table, outcome, roles["data.trials"], counts=data["counts"])
        for other in set(counted) - {outcome}:
            expected = trials - passes if name_key(other) == "failures" else passes
            problem = f"does not agree with the row's trials and {outcome}. Correct one of them."
            table.require(table.numbers(other) == expected, other, problem)
            roles[other] = other
    else:
        found = next((name for name in _RESULT_COLUMNS if table.has(name)), "result")
        outcome = table.column(
            data["outcome"] or found, "data.outcome; or give trials and failures"
        )
        passes, trials = read_passes(table, outcome), np.ones(len(table))
    counts = {"unit": [meant[word] for word in written], "trials": trials}
    tests = SystemTests.from_counts(pd.DataFrame({**counts, "failures": trials - passes}))
    return tests, {**roles, "data.outcome": outcome}


def _by_columns(
    table: Table, data: Mapping[Any, Any], units: _Units
) -> tuple[SystemTests, dict[str, str]]:
    named = {column: unit for column in table.columns if (unit := units.find(column))}
    columns = {unit: column for column, unit in named.items() if unit in units.in_tree}
    if not columns:
        raise InputError(
            f"{table.path} has no column `unit`, and none named after a component, a gate or "
            f"`system`. Its columns are: {listed(table.columns, 30)}. Set data.unit, or rename."
        )
    if left := [column for column in named if column not in columns.values()]:
        if twice := [column for column in left if named[column] in columns]:
            raise InputError(f"{table.path} has two columns for {named[twice[0]]}. Keep one.")
        notice(
            f"Left out, as not under the top gate: the columns {listed(left)}.",
            code="column_left_out",
        )
    if data["trials"] is not None or table.has("trials"):
        raise InputError(
            f"{table.path} has a column for each unit, so each row is one item and cannot have "
            "trials. Repeat the rows, or use the columns unit, trials and failures."
        )
    flags = pd.DataFrame({unit: table.flags(c, blank=True) for unit, c in columns.items()})
    meanings = {"lasted": 1.0, "failed": 0.0, "": np.nan}
    if flags.isin(["yes", "no"]).any(axis=None):
        if data["counts"] is None or flags.isin(["lasted", "failed"]).any(axis=None):
            raise InputError(
                f"In {table.path}, 1 or yes could mean a pass or a failure. Write pass and fail "
                "throughout, or 1 and 0 throughout with data.counts=passes or data.counts=failures."
            )
        ones_pass = check_choice("data.counts", data["counts"], ("passes", "failures")) == "passes"
        meanings |= {"yes": float(ones_pass), "no": float(not ones_pass)}
    _check_other_columns(table, data, units, set(meanings))
    return SystemTests.from_passes(flags.map(meanings.get)), {column: column for column in named}


def _check_other_columns(
    table: Table, data: Mapping[Any, Any], units: _Units, meanings: set[str]
) -> None:
    """A column written as the results are, under a name that the tree lacks, may be misspelt."""
    roles = [*as_list(data.get("covariates")), data.get("age"), data.get("id")]
    explained = {table.column(name) for name in roles if table.has(name)}
    explained |= {c for c in table.columns if units.find(c) or units.find(c.rpartition(".")[0])}
    for column in (column for column in table.columns if column not in explained):
        cells = set(table.text(column, blank=True)[~table.blanks(column)])
        if cells and set(flag_meanings(cells).values()) <= meanings:
            problem = (
                f"{table.path}, column {column!r} holds results of an unknown component."
                f"{units.hint(column)}"
            )
            if data.get("covariates") is None:
                raise InputError(f"{problem} Rename or remove it, or name it as a covariate.")
            warn(f"{problem} It was left out.", code="unknown_component")
