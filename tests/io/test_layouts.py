"""Tables as labs type them are read, or the message gives the key that reads them."""

import random
import re

import pandas as pd
import pytest

from grainlife import GrainlifeWarning, InputError
from grainlife.io.tables.table import read_table, table_of_frame
from grainlife.problems import collected

pytestmark = pytest.mark.filterwarnings("ignore::grainlife.GrainlifeNotice")
TESTS = "id,stress,life / A,300,911 / B,400,807 / C,500,95"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "t.csv").write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return read_table(tmp_path / "t.csv", **options)

    return read


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (TESTS.replace("life", "life / ,MPa,[h]"), "units_row"),
        (TESTS.replace("life", "life / -,N/mm²,10^3 cycles"), "units_row"),
        (TESTS.replace("life", "life / ,-,-"), "units_row"),
        (TESTS.replace("life", "life / ,amplitude,to failure"), "units_row"),
        ("Operator,JD,Rig A / ,, / " + TESTS, "title_left_out"),
        (TESTS.replace("life", "life / Ground"), "notes_left_out"),
        (TESTS + " / Total,1200,1813", "summary_rows"),
        (TESTS + " / Total,,1000", "summary_rows"),
        (TESTS + " / Mean,400,604.3 / Std. dev.,100,444", "summary_rows"),
        (TESTS + " / Min,300,95 / Max,500,911 / Average,400,604", "summary_rows"),
        (TESTS + " / ,Median,807", "summary_rows"),
        (TESTS + " / D,600,77 / ,,1890", "summary_rows"),
        (TESTS.replace("C,", "Subtotal,700,1718 / C,"), "summary_rows"),
        (TESTS + " / Tested in air", "notes_left_out"),
        (TESTS + " / ,, / Operator,JD,", "notes_left_out"),
        (TESTS + " / ,, / R:,,0.1", "notes_left_out"),
        (TESTS.replace("life", "life,,").replace("807", "807,,grip slip"), "notes_left_out"),
        (TESTS.replace("C,", "id,stress,life / C,"), "repeated_names"),
    ],
)
def test_what_is_no_test_is_left_out_and_named(read, text, code):
    with collected() as heard:
        lives = read(text).numbers("life").tolist()
    assert lives == [911, 807, 95, 77][: 3 + ("D,600" in text)]
    assert [found.code for found in heard.notices] == [code] and not heard.warnings


@pytest.mark.parametrize(
    "text",
    [
        "load,life / min,95 / mean,807 / max,911",
        "finish,stress,life / fine,300,911 / rough,500,95 / average,400,807 / average,400,600",
        "name,a,b / width,1,2 / mean stress,3,4 / total length,4,",
        "x,y / 1,1 / 2,2 / 3,3 / 6,6",
        "id,stress,life / A,n/a,- / B,400,807 / C,500,95",
    ],
)
def test_tests_are_not_taken_for_summaries_or_units(read, text):
    with collected():
        assert len(read(text)) == text.count(" / ")


@pytest.mark.parametrize(
    "text",
    [
        "id,life / A,911 / B,807 / C,95 / Total,1500",
        "id,life / A,911 / B,807 / Total,1500 / C,95",
        "life / 911 / 807 / 95 / 1813",
        "id,life / A,911 / B,807 / C,95 / Median,807",
    ],
)
def test_a_doubtful_total_gets_a_warning_whose_key_leaves_it_out(read, text):
    with pytest.warns(GrainlifeWarning, match="may be a total") as heard:
        assert len(read(text)) == 4
    ranges = re.search(r"data.range=\[?([\w:,]+)", str(heard[-1].message))[1].split(",")
    assert read(text, range=ranges).numbers("life").tolist() == [911, 807, 95]


def test_what_follows_a_gap_is_neither_dropped_nor_taken_in_silence(read):
    with pytest.warns(GrainlifeWarning, match="from line 6 on.*data.range=A1:C4"):
        assert len(read(TESTS + " / ,, / B10,,120 / shape,,2.1")) == 5
    with pytest.raises(InputError, match="line 6, column 'life': 'runout'"), collected():
        read(TESTS + " / ,, / D,-,runout").numbers("life")


