"""New rows, read with the roles, column types and image settings that a checkpoint holds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from grainlife.covariates.columns import Category
from grainlife.covariates.roles import Roles
from grainlife.io.checkpoint import Checkpoint
from grainlife.io.tables.grid import name_key
from grainlife.io.tables.specimens import column_roles
from grainlife.io.tables.table import Table, as_list
from grainlife.pipeline.conditions import DESCRIPTORS
from grainlife.pipeline.reading import Reading, add_images, specimens_with_conditions
from grainlife.problems import InputError, listed, notice, warn
from grainlife.runtime.monitor import Monitor
from grainlife.transfer.shrinkage import AdaptedModel

_SETTINGS = ("missing", "failure_value", "run_out_at", "date_order")
_UNITS = ("temperature_unit", "stress_unit", "stress_kind")
_NEEDED = ("image", "strata", "stress", "temperature")


def inheritable(data: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that hold for any table of this kind. A pixel size given as a number does not."""
    roles = {role: name for role, name in column_roles(data).items() if role != "split"}
    stated = {key: data[key] for key in DESCRIPTORS if data.get(key) not in (None, "none")}
    return stated | roles | {key: data.get(key) for key in (*_SETTINGS, *_UNITS)}


def with_columns(checkpoint: Checkpoint) -> Checkpoint:
    """A checkpoint of a bare model names no columns, so take them from the model itself."""
    if checkpoint.data or checkpoint.covariates:
        return checkpoint
    model = checkpoint.model
    while isinstance(model, AdaptedModel) and model.source is not None:
        model = model.source
    data = dict(model.roles.columns)
    if model.strata_column and not model.roles.series:
        data["strata"] = model.strata_column
    covariates = {
        column.name: "category" if isinstance(column, Category) else "number"
        for column in model.encoder.columns
        if column.name not in data.values()
    }
    return replace(checkpoint, covariates=covariates, data=data)


def inherited(checkpoint: Checkpoint, table: Table, given: Mapping[str, Any]) -> dict[str, Any]:
    """The run's `data` keys over the checkpoint's, less the optional columns that are absent."""
    columns = column_roles(checkpoint.data)
    kept = {
        key: value
        for key, value in checkpoint.data.items()
        if key in _NEEDED or key not in columns or table.has(value)
    }
    if given.get("event") is not None:
        kept["failure_value"] = None
    data = dict.fromkeys(given) | {"missing": "impute"} | kept
    data |= {key: value for key, value in given.items() if value is not None}
    if "mask" in checkpoint.data and not data.get("mask"):
        warn(
            "The model was fitted on masks, and these images have none. Set data.mask if you can.",
            code="masks_missing",
        )
    model = checkpoint.model
    used = {
        "image": checkpoint.images is not None,
        "strata": bool(model.strata_column and not model.roles.series),
        "stress": bool(model.roles.stress),
        "temperature": bool(model.roles.temperature),
    }
    for role, value in used.items():
        if value and role not in column_roles(data):
            raise InputError(f"This model needs data.{role}. Name that column.")
        if not value and given.get(role) not in (None, "none"):
            raise InputError(
                f"This model was fitted without data.{role}. Leave that key out, or fit it again."
            )
    if given.get("series") not in (None, "none") and not model.roles.series:
        raise InputError("This model was fitted without data.series. Leave that key out.")
    return data


def read_new_rows(
    checkpoint: Checkpoint, table: Table, data: Mapping[str, Any], roles: Roles, monitor: Monitor
) -> Reading:
    strata = None if roles.series else checkpoint.model.strata_column
    covariates = _plain_covariates(checkpoint, table, data, roles)
    specimens = specimens_with_conditions(table, data, covariates, roles, strata)
    images = None
    if checkpoint.images is not None:
        images = add_images(specimens, data, monitor, state=checkpoint.images)
    reading = Reading(specimens, roles, images)
    if checkpoint.network is None:
        return reading
    from grainlife.pipeline.networks.scoring import scored_by_stored  # imports torch

    return scored_by_stored(reading, checkpoint.network, checkpoint.network_class, monitor)


def _plain_covariates(
    checkpoint: Checkpoint, table: Table, data: Mapping[str, Any], roles: Roles
) -> pd.DataFrame:
    wanted = list(checkpoint.covariates)
    with_roles = {
        name_key(name) for key, name in column_roles(data).items() if key in roles.columns
    }
    sources = [name for name in as_list(data.get("covariates")) if name_key(name) not in with_roles]
    sources = sources or wanted
    if len(sources) != len(wanted):
        raise InputError(f"data.covariates must give a column for each of: {listed(wanted, 40)}.")
    # A name that the model knows keeps its meaning; the others stand in for the rest, in order.
    known, given = ({name_key(name) for name in names} for names in (wanted, sources))
    others = iter(name for name in sources if name_key(name) not in known)
    sources = [name if name_key(name) in given else next(others, name) for name in wanted]
    columns = {}
    for name, source in zip(wanted, sources, strict=True):
        table.column(source, "the model; if it has another name, set data.covariates")
        if source != name:
            notice(f"Column {source!r} was read as the model's {name!r}.", code="column_renamed")
        number = checkpoint.covariates[name] == "number"
        values = table.numbers(source, blank=True) if number else table.categories(source)
        columns[name] = pd.Series(values, dtype=values.dtype)
    covariates = pd.DataFrame(columns, index=range(len(table)))
    covariates.attrs["sources"] = sources
    return covariates
