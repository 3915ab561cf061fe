"""The test conditions that have a role: stress, temperature, series and what describes them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from grainlife.covariates.roles import TEMPERATURE_UNITS, Roles, from_kelvin, to_kelvin
from grainlife.io.tables.specimens import column_roles
from grainlife.io.tables.table import Table
from grainlife.problems import InputError, check_choice, check_number, notice

DESCRIPTORS = ("load_ratio", "tensile_strength")
NEW_GRADE = "new grade"
"""The series of rows that name none."""
_MPA = {"MPa": 1.0, "ksi": 6.894757293168}
_AMPLITUDES = {"amplitude": 1.0, "range": 0.5}


def _given(data: Mapping[str, Any], key: str) -> Any:
    return None if data.get(key) == "none" else data.get(key)


def roles_in(table: Table, data: Mapping[str, Any]) -> Roles:
    """The roles, by the table's own spelling. One given as a number gets a column of its own."""
    columns = column_roles(data)
    names = {
        key: table.column(columns[key], f"data.{key}")
        for key in ("stress", "temperature", "series", *DESCRIPTORS)
        if key in columns
    }
    for key, name in names.items():
        for other in ("time", "event", "last_intact"):
            if other in columns and table.column(columns[other], f"data.{other}") == name:
                raise InputError(f"{name!r} is data.{other}, so it cannot be data.{key} too.")
    numbers = {key: f"data.{key}" for key in DESCRIPTORS if _given(data, key) is not None}
    return Roles(
        **(numbers | names),  # type: ignore[arg-type]
        temperature_unit=data.get("temperature_unit") or "C",
        stress_unit=_given(data, "stress_unit"),
        stress_kind=_given(data, "stress_kind"),
    )


def with_new_descriptors(roles: Roles, data: Mapping[str, Any]) -> Roles:
    """A new grade may state a load ratio or a strength where the source did not."""
    added = [
        key for key in DESCRIPTORS if _given(data, key) is not None and not getattr(roles, key)
    ]
    return replace(roles, **{key: f"data.{key}" for key in added})  # type: ignore[arg-type]


def stress_factor(data: Mapping[str, Any], roles: Roles, *, kind: bool = True) -> float:
    """What takes a table's stresses to the unit and, with `kind`, the kind that the model has."""
    factor = 1.0
    for key, sizes in (("stress_unit", _MPA), ("stress_kind", _AMPLITUDES))[: 1 + kind]:
        theirs, ours = _given(data, key), getattr(roles, key)
        if theirs is None or theirs == ours:
            continue
        check_choice(f"data.{key}", theirs, sizes)
        if ours is None:
            raise InputError(
                f"This model was fitted without data.{key}, so it cannot convert stresses. Give "
                "them as they were given then, and leave that key out."
            )
        notice(f"Stresses were converted from {theirs} to the model's {ours}.", code="converted")
        factor *= sizes[theirs] / sizes[ours]
    return factor


def physical_columns(table: Table, data: Mapping[str, Any], roles: Roles) -> pd.DataFrame:
    """Stress and temperature, under the names and in the units of `roles`. Neither is imputed."""
    sources, columns = column_roles(data), {}
    droppable = data.get("missing") == "drop"
    if roles.stress:
        column = table.column(sources["stress"], "data.stress")
        values = table.numbers(column, blank=droppable)
        problem = "is not above 0, and data.stress enters as its logarithm. Give the load's size."
        table.require(~(values <= 0), column, problem)
        columns[roles.stress] = values * stress_factor(data, roles)
    if roles.temperature:
        column = table.column(sources["temperature"], "data.temperature")
        unit = data.get("temperature_unit") or roles.temperature_unit
        check_choice("data.temperature_unit", unit, TEMPERATURE_UNITS)
        values = table.numbers(column, blank=droppable)
        problem = f"is below absolute zero in {unit}. Correct it, or set data.temperature_unit."
        table.require(~(to_kelvin(values, unit) <= 0), column, problem)
        if unit != roles.temperature_unit:
            values = from_kelvin(to_kelvin(values, unit), roles.temperature_unit)
        columns[roles.temperature] = values
    return pd.DataFrame(columns, index=range(len(table)))


def describing_columns(table: Table, data: Mapping[str, Any], roles: Roles) -> pd.DataFrame:
    """The series, load ratio and tensile strength. The last two may be blank."""
    sources, columns = column_roles(data), {}
    if roles.series:
        labels = np.full(len(table), NEW_GRADE, dtype=object)
        if "series" in sources:
            column = table.column(sources["series"], "data.series")
            table.require(~table.blanks(column), column, "is not a series. Fill it in.")
            labels = table.categories(column)
        columns[roles.series] = pd.Series(labels, dtype=object)
    for key in (key for key in DESCRIPTORS if getattr(roles, key)):
        values = np.full(len(table), np.nan)
        if key in sources:
            values = table.numbers(table.column(sources[key], f"data.{key}"), blank=True)
        elif _given(data, key) is not None:
            values[:] = check_number(f"data.{key}", data[key])
        if key == "tensile_strength":
            values = values * stress_factor(data, roles, kind=False)
        columns[getattr(roles, key)] = pd.Series(values)
    return pd.DataFrame(columns, index=range(len(table)))
