"""Read the sources to combine, and their correlations."""

import numpy as np
import pandas as pd

from grainlife.evidence.checks import checked_correlation
from grainlife.evidence.sources import COLUMNS, KINDS, MAX_SOURCES, OPTIONAL_COLUMNS
from grainlife.io.tables.grid import name_key
from grainlife.io.tables.side_table import notice_unused
from grainlife.io.tables.table import Table
from grainlife.problems import InputError, listed, suggest


def read_sources(table: Table) -> pd.DataFrame:
    names = table.text("name")
    repeated = pd.Index([name_key(name) for name in names]).duplicated()
    table.require(~repeated, "name", "names an earlier source too. Rename or remove one.")
    kinds = [name_key(kind) for kind in table.text("kind")]
    table.require(np.isin(kinds, KINDS), "kind", f"is not a kind. Use one of: {listed(KINDS)}.")
    means, sds = table.numbers("mean"), table.numbers("sd")
    table.require(sds > 0, "sd", "is not above 0. Give the standard deviation of the estimate.")
    sources = pd.DataFrame({"name": names, "kind": kinds, "mean": means, "sd": sds})
    for column in filter(table.has, OPTIONAL_COLUMNS):
        values = table.numbers(column, blank=True)
        table.require(~(values < 0), column, "is negative. Give 0 or more.")
        sources[column] = values
    notice_unused(table, (*COLUMNS, *OPTIONAL_COLUMNS))
    return sources


def read_correlation(table: Table, names: list[str]) -> pd.DataFrame:
    """A square table whose columns name some of the sources in `names`.

    One more column may name the rows; without one they follow the columns. One of two mirrored
    cells may be empty, and so may the diagonal.
    """
    spelled = {name_key(name): name for name in names}
    columns = table.columns
    strangers = [column for column in columns if name_key(column) not in spelled]
    row_names = strangers[0] if strangers and len(columns) == len(table) + 1 else None
    heads = [column for column in columns if column != row_names]
    if len(heads) != len(table) or len(heads) > MAX_SOURCES:
        raise InputError(
            f"{table.path} has {len(table)} rows under the columns {listed(columns)}. Give a "
            f"square matrix, with a row and a column for each of up to {MAX_SOURCES} sources."
        )
    for head in heads:
        if name_key(head) not in spelled:
            raise InputError(
                f"{table.path} has a column {head!r}, which is no source.{suggest(head, names)}\n"
                f"The sources are: {listed(names, 20)}."
            )
    keys = [name_key(head) for head in heads]
    matrix = np.column_stack([table.numbers(head, blank=True) for head in heads])
    if row_names:
        rows = [name_key(cell) for cell in table.text(row_names)]
        good = np.isin(rows, keys) & ~pd.Index(rows).duplicated()
        table.require(good, row_names, "is repeated, or names no column. Give each column a row.")
        matrix = matrix[[rows.index(key) for key in keys]]
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    matrix[np.isnan(matrix) & np.eye(len(keys), dtype=bool)] = 1
    if np.isnan(matrix).any():
        i, j = np.argwhere(np.isnan(matrix))[0]
        raise InputError(
            f"{table.path} gives no correlation of {heads[i]} with {heads[j]}. "
            "Write 0 if they are independent."
        )
    try:
        checked_correlation(matrix, heads)
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from error
    labels = [spelled[key] for key in keys]
    return pd.DataFrame(matrix, index=labels, columns=labels)
