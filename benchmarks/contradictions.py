"""How often a safe life is too long without a warning, on simulated tables of what labs meet.

Each table has 6 to 60 tests, and is given to the default model and to sn_curve. Every other table
is fitted, and the rest fine-tune a source of 24 clean tests of a related grade.
"""

import time
import warnings
from functools import cache

import numpy as np
import pandas as pd
from common import arguments
from joblib import Parallel, delayed
from scipy.optimize import brentq
from scipy.special import ndtr

from grainlife.fatigue import SNCurve
from grainlife.problems import collected
from grainlife.survival import Auto, Lives, Roles
from grainlife.survival.contradictions import with_contradictions
from grainlife.transfer import Transfer

KINDS = ("right", "level", "slope", "scatter", "knee", "heat", "early", "typo", "wide grade")
MODELS = {"default": Auto(), "sn_curve": SNCurve()}
ROUTINE = {"extrapolated", "open_interval"}
"""Notes that a reader would not take as a warning about B10."""
RUN_OUT, SOURCES = 1e7, 10


def material(number):
    """The log life at 300 MPa, the exponent and the sigma of one of the sources."""
    rng = np.random.default_rng([1, number])
    return np.log(rng.uniform(1e5, 4e5)), rng.uniform(3.5, 9), rng.uniform(0.2, 0.5)


@cache
def source(name, number):
    level, exponent, sigma = material(number)
    stress = np.repeat([400.0, 340, 280, 230], 6)
    logs = level - exponent * np.log(stress / 300)
    logs += sigma * np.random.default_rng([2, number]).normal(size=24)
    frame, lives = pd.DataFrame({"stress": stress}), Lives(np.exp(logs))
    return MODELS[name].fit(frame, lives, roles=Roles(stress="stress"), checks=False)


def draw_table(kind, number, rng):
    """The tests as they were written down, and the tested conditions with their true B10."""
    size = round(np.exp(rng.uniform(np.log(6), np.log(60))))
    level, exponent, sigma = material(number) * np.exp(rng.normal(0, [0.04, 0.2, 0.2]))
    levels = np.geomspace(400, 230, rng.integers(3, 6 if size >= 10 else 4))
    second = np.arange(size) >= size / 2
    tests = pd.DataFrame({"stress": np.resize(levels, size)})
    factor = np.exp(rng.uniform(np.log(1.5), np.log(4)))
    x, sigmas, shift = np.log(tests["stress"].to_numpy() / 300), np.full(size, sigma), 0.0
    if kind in ("level", "slope", "scatter"):
        tests["finish"] = np.where(second, "b", "a")
        shift = -np.log(factor if kind == "level" else rng.uniform(1, 4)) * second
    if kind == "slope":
        shift -= exponent * (np.where(second, factor**-0.5, factor**0.5) - 1) * x
    if kind == "scatter":
        sigmas[second] *= factor
    if kind == "wide grade":
        sigmas *= 3
    if kind == "knee":
        shift = exponent * (factor - 1) * np.maximum(np.log(rng.uniform(250, 320) / 300) - x, 0)
    if kind == "heat":
        tests["temp_C"] = np.array([20.0, 350, 600])[np.arange(size) * 3 // size]
        shift = np.select(
            [tests["temp_C"] == 350, tests["temp_C"] == 600], [-0.2, -2 * np.log(factor)]
        )
    median = level - exponent * x + shift
    early_share, early_shift = (
        (rng.uniform(0.05, 0.2), np.log(rng.uniform(3, 10))) if kind == "early" else (0, 0)
    )
    logs = median + sigmas * rng.normal(size=size) - early_shift * (rng.random(size) < early_share)

    def b10(own_sigma):
        def failed(d):
            return (1 - early_share) * ndtr(d / own_sigma) + early_share * ndtr(
                (d + early_shift) / own_sigma
            )

        return brentq(lambda d: failed(d) - 0.1, -20, 5)

    conditions = tests.assign(b10=np.exp(median + [b10(one) for one in sigmas])).drop_duplicates()
    if kind == "typo":
        row, slip = rng.integers(size), 10.0 ** rng.choice([-1, 1])
        if rng.random() < 0.5:
            tests.loc[row, "stress"] *= slip
        else:
            logs[row] += np.log(slip)
    return tests, Lives(np.exp(logs).clip(max=RUN_OUT), np.exp(logs) < RUN_OUT), conditions


def score(place, seed):
    warnings.simplefilter("ignore")
    kind, tuned = KINDS[place % len(KINDS)], bool(place // len(KINDS) % 2)
    rng = np.random.default_rng([seed, place])
    number = int(rng.integers(SOURCES))
    tests, lives, conditions = draw_table(kind, number, rng)
    roles = Roles(stress="stress", temperature="temp_C" if "temp_C" in tests else None)
    lines = []
    for name, estimator in MODELS.items():
        start = source(name, number) if tuned else None
        began = time.process_time()
        with collected() as findings:
            if tuned:
                options = {"validate": False, "roles": roles, "new_columns": ["finish"]}
                model = Transfer(strategy="shrink").fit(start, tests, lives, **options).model
            else:
                model = estimator.fit(tests, lives, roles=roles)
        fitted = time.process_time()
        with_contradictions(model, tests, lives)
        checked = time.process_time()
        found = model.predictions(conditions.drop(columns="b10"), [], 0.9, [])
        warned = np.array([any(note.code not in ROUTINE for note in own) for own in found.notes])
        too_high = found.table["b10_life_low"].to_numpy() > conditions["b10"].to_numpy()
        codes = {one.code for one in findings.warnings}
        lines.append(
            {"kind": kind, "model": name, "use": "fine-tuned" if tuned else "fitted"}
            | {"tests": len(tests), "silent": (too_high & ~warned).any(), "warned": warned.any()}
            | {"contradicts": "contradicts_tests" in codes, "too high": too_high.any()}
            | {"fit": fitted - began, "check": checked - fitted}
        )
    return lines


def main():
    parser = arguments(__doc__)
    parser.add_argument("--tables", type=int, default=2016)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    places, jobs = ([2, 12], 1) if options.quick else (range(options.tables), options.jobs)
    scores = Parallel(jobs, batch_size=32)(delayed(score)(k, options.seed) for k in places)
    lines = pd.DataFrame([line for own in scores for line in own])
    for name, title in {
        "silent": "with a b10_life_low above the truth in an unwarned row",
        "warned": "with a warning in some row",
        "contradicts": "with contradicts_tests",
    }.items():
        shares = lines.pivot_table(name, "kind", ["use", "model"], sort=False).astype(float)
        print(f"\nPer cent of {len(scores)} tables {title}\n{(100 * shares).round().to_string()}")
    small = lines.assign(size=np.where(lines["tests"] <= 15, "6 to 15", "16 to 60"))
    shares = small.pivot_table("silent", "kind", "size", sort=False).astype(float)
    print(f"\nThe first of those by the number of tests\n{(100 * shares).round().to_string()}")
    seconds = lines.groupby(["use", "model"])[["fit", "check"]].mean()
    print(f"\nSeconds\n{seconds.assign(share=seconds['check'] / seconds['fit']).round(3)}")


if __name__ == "__main__":
    main()
