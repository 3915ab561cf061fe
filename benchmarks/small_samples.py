"""Simulated: the Cox MLP beside linear Cox from 25 rows up, and its intervals' coverage."""

import warnings

import numpy as np
import pandas as pd
from common import arguments

from grainlife.simulate.hazards import error_in_g, linear_truth, simulate_lives, thesis_truth
from grainlife.survival import CoxLinear, CoxMLP, Lives, concordance

TRUTHS = {"linear": linear_truth, "thesis": thesis_truth}
RUN_OUT = {"linear": 25.0, "thesis": 10.0}
"""For coverage: a sixth to a quarter of the tests run out."""


def ranking(truth, rows, seed):
    rng = np.random.default_rng([seed, rows])
    train, test = (simulate_lives(TRUTHS[truth], count, rng) for count in (rows, 2000))
    found = {}
    for name, estimator in (("MLP", CoxMLP(draws=0)), ("linear", CoxLinear(draws=0))):
        model = estimator.fit(train.x, Lives(train.time), seed=seed)
        risk = model.risk(test.x)
        found |= {f"c {name}": concordance(risk, test.time), f"g {name}": error_in_g(risk, test.g)}
        found.setdefault("network kept", model.facts["form"] == "network")
    return found | {"c gain": found["c MLP"] - found["c linear"]}


def coverage(truth, rows, seed):
    """An open upper end covers; it is counted apart, since it says nothing."""
    rng = np.random.default_rng([seed, rows, 1])
    train = simulate_lives(TRUTHS[truth], rows, rng, run_out=RUN_OUT[truth])
    test = simulate_lives(TRUTHS[truth], 200, rng)
    table = CoxMLP().fit(train.x, Lives(train.time, train.event), seed=seed).predict(test.x)
    found = {"run-outs": 1 - train.event.mean()}
    for name, share in (("median", 0.5), ("b10", 0.1)):
        low = table[f"{name}_life_low"].fillna(train.time.max())
        high, true = table[f"{name}_life_high"].fillna(np.inf), test.life(share)
        found[name] = np.mean((low <= true) & (true <= high))
        found[f"{name} below low"] = np.mean(true < low)
        found[f"{name} open"] = np.mean(np.isinf(high))
    return found


def main():
    parser = arguments(__doc__)
    parser.add_argument("--study", choices=["ranking", "coverage"], nargs="+")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    studies = {
        "ranking": (ranking, dict.fromkeys((25, 50, 200, 2000), 20), ["c gain"]),
        "coverage": (coverage, {50: 60, 500: 20}, ["median", "b10"]),
    }
    for name in options.study or studies:
        measure, sizes, with_errors = studies[name]
        lines = {}
        for truth in TRUTHS:
            for rows, seeds in ({25: 1} if options.quick else sizes).items():
                runs = pd.DataFrame([measure(truth, rows, seed) for seed in range(seeds)])
                errors = runs[with_errors].sem().add_suffix(" se")
                worst = runs.filter(["c gain"]).min().add_prefix("worst ")
                lines[truth, rows] = pd.concat([runs.mean(), errors, worst])
        print(f"\n{name}\n{pd.DataFrame(lines).T.round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main()
