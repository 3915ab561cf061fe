"""Merged cells hold their value throughout."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field

from grainlife.io.tables.cells import Line, Sheet, Span


@dataclass
class Filled:
    """A sheet's lines with their merged ranges filled in."""

    lines: list[Line]
    spilled: dict[int, set[int]] = field(default_factory=dict)
    """For a row's number, the columns that only continue the cell to their left."""
    merged: list[tuple[Span, Span]] = field(default_factory=list)
    """The ranges that gave a value to some other cell."""


def fill_merged(sheet: Sheet) -> Filled:
    """Only rows and columns with a value of their own are filled: a merge adds no test."""
    if not sheet.merged:
        return Filled(sheet.lines)
    numbers = [number for number, _ in sheet.lines]
    used = sorted({column for _, row in sheet.lines for column, cell in enumerate(row) if cell})
    rows = [row + [""] * (used[-1] + 1 - len(row)) for _, row in sheet.lines]
    filled = Filled(list(zip(numbers, rows, strict=True)))
    for (top, bottom), (left, right) in sheet.merged:
        places = range(bisect_left(numbers, top), bisect_right(numbers, bottom))
        columns = used[bisect_left(used, left) : bisect_right(used, right)]
        if not places or not columns or len(places) * len(columns) == 1:
            continue
        # Some programs keep old values under a merge. A reader sees only the first cell.
        shown = numbers[places[0]] == top and columns[0] == left
        value = rows[places[0]][left] if shown else ""
        for place in places:
            for column in columns:
                rows[place][column] = value
            if value and len(columns) > 1:
                filled.spilled.setdefault(numbers[place], set()).update(columns[1:])
        if value:
            filled.merged.append(((top, bottom), (left, right)))
    return filled
