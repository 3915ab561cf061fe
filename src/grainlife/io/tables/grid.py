"""Turn a CSV, TSV, xlsx or Parquet file into named columns of text, by line number."""

import csv
import io
import itertools
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from grainlife.io.text import MAX_FILE_BYTES, check_file, read_text
from grainlife.problems import InputError, listed, notice

MAX_ROWS = 2_000_000
MAX_CELLS = 25_000_000
_SAMPLE_LINES = 200

Line = tuple[int, list[str]]


@dataclass(frozen=True)
class Grid:
    cells: pd.DataFrame
    """Trimmed text, indexed by the line (or sheet row) of the file."""
    delimiter: str | None
    """None where the file stores numbers as numbers."""


def read_grid(
    path: str | Path,
    *,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
) -> Grid:
    file = check_file(path)
    with file.open("rb") as stream:
        magic = stream.read(4)
    if magic == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{file} is an old or locked Excel file. Save it as xlsx or CSV.")
    delimiter = None
    if magic == b"PAR1":
        lines, header_row = _parquet_lines(file), 0
    elif magic == b"PK\x03\x04":
        lines = _workbook_lines(file, sheet)
    else:
        text = read_text(file, encoding=encoding)
        delimiter, lines = _delimited_lines(file, text)
    filled = _filled(file, lines)
    return Grid(_name_columns(file, filled, header_row, ragged=delimiter is None), delimiter)


def grid_of_frame(frame: pd.DataFrame) -> Grid:
    """The cells of a data frame, with its rows numbered from 1."""
    names = [tidy(str(name)) for name in frame.columns]
    if len(set(map(name_key, names))) < len(names):
        raise InputError("Two columns of the data frame have one name. Rename one.")
    if not len(frame):
        raise InputError("The data frame has no rows. Add the rows.")
    values = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = [[tidy(_as_text(value)) for value in row] for row in values]
    return Grid(pd.DataFrame(rows, range(1, len(rows) + 1), names, dtype=object), None)


