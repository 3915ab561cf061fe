"""The one table reader that all tasks share. Cells stay text until a role gives them a type."""

import copy
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from grainlife.io.tables.cells import name_key
from grainlife.io.tables.column_kinds import tell_left_out, why_no_covariate
from grainlife.io.tables.flags import flag_meanings
from grainlife.io.tables.grid import FRAME, Grid, grid_of_frame, read_grid
from grainlife.io.tables.numbers import (
    MARKS,
    is_ambiguous,
    is_blank,
    is_number,
    marks_proved,
    parse_number,
    without_zero_fraction,
)
from grainlife.problems import InputError, check_choice, check_count, listed, notice, suggest, warn


def as_list(value: Any) -> list[str]:
    """A key's one value or several, as text."""
    if value is None:
        return []
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return [str(item) for item in value] if several else [str(value)]


def tell_taken(names: Sequence[str]) -> None:
    """Give the notice for the covariates that were taken unasked."""
    if names:
        notice(
            f"data.covariates was not given, so these were taken: {listed(names, 40)}.",
            code="covariates_taken",
        )


class Table:
    """Rows of a user's file. Each accessor returns clean values or raises `InputError`.

    Args:
        path: the file, for messages and as the base of relative paths.
        grid: its cells.
        decimal: "." or "," for numbers typed as text; None finds out from the cells.
        categorical: columns that hold categories, even if they look like numbers.

    >>> table = table_of_frame(pd.DataFrame({"Stress": [400, "380,5"]}), {})
    >>> table.numbers("stress").tolist()
    [400.0, 380.5]
    """

    def __init__(
        self, path: Path, grid: Grid, *, decimal: str | None, categorical: Sequence[str]
    ) -> None:
        self.path = path
        self._grid = grid
        self._cells = grid.cells
        self._kept = np.arange(len(grid.cells))
        self._decimal = decimal
        self._names = {name_key(name): name for name in grid.cells.columns}
        self._categorical = {self.column(name, "data.categorical") for name in categorical}
        self._marks_in_file: dict[str, str] | None = None

    def __len__(self) -> int:
        return len(self._cells)

    @property
    def columns(self) -> list[str]:
        return list(self._cells.columns)

    @property
    def rows(self) -> np.ndarray:
        """Each kept row's place among the file's data rows, from 1."""
        return self._kept + 1

    def unit(self, name: object) -> str | None:
        """What a row of units gives for a column."""
        return self._grid.units.get(self.column(name))

    def has(self, name: object) -> bool:
        """Whether there is such a column, whatever its letter case and spacing."""
        return name_key(str(name)) in self._names

    def column(self, name: object, key: str | None = None) -> str:
        """The file's own spelling of a column name. `key` is the setting that asked for it."""
        if not self.has(name):
            asked = f" (asked for by {key})" if key else ""
            raise InputError(
                f"{self.path} has no column {str(name)!r}{asked}.{suggest(str(name), self.columns)}"
                f"\nIts columns are: {listed(self.columns, most=30)}."
            )
        return self._names[name_key(str(name))]

    def place(self, position: int, name: str | None = None) -> str:
        """Where a kept row (counted from 0) stands in the file, for a message."""
        unit = "line" if self._grid.delimiter else "row"
        column = f", column {self.column(name)!r}" if name else ""
        return f"{self.path}, {unit} {self._cells.index[position]}{column}"

    def lines(self, rows: np.ndarray) -> str:
        """Where the kept rows of a mask stand in the file, for a message."""
        unit = "line" if self._grid.delimiter else "row"
        numbers = self._cells.index[np.asarray(rows, dtype=bool)]
        return f"{unit}{'s' * (len(numbers) > 1)} {listed(numbers)}"

    def refuse(self, bad: np.ndarray, name: str, problem: str) -> NoReturn:
        """Raise for the first row where `bad` holds. `problem` follows the cell's text."""
        first = int(np.argmax(bad))
        cell = self._cells[self.column(name)].iloc[first]
        others = int(np.sum(bad)) - 1
        more = f" {others} more rows have the same problem." if others else ""
        shown = repr(cell[:60]) if cell else "a blank"
        raise InputError(f"{self.place(first, name)}: {shown} {problem}{more}")

    def require(self, good: np.ndarray, name: str, problem: str) -> None:
        """Refuse the first row where `good` does not hold."""
        if not np.all(good):
            self.refuse(~np.asarray(good), name, problem)

    def keep(self, mask: np.ndarray) -> "Table":
        """The same table with only the rows where `mask` holds."""
        return self._with_rows(self._kept[np.asarray(mask, dtype=bool)])

    def whole(self) -> "Table":
        """The same table with every row of the file."""
        return self._with_rows(np.arange(len(self._grid.cells)))

    def _with_rows(self, places: np.ndarray) -> "Table":
        table = copy.copy(self)
        table._kept, table._cells = places, self._grid.cells.iloc[places]
        return table

    def where(self, conditions: Sequence[str]) -> "Table":
        """Keep rows that match `column:value`; several values of one column are alternatives."""
        wanted: dict[str, list[str]] = {}
        for condition in conditions:
            name, colon, value = condition.partition(":")
            if not colon:
                raise InputError(f"data.where has {condition!r}. Write [column:value].")
            wanted.setdefault(self.column(name, "data.where"), []).append(value)
        table = self
        for name, values in wanted.items():
            table = table.keep(np.any([table.equals(name, value) for value in values], axis=0))
        return table

    def equals(self, name: str, value: str) -> np.ndarray:
        """Rows whose cell is `value` as typed or, if there are none, as a number. Some must be."""
        column = self.column(name)
        cells = self.text(column, blank=True)
        codes, distinct = pd.factorize(cells)
        wanted = name_key(without_zero_fraction(value))
        hits = np.array([name_key(without_zero_fraction(c)) == wanted for c in distinct])[codes]
        number = parse_number(value.strip(), ".")
        equal = hits if np.isnan(number) else self._values(column) == number
        if hits.any() and (others := sorted(set(cells[equal & ~hits]))):
            warn(
                f"In column {column!r}, rows with {listed(others)} were not taken for {value}. "
                f"If they mean the same, add {column}:{others[0]} to data.where.",
                code="spellings_kept_apart",
            )
        if not hits.any() and not equal.any():
            raise InputError(
                f"No row of {self.path} that is still kept has {name} = {value!r}. "
                f"Its values are: {listed(sorted(distinct), most=15)}."
            )
        return hits if hits.any() else equal

    def text(self, name: object, *, blank: bool = False) -> np.ndarray:
        """A column as written, for ids and labels. `blank` allows empty cells."""
        cells = self._cells[self.column(name)].to_numpy(dtype=object)
        if not blank:
            self.require(cells != "", str(name), "is not allowed here. Fill it in.")
        return cells

    def blanks(self, name: object) -> np.ndarray:
        """Rows that are empty or say so, with NA or the like."""
        codes, distinct = pd.factorize(self.text(name, blank=True))
        return np.array([is_blank(cell) for cell in distinct], dtype=bool)[codes]

    def numbers(self, name: object, *, blank: bool = False, strip: str = "") -> np.ndarray:
        """A column as finite floats; NaN for empty cells if `blank` allows them.

        The pattern `strip` is removed from each cell first.
        """
        column = self.column(name)
        values = self._values(column, strip)
        allowed = self.blanks(column) if blank else False
        fix = "Correct it or leave the cell empty." if blank else "Correct it or remove the row."
        self.require(~np.isnan(values) | allowed, column, f"is not a number. {fix}")
        return values

    def flags(self, name: object, *, blank: bool = False) -> np.ndarray:
        """A two-valued column as the words 'yes', 'no', 'failed' and 'lasted' ('' if empty).

        What yes means is for the caller to settle, from the role and the column's name.
        """
        column = self.column(name)
        empty = self.blanks(column) & blank
        cells = self.text(column, blank=True)
        meanings = flag_meanings(set(cells[~empty]))
        flags = np.array([meanings.get(cell) or "" for cell in cells], dtype=object)
        self.require(
            (flags != "") | empty,
            column,
            "is not a known result. Use 1/0, yes/no, true/false, pass/fail or failed/run-out.",
        )
        return flags

    def paths(self, name: object) -> list[list[Path]]:
        """Each row's files, relative to the table. A cell may list several, split by ; or |."""
        folder = self.path.parent
        found = []
        for cell in self.text(name):
            spelled = cell if (folder / cell).exists() else cell.replace("\\", "/")
            parts = [spelled] if (folder / spelled).exists() else re.split(r"\s*[;|]\s*", spelled)
            found.append([folder / part.strip('"') for part in parts if part])
        self.require(
            np.array([bool(files) and all(file.is_file() for file in files) for files in found]),
            str(name),
            f"names a file that is not there. Give paths relative to {folder.resolve()}.",
        )
        return found

    def covariate_names(self, asked: Any, roles: Mapping[str, Any]) -> list[str]:
        """The columns asked for or, for None, those without a role that can serve.

        `roles` maps each key to its column.
        """
        taken = {self.column(name, key): key for key, name in roles.items() if name is not None}
        if asked is None:
            names, counted = [], any(key.endswith("trials") for key in taken.values())
            for name in (name for name in self.columns if name not in taken):
                filled = self.text(name, blank=True)[~self.blanks(name)]
                if reason := why_no_covariate(name, filled, counted=counted):
                    tell_left_out(name, reason)
                else:
                    names.append(name)
            tell_taken(names)
            return names
        return list(dict.fromkeys(self.column(name, "data.covariates") for name in as_list(asked)))

    def covariates(self, names: Sequence[str]) -> pd.DataFrame:
        """Columns as floats or, where they hold text, as categories. Blanks are NaN or None."""
        columns = {
            name: self.categories(name) if self._is_text(name) else self.numbers(name, blank=True)
            for name in map(self.column, names)
        }
        frame = {name: pd.Series(values, dtype=values.dtype) for name, values in columns.items()}
        return pd.DataFrame(frame, index=pd.RangeIndex(len(self)))

    def categories(self, name: object) -> np.ndarray:
        """A column as labels, None where blank. Spellings that differ only in case are one."""
        codes, distinct = pd.factorize(self.text(name, blank=True))
        spelling: dict[str, str] = {}
        for cell in sorted(distinct):
            first = spelling.setdefault(name_key(cell), cell)
            if first != cell and not is_blank(cell):
                notice(
                    f"In column {name!r}, {cell!r} and {first!r} were taken as one category.",
                    code="spellings_joined",
                )
        labels = [None if is_blank(cell) else spelling[name_key(cell)] for cell in distinct]
        return np.array(labels, dtype=object)[codes]

    def _is_text(self, column: str) -> bool:
        if column in self._categorical:
            return True
        cells = self.text(column, blank=True)
        distinct = {cell for cell in set(cells) if not is_blank(cell)}
        words = {cell for cell in distinct if not is_number(cell)}
        with_unit = {
            cell for cell in words if re.fullmatch(r"[<>~]?[-+]?[\d.,]+( \S+|%|°\w?)", cell)
        }
        if words and (words != distinct or words == with_unit):
            self.refuse(
                np.array([cell in words for cell in cells]),
                column,
                "is not a plain number, in a column of numbers. Correct it or leave the cell "
                f"empty. If the column holds categories, set 'data.categorical=[{column}]'.",
            )
        return bool(words) or self._holds_codes(column, distinct)

    def _holds_codes(self, column: str, distinct: set[str]) -> bool:
        """Whether cells that look like numbers are names, as 007 is."""
        padded = sorted(cell for cell in distinct if re.fullmatch(r"0\d+", cell))
        if padded and all(cell.isdigit() for cell in distinct):
            notice(
                f"Column {column!r} holds codes such as {padded[0]}, so it was read as categories.",
                code="codes_as_categories",
            )
            return True
        # Batches or sections are numbered 1.9, 1.10, 1.11.
        twins = sorted(
            c for c in distinct if re.fullmatch(r"\d+\.[1-9]0", c) and c[:-1] in distinct
        )
        if twins:
            warn(
                f"Column {column!r} holds both {twins[0][:-1]} and {twins[0]}, which were read as "
                f"one number. If they are names, set 'data.categorical=[{column}]'.",
                code="names_as_numbers",
            )
        return False

    def _values(self, column: str, strip: str = "") -> np.ndarray:
        """A column's numbers, NaN where there is none. Only cells typed as text are parsed."""
        stored = self._grid.stored.get(column)
        values = np.full(len(self), np.nan) if stored is None else stored[self._kept]
        typed = np.isnan(values)
        codes, distinct = pd.factorize(self.text(column, blank=True)[typed])
        cells = [re.sub(strip, "", cell) for cell in distinct] if strip else list(distinct)
        mark = self._decimal or self._decimal_mark(column, cells)
        values[typed] = np.array([parse_number(cell, mark) for cell in cells], dtype=float)[codes]
        return values

    def _typed_cells(self) -> set[str]:
        found: set[str] = set()
        for name, cells in self._grid.cells.items():
            stored = self._grid.stored.get(str(name))
            found.update(cells if stored is None else cells[np.isnan(stored)])
        return found

    def _decimal_mark(self, column: str, cells: list[str]) -> str:
        """The column's own evidence decides, then the file's, then the format's custom."""
        proved = marks_proved(cells)
        if len(proved) == 2:
            raise InputError(
                f"{self.path}, column {column!r} mixes decimal marks: {proved['.']!r} and "
                f"{proved[',']!r}. Use one mark throughout."
            )
        doubtful = [] if proved else [cell for cell in cells if is_ambiguous(cell)]
        if not doubtful:
            return next(iter(proved), ".")
        delimiter = self._grid.delimiter
        if self._marks_in_file is None:
            self._marks_in_file = marks_proved(self._typed_cells())
        if self._marks_in_file and len(self._marks_in_file) == 1:
            return next(iter(self._marks_in_file))
        commas = [cell for cell in doubtful if "," in cell]
        if not commas and not self._marks_in_file and delimiter != ";":
            return "."
        raise InputError(
            f"{self.path}, column {column!r}: {(commas or doubtful)[0]!r} could hold a decimal "
            "mark or a thousands separator. Set data.decimal=point or data.decimal=comma."
        )


