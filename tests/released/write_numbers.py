"""Write a release's numbers.csv: a few seeded results of every model and transfer strategy.

PYTHONPATH=RELEASE/src python tests/released/write_numbers.py tests/released/COMMIT

Add cases, and change none: the test runs them again for each release's table.
"""

import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import grainlife

TABLES = Path(__file__).with_name("tables")
LIFE = 200_000
NO_ROLES = {"covariates": ["MPa", "hardness"]}
STRESS = {"covariates": ["hardness"], "stress": "MPa"}
SERIES = STRESS | {"series": "heat"}
TWO_SERIES = STRESS | {"series": "lab"}
ONE_CURVE = {"covariates": [], "stress": "MPa"}
NO_FAILURES = {"event": "none_failed", "covariates": []}
SMALL = {"hidden": [3], "networks": 2, "fallback": False, "penalty": 0.01}
BRIEFLY = {"trainer": {"max_epochs": 10}}

FITS = {
    "auto": NO_ROLES | BRIEFLY,
    "auto, lives alone": {"covariates": []},
    "auto, stress": STRESS | BRIEFLY,
    "auto, series": TWO_SERIES | BRIEFLY,
    "weibull": NO_ROLES | {"model": "weibull"},
    "weibull, stress and temperature": STRESS | {"model": "weibull", "temperature": "C"},
    "weibull, strata": STRESS | {"model": "weibull", "strata": "lab"},
    "lognormal": NO_ROLES | {"model": "lognormal"},
    "lognormal, stress": STRESS | {"model": "lognormal"},
    "lognormal, series": TWO_SERIES | {"model": "lognormal"},
    "cox_linear": NO_ROLES | {"model": "cox_linear"},
    "cox_linear, weights": NO_ROLES | {"model": "cox_linear", "weight": "count"},
    "cox_linear, stress": STRESS | {"model": "cox_linear"},
    "cox_linear, series": TWO_SERIES | {"model": "cox_linear"},
    "cox_mlp": NO_ROLES | BRIEFLY | {"model": {"name": "cox_mlp"} | SMALL},
    "cox_mlp, stress": STRESS | BRIEFLY | {"model": {"name": "cox_mlp"} | SMALL},
    "logistic_hazard": NO_ROLES | BRIEFLY | {"model": {"name": "logistic_hazard"} | SMALL},
    "logistic_hazard, stress": STRESS | {"model": {"name": "logistic_hazard", "hidden": []}},
    "network=mlp": STRESS | BRIEFLY | {"model": {"name": "cox_mlp"} | SMALL, "network": "mlp"},
    "no failures": NO_FAILURES,
    "no failures, stress": NO_FAILURES | {"stress": "MPa"},
    "sn_curve": ONE_CURVE | {"model": "sn_curve"},
    "sn_curve, series": SERIES | {"model": "sn_curve", "load_ratio": "R"},
}
WITH_LIVES = ("shrink", "level", "target_only")
STRATEGIES = {
    "lognormal, stress": ("auto", *WITH_LIVES, "source_only", "coral"),
    "cox_linear": (*WITH_LIVES, "source_only", "coral", "mmd"),
    "cox_linear, stress": ("shrink",),
    "sn_curve, series": (*WITH_LIVES, "source_only"),
}
CASES = [*FITS, *(f"{source} > {one}" for source, each in STRATEGIES.items() for one in each)]


def table(name):
    return pd.read_csv(TABLES / f"{name}.csv")


@cache
def fitted(case, seed):
    keys = {"time": "cycles", "event": "failed", "folds": 2, "seed": seed} | FITS[case]
    return grainlife.fit(table("source").assign(none_failed=0), **keys)


def fine_tuned(source, strategy, seed):
    transfer = {"strategy": strategy, "align": ["hardness"], "epochs": 3}
    if strategy not in ("auto", *WITH_LIVES):
        return fitted(source, seed).finetune(table("untested_grade"), transfer=transfer, seed=seed)
    # One split is much quicker than folds. auto still chooses by folds.
    tests = table("new_grade").assign(part=["train", "test", "train", "test", "train", "train"])
    return fitted(source, seed).finetune(tests, transfer=transfer, seed=seed, split="part")


def numbers(case, seed=0):
    """For one row of new.csv: the second, of a fitted series, or else that row in the new grade."""
    source, _, strategy = case.partition(" > ")
    model = fine_tuned(source, strategy, seed) if strategy else fitted(source, seed)
    row = table("new")[1:2].assign(heat="n" if strategy else "b")
    predicted = model.predict(row, [LIFE]).iloc[0]
    found = {}
    for name in ("median_life", "b10_life", f"reliability_at_{LIFE}"):
        found |= {f"{name}{end}": predicted[f"{name}{end}"] for end in ("", "_low", "_high")}
    if "stress" in FITS[source]:
        strength = model.strength([LIFE], row).iloc[0]
        found |= {name: strength[name] for name in ("median_strength", "b10_strength_low")}
    return pd.Series(found | {"ibs": model.metrics.get("ibs", np.nan)}, dtype=float)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    results = pd.DataFrame({case: numbers(case) for case in CASES}).T
    results = results[list(numbers("sn_curve").index)]
    results.to_csv(Path(sys.argv[1]) / "numbers.csv", index_label="case", float_format="%.7g")
