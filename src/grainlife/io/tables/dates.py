"""Dates as people type them. The order of day and month is proved or asked for, never guessed."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

ORDERS = ("day_first", "month_first", "year_first")
_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_PART = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_DATE = re.compile(
    rf"{_PART}[-/., ]+{_PART}[-/., ]+(\d{{1,4}})\.?"
    r"(?:[ t,]+(\d{1,2}):(\d\d)(?::(\d\d))? ?([ap]m)?)?"
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_PLACES = {"day_first": (2, 1, 0), "month_first": (2, 0, 1), "year_first": (0, 1, 2)}
"""Where the year, the month and the day stand."""


def readings(cell: str) -> dict[str, float]:
    """For each order under which a cell is a date, the days since 1970.

    >>> sorted(readings("01/02/2024")), sorted(readings("13/02/2024"))
    (['day_first', 'month_first'], ['day_first'])
    """
    if re.match(r"\d{4}-\d\d-\d\d|(19|20)\d{6}$", cell):
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            pass
        else:
            return dict.fromkeys(ORDERS, _days(moment))
    found = _DATE.fullmatch(cell.casefold())
    if not found:
        return {}
    parts, clock = found.groups()[:3], found.groups()[3:]
    days = {}
    for order, places in _PLACES.items():
        year, month, day = (parts[place] for place in places)
        if (date := _moment(year, month, day, clock)) is not None:
            days[order] = _days(date)
    # A month's name, or a full year in front, reads alike under every convention.
    if len(days) == 1 and (len(parts[0]) == 4 or not "".join(parts).isdigit()):
        return dict.fromkeys(ORDERS, *days.values())
    return days


def _days(moment: datetime) -> float:
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) / timedelta(days=1)


def _moment(year: str, month: str, day: str, clock: tuple[str | None, ...]) -> datetime | None:
    named = [str(i) for i, name in enumerate(_MONTHS, start=1) if name.startswith(month)]
    if len(year) not in (2, 4) or len(day) > 2 or (len(month) > 2 and not named):
        return None
    hour, minute, second = (int(part or 0) for part in clock[:3])
    if clock[3] and hour <= 12:
        hour = hour % 12 + 12 * (clock[3] == "pm")
    try:
        full = int(year) if len(year) == 4 else datetime.strptime(year, "%y").year
        return datetime(full, int(named[0] if named else month), int(day), hour, minute, second)
    except ValueError:
        return None


def is_date(cell: str) -> bool:
    """Whether a cell is a date in some order, and not just a number."""
    return not cell.isdigit() and bool(readings(cell))


def possible_orders(cells: Iterable[str]) -> list[str]:
    """The orders under which each of the cells that is a date at all is one."""
    found = [orders for cell in cells if (orders := readings(cell))]
    return [order for order in ORDERS if all(order in orders for orders in found)]