def tidy(text: str) -> str:
    """Drop the invisible differences between two spellings of one word."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\u200b", "").replace("\xa0", " ")
    return text.strip()


def name_key(name: str) -> str:
    """What two spellings of one column name share."""
    return " ".join(tidy(name).casefold().split())


def _check_size(file: Path, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(
            f"{file} is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. "
            "Keep only the rows and columns that you need, or use the Python API."
        )


def _filled(file: Path, lines: Iterable[Line]) -> list[Line]:
    kept, cells = [], 0
    for number, row in lines:
        cells += len(row)
        _check_size(file, number, cells)
        row = [tidy(cell) for cell in row]
        if any(row):
            kept.append((number, row))
    if not kept:
        raise InputError(f"{file} holds no table. Give a row of column names, then the rows.")
    return kept


def _delimited_lines(file: Path, text: str) -> tuple[str, Iterator[Line]]:
    declared = re.match(r'"?sep=(.)"?(?=[\r\n])', text, flags=re.IGNORECASE)
    if declared:
        text = text[declared.end() :]
    delimiter = declared[1] if declared else _find_delimiter(text)
    _check_size(file, text.count("\n"), text.count(delimiter))

    def lines() -> Iterator[Line]:
        reader = _reader(text, delimiter)
        start = 1
        try:
            for row in reader:
                if len(row) > 1 and any("\n" in cell and delimiter in cell for cell in row):
                    _check_no_swallowed_rows(file, start, row, delimiter)
                yield start, row
                start = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{file}, line {start}: {error}. Check its quotes.") from error

    return delimiter, lines()


def _check_no_swallowed_rows(file: Path, line: int, row: list[str], delimiter: str) -> None:
    """An unclosed quote makes one cell of the rows after it, which would vanish unseen."""
    for cell in row:
        if "\n" in cell and cell.count(delimiter) >= len(row) - 1:
            raise InputError(
                f"{file}, line {line}: a quote opens here and takes in the rows below. "
                "Close or remove it."
            )


def _reader(text: str, delimiter: str) -> "csv._reader.Reader":  # type: ignore[name-defined]
    return csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)


def _find_delimiter(text: str) -> str:
    """The mark that splits most lines alike. Commas lose ties: they may be decimal marks."""

    def lines_alike(delimiter: str) -> int:
        try:
            rows = itertools.islice(_reader(text[: 2**22], delimiter), _SAMPLE_LINES)
            widths = Counter(len(row) for row in rows if len(row) > 1)
        except csv.Error:
            return 0
        return max(widths.values(), default=0)

    best = max("\t;|,", key=lines_alike)
    return best if lines_alike(best) else ","


def _as_text(value: object) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return str(value)


def _workbook_lines(file: Path, sheet: str | None) -> Iterator[Line]:
    import openpyxl

    try:
        with zipfile.ZipFile(file) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
                raise InputError(f"{file} unpacks to over {MAX_FILE_BYTES >> 20} MB. Use Parquet.")
        with file.open("rb") as stream:
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            sheets = {page.title: page for page in book.worksheets}
            for page in sheets.values():
                page.reset_dimensions()  # some programs record a wrong size
            page = sheets[_choose_sheet(file, sheets, sheet)]
            formulas = openpyxl.load_workbook(stream, read_only=True)[page.title]
            formulas.reset_dimensions()
            rows = zip(page.values, formulas.values, strict=True)
            for number, (row, written) in enumerate(rows, start=1):
                if any(a is None and b and b != '=""' for a, b in zip(row, written, strict=False)):
                    _check_calculated(file, page, number, written)
                yield number, [_as_text(value) for value in row]
    except InputError:
        raise
    except Exception as error:  # openpyxl has no single error type for a damaged file
        raise InputError(f"{file} is not a readable workbook ({error}). Save it again.") from error


def _check_calculated(file: Path, page: object, number: int, written: tuple[object, ...]) -> None:
    """A formula that was never calculated reads as a blank; one that gave '' is typed as text."""
    row = next(page.iter_rows(min_row=number, max_row=number))  # type: ignore[attr-defined]
    for cell, formula in zip(row, written, strict=False):
        if cell.value is None and formula and cell.data_type == "n":
            raise InputError(
                f"{file}, row {number}: the formula {formula} has no saved value. "
                "Open the workbook in a spreadsheet program and save it."
            )


def _choose_sheet(file: Path, sheets: dict, wanted: str | None) -> str:
    if wanted is not None:
        for title in sheets:
            if name_key(title) == name_key(wanted):
                return title
        raise InputError(f"{file} has no sheet {wanted!r}. Set data.sheet to: {listed(sheets)}.")
    used = [
        title
        for title, page in sheets.items()
        if any(any(value is not None for value in row) for row in page.values)
    ]
    if len(used) < 2:
        return used[0] if used else next(iter(sheets))
    tables = [title for title in used if _has_columns(sheets[title].values)]
    if len(tables) != 1:
        raise InputError(f"{file} has several sheets. Set data.sheet to one of: {listed(used)}.")
    notice(f"{file.name}: only sheet {tables[0]!r} has several columns, so it was read.")
    return tables[0]


def _has_columns(rows: Iterable[tuple[object, ...]]) -> bool:
    """Whether a sheet holds more than lines of notes."""
    return any(sum(value is not None for value in row) > 1 for row in rows)


def _parquet_lines(file: Path) -> Iterator[Line]:
    import pyarrow
    import pyarrow.parquet

    try:
        source = pyarrow.parquet.ParquetFile(file)
        facts = source.metadata
        _check_size(file, facts.num_rows, facts.num_rows * facts.num_columns)
        unpacked = sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups))
        if unpacked > MAX_FILE_BYTES:
            raise InputError(f"{file} unpacks to over {MAX_FILE_BYTES >> 20} MB. Split it.")
        names = [name for name in source.schema_arrow.names if not name.startswith("__index_")]
        yield 0, names
        numbers = itertools.count(1)
        for batch in source.iter_batches(columns=names):
            for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                yield next(numbers), [_as_text(value) for value in row]
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{file} is not readable Parquet ({error}). Save it again.") from error


def _find_header(lines: list[Line]) -> int:
    """The first line that fills every column in use, so that titles above it are passed over."""
    sample = [row for _, row in lines[:_SAMPLE_LINES]]
    counts = Counter(column for row in sample for column, cell in enumerate(row) if cell)
    in_use = {column for column, count in counts.items() if 2 * count > len(sample)}
    for position, row in enumerate(sample):
        filled = {column for column, cell in enumerate(row) if cell}
        # The first column may be an index that pandas or R saved without a name.
        if filled >= in_use - {0} and len(filled) >= min(len(counts), 2):
            return position
    return 0


def _name_columns(
    file: Path, lines: list[Line], header_row: int | None, *, ragged: bool
) -> pd.DataFrame:
    numbers = [number for number, _ in lines]
    if header_row is not None and header_row not in numbers:
        raise InputError(f"{file} has nothing on line {header_row}. Correct data.header_row.")
    position = _find_header(lines) if header_row is None else numbers.index(header_row)
    line, header = lines[position]
    body = lines[position + 1 :]
    named = [column for column, name in enumerate(header) if name]
    names = [header[column] for column in named]
    if header_row is None:
        _check_header(file, line, names, above=position)
    repeated = [key for key, count in Counter(map(name_key, names)).items() if count > 1]
    if repeated:
        raise InputError(f"{file}, line {line}: two columns are named {repeated[0]!r}. Rename one.")
    if not body:
        raise InputError(f"{file} has column names and no rows. Add the rows.")
    width = named[-1] + 1
    unnamed = [column for column in range(1, width) if not header[column]]
    for number, row in body:
        if any(row[width:]) or (len(row) < width and not ragged):
            raise InputError(
                f"{file}, line {number} has {len(row)} cells, and line {line} names {width} "
                "columns. Give every row one cell for each column, quote cells that hold the "
                "separator, and remove notes or totals below the table."
            )
        row.extend([""] * (width - len(row)))
        if any(row[column] for column in unnamed):
            raise InputError(
                f"{file}, line {number}: a value stands under no name. Name its column."
            )
    rows = [[row[column] for column in named] for _, row in body]
    return pd.DataFrame(rows, index=numbers[position + 1 :], columns=names, dtype=object)


def _check_header(file: Path, line: int, names: list[str], above: int) -> None:
    numeric = sum(bool(re.fullmatch(r"[-+]?\d[\d.,]*([eE][-+]?\d+)?", name)) for name in names)
    if 2 * numeric > len(names) or (numeric and above):
        raise InputError(
            f"{file}, line {line} holds numbers where column names were expected. Name every "
            "column in one row above the data, or set data.header_row to the line of the names."
        )
    if above:
        notice(f"{file.name}: the column names are on line {line}; the text above was left out.")
