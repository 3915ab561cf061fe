import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grainlife import InputError
from grainlife.io.tables import cells
from grainlife.io.tables.table import read_table

CLEAN = "id,finish,stress,cycles\nA,poli,400.5,120000\nB,brûlé,380,2500000\nC,poli,,90000\n"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        file = tmp_path / "tests.csv"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(file, **options)

    return read


def assert_clean(table):
    found = table.covariates(["finish", "stress", "cycles"])
    assert found.iloc[:, 0].tolist() == ["poli", "brûlé", "poli"]
    np.testing.assert_array_equal(found.iloc[:, 1:], [[400.5, 12e4], [380, 25e5], [np.nan, 9e4]])
    assert table.rows.tolist() == [1, 2, 3]


SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.encode("cp1252"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "dots for thousands": CLEAN.replace(",", ";").replace(".", ",").replace("2500000", "2.500.000"),
    "commas for thousands": CLEAN.replace("120000", '"120,000"'),
    "spaces for thousands": CLEAN.replace("120000", "120\u202f000"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Fatigue tests, March\n\n" + CLEAN,
    "padded title": "Fatigue tests,,,\n,,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\nB", "\n\n,,,\nB") + "\n\n",
    "spaces and case": CLEAN.replace("stress", "STRESS").replace(",", " , "),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "n/a": CLEAN.replace("poli,,", "poli,N/A,"),
    "exponents": CLEAN.replace("120000", "1.2E+05"),
}


@pytest.mark.parametrize("way", SAVED)
def test_tables_as_people_save_them(read, way):
    assert_clean(read(SAVED[way]))


def test_workbooks_and_parquet(tmp_path):
    frame = pd.read_csv(io.StringIO(CLEAN))
    frame.to_parquet(tmp_path / "t.parquet")
    assert_clean(read_table(tmp_path / "t.parquet"))
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        frame.head(1).to_excel(book, sheet_name="Old")
        frame.to_excel(book, sheet_name="Tests", startrow=2, startcol=1, index=False)
    assert_clean(read_table(tmp_path / "t.xlsx", sheet="tests"))
    with pytest.raises(InputError, match="several sheets"):
        read_table(tmp_path / "t.xlsx")


def test_a_sheet_of_notes_is_passed_over(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame({"Read me": ["Tests of March"]}).to_excel(book, index=False)
        pd.read_csv(io.StringIO(CLEAN)).to_excel(book, sheet_name="Tests")
    assert_clean(read_table(tmp_path / "t.xlsx"))


def test_a_formula_without_a_value_is_not_a_blank(tmp_path):
    book = openpyxl.Workbook()
    for row in (["a", "b"], [1, "=A2*2"]):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="row 2: the formula"):
        read_table(tmp_path / "t.xlsx")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace("380", "high"), "line 3, column 'stress': 'high' is not a plain number"),
        (CLEAN.replace("400.5", "400 MPa").replace("380", "380 MPa"), "not a plain number"),
        (CLEAN.replace("380", "inf"), "not a plain number"),
        (CLEAN.replace("380", '"380,5"'), "mixes decimal marks"),
        ("finish;stress;cycles\nx;1,234;5\n", "data.decimal"),
        (CLEAN.replace("120000", "120,000"), "line 2 has 5 cells"),
        (CLEAN.replace("B,", 'B,"'), "line 3"),
        (CLEAN.replace("id", "Stress"), "two columns are named"),
        (CLEAN.replace("stress", "stres"), "Did you mean stres"),
        (CLEAN.splitlines()[0], "no rows"),
        ("1,2,3\n4,5,6\n", "column names were expected"),
        ("", "is empty"),
        (CLEAN.encode().replace(b"C,", b"\xb5,"), "line 4 is not UTF-8"),
        (b"\x89PNG\0\0\0\x0dIHDR\xff", "not a text file"),
        (b"\xd0\xcf\x11\xe0rest", "damaged or locked Excel"),
        (b"PK\x03\x04rest", "not a readable workbook"),
        (b"PAR1rest", "not readable Parquet"),
    ],
)
def test_doubtful_tables_are_refused_with_the_cause(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content).covariates(["finish", "stress", "cycles"])


def test_options_settle_what_the_file_cannot(read):
    doubtful = "a;b\n1,234;x\n"
    assert read(doubtful, decimal="comma").numbers("a") == [1.234]
    assert read(doubtful, decimal="point").numbers("a") == [1234]
    assert read("a\nсталь\n".encode("cp1251"), encoding="cp1251").text("a") == ["сталь"]
    assert read("a\n316\n304L\n", categorical=["a"]).covariates(["a"])["a"][0] == "316"
    assert read("x,y\na,b\n1,2\n", header_row=2).columns == ["a", "b"]


def test_where_keeps_rows_and_their_places(read):
    assert read(CLEAN, where=["finish:POLI", "cycles:9e4"]).rows.tolist() == [3]
    assert read(CLEAN, where=["id:A", "id:C"]).rows.tolist() == [1, 3]
    with pytest.raises(InputError, match="Its values are: A, B, C"):
        read(CLEAN, where=["id:D"])


def test_windows_paths_and_several_files_in_a_cell(read, tmp_path):
    (tmp_path / "my images").mkdir()
    files = [tmp_path / "my images" / name for name in ("é.png", "b.png")]
    for file in files:
        file.touch()
    assert read("id,image\nA,my images\\é.png; my images\\b.png\n").paths("image") == [files]
    with pytest.raises(InputError, match="line 2, column 'image'.*not there"):
        read("id,image\nA,c.png\n").paths("image")


def test_a_table_over_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(cells, "MAX_ROWS", 3)
    with pytest.raises(InputError, match="over the limit"):
        read(CLEAN)


@given(
    values=st.lists(st.floats(-1e7, 1e7).map(lambda x: round(x, 3)), min_size=1, max_size=6),
    delimiter=st.sampled_from(",;\t"),
    marks=st.sampled_from([".", ",", ".,", ",.", ", "]),
    decimals=st.integers(0, 3),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_numbers_are_read_rightly_or_refused(
    tmp_path_factory, values, delimiter, marks, decimals, encoding
):
    written = [f"{value:,.{decimals}f}" for value in values]
    local = [cell.translate({ord("."): marks[0], ord(","): marks[1:]}) for cell in written]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("é", "x"), *(("a", x) for x in local)])
    file = tmp_path_factory.mktemp("table") / "t.csv"
    file.write_bytes(text.getvalue().encode(encoding))
    # Outside semicolon files, a lone 1.234 has a decimal point by custom.
    custom = {"decimal": "comma"} if marks == ",." and not decimals and delimiter != ";" else {}
    try:
        found = read_table(file, **custom).numbers("x")
    except InputError as error:
        assert "data.decimal" in str(error)
    else:
        assert found.tolist() == [float(cell.replace(",", "")) for cell in written]
