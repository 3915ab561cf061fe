"""One sheet, written as xlsx, xls and ods, must read the same."""

import datetime
import random
import tracemalloc
import zipfile
from dataclasses import dataclass, field

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from grainlife import GrainlifeWarning, InputError
from grainlife.io.tables.ranges import column_letters
from grainlife.io.tables.table import read_table, table_of_frame
from grainlife.problems import collected

pytestmark = pytest.mark.filterwarnings("ignore::grainlife.GrainlifeNotice")


@dataclass
class Page:
    """Rows and columns count from 0. A merge is (top, bottom, left, right)."""

    rows: list
    merged: list = field(default_factory=list)
    hidden_rows: list = field(default_factory=list)
    hidden_columns: list = field(default_factory=list)

    def cells(self):
        for r, row in enumerate(self.rows):
            yield from ((r, c, value) for c, value in enumerate(row) if value is not None)


def write_xlsx(file, pages):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, page in pages.items():
        sheet = book.create_sheet(title)
        for r, c, value in page.cells():
            sheet.cell(r + 1, c + 1, value)
        for top, bottom, left, right in page.merged:
            corners = f"{column_letters(left)}{top + 1}:{column_letters(right)}{bottom + 1}"
            sheet.merged_cells.add(corners)
        for r in page.hidden_rows:
            sheet.row_dimensions[r + 1].hidden = True
        for c in page.hidden_columns:
            sheet.column_dimensions[column_letters(c)].hidden = True
    book.save(file)


def write_xls(file, pages):
    book = xlwt.Workbook()
    for title, page in pages.items():
        sheet = book.add_sheet(title, cell_overwrite_ok=True)
        for r, c, value in page.cells():
            dated = isinstance(value, datetime.date)
            sheet.write(r, c, value, xlwt.easyxf(num_format_str="DD/MM/YY" if dated else "General"))
        sheet.merged_ranges.extend(page.merged)
        for r in page.hidden_rows:
            sheet.row(r).hidden = True
        for c in page.hidden_columns:
            sheet.col(c).hidden = True
    book.save(file)


def ods_cell(value, span):
    if value is None:
        return f"<table:table-cell {span}/>"
    kind = f'"float" office:value="{value}"'
    if isinstance(value, datetime.date):
        kind = f'"date" office:date-value="{value}"'
    elif isinstance(value, str):
        kind = '"string"'
    shown = f"<text:p>{str(value).replace('>', '&gt;')}</text:p>"
    return f"<table:table-cell {span} office:value-type={kind}>{shown}</table:table-cell>"


def write_ods(file, pages, tail=""):
    hide, body = 'table:visibility="collapse"', ""
    spanned = 'table:number-rows-spanned="{}" table:number-columns-spanned="{}"'
    for title, page in pages.items():
        spans = {(t, c): spanned.format(b - t + 1, r - c + 1) for t, b, c, r in page.merged}
        body += f'<table:table table:name="{title}">'
        for c in range(max(map(len, page.rows))):
            body += f"<table:table-column {hide * (c in page.hidden_columns)}/>"
        for r, row in enumerate(page.rows):
            cells = (ods_cell(x, spans.get((r, c), "")) for c, x in enumerate(row or [None]))
            body += f"<table:table-row {hide * (r in page.hidden_rows)}>{''.join(cells)}"
            body += "</table:table-row>"
        body += f"{tail}</table:table>"
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>{body}"
            "</office:spreadsheet></office:body></office:document-content>",
        )


WRITERS = {"xlsx": write_xlsx, "xls": write_xls, "ods": write_ods}


@pytest.fixture(params=WRITERS)
def save(request, tmp_path):
    def save(pages):
        file = tmp_path / f"t.{request.param}"
        WRITERS[request.param](file, pages if isinstance(pages, dict) else {"Tests": pages})
        return file

    return save


def edit_xml(file, member, *replacements):
    with zipfile.ZipFile(file) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    for old, new in replacements:
        assert old in members[member]
        members[member] = members[member].replace(old, new)
    with zipfile.ZipFile(file, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)


def test_merged_cells_hold_their_value_throughout(save):
    rows = [["stress", "life"], [300, 911], [None, 807], [999, 733], [400, 95], [None, 61]]
    file = save(Page(rows, merged=[(1, 3, 0, 0)]))
    np.testing.assert_array_equal(
        read_table(file).numbers("stress", blank=True), [300, 300, 300, 400, np.nan]
    )
    assert read_table(file, where=["stress:300"]).numbers("life").tolist() == [911, 807, 733]
    assert read_table(file, range="A1:B3").numbers("stress").tolist() == [300, 300]


