"""A table of specimens as covariates and lives, by the roles that the `data.` keys give."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from grainlife.io.tables.covariates import usable_covariates
from grainlife.io.tables.data_spec import COLUMN_ROLES, NUMBER_OR_COLUMN, DataSpec
from grainlife.io.tables.life_columns import held_out_rows, read_lives, tested_rows
from grainlife.io.tables.table import Table, tell_taken
from grainlife.problems import (
    InputError,
    check_choice,
    collected,
    notice,
    warn,
)
from grainlife.survival.lives import Lives

__all__ = [
    "COLUMN_ROLES",
    "NUMBER_OR_COLUMN",
    "Specimens",
    "choose_covariates",
    "held_out_rows",
    "read_lives",
    "read_specimens",
    "tested_rows",
]


def choose_covariates(
    table: Table, data: DataSpec, among: Sequence[str] | None = None
) -> list[str]:
    """The columns of `data.covariates` or, without it, all that can serve and have no role.

    `among` limits the second kind to those columns.
    """
    roles = {role: data.column(table, role) for role in data.columns}
    asked = data.covariates
    if asked is None:
        free = [n for n in (table.columns if among is None else among) if n not in roles.values()]
        asked = usable_covariates(table, free, roles, _failed_if_known(table, data))
        if asked or among is None:
            tell_taken(asked)
    names = table.covariate_names(asked, {})
    for role in ("time", "event", "last_intact", "split", "image", "strata"):
        if roles.get(role) in names:
            raise InputError(
                f"{roles[role]!r} is data.{role}, so it cannot be a covariate too. "
                "Take it out of data.covariates."
            )
    return names


def _failed_if_known(table: Table, data: DataSpec) -> np.ndarray:
    """For each row of the table: 1 if it failed, 0 if it ran out, NaN if it was not tested."""
    failed = np.full(len(table), np.nan)
    # The caller reads the lives itself, and hears then what there is to say about them.
    with collected(), suppress(InputError):
        tested = tested_rows(table, data)
        failed[tested] = read_lives(table.keep(tested), data).event
    return failed


@dataclass
class Specimens:
    """One row of `frame` for each row of `table`."""

    table: Table
    frame: pd.DataFrame
    roles: dict[str, str]
    usable: np.ndarray
    """False for rows that `data.missing=drop` leaves out."""
    image_columns: list[str] = field(default_factory=list)
    image_warnings: list[str] = field(default_factory=list)

    def add_images(self, features: pd.DataFrame, warnings: list[str]) -> None:
        """Rows of one specimen (and one entry time) share the mean of their images' features."""
        if clash := [name for name in features if name in self.frame]:
            raise InputError(f"Column {clash[0]!r} has the name of an image feature. Rename it.")
        if "id" in self.roles:
            keys = [self.table.text(self.roles[r]) for r in ("id", "entry") if r in self.roles]
            features = features.groupby(keys).transform("mean")
        self.frame = pd.concat([self.frame, features], axis=1)
        self.image_columns, self.image_warnings = list(features), warnings

    def distinct(self, lives: Lives, rows: np.ndarray) -> np.ndarray:
        """Of the `rows` that `lives` describes, those that are not one more image of a specimen."""
        if "id" not in self.roles:
            return np.ones(len(lives), dtype=bool)
        ids = self.table.text(self.roles["id"])[rows]
        tests = pd.DataFrame({0: ids, 1: lives.time, 2: lives.event, 3: lives.entry})
        repeats = tests.join(self.frame[rows].reset_index(drop=True)).duplicated().to_numpy()
        repeats = repeats & bool(self.image_columns)
        if repeats.any():
            notice(
                f"{repeats.sum()} rows are further images of a specimen, whose life counts once.",
                code="repeated_images",
            )
        if "entry" not in self.roles and pd.Series(ids[~repeats]).duplicated().any():
            warn(
                f"Some values of {self.roles['id']!r} stand on several rows, which were counted as "
                "separate tests. If they are one test, keep one row or set data.entry.",
                code="repeated_ids",
            )
        return ~repeats


def read_specimens(
    table: Table, data: DataSpec, covariates: pd.DataFrame, strata: str | None
) -> Specimens:
    """Apply `data.missing` to the covariates, and add the strata under the name `strata`."""
    roles = {role: data.column(table, role) for role in data.columns}
    blank = covariates.isna().to_numpy()
    rule = check_choice("data.missing", data.missing or "impute", ("impute", "error", "drop"))
    if rule == "error" and blank.any():
        column = int(np.argmax(blank.any(axis=0)))
        name = covariates.attrs.get("sources", covariates.columns)[column]
        table.refuse(blank[:, column], name, "is not allowed by data.missing=error. Fill it in.")
    usable = ~blank.any(axis=1) if rule == "drop" else np.ones(len(table), dtype=bool)
    if not usable.any():
        raise InputError(f"Every row of {table.path} has a blank. Use data.missing=impute.")
    if not usable.all():
        notice(
            f"{np.sum(~usable)} rows with a blank covariate were dropped (data.missing=drop).",
            code="rows_dropped",
        )
    _check_temperature_unit(table, roles, data)
    if strata:
        table.require(~table.blanks(roles["strata"]), roles["strata"], "is not a stratum.")
        covariates = covariates.assign(**{strata: table.categories(roles["strata"])})
    return Specimens(table, covariates, roles, usable)


def _check_temperature_unit(table: Table, roles: Mapping[str, str], data: DataSpec) -> None:
    """A row of units must not contradict `data.temperature_unit`."""
    written = table.unit(roles["temperature"]) if "temperature" in roles else None
    unit = re.sub(r"^(IN |DEG\.?|[°º ])+", "", (written or "").upper())
    if unit in ("C", "K", "F") and unit != str(data.temperature_unit or "C").upper():
        raise InputError(
            f"{table.path} gives column {roles['temperature']!r} in {written}. "
            f"Set data.temperature_unit={unit}."
        )
