"""Lives from the columns of times, results, counts and inspections."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from grainlife.io.tables.cells import name_key
from grainlife.io.tables.covariates import result_columns
from grainlife.io.tables.data_spec import DataSpec
from grainlife.io.tables.dates import is_date
from grainlife.io.tables.events import flagged_failures, named_failures
from grainlife.io.tables.flags import mentions_run_out
from grainlife.io.tables.service import days_in_service
from grainlife.io.tables.table import Table, as_list
from grainlife.problems import (
    InputError,
    check_number,
    notice,
    warn,
)
from grainlife.survival.lives import Lives

_BEYOND = r"^(>=?|≥)\s*|\s*\+$"
"""Marks a life as a run-out: >1e7 or 1e7+."""


def tested_rows(table: Table, data: DataSpec) -> np.ndarray:
    """The rows to learn from, as a mask: those with a life, and a count above 0.

    The others can be predicted. Give `table.keep(mask)` to `read_lives`.
    """
    roles = data.columns
    if "time" not in roles:
        raise InputError("A fit needs the column of lives. Name it with data.time.")
    time = data.column(table, "time")
    counted = np.ones(len(table), dtype=bool)
    if "weight" in roles:
        counted = table.numbers(data.column(table, "weight"), blank=True) != 0
    untested = table.blanks(time) & counted
    # A unit that entered service or passed an inspection has a life, though it has not ended.
    for role in ("start", "entry", "last_intact"):
        if role in roles:
            untested &= table.blanks(data.column(table, role))
    for name in table.columns if untested.any() else []:
        ran_out = np.zeros(len(table), dtype=bool)
        ran_out[untested] = list(map(mentions_run_out, table.text(name, blank=True)[untested]))
        problem = f"is not a life, yet {name!r} tells of a run-out. Give the time when it stopped."
        table.require(~ran_out, time, problem)
    if "event" in roles:
        event = data.column(table, "event")
        problem = f"is not a life, yet {event!r} is filled. Fill in both, or neither."
        table.require(~untested | table.blanks(event), time, problem)
    if not (counted & ~untested).any():
        raise InputError(f"{table.path}, column {time!r} holds no life to learn from.")
    for rows, why, code in (
        (untested, "no life", "rows_without_life"),
        (~counted, "a count of 0", "zero_counts"),
    ):
        if rows.any():
            notice(
                f"Rows with {why} are predicted, not learnt from: {table.lines(rows)}.",
                code=code,
            )
    return counted & ~untested


def read_lives(table: Table, data: DataSpec) -> Lives:
    """The lives in a table whose every row was tested; see `tested_rows`."""
    roles = data.columns
    ages, beyond = _ages(table, data)
    time, entry, weight = ages["time"], ages.get("entry"), np.ones(len(table))
    table.require(time >= 0, roles["time"], "is not a possible life. Give a time of 0 or more.")
    if entry is not None:
        problem = f"must be 0 or more, and less than the row's {roles['time']}."
        table.require((entry >= 0) & (entry < time), roles["entry"], problem)
    if "weight" in roles:
        weight = table.numbers(data.column(table, "weight"))
        table.require(weight > 0, roles["weight"], "is not above 0. Correct it or remove the row.")
        if (weight % 1).any():
            notice(
                "Weights count as numbers of specimens: scaling them all changes the intervals.",
                code="fractional_weights",
            )
    event = _events(table, data, beyond, weight)
    if data.run_out_at is not None:
        event = event & ~_stopped(time, weight, data.run_out_at)
    last_intact = ages.get("last_intact")
    if last_intact is not None:
        impossible = event & ((last_intact < 0) | (last_intact > time))
        problem = f"must lie from 0 to the row's {roles['time']}, or be blank for an exact life."
        table.require(~impossible, roles["last_intact"], problem)
    group = _linked_rows(table, roles)
    lives = Lives(time, event, entry=entry, weight=weight, group=group, last_intact=last_intact)
    if entry is not None and "id" in roles:
        _check_histories(table, lives, roles)
    _check_piled_failures(lives, roles, stated="event" in data.switched_off)
    return lives


def _ages(table: Table, data: DataSpec) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The time, entry and last_intact that are set, and the rows whose time marks a run-out."""
    roles, column = data.columns, data.column(table, "time")
    if "start" in roles:
        return days_in_service(table, data), table.blanks(column)
    cells = table.text(column, blank=True)
    if is_date(cells[0]):
        dated = [name for name in table.columns if is_date(table.text(name, blank=True)[0])]
        start = next((name for name in dated if name != column), "COLUMN")
        raise InputError(
            f"{table.path}, column {column!r} holds dates. For lives in days, give the column of "
            f"end dates as data.time, and that of start dates as in data.start={start}."
        )
    ages: dict[str, np.ndarray] = {
        role: table.numbers(data.column(table, role), blank=role == "last_intact")
        for role in ("entry", "last_intact")
        if role in roles
    }
    intact = ages.get("last_intact", np.full(len(table), np.nan))
    open_ended = table.blanks(column) & ~np.isnan(intact)
    ages["time"] = intact.copy()
    ages["time"][~open_ended] = table.keep(~open_ended).numbers(column, strip=_BEYOND)
    if open_ended.any():
        notice(
            f"The rows with no {column!r} are run-outs at their last inspection "
            f"({table.lines(open_ended)}).",
            code="still_in_service",
        )
    return ages, open_ended | np.array([bool(re.search(_BEYOND, cell)) for cell in cells])


