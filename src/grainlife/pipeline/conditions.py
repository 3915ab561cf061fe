"""The test conditions that have a role: stress, temperature, series and what describes them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from grainlife.covariates.load_scale import LoadScale
from grainlife.covariates.roles import (
    DESCRIPTORS,
    TEMPERATURE_UNITS,
    Roles,
    from_kelvin,
    to_kelvin,
)
from grainlife.io.tables.data_spec import DataSpec
from grainlife.io.tables.table import Table
from grainlife.problems import InputError, check_choice, check_number, notice

NEW_GRADE = "new grade"
"""The series of rows that name none."""


def roles_in(table: Table, data: DataSpec) -> Roles:
    """The roles, by the table's own spelling. One given as a number gets a column of its own."""
    names: dict[str, Any] = {
        key: data.column(table, key)
        for key in ("stress", "temperature", "series", *DESCRIPTORS)
        if key in data.columns
    }
    for key, name in names.items():
        for other in ("time", "event", "last_intact"):
            if other in data.columns and data.column(table, other) == name:
                raise InputError(f"{name!r} is data.{other}, so it cannot be data.{key} too.")
    roles = Roles(
        **names,
        temperature_unit=data.temperature_unit or "C",
        stress_unit=data.stress_unit,
        stress_kind=data.stress_kind,
    )
    return with_new_descriptors(roles, data)


def with_new_descriptors(roles: Roles, data: DataSpec) -> Roles:
    """New rows may state a load ratio or a strength where the model's tests did not."""
    added: dict[str, Any] = {
        key: data.columns.get(key, f"data.{key}")
        for key in DESCRIPTORS
        if data.states(key) and not getattr(roles, key)
    }
    return replace(roles, **added)


def with_new_roles(roles: Roles, table: Table, data: DataSpec) -> Roles:
    """A new grade may have a stress, temperature or series where its source had none."""
    own = roles_in(table, data)
    added: dict[str, Any] = {}
    for keys in (
        ("stress", "stress_unit", "stress_kind"),
        ("temperature", "temperature_unit"),
        ("series",),
    ):
        if getattr(own, keys[0]) and not getattr(roles, keys[0]):
            added |= {key: getattr(own, key) for key in keys}
    return replace(roles, **added)


def physical_columns(table: Table, data: DataSpec, roles: Roles) -> pd.DataFrame:
    """Stress and temperature, under the names and in the units of `roles`. Neither is imputed."""
    columns, droppable = {}, data.missing == "drop"
    if roles.stress:
        column = data.column(table, "stress")
        values = table.numbers(column, blank=droppable)
        problem = "is not above 0, and data.stress enters as its logarithm. Give the load's size."
        table.require(~(values <= 0), column, problem)
        columns[roles.stress] = values
        _notice_stress_conversion(data, roles)
    if roles.temperature:
        column, unit = (
            data.column(table, "temperature"),
            data.temperature_unit or roles.temperature_unit,
        )
        check_choice("data.temperature_unit", unit, TEMPERATURE_UNITS)
        values = table.numbers(column, blank=droppable)
        problem = f"is below absolute zero in {unit}. Correct it, or set data.temperature_unit."
        table.require(~(to_kelvin(values, unit) <= 0), column, problem)
        if unit != roles.temperature_unit:
            # Rounded, so that 32 F is the very 0 C that was tested.
            values = from_kelvin(to_kelvin(values, unit), roles.temperature_unit).round(9)
            _notice_converted("Temperatures", unit, roles.temperature_unit)
        columns[roles.temperature] = values
    return _in_model_units(columns, table, data, roles)


def describing_columns(table: Table, data: DataSpec, roles: Roles) -> pd.DataFrame:
    """The series, load ratio and tensile strength. The last two may be blank."""
    columns = {}
    if roles.series:
        labels = np.full(len(table), NEW_GRADE, dtype=object)
        if "series" in data.columns:
            column = data.column(table, "series")
            table.require(~table.blanks(column), column, "is not a series. Fill it in.")
            labels = table.categories(column)
        columns[roles.series] = pd.Series(labels, dtype=object)
    for key in (key for key in DESCRIPTORS if getattr(roles, key)):
        values = np.full(len(table), np.nan)
        if key in data.columns:
            values = table.numbers(data.column(table, key), blank=True)
        elif key in data.numbers:
            values[:] = check_number(f"data.{key}", data.numbers[key])
        columns[getattr(roles, key)] = pd.Series(values)
    return _in_model_units(columns, table, data, roles)


def _in_model_units(
    columns: dict[str, Any], table: Table, data: DataSpec, roles: Roles
) -> pd.DataFrame:
    frame = pd.DataFrame(columns, index=range(len(table)))
    return LoadScale(roles, data.load_units).to_model(frame)


def _notice_stress_conversion(data: DataSpec, roles: Roles) -> None:
    for key in ("stress_unit", "stress_kind"):
        of_table, of_model = getattr(data, key), getattr(roles, key)
        if of_table and of_model and of_table != of_model:
            _notice_converted(
                "Stresses", of_table, of_model, f" Strengths are given as {of_table}."
            )


def _notice_converted(what: str, of_table: str, of_model: str, more: str = "") -> None:
    notice(
        f"{what} were converted from {of_table} to the model's {of_model}.{more}", code="converted"
    )
