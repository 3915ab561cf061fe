"""Read a simulator's runs, and the distributions of its inputs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from grainlife.io.tables.grid import name_key
from grainlife.io.tables.side_table import notice_unused
from grainlife.io.tables.table import Table
from grainlife.problems import InputError, listed
from grainlife.surrogates.inputs import FAMILIES, checked_inputs, distribution

_PARAMETERS = ("mean", "sd", "low", "high")


def read_inputs(table: Table) -> dict[str, Any]:
    """One distribution a row: `name`, `distribution`, and `mean` and `sd` or `low` and `high`."""
    names = table.text("name")
    repeated = pd.Index([name_key(name) for name in names]).duplicated()
    table.require(~repeated, "name", "names an earlier input too. Rename or remove one.")
    families = [name_key(cell).replace("-", "") for cell in table.text("distribution")]
    known = np.isin(families, FAMILIES)
    table.require(known, "distribution", f"is not known. Use one of: {listed(FAMILIES)}.")
    columns = {key: table.numbers(key, blank=True) for key in _PARAMETERS if table.has(key)}
    inputs = {}
    for row, (name, family) in enumerate(zip(names, families, strict=True)):
        given = {key: float(cells[row]) for key, cells in columns.items()}
        try:
            inputs[name] = distribution(family, **{k: v for k, v in given.items() if v == v})
        except InputError as error:
            problem = str(error).replace(" is None.", " is missing.")
            raise InputError(f"{table.place(row)} ({name}): {problem}") from error
    notice_unused(table, ("name", "distribution", *_PARAMETERS))
    return checked_inputs(inputs)


def input_columns(table: Table, data: Mapping[Any, Any], uncertain: Sequence[str]) -> list[str]:
    """The columns that are inputs. If there are distributions, exactly those, in their order."""
    roles = {"data.outcome": data["outcome"], "data.id": data["id"]}
    described = [table.column(name, "inputs") for name in uncertain]
    asked = described if described and data["covariates"] is None else data["covariates"]
    names = table.covariate_names(asked, roles)
    if not names:
        raise InputError(f"{table.path} has no input column. Name some in data.covariates.")
    if (outcome := table.column(data["outcome"])) in names:
        raise InputError(
            f"{outcome!r} is both the outcome and an input. Leave it out of the inputs."
        )
    if described and (odd := set(names) ^ set(described)):
        raise InputError(
            f"data.covariates and the table of inputs differ in {listed(sorted(odd))}. "
            "Give each covariate a distribution, and each distribution a covariate."
        )
    if data["covariates"] is None:
        notice_unused(table, [*names, *(str(name) for name in roles.values() if name is not None)])
    return described or names


def read_points(table: Table, names: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame({name: table.numbers(name) for name in names})
