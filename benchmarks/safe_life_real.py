"""The default model on real tests: weld series beside ASTM E739, and creep with papers held out."""

import warnings

import numpy as np
import pandas as pd
from common import arguments, real_data
from few_tests import e739, evaluate, make_trials, read_tests, summary

import grainlife
from grainlife.survival import Auto, Lives, Roles, cross_validate


def default_model(known, later, cycles):
    lives, roles = Lives(known["cycles"], known["failed"]), Roles(stress="stress")
    model = Auto(draws=0).fit(known[["stress"]], lives, roles=roles, checks=False)
    return -np.expm1(-model.cumulative_hazard(later[["stress"]].reset_index(drop=True), cycles))


def welds(quick):
    """The model learns nothing across series, so no paper of the benchmark has been seen."""
    tests = read_tests("weld")
    tests = tests[tests["part"] == "set_aside"].head(1000 if quick else None)
    trials = make_trials(tests, shuffles=1 if quick else 4)
    methods = {"E739": e739, "default": default_model}
    print(f"{len({trial.tests['series'].iloc[0] for trial in trials})} weld series")
    print(summary({name: evaluate(trials, one, (5, 10)) for name, one in methods.items()}))


def creep(quick):
    tests = pd.read_csv(real_data() / "creep" / "tests.csv").query("test_type != 'Small Punch'")
    tests = tests.iloc[:: 50 if quick else 1]
    stainless = tests[tests["alloy_group"] == "Stainless Steel"]
    roles, lines = Roles(stress="stress_MPa", temperature="temp_C"), {}
    for name, rows, columns, own_roles in (
        ("all, by family", tests, ["stress_MPa", "temp_C", "alloy_group"], roles),
        ("stainless", stainless, ["stress_MPa", "temp_C"], roles),
        ("stainless, no roles", stainless, ["stress_MPa", "temp_C"], None),
    ):
        lives = Lives(rows["hours"], rows["failed"], group=rows["reference"])
        held_out = cross_validate(Auto(draws=0), rows[columns], lives, roles=own_roles)
        failed = held_out.held_out.event
        error = np.abs(np.log10(held_out.median_lives() / held_out.held_out.time))[failed]
        lines[name] = {key: held_out.metrics[key] for key in ("c_index", "share_before_b10")}
        lines[name] |= {
            "median error, decades": np.nanmedian(error),
            "blank": np.isnan(error).mean(),
        }
        lines[name]["chosen"] = " ".join(model.facts["model"] for model, _ in held_out.parts)
    print(pd.DataFrame(lines).T.to_string())
    model = grainlife.fit(
        stainless,
        time="hours",
        event="failed",
        stress="stress_MPa",
        temperature="temp_C",
        covariates=[],
        group="reference",
        model="lognormal",
    )
    names = ("stress_exponent", "activation_energy_ev", "sigma")
    print({key: round(x, 2) for key, x in model.metrics.items() if key.startswith(names)})


def main():
    quick = arguments(__doc__).parse_args().quick
    warnings.simplefilter("ignore")
    welds(quick)
    creep(quick)


if __name__ == "__main__":
    main()
