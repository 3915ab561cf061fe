"""How often the default 95% interval holds a system's true failure probability. All simulated.

The truths are fixed values, not draws from the prior. Each cell has its own simulated tests, and
fits them as the tasks do, but with one short chain. A miss is silent if the run would not warn
that the prior decides, and unsafe if the truth is above the interval. The share that warns is
that of every tenth simulation.
"""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from common import arguments
from scipy.special import expit, logit

from grainlife.systems import FaultTree, Gate, ReliabilityModel, Sampler, SystemTests, TreeAnalysis
from grainlife.systems.checks import moved_by_prior

SYSTEMS = [("series", 3), ("series", 10), ("series", 20), ("parallel", 3), ("parallel", 10)]
SYSTEMS += [("parallel", 20), ("bridge", 5), ("bridge", 10), ("bridge", 20)]
PROBABILITIES = (0.001, 0.01, 0.1)
AGES = (0.0, 5.0, 10.0)
SAMPLER = Sampler(chains=1, sweeps=400, burn_in=60)


@dataclass(frozen=True)
class Design:
    """Tests of each component and of the system, at each age."""

    ages: tuple[float, ...]
    component_tests: int
    system_tests: int
    unequal: bool = False
    """Failure probabilities from a third of the cell's to three times it, and tests from a fifth
    to five times as many. The worst component has the fewest."""
    fall: float = 0.0
    """The components' log odds fall by 0 up to this, to the cell's probability at the last age."""


DESIGNS = {
    "system": Design((0.0,), 50, 100),
    "system-unequal": Design((0.0,), 50, 0, unequal=True),
    "system-only": Design((0.0,), 0, 100),
    "aging-flat": Design(AGES, 30, 50),
    "aging-falling": Design(AGES, 30, 50, fall=3.0),
}


def tree_of(kind, size):
    """Larger bridge systems are bridges of five in series."""
    names = [f"C{i}" for i in range(size)]
    if kind != "bridge":
        return FaultTree({"system": getattr(Gate, kind)(*names)})
    bridges = [
        Gate.from_cut_sets([[a, b], [d, e], [a, c, e], [b, c, d]])
        for a, b, c, d, e in np.reshape(names, (-1, 5)).tolist()
    ]
    return FaultTree({"system": Gate.series(*bridges)})


def plan(tree, probability, design):
    """A row for each unit and age, with its `trials` and its `truth`."""
    spread = np.linspace(-1, 1, len(tree.components)) * design.unequal
    falls = np.linspace(0, design.fall, len(tree.components))
    frames = []
    for age in design.ages:
        q = expit(logit(probability * 3**spread) - falls * (1 - age / AGES[-1]))
        system = TreeAnalysis(tree).failure_probability(dict(zip(tree.components, q, strict=True)))
        trials = [*np.round(design.component_tests * 5**-spread), design.system_tests]
        units = [*tree.components, "system"]
        frames.append(
            pd.DataFrame({"unit": units, "age": age, "trials": trials, "truth": [*q, system]})
        )
    return pd.concat(frames, ignore_index=True)


def cell(tree, rows, simulations, vague_about, seed):
    aging = rows["age"].nunique() > 1
    truth = rows[rows["unit"] == "system"]

    @cache  # reliable systems give the same tests again and again
    def fitted(failures):
        tests = SystemTests.from_counts(rows.assign(failures=failures))
        model = ReliabilityModel(tree, tests, ages=rows["age"] if aging else None)
        priors = model.priors(vague_about=vague_about)
        return model, priors, model.sample(priors, SAMPLER).bands(["system"], truth["age"])

    @cache
    def warns(failures):
        return moved_by_prior(*fitted(failures), SAMPLER).any()

    rng, above, below, silent, warned = np.random.default_rng(seed), [], [], [], []
    for simulation in range(simulations):
        failures = tuple(rng.binomial(rows["trials"].astype(int), rows["truth"]))
        bands = fitted(failures)[2]
        above.append(truth["truth"].to_numpy() > bands["failure_probability_high"].to_numpy())
        below.append(truth["truth"].to_numpy() < bands["failure_probability_low"].to_numpy())
        missed = above[-1] | below[-1]
        silent.append(missed & (missed.any() and not warns(failures)))
        if simulation % 10 == 0:
            warned.append(warns(failures))
    covered = 1 - np.mean(above, axis=0) - np.mean(below, axis=0)
    return {
        "covered": covered.min(),
        "worst_age": truth["age"].iloc[covered.argmin()],
        "unsafe": np.mean(above, axis=0).max(),
        "silent": np.mean(silent, axis=0).max(),
        "warned": np.mean(warned),
    }


def main():
    parser = arguments(__doc__)
    parser.add_argument("--simulations", type=int, default=200)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--sizes", nargs="+", type=int, default=[3, 5, 10, 20])
    parser.add_argument("--vague-about", choices=("system", "components"), default="system")
    parser.add_argument("--seed", type=int, default=2, help="0 and 1 served to design the prior")
    args = parser.parse_args()
    cells = list(itertools.product(SYSTEMS, PROBABILITIES))[: 1 if args.quick else None]
    simulations = 2 if args.quick else args.simulations
    print("Shares of simulations. With ages, each figure is that of the worst age.")
    for name in args.designs:
        for number, ((kind, size), probability) in enumerate(cells):
            if size not in args.sizes:
                continue
            tree = tree_of(kind, size)
            rows = plan(tree, probability, DESIGNS[name])
            found = cell(tree, rows, simulations, args.vague_about, [args.seed, number])
            figures = "  ".join(f"{key} {value:.3g}" for key, value in found.items())
            print(f"{name:<15}{kind:<9}{size:<3}{probability:<6} {figures}", flush=True)


if __name__ == "__main__":
    main()
