"""Find the table in a sheet as a lab typed it, and say what was left out."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NoReturn

from grainlife.io.tables.cells import Line, check_size, name_key
from grainlife.io.tables.flags import mentions_run_out
from grainlife.io.tables.numbers import is_blank
from grainlife.io.tables.ranges import Area, column_letters
from grainlife.io.tables.row_kinds import (
    SAMPLE_LINES,
    is_figure,
    is_unit,
    is_units_row,
    numeric_columns,
)
from grainlife.io.tables.summaries import summary_rows
from grainlife.problems import InputError, listed, notice, warn


@dataclass(frozen=True)
class Block:
    """One table of a sheet.

    Args:
        names: the column names.
        columns: where each stands in the sheet, from 0.
        body: the rows, each with one cell for each name.
        units: what a row of units gives for each name.
    """

    names: list[str]
    columns: list[int]
    body: list[Line]
    units: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Layout:
    """A file's lines, in which tables are looked for.

    Args:
        file: the file, for messages.
        lines: the lines that hold something.
        delimited: whether it is text, in which a line with too many cells is a mistake.
        spilled: for a row's number, the columns that only continue a merged cell.
    """

    file: Path
    lines: list[Line]
    delimited: bool = False
    spilled: Mapping[int, set[int]] = field(default_factory=dict)

    @property
    def unit(self) -> str:
        return "line" if self.delimited else "row"

    def block(
        self, area: Area | None, header_row: int | None = None, names: Sequence[str] = ()
    ) -> Block:
        """The table in `area`, or in the whole sheet. `names` serve if the area has none."""
        lines = self.lines if area is None else self._inside(area)
        if area and names and any(map(is_figure, lines[0][1])) and lines[0][1] != list(names):
            lines = [(area.top - 1, [""] * area.left + list(names)), *lines]
            header_row = area.top - 1
        position = self._header_position(lines, header_row)
        header, body = lines[position], lines[position + 1 :]
        if not body:
            raise InputError(f"{self.file} has column names and no rows. Add the rows.")
        block, short = self._named_columns(header, body, area)
        block = without_units(self.file, block, self.unit)
        block = self._one_table(block, header[0], short)
        block = without_summaries(self.file, block, self.unit)
        self._check_last_rows(block, header[0])
        for number, _ in block.body if short else []:
            if number in short:
                self._refuse_width(number, short[number], header[0], block)
        return block

    def title_above(self, area: Area) -> str:
        """The one cell on the first line of an area, or just above it; empty if there is none."""
        near = [line for line in self.lines if area.top - 2 <= line[0] <= area.top]
        for number, row in reversed(near):
            own = [row[c] for c in self._own((number, row)) if area.left <= c <= area.right]
            if len(own) == 1 and area.right > area.left:
                return str(own[0])
            if own and number < area.top:
                break
        return ""

    def _inside(self, area: Area) -> list[Line]:
        cut = [
            (number, [""] * area.left + row[area.left : area.right + 1])
            for number, row in self.lines
            if area.top <= number <= area.bottom + 1
        ]
        lines = [(number, row) for number, row in cut if any(row)]
        if lines and lines[-1][0] > area.bottom:
            below = lines.pop()[1]
            if lines and list(map(is_figure, below)) == list(map(is_figure, lines[-1][1])):
                notice(
                    f"{self.file.name}: the table goes on below data.range={area}.",
                    code="rows_outside_range",
                )
        if not lines:
            raise InputError(f"{self.file} has nothing in {area}. Correct data.range.")
        return lines

    def _own(self, line: Line) -> list[int]:
        """The columns in which a line has a value of its own."""
        spilled = self.spilled.get(line[0], ())
        return [column for column, cell in enumerate(line[1]) if cell and column not in spilled]

    def _header_position(self, lines: list[Line], header_row: int | None) -> int:
        if header_row is not None:
            numbers = [number for number, _ in lines]
            if header_row not in numbers:
                raise InputError(
                    f"{self.file} has nothing on {self.unit} {header_row}. Correct data.header_row."
                )
            return numbers.index(header_row)
        position = _past_particulars(lines, self._first_full_line(lines))
        number, row = lines[position]
        names = [row[column] for column in self._own(lines[position])]
        numeric = sum(bool(re.fullmatch(r"[-+]?\d[\d.,]*([eE][-+]?\d+)?", name)) for name in names)
        if 2 * numeric > len(names) or (numeric and position):
            raise InputError(
                f"{self.file}, {self.unit} {number} holds numbers where column names were "
                f"expected. Set data.header_row to the {self.unit} of the names, or data.range to "
                "the table's cells, as in data.range=A3:D20. If it has no names, add a row of them."
            )
        if position:
            notice(
                f"{self.file.name}: the column names are on {self.unit} {number}; the text above "
                "was left out.",
                code="title_left_out",
            )
        return position

    def _first_full_line(self, lines: list[Line]) -> int:
        """The first line that names every column in use, so that titles are passed over."""
        sample = [set(self._own(line)) for line in lines[:SAMPLE_LINES]]
        counts = Counter(column for filled in sample for column in filled)
        in_use = {column for column, count in counts.items() if 2 * count > len(sample)}
        # The first column may be an index that pandas or R saved without a name.
        in_use -= {0}
        widest = None
        for position, filled in enumerate(sample):
            figures = any(is_figure(lines[position][1][column]) for column in filled)
            if filled >= in_use and len(filled) >= min(len(counts), 2):
                # Rows of data can be wider than the names, with notes in their margin.
                return widest if figures and widest is not None else position
            most = len(sample[widest]) if widest is not None else max(len(in_use) // 2, 1)
            if not figures and len(filled) > most:
                widest = position
        return 0

    def _named_columns(
        self, header: Line, body: list[Line], area: Area | None
    ) -> tuple[Block, dict[int, int]]:
        """The cells under a name, and the width of each line of text that has too few."""
        line, names = header
        named = self._own(header)
        self._check_names(header, body, named)
        short: dict[int, int] = {}
        stray: dict[int, dict[int, str]] = {}
        width, taken = max(len(row) for _, row in (header, *body)), set(named)
        check_size(self.file, len(body), len(body) * width)
        unnamed = [column for column in range(1, width) if column not in taken]
        block = Block([str(names[column]) for column in named], named, body)
        for number, row in body:
            if self.delimited and len(row) <= named[-1]:
                short[number] = len(row)
            if self.delimited and area is None and any(row[len(names) :]):
                self._refuse_width(number, len(row), line, block)
            row.extend([""] * (width - len(row)))
            for column in unnamed:
                if row[column] and column not in self.spilled.get(number, ()):
                    stray.setdefault(column, {})[number] = row[column]
        kept = [c for c, cells in stray.items() if self._is_data(c, cells, block, line, area)]
        columns = sorted(named + kept)
        names = [f"column_{column_letters(c)}" if c in kept else str(names[c]) for c in columns]
        if columns != list(range(width)):
            rows = ((number, [row[column] for column in columns]) for number, row in body)
            body = [(number, row) for number, row in rows if any(row)]
        if not body:
            raise InputError(f"{self.file} has column names and no rows. Add the rows.")
        return Block(names, columns, body), short

    def _is_data(
        self, column: int, cells: dict[int, str], block: Block, line: int, area: Area | None
    ) -> bool:
        """Whether a column without a name is read. Notes in the margin are named and left out."""
        letters, figures = column_letters(column), any(map(is_figure, cells.values()))
        touches = column - 1 in block.columns or column + 1 in block.columns
        if (area and figures) or any(map(mentions_run_out, cells.values())):
            notice(
                f"{self.file.name}: column {letters} has no name, so it is column_{letters}.",
                code="unnamed_column",
            )
            return True
        if figures and touches:
            whole = Area(line, block.body[-1][0], block.columns[0], block.columns[-1])
            wider = replace(whole, left=min(whole.left, column), right=max(whole.right, column))
            without = f", or data.range={whole} to leave it out" if wider != whole else ""
            raise InputError(
                f"{self.file}, {self.unit} {min(cells)}: a value stands under no name, in column "
                f"{letters}. Set data.range={wider} to read it as column_{letters}{without}."
            )
        notes = [f"{letters}{number} {cell[:40]!r}" for number, cell in cells.items()]
        notice(
            f"{self.file.name}: notes beside the table were left out: {listed(notes, 5)}.",
            code="notes_left_out",
        )
        return False

    def _check_names(self, header: Line, body: list[Line], named: list[int]) -> None:
        """Refuse a name that stands twice, as in tables side by side."""
        line, names = header
        keys = [name_key(names[column]) for column in named]
        after_gap = [c for c, before in zip(named[1:], named, strict=False) if c > before + 1]
        repeated = [key for key, count in Counter(keys).items() if count > 1]
        if not repeated and not after_gap:
            return
        again = [column for column, key in zip(named, keys, strict=True) if key == keys[0]]
        starts = again if len(again) > 1 else [named[0], *after_gap]
        areas = []
        for left, past in zip(starts, [*starts[1:], named[-1] + 1], strict=True):
            right = max(column for column in named if column < past)
            last = max((number for number, row in body if any(row[left : right + 1])), default=line)
            areas.append(Area(line, last, left, right))
        wide = [area for area in areas if area.right > area.left]
        alike = len(again) > 1 and keys == keys[: len(keys) // len(again)] * len(again)
        if repeated and (after_gap or (alike and wide)):
            self._refuse_several(areas)
        if repeated:
            raise InputError(
                f"{self.file}, {self.unit} {line}: two columns are named {repeated[0]!r}. Rename "
                "one, or set data.range to columns that leave one out, as in data.range=A:C."
            )
        if len({area.bottom for area in wide}) > 1:
            warn(
                f"{self.file.name}: {listed(wide)} were read as one table, though an empty column "
                "parts them and they differ in length. To read one alone, set data.range to it.",
                code="tables_side_by_side",
            )

    def _refuse_several(self, areas: Sequence[Area]) -> NoReturn:
        raise InputError(
            f"{self.file} holds several tables: {listed(areas, 12)}. Choose one, as in "
            f"data.range={areas[0]}. If their columns are alike, "
            f"'data.range=[{','.join(map(str, areas[:12]))}]' reads them as one, with a column "
            "`block` that tells them apart."
        )

    def _refuse_width(self, number: int, cells: int, line: int, block: Block) -> NoReturn:
        width = block.columns[-1] + 1
        area = Area(line, number - 1 if cells < width else Area.bottom, 0, width - 1)
        raise InputError(
            f"{self.file}, line {number} has {cells} cells, and line {line} names {width} columns. "
            "Give every row one cell for each column, and quote cells that hold the separator. "
            f"If these are notes, data.range={area} leaves them out."
        )

    def _one_table(self, block: Block, line: int, short: Mapping[int, int]) -> Block:
        """Leave out repeated names and closing notes. Refuse a second table below the first."""
        body, numeric = block.body, numeric_columns(block.body)
        keys = [name_key(name) for name in block.names]
        repeats, breaks, notes = set(), [], set()
        for place, (number, row) in enumerate(body):
            if any(is_figure(row[column]) for column in numeric) and row[0][-1:] not in (":", "="):
                continue
            gap = number > (body[place - 1][0] if place else line) + 1
            if name_key(row[0]) == keys[0] and list(map(name_key, row)) == keys:
                repeats.add(place)
                breaks += [place] if gap and place else []
            elif self._is_note(block, place, numeric, gap or place - 1 in notes, short):
                notes.add(place)
                breaks.append(place)
        other = repeats | notes
        last = max((place for place in range(len(body)) if place not in other), default=-1)
        if last < 0:
            return block
        inner = [place for place in breaks if place < last]
        if inner and len(areas := self._stacked(block, line, inner, other, repeats, last)) > 1:
            self._refuse_several(areas)
        for places, what, code in (
            (repeats, "the column names stand again", "repeated_names"),
            (notes, "there are notes", "notes_left_out"),
        ):
            if places:
                where = listed(
                    f"{body[p][0]} ({_first(body[p][1])[:40]!r})" for p in sorted(places)
                )
                notice(f"{self.file.name}: {what}, on {self.unit} {where}; left out.", code=code)
        return replace(block, body=[row for place, row in enumerate(body) if place not in other])

    def _check_last_rows(self, block: Block, line: int) -> None:
        """Warn of rows below a gap that are unlike the rest, as the lab's own results are."""
        body = block.body
        gaps = [place for place in range(2, len(body)) if body[place][0] > body[place - 1][0] + 1]
        if not gaps:
            return
        tests, rest = body[: gaps[-1]], body[gaps[-1] :]
        filled = [c for c in numeric_columns(tests) if all(row[c] for _, row in tests)]
        if len(rest) < len(tests) and all(any(not row[c] for c in filled) for _, row in rest):
            area = Area(line, tests[-1][0], block.columns[0], block.columns[-1])
            warn(
                f"{self.file.name}: from {self.unit} {rest[0][0]} on, the rows stand apart and "
                "have blanks where the others have none. If they are no data, set "
                f"data.range={area}.",
                code="rows_unlike_the_rest",
            )

    def _is_note(
        self, block: Block, place: int, numeric: set[int], apart: bool, short: Mapping[int, int]
    ) -> bool:
        """Whether a row without numbers is a note, a title or the names of another table."""
        number, row = block.body[place]
        spilled = self.spilled.get(number, ())
        own = [i for i, cell in enumerate(row) if cell and block.columns[i] not in spilled]
        if len(row) == 1:
            return apart and bool(numeric) and not is_blank(row[0])
        if all(is_blank(row[i]) for i in own) or any(is_figure(row[i]) for i in own[:1]):
            return False
        if own == [0]:
            return bool(0 in numeric or spilled or number in short or (apart and numeric))
        misplaced = [i for i in own if i in numeric and not is_blank(row[i])]
        return apart and bool(misplaced) and not any(mentions_run_out(row[i]) for i in misplaced)

    def _stacked(
        self,
        block: Block,
        line: int,
        breaks: list[int],
        other: set[int],
        names: set[int],
        last: int,
    ) -> list[Area]:
        """The area of each run of rows between `breaks`, with the line of its names."""
        body, start = block.body, 0
        areas: list[Area] = []
        for end in [*breaks, last + 1]:
            rows = [place for place in range(start, end) if place not in other]
            if rows:
                before = rows[0] - 1
                named = before in names or (before in other and sum(map(bool, body[before][1])) > 1)
                top = body[before if named else rows[0]][0] if areas else line
                areas.append(Area(top, body[rows[-1]][0], block.columns[0], block.columns[-1]))
            start = end
        return areas


