"""Rows of totals, means and the like among the tests.

A word alone is no proof, as a finish can be `average` and a load `max`. The row's numbers must
follow from those above, or the row must be unlike the tests.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from grainlife.io.tables.cells import Line, Uncalculated
from grainlife.io.tables.numbers import parse_number
from grainlife.io.tables.row_kinds import SAMPLE_LINES, numeric_columns

_SUM_OR_MEAN = (
    r"(grand |sub[- ]?|overall )?(totals?|sum|summe|gesamt|somme|suma|totale|"
    r"(geo(metric)?\.? ?|log )?mean|average|avg|mittel(wert)?|moyenne)"
)
_STATISTIC = (
    r"median|min(imum)?|max(imum)?|s\.?d|st(an)?d(ard)?\.? ?(dev(iation)?|error)?|stdev|"
    r"var(iance)?|c\.?o?\.?v|count|n|range|scatter|σ|ø"
)
_PLAIN = re.compile(rf"{_SUM_OR_MEAN}[.:= ]*(\(.*\))?", re.IGNORECASE)
_BARE = re.compile(rf"({_SUM_OR_MEAN}|{_STATISTIC})[.:= ]*(\(.*\))?", re.IGNORECASE)
_QUALIFIED = re.compile(rf"{_SUM_OR_MEAN}[.:= (].*|.+ (total|mean|average)", re.IGNORECASE)
_LABEL = re.compile(rf"{_QUALIFIED.pattern}|({_SUM_OR_MEAN}|{_STATISTIC})([.:= (].*)?", re.I)
_MOST_MISSES = 50
"""After so many labels that were no summaries, the words are taken for ordinary values."""

Rows = Sequence[Sequence[str]]


class _Match(Enum):
    """How a number stands to those above it."""

    NONE = auto()
    TRIVIAL = auto()
    LIKELY = auto()
    CERTAIN = auto()


@dataclass
class Summaries:
    """Rows by their place in the table, each with its label."""

    found: dict[int, str] = field(default_factory=dict)
    doubtful: dict[int, str] = field(default_factory=dict)


def summary_rows(body: Sequence[Line]) -> Summaries:
    """The rows that are summaries, and those that may be."""
    rows = [row for _, row in body]
    words = {cell for row in rows for cell in row if cell and not cell[-1].isdigit() or " " in cell}
    labels = set(filter(_LABEL.fullmatch, words))
    labelled = {
        place: next(column for column, cell in enumerate(row) if cell in labels)
        for place, row in enumerate(rows)
        if not labels.isdisjoint(row)
    }
    tests = [line for place, line in enumerate(body) if place not in labelled]
    numeric = numeric_columns(tests)
    summaries = _labelled_summaries(rows, labelled, numeric) if labelled and tests else Summaries()
    if len(tests) > 3 and len(rows) - 1 not in labelled:
        above = [row for _, row in tests[:-1]]
        if _is_bare_summary(rows[-1], above, numeric):
            kept = summaries.found if _has_gaps(rows[-1], above) else summaries.doubtful
            kept[len(rows) - 1] = "the sum or mean of the rows above"
    return summaries


def _labelled_summaries(rows: Rows, labelled: dict[int, int], numeric: set[int]) -> Summaries:
    """`labelled` gives the column of the label for each row that has one."""
    tests = [row for place, row in enumerate(rows) if place not in labelled]
    last_test = max(place for place in range(len(rows)) if place not in labelled)
    uses = Counter(rows[place][column] for place, column in labelled.items())
    summaries, start, misses = Summaries(), 0, 0
    found = summaries.found
    for place, column in labelled.items():
        row, trailing = rows[place], place > last_test
        label, gaps = row[column], misses < _MOST_MISSES and _has_gaps(row, tests)
        plain, follows = bool(_PLAIN.fullmatch(label)), False
        # A word in a column of numbers names the row only if the numbers come after it.
        is_summary = column in numeric and not any(row[:column]) and min(len(row), len(label)) > 1
        is_summary |= (place - 1 in found and (trailing or gaps)) or (plain and trailing and gaps)
        if not is_summary and misses < _MOST_MISSES and (plain or _QUALIFIED.fullmatch(label)):
            for above in [rows[start:place], tests] if trailing else [rows[start:place]]:
                matches = set(_matches(row, above, numeric))
                enough = _Match.NONE not in matches or (plain and uses[label] == 1)
                follows |= enough and bool(matches & {_Match.LIKELY, _Match.CERTAIN})
                is_summary |= follows and (plain or _Match.CERTAIN in matches)
            misses += not is_summary
        # N alone is far more often "no" than a count.
        closing = trailing and len(label) > 1 and _BARE.fullmatch(label)
        if is_summary:
            found[place], start = label, place + 1
        elif follows or (uses[label] == 1 and (plain or closing)):
            summaries.doubtful[place] = label
    # Below the last test, Min and Max above a Mean are summaries too.
    for place in range(last_test + 1, max(found, default=0)):
        if _BARE.fullmatch(label := rows[place][labelled[place]]):
            found[place] = label
            summaries.doubtful.pop(place, None)
    return summaries


def _has_gaps(row: Sequence[str], tests: Rows) -> bool:
    """Whether the row is blank where the tests never are."""
    blanks = (column for column, cell in enumerate(row) if not cell)
    return any(all(test[column] for test in tests[:SAMPLE_LINES]) for column in blanks)


def _is_bare_summary(row: Sequence[str], above: Rows, numeric: set[int]) -> bool:
    certain = False
    for match in _matches(row, above, numeric):
        if match is _Match.NONE:
            return False
        certain |= match is _Match.CERTAIN
    return certain


def _matches(row: Sequence[str], above: Rows, numeric: set[int]) -> Iterator[_Match]:
    for column in numeric:
        cell = row[column]
        if isinstance(cell, Uncalculated):
            sums = re.match(r"=\s*(SUM|AVERAGE|SUBTOTAL)\(", cell, re.IGNORECASE)
            yield _Match.LIKELY if sums else _Match.TRIVIAL
        elif marks := [mark for mark in ".," if not math.isnan(parse_number(cell, mark))]:
            # The table's decimal mark is not settled yet, so either may show the match.
            parted = any("," in other[column] for other in above[:SAMPLE_LINES]) or "," in cell
            found = (
                _match(parse_number(cell, mark), [parse_number(r[column], mark) for r in above])
                for mark in (marks if parted else marks[:1])
            )
            yield max(found, key=lambda match: match.value)


def _match(value: float, column: list[float]) -> _Match:
    values = [x for x in column if not math.isnan(x)]
    if not values:
        return _Match.TRIVIAL
    total, written = math.fsum(values), f"{value:.12g}"
    mean, kinds = total / len(values), len(set(values))
    rounding = 0.5 * 10.0 ** -len(written.partition(".")[2])
    is_total = math.isclose(value, total, rel_tol=1e-9)
    is_mean = abs(value - mean) <= min(rounding, 0.01 * abs(mean)) + 1e-9 * abs(mean)
    if len(values) > 1 and ((is_total and total != 0) or (is_mean and kinds > 1)):
        # Small or round numbers match by chance.
        digits = len(written.replace(".", "").strip("-0"))
        return _Match.CERTAIN if digits >= 3 and kinds > 2 else _Match.LIKELY
    return _Match.TRIVIAL if is_total or is_mean or value == len(column) else _Match.NONE
