"""A real paper's other series as the archive, and one of its series as the new grade."""

import warnings

import numpy as np
import pandas as pd
from common import arguments
from few_tests import evaluate, make_trials, read_tests, summary
from sn_curves import DRAWS, failure_probability, sn_curve

from grainlife.fatigue import SNCurve
from grainlife.survival import Lives, Roles
from grainlife.transfer.from_lives import FromLives

ROLES = Roles(stress="stress", series="series")
COLUMNS = ["stress", "series"]


def placed(tests):
    """The method that fits the paper's other series, and fine-tunes on any known tests."""
    archives = {}

    def method(known, later, cycles):
        series, paper = later[["series", "paper"]].iloc[0]
        if series not in archives:
            others = tests[(tests["paper"] == paper) & (tests["series"] != series)]
            lives = Lives(others["cycles"], others["failed"])
            fit = SNCurve(draws=DRAWS).fit
            archives[series] = fit(others[COLUMNS], lives, roles=ROLES, checks=False)
        model = archives[series]
        if len(known):
            lives, rng = Lives(known["cycles"], known["failed"]), np.random.default_rng(0)
            adapter = FromLives(model, None, model.roles)
            model = adapter.fit("shrink", known[COLUMNS], lives, 0, rng, checks=False)
        return failure_probability(model, later[COLUMNS], cycles)

    return method


def main():
    parser = arguments(__doc__)
    parser.add_argument("--papers", choices=["set_aside", "validation"], default="set_aside")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    part = "validation" if options.quick else options.papers
    tests = pd.concat([read_tests("weld"), read_tests("am")])
    tests = tests[tests["part"] == part][: 900 if options.quick else None]
    others = tests.groupby("paper")["series"].transform("nunique") - 1
    for name, rows in {"1 to 4": others.between(1, 4), "5 or more": others >= 5}.items():
        trials = make_trials(tests[rows], shuffles=3)[: 1 if options.quick else None]
        if not trials:
            continue
        scores = {
            "alone": evaluate(trials, sn_curve(), counts=(1, 3, 5)),
            "fine-tuned": evaluate(trials, placed(tests), counts=(0, 1, 3, 5)),
        }
        print(f"\nArchives of {name} series: {scores['alone']['series'].nunique()} new grades")
        print(summary(scores, rival="alone").to_string(), flush=True)


if __name__ == "__main__":
    main()
