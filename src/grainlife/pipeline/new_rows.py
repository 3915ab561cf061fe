"""New rows, read with the roles, column types and image settings that a checkpoint holds."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from grainlife.covariates.columns import Category
from grainlife.covariates.roles import DESCRIPTORS, Roles
from grainlife.io.checkpoint import Checkpoint
from grainlife.io.tables.data_spec import DataSpec
from grainlife.io.tables.grid import name_key
from grainlife.io.tables.specimens import choose_covariates
from grainlife.io.tables.table import Table
from grainlife.pipeline.conditions import with_new_descriptors
from grainlife.pipeline.reading import (
    TableData,
    add_images,
    covariate_types,
    specimens_with_conditions,
)
from grainlife.problems import InputError, listed, notice, warn
from grainlife.runtime.monitor import Monitor
from grainlife.transfer.shrinkage import SourceScore

_UNITS = ("temperature_unit", "stress_unit", "stress_kind")


def with_columns(checkpoint: Checkpoint) -> Checkpoint:
    """A checkpoint of a bare model names no columns, so take them from the model itself."""
    if checkpoint.data or checkpoint.covariates:
        return checkpoint
    model = checkpoint.model
    while isinstance(model.input_map, SourceScore):
        model = model.input_map.source
    data = dict(model.roles.columns)
    if model.strata_column and not model.roles.series:
        data["strata"] = model.strata_column
    covariates = {
        column.name: "category" if isinstance(column, Category) else "number"
        for column in model.encoder.columns
        if column.name not in data.values()
    }
    units = {key: getattr(model.roles, key) for key in _UNITS}
    return replace(checkpoint, covariates=covariates, data=data | units)


def inherited(
    checkpoint: Checkpoint, table: Table, given: DataSpec, may_add: Collection[str] = ()
) -> DataSpec:
    """The run's keys over the checkpoint's. They name the model's roles, and any in `may_add`."""
    earlier = checkpoint.data_specs
    data = given.inheriting(earlier, table.has)
    if "mask" in earlier[-1].columns and not data.decides("mask"):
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
        "series": bool(model.roles.series),
    }
    plain = {name_key(name) for name in checkpoint.covariates}
    for role, value in used.items():
        if value and role not in (*data.columns, "series"):
            raise InputError(f"This model needs data.{role}. Name that column.")
        is_new = role in may_add and name_key(given.columns.get(role, "")) not in plain
        if not value and given.states(role) and not is_new:
            raise InputError(
                f"This model was fitted without data.{role}. Leave that key out, or fit it again."
            )
    return data


def read_new_rows(
    checkpoint: Checkpoint,
    table: Table,
    data: DataSpec,
    monitor: Monitor,
    roles: Roles | None = None,
) -> TableData:
    """Its roles are `roles` or the model's, with any load ratio or strength stated here."""
    # One that the model reads as a plain covariate has its effect already.
    plain = {name_key(name) for name in checkpoint.covariates}
    repeated = [k for k in DESCRIPTORS if name_key(data.columns.get(k, "")) in plain]
    data = replace(data, columns={k: name for k, name in data.columns.items() if k not in repeated})
    roles = with_new_descriptors(roles or checkpoint.model.roles, data)
    strata = None if roles.series else checkpoint.model.strata_column
    covariates = _plain_covariates(checkpoint, table, data, roles)
    specimens = specimens_with_conditions(table, data, covariates, roles, strata)
    images = None
    if checkpoint.images is not None:
        images = add_images(specimens, data, monitor, state=checkpoint.images)
    reading = TableData(data, specimens, roles, images)
    if checkpoint.network is None:
        return reading
    from grainlife.pipeline.networks.scoring import with_stored_network_scores  # imports torch

    return with_stored_network_scores(
        reading, checkpoint.network, checkpoint.network_class, monitor
    )


def new_covariates(checkpoint: Checkpoint, table: Table, data: DataSpec) -> dict[str, str]:
    """A new grade's covariates that its source lacks, each with "number" or "category".

    They are those that `data.covariates` has to spare or else, as in a fit, those that can serve.
    """
    taken = {name_key(name) for name in (*checkpoint.covariates, *data.columns.values())}
    if data.covariates is not None:
        given = {name_key(name) for name in data.covariates}
        renamed = sum(name_key(name) not in given for name in checkpoint.covariates)
        names = [
            table.column(n, "data.covariates") for n in data.covariates if name_key(n) not in taken
        ]
        names = choose_covariates(table, replace(data, covariates=names[renamed:]))
        return covariate_types(table.covariates(names))
    names = choose_covariates(table, data, [n for n in table.columns if name_key(n) not in taken])
    frame, left_out = table.covariates(names), checkpoint.left_out_columns
    keys = {name_key(name) for name in (names if left_out is None else left_out)}
    unused = [name for name in names if name_key(name) in keys]
    if varying := [name for name in unused if frame[name].nunique() > 1]:
        warn(
            f"{listed(varying)} was not used, as the source did not use it. If life depends on it, "
            "give it in data.covariates, after any that the source has.",
            code="column_not_used",
        )
    return covariate_types(frame.drop(columns=unused))


def _plain_covariates(
    checkpoint: Checkpoint, table: Table, data: DataSpec, roles: Roles
) -> pd.DataFrame:
    wanted = list(checkpoint.covariates)
    with_roles = {name_key(name) for key, name in data.columns.items() if key in roles.columns}
    sources = [name for name in data.covariates or [] if name_key(name) not in with_roles]
    sources = sources or wanted
    if len(sources) != len(wanted):
        raise InputError(f"data.covariates must give a column for each of: {listed(wanted, 40)}.")
    # A name that the model knows keeps its meaning; the others stand in for the rest, in order.
    known, given = ({name_key(name) for name in names} for names in (wanted, sources))
    others = iter(name for name in sources if name_key(name) not in known)
    sources = [name if name_key(name) in given else next(others, name) for name in wanted]
    columns = {}
    for name, source in zip(wanted, sources, strict=True):
        number = checkpoint.covariates[name] == "number"
        if name in checkpoint.optional_columns and not table.has(source):
            warn(
                f"The table has no column {name!r}, which fine-tuning took from the new grade, so "
                "it counts as blank. Add it, or fine-tune with data.covariates to leave it out.",
                code="column_missing",
            )
            columns[name] = pd.Series(np.nan, range(len(table)), float if number else object)
            continue
        table.column(source, "the model; if it has another name, set data.covariates")
        if source != name:
            notice(f"Column {source!r} was read as the model's {name!r}.", code="column_renamed")
        values = table.numbers(source, blank=True) if number else table.categories(source)
        columns[name] = pd.Series(values, dtype=values.dtype)
    covariates = pd.DataFrame(columns, index=range(len(table)))
    covariates.attrs["sources"] = sources
    return covariates
