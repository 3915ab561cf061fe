"""Fine-tuning on real tests: between steel grades in fatigue, and between families in creep.

A few of the new grade's tests are learnt from, and its other tests are scored.
"""

import itertools
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from common import arguments, real_data

from grainlife.survival import Auto, CoxMLP, Lives, Roles
from grainlife.survival.metrics.brier import integrated_brier
from grainlife.transfer import SourceRows, Transfer


@dataclass(frozen=True)
class Study:
    tests: pd.DataFrame
    """With the columns grade, paper, life and failed."""
    covariates: list[str]
    roles: Roles
    pairs: list[tuple[str, str]]
    times: np.ndarray


def fatigue():
    tests = pd.read_csv(real_data() / "steel_fatigue" / "fatigue.csv")
    return Study(
        tests.rename(columns={"doi": "paper", "cycles": "life"}),
        ["stress_amp_MPa", "load_ratio", "machined", "heat_treated"],
        Roles(stress="stress_amp_MPa"),
        list(itertools.permutations(["316L", "maraging", "17-4PH"], 2)),
        np.geomspace(1e4, 1e6, 25),
    )


def creep():
    tests = pd.read_csv(real_data() / "creep" / "tests.csv").query("test_type != 'Small Punch'")
    families = ["Stainless Steel", "Ferritic-Martensitic Steel", "RPV", "Inconel"]
    return Study(
        tests.rename(columns={"alloy_group": "grade", "reference": "paper", "hours": "life"}),
        ["stress_MPa", "temp_C"],
        Roles(stress="stress_MPa", temperature="temp_C"),
        list(itertools.permutations(families, 2)),
        np.geomspace(10, 1e4, 25),
    )


def lives_of(rows):
    return Lives(rows["life"], rows["failed"], group=rows["paper"])


def scores(model, study, rows):
    """The integrated Brier score over log life, and the share that failed before B10."""
    covariates, lives = rows[study.covariates].reset_index(drop=True), lives_of(rows)
    reliability = np.exp(-model.cumulative_hazard(covariates, study.times[None]))
    early = model.cumulative_hazard(covariates, lives.time[:, None])[:, 0] < -np.log(0.9)
    return integrated_brier(reliability, lives, study.times, lives), np.mean(early & lives.event)


def split(grade, count, by_paper, rng):
    """Tests to learn from, with a failure among them, and the rows to be judged on."""
    while True:
        papers = rng.permutation(grade["paper"].unique())
        pool = grade[grade["paper"].isin(papers[: len(papers) // 2])] if by_paper else grade
        if len(pool) >= count and (known := pool.sample(count, random_state=rng))["failed"].any():
            rest = grade.drop((pool if by_paper else known).index)
            return known, rest.sample(min(len(rest), 60), random_state=rng)


def contenders(study, with_roles, without_roles, kept, known, seed):
    rows, lives = known[study.covariates], lives_of(known)

    def tuned(model, source=None):
        transfer = Transfer(strategy="shrink")
        return transfer.fit(model, rows, lives, source=source, validate=False, seed=seed).model

    return {
        "fine-tuned": tuned(with_roles, kept),
        "new tests alone": Auto(draws=0).fit(rows, lives, roles=study.roles, checks=False),
        "from Cox, no roles": tuned(without_roles),
        "source alone": with_roles,
    }


def run(study, draws, quick):
    lines = []
    for source, pairs in itertools.groupby(
        study.pairs[: 1 if quick else None], lambda pair: pair[0]
    ):
        first = study.tests[study.tests["grade"] == source].iloc[:: 40 if quick else 1]
        rows, lives = first[study.covariates], lives_of(first)
        with_roles = Auto(draws=400).fit(rows, lives, roles=study.roles, checks=False)
        kept = SourceRows.of(Auto(), rows, lives, roles=study.roles)
        without_roles = CoxMLP(draws=0, hidden=() if quick else (32, 32)).fit(rows, lives)
        print(source, "is fitted by", with_roles.facts["model"], flush=True)
        for (_, target), count, by_paper in itertools.product(pairs, (5, 10), (False, True)):
            grade, rng = study.tests[study.tests["grade"] == target], np.random.default_rng(count)
            for seed in range(draws):
                known, rest = split(grade, count, by_paper, rng)
                models = contenders(study, with_roles, without_roles, kept, known, seed)
                case = ("papers" if by_paper else "rows", count, f"{source} to {target}")
                lines += [(*case, name, *scores(one, study, rest)) for name, one in models.items()]
    columns = ["held out", "tests", "pair", "method", "Brier", "before B10"]
    return pd.DataFrame(lines, columns=columns)


def main():
    quick = arguments(__doc__).parse_args().quick
    warnings.simplefilter("ignore")
    for name, study in (("Fatigue", fatigue()), ("Creep", creep()))[quick:]:
        found = run(study, 1 if quick else 10, quick)
        by_pair = (
            found.groupby(["held out", "tests", "pair", "method"], sort=False).mean().unstack()
        )
        brier = by_pair["Brier"]
        means = by_pair.groupby(["held out", "tests"]).mean().round(3)
        wins = (brier["fine-tuned"] < brier["new tests alone"]).groupby(["held out", "tests"]).sum()
        print(f"\n{name}, {len(study.pairs)} pairs\n{means.T.to_string()}")
        print(f"Pairs in which fine-tuning beats the new tests alone: {wins.to_dict()}", flush=True)


if __name__ == "__main__":
    main()
