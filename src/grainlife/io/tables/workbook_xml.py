"""What the cell values of an xlsx or ods file do not tell: merges, hiding, formulas and errors.

The XML is streamed, and an area is kept as its corners, so a huge empty area costs nothing.
"""

import posixpath
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from xml.parsers import expat
from zipfile import ZipFile

from grainlife.io.tables.cells import MAX_CELLS, Span, Uncalculated
from grainlife.io.tables.ranges import Area, column_place

_TRUE = ("1", "true")
Attributes = dict[str, str]


@dataclass
class Markup:
    """One sheet's. Rows count from 1 and columns from 0."""

    merged: list[tuple[Span, Span]] = field(default_factory=list)
    hidden_rows: list[Span] = field(default_factory=list)
    hidden_columns: list[Span] = field(default_factory=list)
    special: dict[tuple[int, int], str] = field(default_factory=dict)
    """By row and column: errors such as #DIV/0!, and formulas that were never calculated."""
    last_row: int = 0
    last_column: int = 0
    stale: bool = False
    """Whether the workbook was saved without calculating its formulas anew."""
    formulas: int = 0
    zero_formulas: int = 0

    def reach(self, row: int, column: int) -> None:
        """Note that this cell holds something."""
        if row > self.last_row:
            self.last_row = row
        if column > self.last_column:
            self.last_column = column


@lru_cache(maxsize=256)
def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _stream(
    archive: ZipFile,
    member: str,
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> None:
    def refuse_entities(*_: object) -> None:
        raise ValueError("it declares XML entities")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.EntityDeclHandler = refuse_entities
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = text
    spellings = {name.replace("\\", "/").casefold(): name for name in archive.namelist()}
    with archive.open(spellings[member.casefold()]) as stream:
        parser.ParseFile(stream)


def _elements(archive: ZipFile, member: str) -> list[tuple[str, Attributes]]:
    found = []

    def start(tag: str, attributes: Attributes) -> None:
        found.append((_local(tag), {_local(key): value for key, value in attributes.items()}))

    _stream(archive, member, start)
    return found


def xlsx_markup(archive: ZipFile, title: str) -> Markup:
    """The markup of the sheet of that title."""
    book = _elements(archive, "xl/workbook.xml")
    link = next(a["id"] for tag, a in book if tag == "sheet" and a["name"] == title)
    links = _elements(archive, "xl/_rels/workbook.xml.rels")
    target = next(a["Target"] for _, a in links if a.get("Id") == link)
    member = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")
    settings = next((a for tag, a in book if tag == "calcPr"), {})
    reader = _XlsxSheet(placeholders=settings.get("fullCalcOnLoad") in _TRUE)
    _stream(archive, member, reader.start, reader.end, reader.text)
    manual = settings.get("calcMode") == "manual" and settings.get("calcOnSave", "1") not in _TRUE
    unfinished = settings.get("calcCompleted", "1") not in _TRUE
    reader.markup.stale = manual or unfinished
    return reader.markup


_place = lru_cache(maxsize=20_000)(column_place)


class _XlsxSheet:
    """With `placeholders`, the writer asked to be recalculated, and left 0 for each formula."""

    def __init__(self, *, placeholders: bool) -> None:
        self.markup = Markup()
        self._placeholders = placeholders
        self._row, self._column, self._kind = 0, -1, "n"
        self._parts: dict[str, str] = {}
        self._open = ""

    def start(self, tag: str, attributes: Attributes) -> None:
        tag = _local(tag)
        if tag == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            self._column = _place(letters) if letters else self._column + 1
            self._row = int(attributes["r"][len(letters) :]) if letters else self._row
            self._kind, self._parts = attributes.get("t", "n"), {}
        elif tag in ("v", "f", "is"):
            self._open, self._parts[tag] = tag, ""
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), -1
            if _is_hidden(attributes, size="ht"):
                _extend(self.markup.hidden_rows, self._row, self._row)
        elif tag == "col" and _is_hidden(attributes, size="width"):
            span = int(attributes["min"]) - 1, int(attributes["max"]) - 1
            self.markup.hidden_columns.append(span)
        elif tag == "mergeCell" and ":" in attributes["ref"]:
            area = Area.parse(attributes["ref"])
            self.markup.merged.append(((area.top, area.bottom), (area.left, area.right)))

    def text(self, text: str) -> None:
        if self._open:
            self._parts[self._open] += text

    def end(self, tag: str) -> None:
        self._open = ""
        if not self._parts or _local(tag) != "c":
            return
        self.markup.reach(self._row, self._column)
        value, place = self._parts.get("v"), (self._row, self._column)
        if self._kind == "e" and value:
            self.markup.special[place] = value
        if "f" in self._parts:
            self.markup.formulas += 1
            self.markup.zero_formulas += self._kind == "n" and value in ("0", "0.0")
            # A formula that gave empty text is typed as text.
            missing = not value and self._kind not in ("str", "inlineStr")
            if missing or (self._placeholders and value in ("0", "0.0")):
                self.markup.special[place] = Uncalculated("=" + self._parts["f"])


