"""One self-contained HTML page, built block by block. All text is escaped."""

import base64
import math
from collections.abc import Mapping, Sequence
from importlib.resources import files
from numbers import Integral, Real
from typing import Any

import jinja2
import pandas as pd


def shown(value: Any) -> str:
    """A value as an engineer would write it, without rounding a reliability up to 1.

    >>> shown(123456.7), shown(0.74321), shown(0.999996), shown(float("nan"))
    ('123,457', '0.7432', '0.999996', '–')
    """
    if value is None or value is pd.NA or (isinstance(value, Real) and math.isnan(value)):
        return "–"
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    number = float(value)
    if isinstance(value, Integral) or 1e4 <= abs(number) < 1e9:
        return f"{number:,.0f}"
    digits = 2 - math.floor(math.log10(1 - number)) if 0.99 < number < 1 else 4
    return f"{number:.{min(digits, 16)}g}"


def rounded(value: float) -> str:
    """Three figures: no life is known to more."""
    return shown(float(f"{value:.3g}"))


def with_bounds(row: pd.Series, name: str) -> str:
    """The cell `name` of a row, with its `_low` and `_high`, as far as they are known."""
    point, low, high = (row[f"{name}{end}"] for end in ("", "_low", "_high"))
    if math.isnan(low):
        return "unknown" if math.isnan(point) else rounded(point)
    if math.isnan(point):
        return f"at least {rounded(low)}"
    span = f"at least {rounded(low)}" if math.isnan(high) else f"{rounded(low)} to {rounded(high)}"
    return f"{rounded(point)} ({span})"


class Report:
    def __init__(self, title: str) -> None:
        self.title = title
        self._blocks: list[dict[str, Any]] = []

    def section(self, heading: str) -> None:
        self._blocks.append({"kind": "section", "text": heading})

    def text(self, paragraph: str) -> None:
        self._blocks.append({"kind": "text", "text": paragraph})

    def link(self, text: str, relative_path: str) -> None:
        self._blocks.append({"kind": "link", "text": text, "path": relative_path})

    def facts(self, facts: Mapping[str, Any]) -> None:
        self._blocks.append({"kind": "facts", "rows": [(k, shown(v)) for k, v in facts.items()]})

    def table(self, frame: pd.DataFrame, *, most: int = 40) -> None:
        rows = [[shown(cell) for cell in row] for row in frame.head(most).itertuples(index=False)]
        numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes]
        block = {"head": list(frame.columns), "rows": rows, "numeric": numeric}
        self._blocks.append({"kind": "table", "more": len(frame) - len(rows), **block})

    def picture(self, png: bytes, caption: str) -> None:
        encoded = base64.b64encode(png).decode()
        self._blocks.append({"kind": "picture", "png": encoded, "text": caption})

    def html(
        self,
        *,
        banner: str | None,
        summary: Sequence[str],
        warnings: Sequence[str],
        notices: Sequence[str],
        settings: str,
    ) -> str:
        source = files("grainlife.report").joinpath("page.html").read_text(encoding="utf-8")
        return jinja2.Template(source, autoescape=True, trim_blocks=True).render(
            title=self.title,
            blocks=self._blocks,
            banner=banner,
            summary=summary,
            warnings=warnings,
            notices=notices,
            settings=settings,
        )
