"""CSV and its kin: text with commas, semicolons, tabs or bars between the cells."""

import csv
import io
import itertools
import re
from collections import Counter
from pathlib import Path

from grainlife.io.tables.cells import Sheet, check_size, tidy
from grainlife.problems import InputError

_SAMPLE_LINES = 200


def delimited_sheet(file: Path, text: str) -> Sheet:
    """The cells of `text`, which was read from `file`."""
    declared = re.match(r'"?sep=(.)"?(?=[\r\n])', text, flags=re.IGNORECASE)
    if declared:
        text = text[declared.end() :]
    delimiter = declared[1] if declared else _find_delimiter(text)
    check_size(file, max(text.count("\n"), text.count("\r")), text.count(delimiter))
    reader, lines, start = _reader(text, delimiter), [], 1
    try:
        for row in reader:
            if reader.line_num > start or (row and "\n" in row[-1]):
                _check_no_swallowed_rows(file, start, row, delimiter)
            cells = [tidy(cell) for cell in row]
            if any(cells):
                lines.append((start, cells))
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{file}, line {start}: {error}. Check its quotes.") from error
    return Sheet(lines, delimiter)


def _check_no_swallowed_rows(file: Path, line: int, row: list[str], delimiter: str) -> None:
    """An unclosed quote makes one cell of the rows after it, which would vanish unseen."""
    for cell in row:
        if "\n" in cell and cell.count(delimiter) >= len(row) - 1 > 0:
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