def _is_hidden(attributes: Attributes, size: str) -> bool:
    return attributes.get("hidden") in _TRUE or attributes.get(size) in ("0", "0.0")


def _extend(spans: list[Span], first: int, last: int) -> None:
    if spans and spans[-1][1] == first - 1:
        first = spans.pop()[0]
    spans.append((first, last))


def ods_markup(archive: ZipFile) -> dict[str, Markup]:
    """The markup of every sheet, by title."""
    reader = _OdsSheets()
    _stream(archive, "content.xml", reader.start, reader.end, reader.text)
    return reader.sheets


class _OdsSheets:
    """One element can stand for a run of equal rows, columns or cells."""

    def __init__(self) -> None:
        self.sheets: dict[str, Markup] = {}
        self._markup = Markup()
        self._rows, self._columns, self._described = range(1), range(0), 0
        self._error: str | None = None
        self._without_value: str | None = None

    def start(self, tag: str, written: Attributes) -> None:
        tag, markup = _local(tag), self._markup
        attributes = {_local(key): value for key, value in written.items()}
        width = int(attributes.get("number-columns-repeated", 1))
        hidden = attributes.get("visibility", "visible") != "visible"
        if tag == "table":
            self._markup = self.sheets[attributes.get("name", "")] = Markup()
            self._rows, self._described = range(1), 0
        elif tag == "table-column":
            if hidden:
                _extend(markup.hidden_columns, self._described, self._described + width - 1)
            self._described += width
        elif tag == "table-row":
            height = int(attributes.get("number-rows-repeated", 1))
            self._rows, self._columns = range(self._rows.stop, self._rows.stop + height), range(0)
            if hidden:
                _extend(markup.hidden_rows, self._rows[0], self._rows[-1])
        elif tag in ("table-cell", "covered-table-cell"):
            self._columns = range(self._columns.stop, self._columns.stop + width)
            self._cell(attributes)
        elif tag == "p":  # a formula that gave empty text has no type, but an empty paragraph
            self._without_value = None

    def _cell(self, attributes: Attributes) -> None:
        row, column = self._rows[0], self._columns[0]
        height = int(attributes.get("number-rows-spanned", 1))
        width = int(attributes.get("number-columns-spanned", 1))
        if height * width > 1:
            self._markup.merged.append(((row, row + height - 1), (column, column + width - 1)))
        if "value-type" in attributes or "formula" in attributes:
            self._markup.reach(self._rows[-1], self._columns[-1])
        if attributes.get("value-type") == "error":
            self._error = ""
        elif "formula" in attributes and "value-type" not in attributes:
            self._without_value = "=" + attributes["formula"].partition("=")[2]
        if "formula" in attributes:
            self._markup.formulas += 1
            numeric = attributes.get("value-type") == "float"
            self._markup.zero_formulas += numeric and attributes.get("value") == "0"

    def _mark(self, cell: str) -> None:
        if len(self._rows) * len(self._columns) + len(self._markup.special) > MAX_CELLS / 100:
            raise ValueError("it holds too many formulas without a value")
        self._markup.special |= {(r, c): cell for r in self._rows for c in self._columns}

    def text(self, text: str) -> None:
        if self._error is not None:
            self._error += text

    def end(self, tag: str) -> None:
        if not tag.endswith("table-cell"):
            return
        if self._error is not None:
            self._mark(self._error.strip() or "#ERROR!")
        elif self._without_value is not None:
            self._mark(Uncalculated(self._without_value))
        self._error = self._without_value = None
