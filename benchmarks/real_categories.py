"""On real weld series: how often the check fires, and two series of a paper as one category."""

import warnings

import numpy as np
import pandas as pd
from common import arguments
from few_tests import make_trials, read_tests, score
from sn_curves import DRAWS, failure_probability, sn_curve

from grainlife.fatigue import SNCurve
from grainlife.problems import collected
from grainlife.survival import Auto, Lives, Roles
from grainlife.survival.contradictions import with_contradictions

ROLES = Roles(stress="stress")


def fires(estimator, tests):
    frame, lives = tests[["stress"]], Lives(tests["cycles"], tests["failed"])
    model = estimator.fit(frame, lives, roles=ROLES, checks=False)
    with collected() as findings:
        with_contradictions(model, frame, lives)
    return bool(findings.warnings)


def together(pair, count):
    """The method that learns from the first tests of both series, which are a plain category."""
    known = pd.concat([trial.known(count) for trial in pair])
    frame, lives = known[["stress", "series"]], Lives(known["cycles"], known["failed"])
    model = SNCurve(draws=2 * DRAWS).fit(frame, lives, roles=ROLES, checks=False)
    return lambda _, later, cycles: failure_probability(model, later[frame.columns], cycles)


def main():
    parser = arguments(__doc__)
    parser.add_argument("--papers", choices=["set_aside", "validation"], default="set_aside")
    parser.add_argument("--series", type=int, default=400)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    tests = read_tests("weld")
    tests = tests[tests["part"] == ("validation" if options.quick else options.papers)]
    series = [one for _, one in tests.groupby("series") if one["failed"].sum() >= 6]
    picked = np.random.default_rng(0).permutation(len(series))[
        : 2 if options.quick else options.series
    ]
    for name, estimator in {"default": Auto(draws=0), "sn_curve": SNCurve(draws=DRAWS)}.items():
        share = np.mean([fires(estimator, series[k]) for k in picked])
        print(f"{name}: the check fires on {share:.1%} of {len(picked)} series", flush=True)

    by_paper = {}
    for trial in make_trials(tests):
        by_paper.setdefault(trial.tests["paper"].iloc[0], []).append(trial)
    pairs = [own[k : k + 2] for own in by_paper.values() for k in range(0, len(own) - 1, 2)]
    lines = []
    for pair in pairs[: 1 if options.quick else None]:
        for count in (3,) if options.quick else (3, 5, 10):
            for name, method in {"apart": sn_curve(), "together": together(pair, count)}.items():
                lines += [{"k": count, "fit": name} | score(one, method, count) for one in pair]
    scores = pd.DataFrame(lines).eval("before_b10 = before_b10 / later")
    table = scores.pivot_table(["crps", "before_b10"], "k", "fit")
    table["crps", "ratio"] = table["crps", "together"] / table["crps", "apart"]
    print(f"\n{len(pairs)} pairs, from k tests of each series\n{table.round(3)}")


if __name__ == "__main__":
    main()