def _past_particulars(lines: list[Line], position: int) -> int:
    """Lines such as `Material, 316L` can look like names. The true ones then follow a gap."""
    below = range(position, min(len(lines), position + SAMPLE_LINES))
    first = next((place for place in below if any(map(is_figure, lines[place][1]))), position)
    numeric = {column for column, cell in enumerate(lines[first][1]) if is_figure(cell)}
    for place in range(first - 1, position, -1):
        number, row = lines[place]
        words = {column for column, cell in enumerate(row) if not is_blank(cell)}
        apart = number > lines[place - 1][0] + 1
        if apart and len(words) > 1 and numeric <= words and not any(map(is_unit, row)):
            return place
    return position


def _first(row: Sequence[str]) -> str:
    return next(cell for cell in row if cell)


def without_units(file: Path, block: Block, unit: str) -> Block:
    """Take a row of units from under the names. `unit` is the word for a line of the file."""
    (number, first), rest = block.body[0], block.body[1:]
    if not rest or not is_units_row(first, block.names, numeric_columns(rest)):
        return block
    pairs = zip(block.names, first, strict=True)
    units = {name: cell.strip("[]() ") for name, cell in pairs if cell != name and cell}
    if units:
        notice(
            f"{file.name}: {unit} {number} was read as units, which are not converted: "
            f"{listed((f'{name} in {cell}' for name, cell in units.items()), 20)}.",
            code="units_row",
        )
    return replace(block, body=rest, units=units)


def without_summaries(file: Path, block: Block, unit: str) -> Block:
    """Leave out rows of totals, means and the like. `unit` is the word for a line of the file."""
    summaries = summary_rows(block.body)
    found, doubtful = summaries.found, summaries.doubtful

    def named(rows: Mapping[int, str]) -> str:
        return listed(f"{block.body[place][0]} ({rows[place]})" for place in sorted(rows))

    if found:
        notice(
            f"{file.name}: totals and other summaries were left out: {unit} {named(found)}.",
            code="summary_rows",
        )
    if doubtful:
        number = block.body[min(doubtful)][0]
        rest = f"'data.range=[1:{number - 1},A{number + 1}:]'"
        fix = f"data.range=1:{number - 1}" if min(doubtful) == len(block.body) - 1 else rest
        warn(
            f"{file.name}: {unit} {named(doubtful)} was read as data, but may be a total or a "
            f"mean. If so, set {fix}.",
            code="possible_summary_row",
        )
    return replace(block, body=[row for place, row in enumerate(block.body) if place not in found])
