"""How often `contradicts_tests` is raised, rightly and wrongly, and what it costs. All simulated.

The truths are fixed values, not draws from the prior. Rates come from fits with the default prior
and one short chain. The cost is that of the check beside a fit with the default chains.
"""

import time
from functools import partial

import numpy as np
import pandas as pd
from common import arguments, best_cpu_seconds
from scipy.special import expit

from grainlife.bayes import select_factors
from grainlife.bayes.fit_check import check_factors
from grainlife.problems import silenced
from grainlife.simulate.systems import FIVE_COMPONENTS, simulate_system
from grainlife.systems import FactorModel, FaultTree, Gate, ReliabilityModel, Sampler, SystemTests

SHORT = {"chains": 1, "sweeps": 300, "burn_in": 60}
FALSE_ALARMS, COST = 0.05, 0.1


def series(size):
    return FaultTree({"system": Gate.series(*(f"C{i}" for i in range(size)))})


def settings(rng, each, fall=0.0):
    """Seven levels of x0, and two idle factors. The last two `fall` below a line in log odds."""
    level = np.repeat(np.arange(7.0), each)
    frame = pd.DataFrame({"x0": level, "x1": rng.random(len(level)), "x2": rng.random(len(level))})
    log_odds = 0.8 * level - 2 - fall * np.clip(level - 4, 0, None) / 2
    return frame, rng.logistic(size=len(level)) < log_odds, None


def measured(rng, tests, factors, active, effect):
    x = rng.standard_normal((tests, factors))
    log_odds = 1 + effect * x[:, :active].sum(axis=1)
    return pd.DataFrame(x).add_prefix("x"), rng.logistic(size=tests) < log_odds, None


def batches(rng):
    frame = pd.DataFrame({"x0": np.tile(np.arange(6.0), 4), "lot": np.repeat(list("abcd"), 6)})
    chance = expit(4 - 0.6 * frame["x0"] - (frame["lot"] == "b"))
    return frame, rng.binomial(50, chance), np.full(24, 50)


def pair(rng, tests, common=0.0):
    """Each of two parts fails with probability 0.06, of which `common` is a shared cause."""
    shared = rng.random((tests, 1)) < common
    failed = shared | (rng.random((tests, 2)) < (0.06 - common) / (1 - common))
    passes = pd.DataFrame(~failed, columns=["a", "b"])
    tree = FaultTree({"system": Gate.parallel("a", "b")})
    return ReliabilityModel(tree, SystemTests.from_passes(passes))


def assemblies(rng, teardown):
    """With `teardown`, parts are seen only in the systems that fail and in a tenth of the rest."""
    tree = series(6)
    passes = pd.DataFrame(rng.random((200, 6)) > 0.04, columns=tree.components, dtype=float)
    system = passes.min(axis=1)
    if teardown:
        passes[(system == 1) & (rng.random(200) > 0.1)] = np.nan
    return ReliabilityModel(tree, SystemTests.from_passes(passes.assign(system=system)))


def counted(rng, size, ages):
    """Tests of each part and of the series: 50 and 100 at each age."""
    tree, rows = series(size), []
    for age in ages:
        q = expit(np.linspace(-5, -3, size) + 0.1 * age)
        rows += [(name, age, 50, one) for name, one in zip(tree.components, q, strict=True)]
        rows.append(("system", age, 100, 1 - np.prod(1 - q)))
    return drawn(rng, tree, rows, aging=len(ages) > 1)


def drawn(rng, tree, rows, aging=True):
    counts = pd.DataFrame(rows, columns=["unit", "age", "trials", "truth"])
    counts["failures"] = rng.binomial(counts["trials"], counts["truth"])
    ages = counts["age"] if aging else None
    return ReliabilityModel(tree, SystemTests.from_counts(counts), ages=ages)


def with_factors(rng):
    made = simulate_system(100, seed=rng.integers(2**31))
    return FactorModel(FIVE_COMPONENTS, SystemTests.from_passes(made.passes), made.factors)


def declining(rng, ages, trials):
    return drawn(rng, series(1), [("C0", age, trials, expit(0.15 * age - 4)) for age in ages])


def wearing_out(rng, trials, last):
    """200 tests at each of five ages fail with probability 0.02, and those at a sixth, `last`."""
    rows = [("C0", age, 200, 0.02) for age in (0, 4, 8, 12, 16)]
    return drawn(rng, series(1), [*rows, ("C0", 20, trials, last)])


