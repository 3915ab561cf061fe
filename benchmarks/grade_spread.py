"""How far the stress exponent, activation energy, scatter and life differ between real grades.

These are the spreads of fine-tuning's prior. No pair here is one that transfer_real.py scores:
steel_fatigue is left out, and creep tables are paired only within a family.
"""

import itertools
import warnings

import numpy as np
import pandas as pd
from common import arguments, real_data
from few_tests import read_tests

from grainlife.survival import Lives, Lognormal, Roles
from grainlife.survival.summaries import parameter_table

NAMES = ("stress_exponent", "activation_energy_ev", "sigma")


def grades(tests, keys, roles):
    """The parameters of each table of 12 failures, where they are known to within a third."""
    found = []
    for (family, *_), rows in tests.groupby(keys):
        if rows["failed"].sum() < 12 or rows["stress"].nunique() < 3:
            continue
        lives = Lives(rows["life"], rows["failed"])
        model = Lognormal(draws=200).fit(rows[roles.physical], lives, roles=roles, checks=False)
        own = parameter_table(model, model.typical(), 0.68).iloc[0]
        known = {
            name: own[name]
            for name in NAMES
            if name in own and 0 < own[name] < 1.5 * own[f"{name}_low"]
        }
        found.append({"family": family, "paper": rows["paper"].iloc[0], "model": model} | known)
    return found


def log_ratios(one, other):
    ratios = {name: one[name] / other[name] for name in NAMES if name in one and name in other}
    test = one["model"].typical()
    ratios["life"] = one["model"].life(test, 0.5)[0] / other["model"].life(test, 0.5)[0]
    return {name: np.log(ratio) for name, ratio in ratios.items()}


def spreads(found):
    """The standard deviation of log ratios, over pairs from one family and two papers."""
    pairs = [
        (one, other)
        for one, other in itertools.combinations(found, 2)
        if one["family"] == other["family"] and one["paper"] != other["paper"]
    ]
    ratios = pd.DataFrame(log_ratios(*pair) for pair in pairs[:: len(pairs) // 500 + 1])
    # A median keeps the few wild pairs from setting the spread. The prior's tails allow for them.
    return {"grades": len(found), "pairs": len(ratios)} | (1.4826 * ratios.abs().median()).to_dict()


def real_tables(quick):
    """Each data set, with the columns family, material, paper, stress, life and failed."""
    creep = pd.read_csv(real_data() / "creep" / "tests.csv").query("test_type != 'Small Punch'")
    names = {"stress_MPa": "stress", "hours": "life", "reference": "paper"}
    creep = creep.rename(columns=names | {"alloy_group": "family", "alloy": "material"})
    yield "creep", creep, Roles(stress="stress", temperature="temp_C")
    if quick:
        return
    steels = pd.read_csv(real_data() / "steel_fatigue" / "fatigue.csv")["doi"]
    for name in ("weld", "am"):
        tests = read_tests(name).rename(columns={"cycles": "life"})
        tests = tests[(tests["part"] != "set_aside") & ~tests["doi"].isin(steels)]
        yield name, tests.assign(family=tests.get("family", "")), Roles(stress="stress")


def main():
    quick = arguments(__doc__).parse_args().quick
    warnings.simplefilter("ignore")
    lines = {}
    for name, tests, roles in real_tables(quick):
        lines[name, "one paper"] = spreads(grades(tests, ["family", "material", "paper"], roles))
        tests = tests[tests.groupby("material")["paper"].transform("nunique") >= 3]
        lines[name, "3 or more"] = spreads(grades(tests, ["family", "material"], roles))
    print(pd.DataFrame(lines).T.round(2).to_string())


if __name__ == "__main__":
    main()
