"""A table of specimens as covariates and lives, by the roles that the `data.` keys give."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from grainlife.io.tables.flags import flag_meanings, names_failure, names_survival
from grainlife.io.tables.grid import name_key
from grainlife.io.tables.numbers import is_blank
from grainlife.io.tables.table import Table
from grainlife.problems import InputError, check_choice, notice, warn
from grainlife.survival.lives import Lives

COLUMN_ROLES = (
    *("time", "event", "entry", "weight", "strata", "group", "id", "split"),
    *("image", "mask", "pixel_size", "stress", "temperature", "series", "last_intact"),
    *("load_ratio", "tensile_strength"),
)
NUMBER_OR_COLUMN = ("pixel_size", "load_ratio", "tensile_strength")
_BEYOND = r"^(>=?|≥)\s*|\s*\+$"
"""Marks a life as a run-out: >1e7 or 1e7+."""


def column_roles(data: Mapping[Any, Any]) -> dict[str, str]:
    """The roles that name a column. `none` unsets a role that a checkpoint would supply."""
    return {
        role: str(value)
        for role in COLUMN_ROLES
        if (value := data.get(role)) not in (None, "none")
        and not (role in NUMBER_OR_COLUMN and isinstance(value, int | float))
    }


def choose_covariates(table: Table, data: Mapping[Any, Any]) -> list[str]:
    roles = {f"data.{role}": name for role, name in column_roles(data).items()}
    if data["covariates"] is None:
        roles |= {f"unused {name}": name for name in _unclaimed_results(table, data)}
    names = table.covariate_names(data["covariates"], roles)
    for key in ("time", "event", "last_intact", "split", "image", "strata"):
        role = f"data.{key}"
        if role in roles and table.column(roles[role]) in names:
            raise InputError(
                f"{roles[role]!r} is {role}, so it cannot be a covariate too. "
                "Take it out of data.covariates."
            )
    return names


def _unclaimed_results(table: Table, data: Mapping[Any, Any]) -> list[str]:
    """Columns that look as if they say which tests failed, and that have no role."""
    claimed = {name_key(name) for name in column_roles(data).values()}
    found = []
    for name in (name for name in table.columns if name_key(name) not in claimed):
        cells = {cell for cell in set(table.text(name, blank=True)) if not is_blank(cell)}
        meanings = set(flag_meanings(cells).values())
        named = names_failure(name) or names_survival(name)
        if (
            None not in meanings
            and len(meanings) > 1
            and (named or {"failed", "lasted"} <= meanings)
        ):
            found.append(name)
    return found


def read_lives(table: Table, data: Mapping[Any, Any]) -> Lives:
    roles = column_roles(data)
    time = table.numbers(table.column(roles["time"], "data.time"), strip=_BEYOND)
    table.require(time >= 0, roles["time"], "is not a possible life. Give a time of 0 or more.")
    beyond = pd.Series(table.text(roles["time"])).str.replace(_BEYOND, "", regex=True)
    beyond = beyond.to_numpy() != table.text(roles["time"])
    event = _events(table, data, beyond)
    entry = weight = None
    if "entry" in roles:
        entry = table.numbers(table.column(roles["entry"], "data.entry"))
        problem = f"must be 0 or more, and less than the row's {roles['time']}."
        table.require((entry >= 0) & (entry < time), roles["entry"], problem)
    if "weight" in roles:
        weight = table.numbers(table.column(roles["weight"], "data.weight"))
        table.require(weight > 0, roles["weight"], "is not above 0. Correct it or remove the row.")
        if (weight % 1).any():
            notice("Weights count as numbers of specimens: scaling them all changes the intervals.")
    last_intact = None
    if "last_intact" in roles:
        column = table.column(roles["last_intact"], "data.last_intact")
        last_intact = table.numbers(column, blank=True)
        impossible = event & ((last_intact < 0) | (last_intact > time))
        problem = f"must lie from 0 to the row's {roles['time']}, or be blank for an exact life."
        table.require(~impossible, column, problem)
    group = _linked_rows(table, roles)
    lives = Lives(time, event, entry=entry, weight=weight, group=group, last_intact=last_intact)
    if entry is not None and "id" in roles:
        _check_histories(table, lives, roles)
    _warn_if_swapped(lives, roles)
    return lives


def _events(table: Table, data: Mapping[Any, Any], beyond: np.ndarray) -> np.ndarray:
    roles = column_roles(data)
    if "event" not in roles:
        if beyond.any():
            notice(f"{beyond.sum()} lives written as >time or time+ were taken as run-outs.")
        for name in _unclaimed_results(table, data) if data["event"] != "none" else []:
            warn(
                f"data.event is not set, so every plain life counts as a failure, but column "
                f"{name!r} seems to mark run-outs. If it does, set data.event={name}."
            )
        return ~beyond
    column = table.column(roles["event"], "data.event")
    if data["failure_value"] is not None:
        table.require(~table.blanks(column), column, "is not a result. Fill it in.")
        failed = _equal_flag(table, column, str(data["failure_value"]))
    else:
        flags = table.flags(column)
        if names_survival(column) and np.isin(flags, ["yes", "no"]).any():
            raise InputError(
                f"{table.path}, column {column!r}: by its name, 1 or yes could mean a run-out. Say "
                "which value marks a failure: data.failure_value=0 if 1 is a run-out, else 1."
            )
        failed = np.isin(flags, ["yes", "failed"])
    table.require(
        ~(failed & beyond), roles["time"], f"is a run-out, but {column!r} says failed. Correct one."
    )
    return failed


def _equal_flag(table: Table, column: str, value: str) -> np.ndarray:
    """Rows that say `value`; yes, true and 1 are one value. All others must say one other."""
    cells = table.text(column)
    meanings = flag_meanings({*cells, value})
    words = np.array([meanings[cell] or name_key(cell) for cell in cells])
    wanted = meanings[value] or name_key(value)
    if len({*words, wanted}) > 2:
        raise InputError(
            f"{table.path}, column {column!r} must hold data.failure_value ({value}) and one other "
            f"value, but holds: {', '.join(sorted(set(cells))[:8])}."
        )
    return words == wanted


def _warn_if_swapped(lives: Lives, roles: Mapping[str, str]) -> None:
    """Run-outs pile up at the time when tests are stopped. Failures do not."""
    failures, others = lives.time[lives.event & ~lives.inspected], lives.time[~lives.event]
    commonest, count = 0.0, 0
    if len(failures):
        commonest, count = max(
            zip(*np.unique(failures, return_counts=True), strict=True), key=lambda pair: pair[1]
        )
    piled = count >= max(3, len(failures) / 3) and len(others) and commonest > np.median(others)
    if piled and len(np.unique(others)) > len(others) / 2:
        warn(
            f"{count} of the {len(failures)} failures are at exactly {commonest:.6g}, and the "
            f"run-outs are scattered before it. Is {roles.get('event')!r} the wrong way round? "
            "If so, set data.failure_value=0."
        )


def _linked_rows(table: Table, roles: Mapping[str, str]) -> np.ndarray | None:
    """One label for all rows that a group or a specimen id ties together."""
    labels = [
        pd.factorize(table.text(table.column(roles[role], f"data.{role}")), sort=True)[0]
        for role in ("group", "id")
        if role in roles
    ]
    if len(labels) < 2:
        return labels[0] if labels else None
    nodes = 2 * len(table)
    links = coo_array((np.ones(len(table)), (labels[0], len(table) + labels[1])), (nodes, nodes))
    return connected_components(links, directed=False)[1][labels[0]]


def _check_histories(table: Table, lives: Lives, roles: Mapping[str, str]) -> None:
    specimen = pd.factorize(table.text(roles["id"]))[0]
    order = np.lexsort((lives.time, lives.entry, specimen))
    now, before = order[1:], order[:-1]
    repeat = (lives.entry[now] == lives.entry[before]) & (lives.time[now] == lives.time[before])
    follows = (specimen[now] == specimen[before]) & ~(repeat & ("image" in roles))
    for bad, problem in (
        (lives.entry[now] < lives.time[before], "overlaps an earlier row of its specimen."),
        (lives.event[before], "comes after its specimen failed. Give a new specimen a new id."),
    ):
        table.require(~np.isin(np.arange(len(table)), now[follows & bad]), roles["entry"], problem)


def held_out_rows(table: Table, column: str, lives: Lives) -> np.ndarray:
    """The rows that `data.split` marks as test."""
    words = np.array([name_key(cell) for cell in table.text(table.column(column, "data.split"))])
    table.require(np.isin(words, ["train", "test"]), column, "is neither train nor test.")
    test = words == "test"
    if test.all() or not test.any():
        raise InputError(f"{table.path}, column {column!r} needs both train and test rows.")
    table.require(
        ~(test & np.isin(lives.group, lives.group[~test])),
        column,
        "is in a group or specimen that has train rows too. Put each wholly on one side.",
    )
    return test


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
                f"{repeats.sum()} rows are further images of a specimen, whose life counts once."
            )
        if "entry" not in self.roles and pd.Series(ids[~repeats]).duplicated().any():
            warn(
                f"Some values of {self.roles['id']!r} stand on several rows, which were counted as "
                "separate tests. If they are one test, keep one row or set data.entry."
            )
        return ~repeats


def read_specimens(
    table: Table, data: Mapping[Any, Any], covariates: pd.DataFrame, strata: str | None
) -> Specimens:
    """Apply `data.missing` to the covariates, and add the strata under the name `strata`."""
    roles = {role: table.column(name, f"data.{role}") for role, name in column_roles(data).items()}
    blank = covariates.isna().to_numpy()
    rule = check_choice("data.missing", data["missing"], ("impute", "error", "drop"))
    if rule == "error" and blank.any():
        column = int(np.argmax(blank.any(axis=0)))
        name = covariates.attrs.get("sources", covariates.columns)[column]
        table.refuse(blank[:, column], name, "is not allowed by data.missing=error. Fill it in.")
    usable = ~blank.any(axis=1) if rule == "drop" else np.ones(len(table), dtype=bool)
    if not usable.any():
        raise InputError(f"Every row of {table.path} has a blank. Use data.missing=impute.")
    if not usable.all():
        notice(f"{np.sum(~usable)} rows with a blank covariate were dropped (data.missing=drop).")
    if strata:
        table.require(~table.blanks(roles["strata"]), roles["strata"], "is not a stratum.")
        covariates = covariates.assign(**{strata: table.categories(roles["strata"])})
    return Specimens(table, covariates, roles, usable)
