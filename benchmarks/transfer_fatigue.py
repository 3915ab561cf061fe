"""Real fatigue tests: from 316L to another grade with 5, 10 or 20 of its tests."""

import warnings

import numpy as np
import pandas as pd
from common import arguments, real_data

from grainlife.survival import CoxMLP, Lives
from grainlife.survival.metrics.brier import integrated_brier
from grainlife.transfer import SourceRows, Transfer

COVARIATES = ["stress_amp_MPa", "load_ratio", "machined", "heat_treated"]
TIMES = np.geomspace(1e4, 1e6, 50)


def lives_of(rows, *, grouped=True):
    return Lives(rows["cycles"], rows["failed"], group=rows["doi"] if grouped else None)


def held_out_brier(model, rows):
    reliability = np.exp(-model.cumulative_hazard(rows[COVARIATES], TIMES[None]))
    return integrated_brier(reliability, lives_of(rows), TIMES, lives_of(rows))


def split(grade, tests, by_paper, rng):
    """Tests to learn from, with a failure among them, and the rows to be judged on."""
    while True:
        papers = rng.permutation(grade["doi"].unique())
        pool = grade[grade["doi"].isin(papers[: len(papers) // 2])] if by_paper else grade
        known = pool.sample(tests, random_state=rng)
        if known["failed"].any():
            return known, grade.drop((pool if by_paper else known).index)


def compare(model, source, known, rest, seed):
    rows, lives = known[COVARIATES], lives_of(known)
    found = {
        name: Transfer(strategy=name).fit(
            model, rows, lives, source=source, validate=False, seed=seed
        )
        for name in ("auto", "target_only")
    }
    models = {name: result.model for name, result in found.items()} | {
        "source_only": model,
        "task=fit": CoxMLP(draws=0).fit(rows, lives, seed=seed),
    }
    scores = {name: held_out_brier(one, rest) for name, one in models.items()}
    return scores | {"chose shrink": found["auto"].strategy == "shrink"}


def main():
    parser = arguments(__doc__)
    parser.add_argument("--source", default="316L")
    parser.add_argument("--targets", nargs="+", default=["maraging", "17-4PH"])
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    table = pd.read_csv(real_data() / "steel_fatigue" / "fatigue.csv")
    first = table[table["grade"] == options.source].iloc[:: 10 if options.quick else 1]
    estimator = CoxMLP(draws=0)
    model = estimator.fit(first[COVARIATES], lives_of(first))
    source = SourceRows.of(estimator, first[COVARIATES], lives_of(first))
    for target in options.targets:
        grade = table[table["grade"] == target]
        best = Transfer(strategy="target_only").fit(
            model, grade[COVARIATES], lives_of(grade, grouped=False), validate=False
        )
        score = held_out_brier(best.model, grade)
        print(f"{target}: fitted to all {len(grade)} tests and scored on the same, {score:.3f}")
    for by_paper in (False, True):
        lines = {}
        for target in options.targets[: 1 if options.quick else None]:
            grade = table[table["grade"] == target]
            for tests in [5] if options.quick else [5, 10, 20]:
                rng = np.random.default_rng(tests)
                runs = pd.DataFrame(
                    compare(model, source, *split(grade, tests, by_paper, rng), seed)
                    for seed in range(1 if options.quick else 20)
                )
                line = runs.mean()
                rival = line[["source_only", "target_only"]].idxmin()
                gains = (runs[rival] - runs["auto"]) / line[rival]
                lines[target, tests] = {**line, "gain": gains.mean(), "gain se": gains.sem()}
        print(f"\nIntegrated Brier score, {'papers' if by_paper else 'rows'} held out")
        print(pd.DataFrame(lines).T.round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