def test_merges_that_only_shape_the_page_add_no_row_or_column(save):
    rows = [
        ["Fatigue tests"],
        ["id", "Load", None, "life"],
        [None, "stress", "R"],
        ["A", 300, 0.1, 911],
        [],
        ["B", 400, 0.5, 95],
    ]
    merged = [(0, 0, 0, 4), (1, 2, 0, 0), (1, 1, 1, 2), (1, 2, 3, 4), (5, 5, 3, 4)]
    table = read_table(save(Page(rows, merged + [(3, 4, c, c) for c in range(4)])))
    assert table.columns == ["id", "stress", "R", "life"]
    assert table.numbers("life").tolist() == [911, 95]


def test_hidden_rows_and_columns_are_named(save):
    rows = [["stress", "old", "life"], [300, 1, 911], [300, 2, 12], [400, 3, 95]]
    file = save(Page(rows, hidden_rows=[2], hidden_columns=[1]))
    with pytest.warns(GrainlifeWarning, match="hides row 3 and column old.*data.hidden=skip"):
        assert len(read_table(file)) == 3
    skipped = read_table(file, hidden="skip")
    assert skipped.columns == ["stress", "life"] and skipped.numbers("life").tolist() == [911, 95]
    with collected() as heard:
        assert len(read_table(file, hidden="use")) == 3
    assert not heard.warnings


@pytest.mark.parametrize("decimal", [None, "comma"])
def test_a_stored_number_is_never_parsed_again(save, tmp_path, decimal):
    values = [1.125, 2.375, "2,5"]
    table = read_table(save(Page([["d"], *([x] for x in values)])), decimal=decimal)
    frame = table_of_frame(pd.DataFrame({"d": values}), {"decimal": decimal})
    for found in (table, frame):
        assert found.numbers("d").tolist() == [1.125, 2.375, 2.5]
        assert found.where(["d:2.3750"]).rows.tolist() == [2]
    pd.DataFrame({"d": values[:2]}).to_parquet(tmp_path / "t.parquet")
    assert read_table(tmp_path / "t.parquet", decimal=decimal).numbers("d")[0] == 1.125


def test_sheet_names_stay_text(save):
    titles = ["1.1", "1.10", "2024_01", "007", "7"]
    file = save({title: Page([["from", "t"], [f"sheet {title}", 1]]) for title in titles})
    for title in titles:
        assert read_table(file, sheet=title).text("from")[0] == f"sheet {title}"


def test_stored_dates_read_alike(save):
    table = read_table(save(Page([["on"], [datetime.date(2024, 2, 1)]])))
    assert table.text("on")[0] == "2024-02-01 00:00:00"


def test_durations_are_hours(tmp_path):
    spans = [datetime.timedelta(hours=410.5), datetime.timedelta(hours=6)]
    write_xlsx(tmp_path / "t.xlsx", {"a": Page([["t"], *([span] for span in spans)])})
    assert read_table(tmp_path / "t.xlsx").numbers("t").tolist() == [410.5, 6]
    assert table_of_frame(pd.DataFrame({"t": spans}), {}).numbers("t").tolist() == [410.5, 6]


def test_formulas_count_only_once_calculated(tmp_path):
    file, sheet = tmp_path / "t.xlsx", "xl/worksheets/sheet1.xml"
    write_xlsx(file, {"a": Page([["a", "b"], [5, "=A2-5"]])})
    with zipfile.ZipFile(file) as archive:
        empty = next(v for v in ("<v />", "<v/>", "<v></v>") if v in archive.read(sheet).decode())
    edit_xml(file, sheet, (empty, "<v>0</v>"))
    with pytest.raises(InputError, match="row 2: the formula =A2-5 in column 'b' was never"):
        read_table(file)
    assert read_table(file, range="A:A").numbers("a") == [5]
    edit_xml(file, "xl/workbook.xml", ('fullCalcOnLoad="1"', 'calcOnSave="1"'))
    assert read_table(file).numbers("b") == [0]
    edit_xml(file, "xl/workbook.xml", ('calcOnSave="1"', 'calcOnSave="0" calcMode="manual"'))
    with pytest.warns(GrainlifeWarning, match="out of date"):
        read_table(file)


def test_an_ods_formula_without_a_value_is_refused(tmp_path):
    write_ods(tmp_path / "t.ods", {"a": Page([["a", "b"], [5, None]])})
    edit_xml(tmp_path / "t.ods", "content.xml", ("cell />", 'cell table:formula="of:=1+2"/>'))
    with pytest.raises(InputError, match=r"formula =1\+2"):
        read_table(tmp_path / "t.ods")
    edit_xml(tmp_path / "t.ods", "content.xml", ('2"/>', '2"><text:p/></table:table-cell>'))
    assert read_table(tmp_path / "t.ods").blanks("b").all()


