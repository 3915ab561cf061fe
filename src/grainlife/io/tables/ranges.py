"""Areas of a sheet, written as a spreadsheet does: A3:D20."""

import re
from dataclasses import dataclass

from grainlife.io.tables.cells import MAX_CELLS, MAX_ROWS
from grainlife.problems import InputError

_CORNER = r"([A-Z]{0,3})(\d{0,9})"


def column_letters(column: int) -> str:
    """A column's letters, from its place counted from 0.

    >>> column_letters(0), column_letters(27)
    ('A', 'AB')
    """
    above, last = divmod(column, 26)
    return (column_letters(above - 1) if above else "") + chr(ord("A") + last)


def column_place(letters: str) -> int:
    """The inverse of `column_letters`."""
    place = 0
    for letter in letters:
        place = 26 * place + ord(letter) - ord("A") + 1
    return place - 1


@dataclass(frozen=True)
class Area:
    """Rows from 1 and columns from 0, with both ends included.

    >>> print(Area.parse("$b$3:d20"))
    B3:D20
    """

    top: int = 1
    bottom: int = MAX_ROWS
    left: int = 0
    right: int = MAX_CELLS

    @classmethod
    def parse(cls, text: str) -> "Area":
        """Read A3:D20, or A3:D, A:D or 3:20, which leave some sides open."""
        found = re.fullmatch(f"{_CORNER}:{_CORNER}", re.sub(r"[$\s]", "", text.upper()))
        if found and any(found.groups()):
            left, top, right, bottom = found.groups()
            area = cls(
                top=int(top or 1),
                bottom=int(bottom or MAX_ROWS),
                left=column_place(left or "A"),
                right=column_place(right) if right else MAX_CELLS,
            )
            if 1 <= area.top <= area.bottom and area.left <= area.right:
                return area
        raise InputError(
            f"data.range is {text!r}. Give the top left and bottom right cells, with the row of "
            "column names, as in data.range=A3:D20. Name a sheet with data.sheet."
        )

    def overlaps(self, other: "Area") -> bool:
        rows = self.top <= other.bottom and other.top <= self.bottom
        return rows and self.left <= other.right and other.left <= self.right

    def __str__(self) -> str:
        right = column_letters(self.right) if self.right < MAX_CELLS else ""
        bottom = self.bottom if self.bottom < MAX_ROWS else ""
        return f"{column_letters(self.left)}{self.top}:{right}{bottom}"
