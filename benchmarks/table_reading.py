"""Reading a simulated table of lives: how the time grows with the rows, beside pandas.

Ours finds the layout, checks every cell and chooses the covariates. pandas only parses.
"""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
from common import arguments, best_cpu_seconds
from openpyxl.worksheet.cell_range import MultiCellRange

from grainlife.io.tables.data_spec import DataSpec
from grainlife.io.tables.specimens import choose_covariates, read_lives
from grainlife.io.tables.table import read_table

SIZES = (15, 150, 1500, 15_000, 150_000)
ROLES = DataSpec.of({"time": "cycles", "event": "failed", "id": "specimen"})


def simulated_tests(rows):
    rng = np.random.default_rng(0)
    stress = np.repeat(rng.integers(300, 500, rows // 5), 5)
    cycles = np.round(2e4 * (stress / 500) ** -8 * rng.weibull(4, rows))
    return pd.DataFrame(
        {
            "specimen": [f"S{i}" for i in range(rows)],
            "stress": stress,
            "finish": rng.choice(["ground", "as built"], rows),
            "hardness": rng.normal(250, 20, rows).round(2),
            "cycles": np.minimum(cycles, 1e6),
            "failed": (cycles < 1e6).astype(int),
        }
    )


def write_lab_workbook(tests, file):
    """Each stress merged over its five rows, a tenth of the rows hidden, and a total."""
    book = openpyxl.Workbook()
    sheet = book.active
    for row in (list(tests), *tests.to_numpy().tolist()):
        sheet.append(row)
    sheet.append(["Total", None, None, None, tests["cycles"].sum()])
    sheet.merged_cells = MultiCellRange([f"B{r}:B{r + 4}" for r in range(2, len(tests) + 2, 5)])
    for row in range(2, len(tests) + 2, 10):
        sheet.row_dimensions[row].hidden = True
    book.save(file)


FORMATS = {
    "csv": (partial(pd.DataFrame.to_csv, index=False), pd.read_csv),
    "parquet": (pd.DataFrame.to_parquet, pd.read_parquet),
    "xlsx": (write_lab_workbook, partial(pd.read_excel, engine="openpyxl")),
}


def read(file, rows):
    table = read_table(file)
    lives = read_lives(table, ROLES)
    covariates = table.covariates(choose_covariates(table, ROLES))
    assert len(lives) == rows and covariates.shape == (rows, 3)


def main():
    quick = arguments(__doc__).parse_args().quick
    warnings.simplefilter("ignore", UserWarning)
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for kind, (write, peer) in FORMATS.items():
            before = np.nan
            for rows in SIZES[:2] if quick else SIZES[:-1] if kind == "xlsx" else SIZES:
                file = Path(folder) / f"tests.{kind}"
                write(simulated_tests(rows), file)
                seconds = best_cpu_seconds(
                    {"ours": partial(read, file, rows), "pandas": partial(peer, file)}
                )
                ours = seconds["ours"]
                results.append(
                    {"format": kind, "rows": rows, **seconds}
                    | {"ours_over_pandas": ours / seconds["pandas"], "growth": ours / before}
                )
                before = ours
    print(pd.DataFrame(results).to_string(index=False, float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