def test_a_frame_gets_the_same_care():
    frame = pd.DataFrame({"id": [None, "A", "B", "Total"], "life": ["[h]", 911, 807, 1718]})
    table = table_of_frame(frame, {})
    assert table.numbers("life").tolist() == [911, 807] and table.unit("life") == "h"
    with pytest.raises(InputError, match="data.decimal"):
        table_of_frame(pd.DataFrame({"life": ["1,234"]}), {}).numbers("life")


def random_tables(rng):
    """Several tables on a sheet, and the lives of each."""
    lives = [[rng.randrange(100, 10**6) for _ in range(rng.randint(2, 6))] for _ in range(3)]
    tables = [[["stress", "life"], *([300 + x % 7, x] for x in some)] for some in lives]
    if rng.random() < 0.4:
        gap, rows = [""] * rng.randrange(3), []
        for r in range(max(map(len, tables))):
            rows.append([x for t in tables for x in [*(t[r] if r < len(t) else ["", ""]), *gap]])
    else:
        titles, rows = rng.random() < 0.6, []
        for i, table in enumerate(tables):
            rows += [["", ""]] * rng.randint(not titles, 2) + [[f"Batch {'XYZ'[i]}", ""]] * titles
            rows += table[1:] if i and titles and rng.random() < 0.3 else table
    return " / ".join(",".join(map(str, row)) for row in rows), lives


def test_the_ranges_in_the_message_read_each_of_several_tables(read):
    for seed in range(60):
        text, lives = random_tables(random.Random(seed))
        with pytest.raises(InputError, match="several tables") as refusal:
            read(text)
        ranges = re.search(r"data.range=\[(.*?)\]", str(refusal.value))[1].split(",")
        assert read(text, range=ranges[0]).numbers("life").tolist() == lives[0], seed
        joined = read(text, range=ranges)
        blocks = joined.text("block")
        found = [joined.numbers("life")[blocks == b].tolist() for b in dict.fromkeys(blocks)]
        assert found == lives and joined.rows.tolist() == list(range(1, len(joined) + 1)), seed
        assert blocks[-1] == ("Batch Z" if "Batch" in text else ranges[-1]), seed


def test_a_second_table_with_other_names_is_not_run_into_the_first(read):
    text = TESTS + " / ,, / id,load,hardness / D,10,250"
    with pytest.raises(InputError, match="several tables: A1:C4, A6:C7"):
        read(text)
    assert read(text, range="A6:C7").columns == ["id", "load", "hardness"]
    with pytest.raises(InputError, match="same names"):
        read(text, range=["A1:C4", "A6:C7"])


def test_a_column_without_a_name_can_be_read(read):
    with pytest.raises(InputError, match="data.range=A1:C3 to read it as column_C"):
        read("a,b, / 1,2,3 / 4,5,6")
    assert read("a,b, / 1,2,3 / 4,5,6", range="A1:C3").numbers("column_C").tolist() == [3, 6]
    assert read("a,b, / 1,2, / 4,5,run-out").text("column_C", blank=True)[1] == "run-out"
    with pytest.raises(InputError, match="data.range=A1:B leaves them out"):
        read("a,b / 1,2,slipped / 4,5")
    assert read("a,b / 1,2,slipped / 4,5", range="A1:B").numbers("b").tolist() == [2, 5]


@pytest.mark.parametrize("text", ["A1", "B5:A1", "Tests!A1:C4", ":", "A0:C4", "X1:Z9"])
def test_a_wrong_range_is_refused(read, text):
    with pytest.raises(InputError, match="data.range"):
        read(TESTS, range=text)


def test_values_and_column_names_stay_text(read):
    text = "batch,heat,1.10,x / 1.1,007,1,300 / 1.10,7,2,300.0 / 2024_01,012,3,400"
    with pytest.warns(GrainlifeWarning, match="1.1 were not taken for 1.10"):
        assert read(text, where=["batch:1.10"]).rows.tolist() == [2]
    with pytest.warns(GrainlifeWarning, match="7 were not taken for 007"):
        assert read(text, where=["heat:007"]).rows.tolist() == [1]
    table = read(text)
    assert table.where(["x:300"]).rows.tolist() == [1, 2]
    assert table.covariates(["heat"])["heat"].tolist() == ["007", "7", "012"]
    assert table.has("1.10") and not table.has("1.1")
