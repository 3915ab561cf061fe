"""With one seed, every model and transfer strategy gives the numbers that a release gave.

A change that is meant to move them is a new release: write its table, and drop the old rows.
"""

import runpy
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RELEASED = Path(__file__).with_name("released")
WRITER = runpy.run_path(str(RELEASED / "write_numbers.py"))
ROWS = [
    pytest.param(case, row, id=f"{file.parent.name} {case}")
    for file in sorted(RELEASED.glob("*/numbers.csv"))
    for case, row in pd.read_csv(file, index_col="case").iterrows()
]

# Other BLAS kernels and SIMD instructions move these numbers by under 1e-5, and another seed moves
# most by 1% or more. Strengths have 1%, the error of the released search for them.
ROUNDING = {"life": 0.002, "reliability": 0.001, "strength": 0.01, "ibs": 0.002}
# sn_curve resamples and adapts its proposals, so one draw that rounding flips changes every later
# one. These allow about twice what another seed does. The folds, and so ibs, stay much the same.
RESAMPLING = {"life": 0.1, "reliability": 0.05, "strength": 0.025, "ibs": 0.1}
OTHER_TOLERANCES = {
    "sn_curve": {"life": 0.04, "reliability": 0.02, "strength": 0.01, "ibs": 0.04},
    # An untested series has an interval of two decades.
    "sn_curve, series > source_only": RESAMPLING | {"life": 0.4, "strength": 0.05},
    "sn_curve, series > level": RESAMPLING | {"ibs": 0.15},
}
# Their intervals now allow for a grade that scatters more, or for slopes that differ by load ratio.
WIDENED = {
    "af87c24 " + case
    for case in [
        *(f"lognormal, stress > {strategy}" for strategy in ("auto", "shrink", "level")),
        "cox_linear, stress > shrink",
        *(f"sn_curve, series > {strategy}" for strategy in ("shrink", "level", "target_only")),
    ]
}


def approximately(case, name, value):
    usual = RESAMPLING if case.startswith("sn_curve") else ROUNDING
    tolerances = OTHER_TOLERANCES.get(case, usual)
    (kind,) = (kind for kind in tolerances if kind in name)
    if kind == "reliability":
        return pytest.approx(value, abs=tolerances[kind], nan_ok=True)
    return pytest.approx(value, rel=tolerances[kind], nan_ok=True)


@pytest.mark.parametrize(("case", "released"), ROWS)
def test_a_seeded_fit_gives_the_released_numbers(case, released, request):
    found = WRITER["numbers"](case).reindex(released.index).to_dict()
    if request.node.callspec.id in WIDENED:
        found |= {name: max(found[name], released[name]) for name in found if name.endswith("_low")}
        found |= {
            name: min(found[name], released[name]) for name in found if name.endswith("_high")
        }
    assert found == {name: approximately(case, name, value) for name, value in released.items()}


def test_every_case_has_released_numbers():
    assert {row.values[0] for row in ROWS} == set(WRITER["CASES"])
