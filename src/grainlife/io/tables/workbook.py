"""One sheet of an xlsx, ods or xls workbook. Calamine reads the first two, and xlrd the last."""

import datetime
import io
import zipfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from grainlife.io.tables.cells import Line, Number, Sheet, as_cell, check_size, name_key
from grainlife.io.tables.workbook_xml import Markup, ods_markup, xlsx_markup
from grainlife.io.text import MAX_FILE_BYTES
from grainlife.problems import InputError, listed, notice, warn

RECALCULATE = (
    "Open the workbook in a spreadsheet program, recalculate it (Ctrl+Alt+F9 in Excel, "
    "Ctrl+Shift+F9 in LibreOffice) and save it."
)


def zipped_sheet(file: Path, wanted: str | None) -> Sheet:
    """The sheet named `wanted` of an xlsx or ods file, or else its one sheet with a table."""
    try:
        with zipfile.ZipFile(file) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
                raise InputError(f"{file} unpacks to over {MAX_FILE_BYTES >> 20} MB. Use Parquet.")
            return _zipped_sheet(file, archive, wanted)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zip, XML and Calamine share no error type for a damaged file
        raise InputError(
            f"{file} is not a readable workbook ({error}). Save it again, as xlsx or CSV."
        ) from error


def _zipped_sheet(file: Path, archive: zipfile.ZipFile, wanted: str | None) -> Sheet:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    # Calamine lays out a full rectangle, and all sheets of an ods file at once: check them first.
    ods = ods_markup(archive) if "content.xml" in archive.namelist() else {}
    check_size(file, 0, sum(_extent(markup) for markup in ods.values()))
    book = CalamineWorkbook.from_filelike(io.BytesIO(file.read_bytes()))

    def read(title: str) -> Sheet:
        markup = ods[title] if ods else xlsx_markup(archive, title)
        check_size(file, markup.last_row, _extent(markup))
        _check_calculated(file, title, markup)
        lines = _lines(book.get_sheet_by_name(title).to_python(skip_empty_area=False), markup)
        return Sheet(lines, None, markup.merged, markup.hidden_rows, markup.hidden_columns)

    visible = {
        sheet.name: sheet.visible == SheetVisibleEnum.Visible
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }
    return _choose_sheet(file, visible, wanted, read)


def _check_calculated(file: Path, title: str, markup: Markup) -> None:
    # LibreOffice keeps the 0 that a program left in each formula, and drops its mark.
    all_zero = markup.formulas == markup.zero_formulas > 1
    if all_zero or (markup.stale and markup.formulas):
        why = "all give 0" if all_zero else "were not calculated when it was saved"
        warn(
            f"The formulas in sheet {title!r} of {file.name} {why}, so their values may be out of "
            f"date. {RECALCULATE}",
            code="stale_formulas",
        )


def _extent(markup: Markup) -> int:
    return markup.last_row * (markup.last_column + 1)


def _lines(rows: Iterable[Sequence[object]], markup: Markup) -> list[Line]:
    cells = {
        number: [_cell(value) for value in row]
        for number, row in enumerate(rows, start=1)
        if row.count("") < len(row)
    }
    for (number, column), cell in markup.special.items():
        row = cells.setdefault(number, [])
        row.extend([""] * (column + 1 - len(row)))
        row[column] = cell
    return [(number, cells[number]) for number in sorted(cells) if any(cells[number])]


def _cell(value: object) -> str:
    # One spelling for a day, whether or not its cell's format shows a time.
    if type(value) is datetime.date:
        value = datetime.datetime.combine(value, datetime.time())
    return as_cell(value)


def binary_sheet(file: Path, wanted: str | None) -> Sheet:
    """The sheet named `wanted` of an xls file, or else its one sheet with a table."""
    import xlrd

    def read(title: str) -> Sheet:
        page = book.sheet_by_name(title)
        check_size(file, page.nrows, page.nrows * page.ncols)
        rows = ([_binary_value(book, cell) for cell in row] for row in page.get_rows())
        return Sheet(
            _lines(rows, Markup()),
            merged=[((r + 1, below), (c, past - 1)) for r, below, c, past in page.merged_cells],
            hidden_rows=[(r + 1, r + 1) for r, row in page.rowinfo_map.items() if row.hidden],
            hidden_columns=[(c, c) for c, column in page.colinfo_map.items() if column.hidden],
        )

    try:
        book = xlrd.open_workbook(
            file_contents=file.read_bytes(),
            formatting_info=True,
            ragged_rows=True,
            logfile=io.StringIO(),
        )
        visible = {page.name: not page.visibility for page in book.sheets()}
        return _choose_sheet(file, visible, wanted, read)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # xlrd has no single error type for a damaged file
        raise InputError(
            f"{file} is a damaged or locked Excel file ({error}). "
            "Save it without a password, as xlsx or CSV."
        ) from error


def _binary_value(book: Any, cell: Any) -> object:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype != xlrd.XL_CELL_DATE:
        return cell.value
    pattern = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
    if pattern.casefold().startswith(("[h", "[m", "[s")):
        return datetime.timedelta(days=cell.value)
    moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
    return moment.time() if cell.value < 1 else moment


def _choose_sheet(
    file: Path, visible: Mapping[str, bool], wanted: str | None, read: Callable[[str], Sheet]
) -> Sheet:
    if wanted is not None:
        alike = [title for title in visible if name_key(title) == name_key(wanted)]
        if not alike:
            raise InputError(
                f"{file} has no sheet {wanted!r}. Set data.sheet to one of: {listed(visible, 30)}."
            )
        return read(wanted if wanted in alike else alike[0])
    used = {title: sheet for title in visible if (sheet := read(title)).lines}
    if len(used) < 2:
        return next(iter(used.values()), Sheet([]))
    tables = [title for title, sheet in used.items() if visible[title] and _holds_a_table(sheet)]
    if len(tables) != 1:
        raise InputError(
            f"{file} has several sheets. Set data.sheet to one of: {listed(used, 30)}."
        )
    notice(
        f"{file.name}: sheet {tables[0]!r} was read. The others are hidden or hold only notes: "
        f"{listed(title for title in used if title != tables[0])}.",
        code="sheet_chosen",
    )
    return used[tables[0]]


def _holds_a_table(sheet: Sheet) -> bool:
    """Whether a sheet holds more than lines of notes: several columns, or one of numbers."""
    numbers = sum(isinstance(cell, Number) for _, row in sheet.lines[:20] for cell in row)
    return numbers >= 3 or any(len(row) - row.count("") > 1 for _, row in sheet.lines)