def _events(table: Table, data: DataSpec, beyond: np.ndarray, weight: np.ndarray) -> np.ndarray:
    roles, values = data.columns, as_list(data.failure_value)
    if "event" not in roles:
        if values and "event" not in data.switched_off:
            raise InputError("data.failure_value needs data.event, the column that holds it.")
        if (marked := beyond & ~table.blanks(roles["time"])).any():
            notice(
                f"{weight[marked].sum():g} lives written as >time or time+ were taken as run-outs.",
                code="marked_run_outs",
            )
        free = [name for name in table.columns if name not in map(table.column, roles.values())]
        for name in result_columns(table, free) if "event" not in data.switched_off else []:
            warn(
                f"data.event is not set, so every plain life counts as a failure, but column "
                f"{name!r} seems to mark run-outs. If it does, set data.event={name}.",
                code="event_not_set",
            )
        return ~beyond
    column = data.column(table, "event")
    # A life that marks its own run-out needs no result beside it.
    asked = ~(beyond & table.blanks(column))
    failed = np.zeros(len(table), dtype=bool)
    if values and asked.any():
        failed[asked] = named_failures(table.keep(asked), column, values, weight[asked])
    elif asked.any():
        failed[asked] = flagged_failures(table.keep(asked), column)
    table.require(
        ~(failed & beyond), roles["time"], f"is a run-out, but {column!r} says failed. Correct one."
    )
    return failed


def _stopped(time: np.ndarray, weight: np.ndarray, limits: Any) -> np.ndarray:
    """The rows that reached the one limit of `data.run_out_at`, or equal one of several."""
    several = isinstance(limits, Iterable) and not isinstance(limits, str)
    ends = [
        check_number("data.run_out_at", end, low=0) for end in (limits if several else [limits])
    ]
    stopped = np.isin(time, ends) | (time >= max(ends, default=np.inf))
    notice(
        f"{weight[stopped].sum():g} lives that reached data.run_out_at were taken as run-outs.",
        code="marked_run_outs",
    )
    return stopped


def _check_piled_failures(lives: Lives, roles: Mapping[str, str], *, stated: bool) -> None:
    """Run-outs pile up at the time when tests are stopped. Failures do not.

    `stated` is true if the user has said that every test failed.
    """
    exact = lives.event & ~lives.inspected
    if not exact.any():
        return
    times, codes = np.unique(lives.time[exact], return_inverse=True)
    counts = np.bincount(codes, lives.weight[exact])
    others, other_counts = lives.time[~lives.event], lives.weight[~lives.event]
    commonest, count = times[counts.argmax()], counts.max()
    piled = count >= max(3, counts.sum() / 3)
    scattered = len(np.unique(others)) > other_counts.sum() / 2
    if piled and scattered and other_counts[others < commonest].sum() > other_counts.sum() / 2:
        warn(
            f"{count:g} of the {counts.sum():g} failures are at exactly {commonest:.6g}, and the "
            f"run-outs are scattered before it. Is {roles.get('event')!r} the wrong way round? "
            "If so, set data.failure_value to its other value, as in data.failure_value=0.",
            code="flags_swapped",
        )
    elif not stated and (limit := _round_limit(times, counts)) is not None:
        fix = (
            f"correct column {roles['event']!r}"
            if "event" in roles
            else "name the column that says so with data.event"
        )
        warn(
            f"{counts[limit]:g} lives of exactly {times[limit]:,.10g} are counted as failures, but "
            f"look like run-outs: tests stopped at a limit. If they are, {fix}, or set "
            f"data.run_out_at={times[limit]:.10g}.",
            code="unflagged_run_outs",
        )


def _round_limit(times: np.ndarray, counts: np.ndarray) -> int | None:
    """The place among the sorted `times` of a round life that too many tests share."""
    is_round = np.array([time > 0 and float(f"{time:.2g}") == time for time in times])
    # Where all lives are coarse, as in whole weeks, ties are no surprise.
    coarse = is_round.mean() > 0.5
    for place in np.flatnonzero(is_round & (counts >= 2))[::-1]:
        rest = np.delete(counts, place)
        last = place == len(times) - 1
        usual = max(rest, default=0) if coarse or not last else 1
        if counts[place] >= (3 if coarse or not last else 2) * max(usual, 1):
            return int(place)
    return None


def _linked_rows(table: Table, roles: Mapping[str, str]) -> np.ndarray | None:
    """One label for all rows that a group or a specimen id ties together."""
    labels = [
        pd.factorize(table.text(table.column(roles[role], f"data.{role}")), sort=True)[0]
        for role in ("group", "id")
        if role in roles
    ]
    if len(labels) < 2:
        return labels[0] if labels else None
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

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
