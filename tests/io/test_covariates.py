"""What is taken as a covariate unasked, and lives that look like run-outs."""

import numpy as np
import pandas as pd
import pytest

from grainlife import GrainlifeWarning, InputError
from grainlife.io.tables.data_spec import DataSpec
from grainlife.io.tables.specimens import choose_covariates, read_lives, read_specimens
from grainlife.io.tables.table import table_of_frame
from grainlife.problems import collected

pytestmark = pytest.mark.filterwarnings("ignore::grainlife.GrainlifeNotice")
TESTS = {"t": [349, 476, 565, 691, 748, 843, 855, 921], "e": [1, 1, 0, 1, 1, 0, 1, 0]}
KEYS = {"time": "t", "event": "e"}
ROLES = DataSpec.of(KEYS)


def table_with(**columns):
    return table_of_frame(pd.DataFrame(TESTS | columns), {})


@pytest.mark.parametrize(
    ("name", "cells", "reason"),
    [
        ("no", "3 4 7 9 10 12 15 16", "numbers the specimens"),
        ("Specimen ID", "1 1 2 2 3 3 4 4", "numbers the specimens"),
        ("k", "3 1 2 4 8 6 7 5", "running number"),
        ("n", "1 2 3 4 5 6 7 8", "running number"),
        ("tag", "a b c d e f g h", "another label"),
        ("Remarks", "- - slip - - - - -", "remarks"),
        ("tested", "2024-01-05 " * 4 + "2024-02-07 " * 4, "dates"),
        ("mode", "seal spring none seal seal none spring none", "after the test"),
        ("FractureSite", "gauge grip gauge gauge grip gauge grip grip", "after the test"),
        ("inclusion_um", "12 31 - 18 25 - 40 -", "after the test"),
        ("where", "seal spring none seal seal none spring none", "after the test"),
        ("state", "x x run-out x x run-out x run-out", "which tests failed"),
    ],
)
def test_columns_that_are_no_covariates_are_left_out_with_the_reason(name, cells, reason):
    table = table_with(**{name: cells.split()}, stress=[3, 3, 4, 4, 6, 6, 9, 9])
    with collected() as heard:
        assert choose_covariates(table, ROLES) == ["stress"]
    said = [found.message for found in heard.notices + heard.warnings]
    assert any(name in message and reason in message for message in said)
    assert choose_covariates(table, DataSpec.of(KEYS | {"covariates": [name]})) == [name]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("stress", "300 310 320 330 340 350 360 370"),
        ("n", "0.1 0.12 0.15 0.2 0.11 0.3 0.22 0.18"),
        ("loading mode", "axial bend axial bend axial bend axial bend"),
        ("specimen", "smooth notched smooth notched smooth notched smooth notched"),
        ("coating", "none zinc none zinc none zinc none zinc"),
        ("peened", "yes yes no yes yes no yes no"),
        ("frequency", "10 10 20 20 30 30 10 20"),
    ],
)
def test_true_covariates_are_taken(name, cells):
    assert choose_covariates(table_with(**{name: cells.split()}), ROLES) == [name]


def test_other_tasks_leave_out_numbers_and_remarks_too():
    table = table_with(run=range(1, 9), x=range(1, 9), comment=["ok"] * 8)
    assert table.covariate_names(None, {"data.outcome": "e"}) == ["t", "x"]


def test_a_count_is_asked_about():
    table = table_with(count=[1, 2, 40, 1, 1, 9, 3, 5])
    with pytest.raises(InputError, match="data.weight=count"):
        choose_covariates(table, ROLES)
    assert choose_covariates(table, DataSpec.of(KEYS | {"weight": "count"})) == []


def test_lives_at_a_round_limit_are_suspected_and_can_be_made_run_outs():
    table = table_with(t=[349, 476, 2e6, 691, 748, 2e6, 855, 2e6], e=[1] * 8)
    for event in (None, "e"):
        with pytest.warns(GrainlifeWarning, match="3 lives of exactly 2,000,000.*run_out_at"):
            read_lives(table, DataSpec.of({"time": "t", "event": event}))
    with collected() as heard:
        assert (
            read_lives(table, DataSpec.of({"time": "t", "run_out_at": 2e6})).event.tolist()
            == TESTS["e"]
        )
        assert read_lives(table, DataSpec.of({"time": "t", "event": "none"})).failures == 8
    assert not heard.warnings


@pytest.mark.parametrize("digits", [2, 3])
def test_rounded_lives_are_seldom_suspected(digits):
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(100):
        lives = [float(f"{x:.{digits}g}") for x in 800 * rng.weibull(3, rng.integers(5, 40))]
        with collected() as heard:
            read_lives(table_of_frame(pd.DataFrame({"t": lives}), {}), DataSpec.of({"time": "t"}))
        alarms += "unflagged_run_outs" in [found.code for found in heard.warnings]
    assert alarms <= 5


def test_a_row_of_units_must_agree_with_the_temperature_unit():
    table = table_of_frame(pd.DataFrame({"t": ["h", 5, 9], "heat": ["K", 900, 950]}), {})
    data, none = {"time": "t", "temperature": "heat"}, table.covariates([])
    with pytest.raises(InputError, match="data.temperature_unit=K"):
        read_specimens(table, DataSpec.of(data), none, None)
    assert read_specimens(
        table, DataSpec.of(data | {"temperature_unit": "K"}), none, None
    ).usable.all()


def test_a_row_of_many_specimens_can_have_a_label_of_its_own():
    table = table_with(supplier=list("abcdefgh"), n=[20, 30] * 4)
    assert choose_covariates(table, DataSpec.of(KEYS | {"weight": "n"})) == ["supplier"]
    assert "supplier" in table.covariate_names(None, {"data.trials": "n"})
