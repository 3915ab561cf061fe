"""Turn a text file, workbook, Parquet file or data frame into named columns of text."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from grainlife.io.tables.cells import (
    Duration,
    Line,
    Number,
    Sheet,
    Span,
    Uncalculated,
    as_cell,
    check_size,
    name_key,
    tidy,
)
from grainlife.io.tables.delimited import delimited_sheet
from grainlife.io.tables.layout import Block, Layout, without_summaries, without_units
from grainlife.io.tables.merges import Filled, fill_merged
from grainlife.io.tables.ranges import Area
from grainlife.io.tables.workbook import RECALCULATE, binary_sheet, zipped_sheet
from grainlife.io.text import MAX_FILE_BYTES, check_file, read_text
from grainlife.problems import InputError, listed, notice, warn

__all__ = ["Grid", "grid_of_frame", "name_key", "read_grid", "tidy"]

BLOCK = "block"
"""The column that tells apart the tables of several ranges."""
FRAME = Path("The data frame")


@dataclass(frozen=True)
class Grid:
    """A table's cells, before any has a role."""

    cells: pd.DataFrame
    """Trimmed text, indexed by the line (or sheet row) of the file."""
    delimiter: str | None
    """None where the file stores numbers as numbers."""
    stored: dict[str, np.ndarray] = field(default_factory=dict)
    """For the columns that have any: the numbers stored as numbers, and NaN for other cells."""
    units: dict[str, str] = field(default_factory=dict)
    """What a row of units gives for each column."""


def read_grid(
    path: str | Path,
    *,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    ranges: Sequence[str] = (),
    hidden: str | None = None,
) -> Grid:
    """Read a file, whose format is told from its bytes. The options are `read_table`'s."""
    file = check_file(path)
    areas = [Area.parse(text) for text in ranges]
    with file.open("rb") as stream:
        magic = stream.read(4)
    if magic == b"PAR1":
        return _typed_grid(file, *_parquet_rows(file), areas)
    if magic == b"PK\x03\x04":
        content = zipped_sheet(file, sheet)
    elif magic == b"\xd0\xcf\x11\xe0":
        content = binary_sheet(file, sheet)
    else:
        content = delimited_sheet(file, read_text(file, encoding=encoding))
    if not content.lines:
        raise InputError(f"{file} holds no table. Give a row of column names, then the rows.")
    filled = fill_merged(content)
    layout = Layout(file, filled.lines, content.delimiter is not None, filled.spilled)
    blocks = [layout.block(areas[0] if areas else None, header_row)]
    blocks += [layout.block(area, names=blocks[0].names) for area in areas[1:]]
    for block in blocks:
        _report_merged(file, filled, block)
    blocks = [_apply_hidden(file, content, block, hidden) for block in blocks]
    block = blocks[0] if len(blocks) == 1 else _joined(layout, blocks, areas)
    return _as_grid(file, block, content.delimiter)


def grid_of_frame(frame: pd.DataFrame, ranges: Sequence[str] = ()) -> Grid:
    """The cells of a data frame, with its rows numbered from 1."""
    values = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = [(number, list(map(as_cell, row))) for number, row in enumerate(values, start=1)]
    names = [str(name) for name in frame.columns]
    return _typed_grid(FRAME, names, rows, [Area.parse(text) for text in ranges])


def _typed_grid(file: Path, names: list[str], rows: list[Line], areas: list[Area]) -> Grid:
    """A table whose names are known, and whose rows may still hold units or totals."""
    if len(areas) > 1:
        raise InputError(f"{file} holds one table. Give data.range one range, or none.")
    area = areas[0] if areas else Area()
    columns = slice(area.left, area.right + 1)
    names = [tidy(name) for name in names[columns]]
    rows = [(number, row[columns]) for number, row in rows if area.top <= number <= area.bottom]
    if len(set(map(name_key, names))) < len(names):
        raise InputError(f"{file}: two columns have one name. Rename one.")
    if not rows:
        raise InputError(f"{file} has no rows. Add the rows.")
    block = without_units(file, Block(names, list(range(len(names))), rows), "row")
    return _as_grid(file, without_summaries(file, block, "row"), None)


def _parquet_rows(file: Path) -> tuple[list[str], list[Line]]:
    import pyarrow
    import pyarrow.parquet

    try:
        source = pyarrow.parquet.ParquetFile(file)
        facts = source.metadata
        check_size(file, facts.num_rows, facts.num_rows * facts.num_columns)
        unpacked = sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups))
        if unpacked > MAX_FILE_BYTES:
            raise InputError(f"{file} unpacks to over {MAX_FILE_BYTES >> 20} MB. Split it.")
        names = [name for name in source.schema_arrow.names if not name.startswith("__index_")]
        rows = [
            list(map(as_cell, row))
            for batch in source.iter_batches(columns=names)
            for row in zip(*(column.to_pylist() for column in batch.columns), strict=True)
        ]
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{file} is not readable Parquet ({error}). Save it again.") from error
    return names, [(number, row) for number, row in enumerate(rows, start=1) if any(row)]


