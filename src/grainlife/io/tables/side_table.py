"""A second table that a task reads beside data.table."""

from collections.abc import Iterable, Mapping
from typing import Any

from grainlife.io.tables.table import Table, read_table
from grainlife.problems import InputError, listed, notice


def side_table(path: object, data: Mapping[Any, Any]) -> Table:
    """Read with the encoding and the decimal mark of the config's `data` section."""
    try:
        return read_table(str(path), encoding=data["encoding"], decimal=data["decimal"])
    except InputError as error:
        if any(f"data.{key}" in str(error) for key in ("sheet", "header_row", "range")):
            raise InputError(
                f"{error}\nThat key serves data.table only: save this table alone in a file, "
                "with its column names on the first line."
            ) from error
        raise


def notice_unused(table: Table, known: Iterable[str]) -> None:
    """Tell of columns that are not read, since one may be a misspelt optional column."""
    names = list(known)
    used = {table.column(name) for name in names if table.has(name)}
    if unused := [name for name in table.columns if name not in used]:
        notice(
            f"{table.path.name}: these columns were not used: {listed(unused)}. "
            f"The columns that are read: {listed(names)}.",
            code="columns_unused",
        )
