"""Lives in days, from the dates on which service began and ended."""

import numpy as np

from grainlife.io.tables.data_spec import DataSpec
from grainlife.io.tables.dates import ORDERS, possible_orders, readings
from grainlife.io.tables.table import Table
from grainlife.problems import InputError, check_choice, listed, notice

_DATED_ROLES = ("start", "time", "entry", "last_intact")


def days_in_service(table: Table, data: DataSpec) -> dict[str, np.ndarray]:
    """For the roles time, entry and last_intact that are set, the days since `data.start`.

    A blank end is `data.as_of`. A blank entry is the start, and a blank inspection NaN.
    """
    columns = {r: data.column(table, r) for r in _DATED_ROLES if r in data.columns}
    order = _date_order(table, list(columns.values()), data.date_order)
    dates = {role: _dates(table, column, order) for role, column in columns.items()}
    start, ongoing = dates.pop("start"), np.isnan(dates["time"])
    table.require(~np.isnan(start), columns["start"], "is not a date. Fill it in.")
    if ongoing.any():
        if data.as_of is None:
            problem = (
                "is not a date. If the unit is still in service, give the day up to which the "
                "table holds, as in data.as_of=2025-12-31."
            )
            table.refuse(ongoing, columns["time"], problem)
        dates["time"][ongoing] = _as_of(str(data.as_of))
        notice(
            f"The rows with no {columns['time']!r} are run-outs, in service on {data.as_of} "
            f"({table.lines(ongoing)}).",
            code="still_in_service",
        )
    problem = f"comes after the row's {columns['time']}. Correct one of them."
    table.require(dates["time"] >= start, columns["start"], problem)
    notice(
        f"Lives are the days from {columns['start']!r} to {columns['time']!r}.",
        code="lives_in_days",
    )
    days = {role: values - start for role, values in dates.items()}
    if "entry" in days:
        days["entry"] = np.fmax(days["entry"], 0)
    return days


def _as_of(text: str) -> float:
    if len(days := set(readings(text).values())) != 1:
        raise InputError(f"data.as_of is {text!r}. Write the year first, as in 2025-12-31.")
    return days.pop()


def _date_order(table: Table, columns: list[str], asked: str | None) -> str:
    """The order that was asked for, or else the one that the table's dates prove."""
    if asked is not None:
        return check_choice("data.date_order", asked, ORDERS)
    whole = table.whole()
    cells = sorted({cell for column in columns for cell in whole.text(column, blank=True)})
    orders = possible_orders(cells)
    if not orders:
        kinds = {tuple(readings(cell)): cell for cell in cells if 0 < len(readings(cell)) < 3}
        raise InputError(
            f"{table.path} writes its dates in several orders, as in {listed(kinds.values())}. "
            "Set data.date_order to the right one, to be shown the dates that break it."
        )
    for cell in cells:
        if len({day for order, day in readings(cell).items() if order in orders}) > 1:
            options = " or ".join(f"data.date_order={order}" for order in orders)
            raise InputError(f"{table.path}: {cell!r} could be more than one date. Set {options}.")
    return orders[0]


def _dates(table: Table, column: str, order: str) -> np.ndarray:
    cells = table.text(column, blank=True)
    days = {cell: readings(cell).get(order, np.nan) for cell in set(cells)}
    values = np.array([days[cell] for cell in cells])
    if (bad := np.isnan(values) & ~table.blanks(column)).any():
        under = f" under data.date_order={order}" if readings(cells[bad][0]) else ""
        table.refuse(bad, column, f"is not a date{under}. Write one such as 2024-03-31.")
    return values