def test_formulas_that_all_give_zero_are_suspected(tmp_path):
    write_ods(tmp_path / "t.ods", {"a": Page([["a", "b"], [5, 0], [6, 0]])})
    edit_xml(tmp_path / "t.ods", "content.xml", ('value="0"', 'value="0" table:formula="of:=1+2"'))
    with pytest.warns(GrainlifeWarning, match="all give 0"):
        read_table(tmp_path / "t.ods")


def test_an_error_is_not_a_blank(tmp_path):
    write_xlsx(tmp_path / "t.xlsx", {"a": Page([["a", "b"], [5, 1], [6, "#DIV/0!"]])})
    with pytest.raises(InputError, match="row 3, column 'b': '#DIV/0!'"):
        read_table(tmp_path / "t.xlsx").covariates(["b"])


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_huge_merged_and_hidden_areas_cost_no_memory(tmp_path, kind):
    file, page = tmp_path / f"t.{kind}", Page([["stress", "life"], [300, 911], [None, 807]])
    if kind == "xlsx":
        write_xlsx(file, {"a": page})
        merges = '<mergeCell ref="A2:A1048576"/><mergeCell ref="D1:XFD1048576"/>'
        edit_xml(
            file,
            "xl/worksheets/sheet1.xml",
            ("</sheetData>", f"</sheetData><mergeCells>{merges}</mergeCells>"),
            ("<sheetData>", '<cols><col min="3" max="16384" hidden="1"/></cols><sheetData>'),
        )
    else:
        page.merged = [(1, 1_048_575, 0, 0)]
        tail = (
            '<table:table-row table:visibility="collapse" table:number-rows-repeated="1048573">'
            '<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
        )
        write_ods(file, {"a": page}, tail)
    read_table(file)  # so that imports are not counted
    tracemalloc.start()
    table = read_table(file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert table.numbers("stress").tolist() == [300, 300] and peak < 2**21


def test_a_far_cell_is_refused_before_the_sheet_is_laid_out(tmp_path):
    write_xlsx(tmp_path / "t.xlsx", {"a": Page([["a"], [5]])})
    edit_xml(tmp_path / "t.xlsx", "xl/worksheets/sheet1.xml", ('r="A2"', 'r="XFD1048576"'))
    with pytest.raises(InputError, match="over the limit"):
        read_table(tmp_path / "t.xlsx")


def random_page(rng):
    """A lab's sheet, and the stresses and lives of the tests that it shows."""
    top, left = rng.randrange(3), rng.randrange(3)
    page, tests = Page([[] for _ in range(top)]), []

    def add(*cells):
        page.rows.append([None] * left + list(cells))
        return len(page.rows) - 1

    if rng.random() < 0.5:
        title = add("Rotating bending, March")
        page.merged += [(title, title, left, left + 2)] * rng.randrange(2)
    add("id", "stress", "life")
    if rng.random() < 0.5:
        add(None, *rng.choice([("[MPa]", "[cycles]"), ("N/mm²", "h"), ("(ksi)", "-")]))
    subtotals, merge = rng.random() < 0.3, rng.random() < 0.5
    for stress in rng.sample([300, 342.125, 380, 1.125], rng.randint(2, 4)):
        lives = [rng.randrange(10**4, 10**7) for _ in range(rng.randint(2, 4))]
        for i, life in enumerate(lives):
            note = [None] * rng.randrange(2) + ["grip slip"] if rng.random() < 0.15 else []
            typed = str(life) if rng.random() < 0.1 else life
            row = add(f"S{len(page.rows)}", None if merge and i else stress, typed, *note)
            if tests and rng.random() < 0.1:
                page.hidden_rows.append(row)
            else:
                tests.append((stress, life))
        page.merged += [(row - len(lives) + 1, row, left + 1, left + 1)] * merge
        if subtotals:
            add("Mean", None, round(sum(lives) / len(lives)))
        if rng.random() < 0.2:
            add()
    if rng.random() < 0.5:
        add(rng.choice(["Total", "Sum:", "AVERAGE"]), None, rng.randrange(10**7))
    if rng.random() < 0.5:
        add()
        add("All tests at room temperature")
    return page, tests


def test_random_layouts_give_exactly_the_tests_shown(save):
    for seed in range(40):
        page, tests = random_page(random.Random(seed))
        with collected() as heard:
            table = read_table(save(page), hidden="skip")
        found = list(zip(table.numbers("stress"), table.numbers("life"), strict=True))
        assert (found, table.columns) == (tests, ["id", "stress", "life"]), seed
        assert not heard.warnings, seed
