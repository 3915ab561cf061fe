import datetime
import random

import numpy as np
import pandas as pd
import pytest

from grainlife import InputError
from grainlife.io.tables import specimens
from grainlife.io.tables.data_spec import DataSpec
from grainlife.io.tables.table import table_of_frame

pytestmark = pytest.mark.filterwarnings("ignore::grainlife.GrainlifeNotice")


def lives_of(columns, **keys):
    data = {"time": "end", "start": "start"} | keys
    table = table_of_frame(pd.DataFrame(columns), data)
    data = DataSpec.of(data)
    return specimens.read_lives(table.keep(specimens.tested_rows(table, data)), data)


@pytest.mark.parametrize(
    ("pattern", "order"),
    [
        ("%Y-%m-%d", None),
        ("%Y/%m/%d %H:%M", None),
        ("%Y%m%d", None),
        ("%d %b %Y", None),
        ("%B %d, %Y", None),
        ("%d/%m/%Y", "day_first"),
        ("%d.%m.%y", "day_first"),
        ("%d-%b-%y", "day_first"),
        ("%m/%d/%Y %I:%M %p", "month_first"),
        ("%y-%m-%d", "year_first"),
    ],
)
def test_dates_are_read_rightly_or_asked_for(pattern, order):
    rng = random.Random(pattern)
    for _ in range(25):
        days = [rng.randrange(1, 2000) for _ in range(rng.randint(1, 2))]
        first = datetime.datetime(2005, 1, 1)
        starts = [first + datetime.timedelta(rng.randrange(5000)) for _ in days]
        ends = [start + datetime.timedelta(n) for start, n in zip(starts, days, strict=True)]
        columns = {"start": starts, "end": ends}
        typed = {name: [x.strftime(pattern) for x in dates] for name, dates in columns.items()}
        try:
            assert lives_of(typed).time.tolist() == days
        except InputError as error:
            assert f"data.date_order={order}" in str(error)
        assert lives_of(typed, date_order=order).time.tolist() == days
    assert lives_of(columns).time.tolist() == days


def test_day_and_month_are_never_guessed():
    columns = {"start": ["01/02/2024"], "end": ["01/03/2024"]}
    with pytest.raises(InputError, match="day_first or data.date_order=month_first"):
        lives_of(columns)
    assert lives_of(columns, date_order="day_first").time == [29]
    assert lives_of(columns, date_order="month_first").time == [1]


def test_units_still_in_service_are_run_outs_not_untested():
    columns = {"start": ["2024-01-01"] * 2, "end": ["2024-01-11", None], "failed": [1, None]}
    with pytest.raises(InputError, match="data.as_of"):
        lives_of(columns)
    for event in ("none", "failed"):
        lives = lives_of(columns, as_of="2024-01-31", event=event)
        assert lives.time.tolist() == [10, 30] and lives.event.tolist() == [True, False]


def test_inspections_and_entries_are_dates_too():
    columns = {
        "start": ["2024-01-01"] * 2,
        "end": ["2024-01-21 12:00", "2024-01-31"],
        "seen": ["2024-01-11", None],
        "since": ["2023-06-01", "2024-01-06"],
    }
    lives = lives_of(columns, last_intact="seen", entry="since")
    np.testing.assert_array_equal(
        [lives.time, lives.last_intact, lives.entry], [[20.5, 30], [10, np.nan], [0, 5]]
    )


@pytest.mark.parametrize(
    ("start", "end", "keys", "words"),
    [
        ("2024-01-01", "2024-02-01", {"start": None}, "data.start=start"),
        ("2024-03-01", "2024-02-01", {}, "comes after"),
        ("2024-01-01", "2024-02-30", {}, "not a date"),
        ("2024-01-01", 45000, {}, "not a date"),
        ("13/01/2024", "02/14/2024", {}, "several orders"),
        ("2024-01-01", None, {"as_of": "01/02/2025"}, "year first"),
    ],
)
def test_impossible_dates_are_refused(start, end, keys, words):
    with pytest.raises(InputError, match=words):
        lives_of({"start": [start], "end": [end]}, **keys)
