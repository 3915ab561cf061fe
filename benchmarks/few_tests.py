"""The few-test protocol on real S-N series, as pieces that the benchmarks share.

A series is shuffled, a method learns from its first k tests, and the tests after the tenth are
scored. For example, ASTM E739 on the weld series of the development papers:

    tests = read_tests("weld")
    trials = make_trials(tests[tests["part"] != "set_aside"])
    print(summary({"E739": evaluate(trials, e739)}))
"""

import hashlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
from common import real_data

from grainlife.fatigue.e739 import E739Line

KNOWN_TESTS = (3, 5, 10)
DESIGN_FAILED = 0.023
SHORTEST_LIFE, SHORTEST_HORIZON, LONGEST_HORIZON = 1e3, 5e5, 1e7
GRID_POINTS = 120
SOURCES = {
    "weld": ("weld_fatigue", "stress_range_MPa", "range"),
    "am": ("am_fatigue", "stress_amp_MPa", "amplitude"),
}


def part_of(source, paper):
    """A quarter of the papers is "set_aside"; a quarter of the rest is for "validation"."""
    digest = hashlib.sha256(f"grainlife few tests:{source}:{paper}".encode()).digest()
    if digest[0] < 64:
        return "set_aside"
    return "validation" if digest[1] < 64 else "training"


def read_tests(source):
    """One row for each test of "weld" or "am", with its series' columns and its paper's `part`.

    `stress` is in MPa, of the kind that `stress_kind` names. `series` and `paper` start with the
    source's name, so that the two tables can be joined.
    """
    folder, stress, kind = SOURCES[source]
    series = pd.read_csv(real_data() / folder / "series.csv")
    series["part"] = [part_of(source, paper) for paper in series["paper"]]
    series["paper"] = source + series["paper"].astype(str)
    series["series"] = source + series["series_id"].astype(str)
    tests = pd.read_csv(real_data() / folder / "tests.csv").rename(columns={stress: "stress"})
    tests["failed"] = tests["failed"].astype(bool)
    return tests.merge(series, on="series_id").assign(stress_kind=kind)


@dataclass(frozen=True)
class Trial:
    """One series in one shuffled order. Every test's fate is known up to `horizon` cycles."""

    tests: pd.DataFrame
    horizon: float

    def known(self, count):
        return self.tests.iloc[:count]

    @property
    def later(self):
        return self.tests.iloc[max(KNOWN_TESTS) :]


def make_trials(tests, shuffles=1, seed=0):
    """Trials of the series with 15 tests and 10 failures, where E739 can fit at every k.

    A series' orders depend on its name and the seed alone, not on the other series given.
    """
    trials = []
    for name, rows in tests.groupby("series", sort=True):
        failed = rows["failed"].to_numpy()
        if len(rows) < 15 or failed.sum() < 10:
            continue
        horizon = rows["cycles"].to_numpy()[~failed].min(initial=LONGEST_HORIZON)
        if horizon < SHORTEST_HORIZON:
            continue
        rng = np.random.default_rng([seed, *name.encode()])
        for _ in range(shuffles):
            trial = Trial(rows.iloc[rng.permutation(len(rows))], float(horizon))
            if all(e739_line(trial.known(count)) for count in KNOWN_TESTS):
                trials.append(trial)
    return trials


def e739_line(known):
    failed = known["failed"].to_numpy()
    return E739Line.fit(known["stress"].to_numpy()[failed], known["cycles"].to_numpy()[failed])


def e739(known, later, cycles):
    """The rival, in the form that `evaluate` takes."""
    return e739_line(known).failure_probability(later["stress"].to_numpy()[:, None], cycles)


def score(trial, method, count):
    """CRPS in decades, and the later tests that failed before B10 and the design life.

    `method(known, later, cycles)` is given two frames, and cycles of shape (later, points). It
    returns, in that shape, the chance that each later test has failed by those cycles.
    """
    later = trial.later
    life, failed = later["cycles"].to_numpy(), later["failed"].to_numpy()
    edges = np.linspace(np.log10(SHORTEST_LIFE), np.log10(trial.horizon), GRID_POINTS + 1)
    step = edges[1] - edges[0]
    grid = np.tile(10 ** (edges[:-1] + step / 2), (len(later), 1))
    unseen = later.drop(columns=["cycles", "failed"])
    chance = method(trial.known(count), unseen, np.column_stack([grid, life]))
    on_grid, at_life = chance[:, :-1], chance[:, -1]
    # The share of each grid cell that lies after the failure.
    after = np.clip((edges[1:] - np.log10(life)[:, None]) / step, 0, 1) * failed[:, None]
    squared_error = after * (1 - on_grid) ** 2 + (1 - after) * on_grid**2
    return {
        "crps": step * squared_error.sum(axis=1).mean(),
        "later": len(later),
        "before_b10": int((failed & (at_life < 0.1)).sum()),
        "before_design": int((failed & (at_life < DESIGN_FAILED)).sum()),
    }


def evaluate(trials, method, counts=KNOWN_TESTS):
    """One row of scores for each trial and number of known tests."""
    return pd.DataFrame(
        {"trial": number, "k": count}
        | trial.tests[["series", "paper"]].iloc[0].to_dict()
        | score(trial, method, count)
        for number, trial in enumerate(trials)
        for count in counts
    )


def summary(scores, rival="E739"):
    """A line for each method and k, from each method's `evaluate` on the same trials.

    Every series counts alike, however many of its tests and shuffles were scored.
    """
    lines = {}
    for name, found in scores.items():
        shares = found[["before_b10", "before_design"]].div(found["later"], axis=0)
        by_series = pd.concat([found["crps"], shares], axis=1).groupby([found.k, found.series])
        lines[name] = by_series.mean().groupby("k").mean()
    for line in lines.values():
        line.insert(1, f"crps / {rival}", line["crps"] / lines[rival]["crps"])
    return pd.concat(lines, names=["method"]).round(3)