def _report_merged(file: Path, filled: Filled, block: Block) -> None:
    body = Area(block.body[0][0], block.body[-1][0], block.columns[0], block.columns[-1])
    areas = [Area(*rows, *columns) for rows, columns in sorted(filled.merged)]
    if inside := [area for area in areas if area.overlaps(body)]:
        notice(
            f"{file.name}: merged cells hold their value throughout: {listed(inside, 5)}.",
            code="merged_cells",
        )


def _within(places: Sequence[int], spans: Sequence[Span]) -> np.ndarray:
    """Which of `places` lie in one of the `spans`, which do not overlap."""
    if not spans:
        return np.zeros(len(places), dtype=bool)
    firsts, lasts = np.array(sorted(spans)).T
    nearest = np.searchsorted(firsts, places, side="right") - 1
    return (nearest >= 0) & (np.array(places) <= lasts[nearest])


def _apply_hidden(file: Path, sheet: Sheet, block: Block, rule: str | None) -> Block:
    """Name what the sheet hides of the table, and leave it out if `rule` is skip."""
    numbers = [number for number, _ in block.body]
    rows, columns = (
        _within(numbers, sheet.hidden_rows),
        _within(block.columns, sheet.hidden_columns),
    )
    parts = [
        f"{word}{'s' * (int(mask.sum()) > 1)} {listed(itertools.compress(labels, mask))}"
        for word, labels, mask in (("row", numbers, rows), ("column", block.names, columns))
        if mask.any()
    ]
    if not parts:
        return block
    hides = f"{file.name} hides {' and '.join(parts)}."
    if rule is None:
        warn(
            f"{hides} Hidden cells were read like the rest. Set data.hidden=skip to leave out "
            "what is hidden or filtered away, or data.hidden=use to keep it.",
            code="hidden_cells",
        )
        return block
    done = "read" if rule == "use" else "left out"
    notice(f"{hides} Hidden cells were {done} (data.hidden={rule}).", code="hidden_cells")
    if rule == "use":
        return block
    if rows.all() or columns.all():
        raise InputError(f"{file} hides the whole table. Set data.hidden=use.")
    shown = np.flatnonzero(~columns)
    body = itertools.compress(block.body, ~rows)
    return replace(
        block,
        names=[block.names[i] for i in shown],
        columns=[block.columns[i] for i in shown],
        body=[(number, [row[i] for i in shown]) for number, row in body],
    )


def _joined(layout: Layout, blocks: list[Block], areas: list[Area]) -> Block:
    """Tables with the same columns as one, with each row's title or range in a last column."""
    first, body = blocks[0], []
    for one, other in itertools.combinations(areas, 2):
        if one.overlaps(other):
            raise InputError(f"data.range has {one} and {other}, which overlap. Correct one.")
    keys = [name_key(name) for name in first.names]
    name = BLOCK if BLOCK not in keys else f"{BLOCK}_of_range"
    labels = [layout.title_above(area) or str(area) for area in areas]
    labels = labels if len(set(labels)) == len(labels) else list(map(str, areas))
    for block, area, label in zip(blocks, areas, labels, strict=True):
        places = {name_key(name): place for place, name in enumerate(block.names)}
        units = {name_key(name): unit for name, unit in block.units.items()}
        clash = any(units.get(name_key(name), unit) != unit for name, unit in first.units.items())
        if set(places) != set(keys) or clash:
            raise InputError(
                f"{layout.file}: {area} has the columns {listed(block.names)}, and {areas[0]} has "
                f"{listed(first.names)}. Give data.range only tables with the same names and units."
            )
        body += [
            (number, [*(row[places[key]] for key in keys), label]) for number, row in block.body
        ]
    notice(
        f"{layout.file.name}: {len(blocks)} tables were read as one. Column {name!r} tells them "
        f"apart: {listed(labels)}.",
        code="tables_joined",
    )
    return replace(first, names=[*first.names, name], body=body)


def _as_grid(file: Path, block: Block, delimiter: str | None) -> Grid:
    numbers = [number for number, _ in block.body]
    columns = zip(block.names, zip(*(row for _, row in block.body), strict=True), strict=True)
    text, stored = {}, {}
    for name, cells in columns:
        kinds = set(map(type, cells))
        if Uncalculated in kinds:
            place = next(i for i, cell in enumerate(cells) if isinstance(cell, Uncalculated))
            raise InputError(
                f"{file}, row {numbers[place]}: the formula {cells[place]} in column {name!r} was "
                f"never calculated, so the file holds no true value. {RECALCULATE}"
            )
        if Duration in kinds:
            if Number in kinds:
                raise InputError(f"{file}, column {name!r} mixes durations and numbers. Use one.")
            notice(f"{file.name}: durations in {name!r} were read as hours.", code="durations")
        if kinds - {str}:
            stored[name] = np.array([float(c) if isinstance(c, Number) else np.nan for c in cells])
        text[name] = list(map(str, cells))
    return Grid(pd.DataFrame(text, index=numbers, dtype=object), delimiter, stored, block.units)
