"""Learn the shipped S-N prior again, from the public series of the papers not set aside.

It joins the weld and additive tables into one, with every stress as an amplitude, and runs
`task=sn_prior` on it. Further words go to that task, as in `out=outputs/prior`.
"""

import tempfile
from pathlib import Path

import pandas as pd
from common import arguments
from few_tests import SOURCES, read_tests

from grainlife.cli import main as command

COLUMNS = ["series", "paper", "amplitude_MPa", "cycles", "failed", "load_ratio", "uts_MPa"]
KEYS = [
    "task=sn_prior",
    "data.time=cycles",
    "data.event=failed",
    "data.stress=amplitude_MPa",
    "data.series=series",
    "data.group=paper",
    "data.stress_unit=MPa",
    "data.stress_kind=amplitude",
    "data.load_ratio=load_ratio",
    "data.tensile_strength=uts_MPa",
]


def development_tests(sources=tuple(SOURCES)):
    """Three papers are in both data sets. One that either sets aside is left out of both."""
    tests = pd.concat([read_tests(source) for source in SOURCES], ignore_index=True)
    doi = tests["doi"].str.lower()
    set_aside = doi.isin(doi[tests["part"] == "set_aside"].dropna()) | (
        tests["part"] == "set_aside"
    )
    tests["amplitude_MPa"] = tests["stress"] / tests["stress_kind"].map(
        {"range": 2, "amplitude": 1}
    )
    return tests[~set_aside & tests["series"].str.startswith(tuple(sources))]


def learn(tests, words):
    """Run `task=sn_prior` on rows of `development_tests`."""
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "published_series.csv"
        tests[COLUMNS].astype({"failed": int}).to_csv(table, index=False)
        if status := command([*KEYS, f"data.table={table}", *words]):
            raise SystemExit(status)


def main():
    options, words = arguments(__doc__).parse_known_args()
    tests = development_tests()
    learn(tests[:1500] if options.quick else tests, words + ["epochs=2"] * options.quick)


if __name__ == "__main__":
    main()