def read_table(
    table: str | Path,
    *,
    where: Sequence[str] = (),
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    categorical: Sequence[str] = (),
    range: str | Sequence[str] | None = None,
    hidden: str | None = None,
) -> Table:
    """Read a CSV, TSV, xlsx, xls, ods or Parquet file. The options are `data.` keys.

    Args:
        table: the file.
        where: `column:value` conditions on the rows to keep.
        sheet: the sheet of a workbook.
        header_row: the line of the column names, from 1.
        encoding: the code page of a text file.
        decimal: `point` or `comma`, for numbers typed as text.
        categorical: columns that hold categories, even if they look like numbers.
        range: the table's cells, such as `A3:D20`; several ranges are read as one table.
        hidden: `use` or `skip` hidden rows and columns; None uses them, with a warning.
    """
    grid = read_grid(
        table,
        sheet=None if sheet is None else str(sheet),
        header_row=None if header_row is None else check_count("data.header_row", header_row),
        encoding=None if encoding is None else str(encoding),
        ranges=as_list(range),
        hidden=None if hidden is None else check_choice("data.hidden", hidden, ("use", "skip")),
    )
    path, mark = Path(table).expanduser(), _mark(decimal)
    return Table(path, grid, decimal=mark, categorical=as_list(categorical)).where(as_list(where))


def _mark(decimal: str | None) -> str | None:
    return None if decimal is None else MARKS[check_choice("data.decimal", decimal, MARKS)]


def table_from(data: Mapping[Any, Any]) -> Table:
    """Read the table that a config's `data` section describes."""
    keys = ("where", "sheet", "header_row", "encoding", "decimal", "categorical", "range", "hidden")
    return read_table(data["table"], **{key: data[key] for key in keys if key in data})


def table_of_frame(frame: pd.DataFrame, data: Mapping[Any, Any]) -> Table:
    """A data frame, read as a file would be. Image paths are relative to the working folder."""
    typed = [str(name) for name, dtype in frame.dtypes.items() if dtype == "category"]
    categorical = [*typed, *as_list(data.get("categorical"))]
    grid = grid_of_frame(frame, as_list(data.get("range")))
    table = Table(FRAME, grid, decimal=_mark(data.get("decimal")), categorical=categorical)
    return table.where(as_list(data.get("where")))