RIGHT = {
    "select": {
        "7 levels, 84 tests": partial(settings, each=12),
        "24 batches of 50": batches,
        "200 tests, 3 of 10 factors act": partial(
            measured, tests=200, factors=10, active=3, effect=1.5
        ),
        "200 tests, 10 of 20 act": partial(measured, tests=200, factors=20, active=10, effect=1),
        "60 tests, 3 of 100 act": partial(measured, tests=60, factors=100, active=3, effect=2),
    },
    "system": {
        "pair, 100 assemblies": partial(pair, tests=100),
        "series of 6, 200 assemblies": partial(assemblies, teardown=False),
        "the same, taken apart on failure": partial(assemblies, teardown=True),
        "series of 10, counts": partial(counted, size=10, ages=[0]),
        "five components with factors": with_factors,
    },
    "aging": {
        "one part, 6 ages of 100": partial(declining, ages=range(0, 21, 4), trials=100),
        "one part, 100 ages of 2": partial(declining, ages=np.linspace(0, 20, 100), trials=2),
        "series of 5, 4 ages": partial(counted, size=5, ages=[0, 5, 10, 15]),
    },
}
FAULTS = {
    "select": {
        f"fall {fall}, {each} at each level": partial(settings, each=each, fall=fall)
        for fall in (3, 6)
        for each in (6, 12, 24)
    },
    "system": {
        f"common cause {common}, {tests} assemblies": partial(pair, tests=tests, common=common)
        for common in (0.02, 0.05)
        for tests in (50, 100, 300)
    },
    "aging": {
        f"{last} fail at the last age, of {trials}": partial(wearing_out, trials=trials, last=last)
        for last in (0.15, 0.25)
        for trials in (20, 40, 100)
    },
}
TIMED = {
    "select": {
        "84 tests, 3 factors": partial(settings, each=12),
        "60 tests, 1,000 factors": partial(measured, tests=60, factors=1000, active=3, effect=2),
    },
    "system": {"series of 6, 200 assemblies": partial(assemblies, teardown=False)},
    "aging": {"one part, 6 ages": partial(declining, ages=range(0, 21, 4), trials=100)},
}
AT_FAULT = {"select": ("x0",), "system": ("a", "b"), "aging": ("C0",)}


def contradictions(problem):
    if isinstance(problem, ReliabilityModel):
        return problem.fit(sampler=Sampler(**SHORT)).contradictions
    if isinstance(problem, FactorModel):
        return problem.select(sampler=Sampler(**SHORT)).contradictions
    return select_factors(*problem, **SHORT).contradictions


def cost(problem, chains):
    """The check's processor time, as a share of that of the fit without it."""
    start = time.process_time()
    if isinstance(problem, ReliabilityModel):
        fit = problem.fit(sampler=Sampler(**chains), check_fit=False)
        check = partial(problem.check_curves, fit.posterior)
    else:
        fit = select_factors(*problem, check_fit=False, **chains)
        check = partial(check_factors, fit.candidates, fit.posterior, *problem)
    seconds = time.process_time() - start
    return best_cpu_seconds({"check": check})["check"] / seconds


def against(share, target):
    return f"{share:.1%}" + (f", a MISS of {target:.0%}" if share > target else "")


def main():
    parser = arguments(__doc__)
    parser.add_argument("--tables", type=int, default=100, help="of each right model")
    parser.add_argument("--cost", action="store_true", help="time the check instead")
    parser.add_argument("--tasks", nargs="+", choices=RIGHT, default=list(RIGHT))
    args = parser.parse_args()
    if args.cost:
        for task in args.tasks:
            for name, make in TIMED[task].items():
                share = cost(make(np.random.default_rng(0)), SHORT if args.quick else {})
                print(f"{task}, {name}: the check adds {against(share, COST)}", flush=True)
        return
    tables = 1 if args.quick else args.tables
    for task in args.tasks:
        rng, alarms = np.random.default_rng(list(RIGHT).index(task)), []
        for name, make in RIGHT[task].items():
            count = max(tables // 5, 1) if make is with_factors else tables  # its fits are slow
            fired = [bool(contradictions(make(rng))) for _ in range(count)]
            alarms += fired
            print(f"{task}, {name}: {against(np.mean(fired), FALSE_ALARMS)} of {count}", flush=True)
        print(f"{task}, all {len(alarms)} right tables: {against(np.mean(alarms), FALSE_ALARMS)}")
        for name, make in FAULTS[task].items():
            found = [contradictions(make(rng)) for _ in range(max(tables // 2, 1))]
            named = [any(one.group.subjects == AT_FAULT[task] for one in own) for own in found]
            print(f"{task}, {name}: named in {np.mean(named):.0%} of {len(named)}", flush=True)


if __name__ == "__main__":
    with silenced():
        main()
