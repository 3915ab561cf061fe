"""Simulated: are the B10 lives of `network=` and `features.trainable` right, and their intervals?

Each fit is judged on new specimens whose true Weibull lives are known. `failed before B10` is their
true chance of that, and should be 0.10. The 90% interval should hold the true B10 in 0.90 of them,
and its low end should lie above the truth in 0.05. Blank lives and ends are left out, and counted.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import arguments
from PIL import Image

import grainlife
from grainlife.simulate import dual_phase
from grainlife.simulate.hazards import simulate_lives, thesis_truth

ON_PICTURES = {
    "frozen features": {"model": "cox_mlp"},
    "features.trainable": {"features": {"trainable": True}},
    "network=resnet": {"network": "resnet"},
}
ON_TABLES = {"model=cox_mlp": {"model": "cox_mlp"}, "network=mlp": {"network": "mlp"}}


def steel(rows, rng, folder):
    """The table, the keys that read it, and each row's true Weibull scale and the shape."""
    table, pictures = dual_phase.specimens(dual_phase.DP780, rows, rng, size=96)
    table["image"] = [str(folder / f"{k}.png") for k in range(rows)]
    for path, picture in zip(table["image"], pictures, strict=True):
        Image.fromarray(picture).save(path)
    keys = {"stress": "stress_MPa", "image": "image", "covariates": []}
    return table, keys, table["scale"].to_numpy(), dual_phase.WEIBULL_SHAPE


def curved_hazard(rows, rng, folder):
    made = simulate_lives(thesis_truth, rows, rng, run_out=10)
    table = pd.DataFrame(made.x).add_prefix("x").assign(cycles=made.time, failed=made.event)
    return table, {}, made.life(1 - np.exp(-1)), 0.5


def judged(model, new, scale, shape):
    found, truth = model.predict(new), scale * (-np.log(0.9)) ** (1 / shape)
    low, high = found["b10_life_low"], found["b10_life_high"].fillna(np.inf)
    return {
        "concordance": model.metrics["c_index"],
        "Brier score": model.metrics["ibs"],
        "failed before B10": np.mean(-np.expm1(-((found["b10_life"] / scale) ** shape))),
        "interval holds": ((low <= truth) & (truth <= high))[low.notna()].mean(),
        "low end too high": (low > truth)[low.notna()].mean(),
        "blank": (found["b10_life"].isna() | low.isna()).mean(),
    }


def study(simulate, contenders, rows, repeats, trainer):
    records = []
    for seed in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            table, keys, scale, shape = simulate(
                2 * rows, np.random.default_rng(seed), Path(folder)
            )
            table["split"] = ["train"] * rows + ["test"] * rows
            keys |= {"time": "cycles", "event": "failed", "split": "split", "trainer": trainer}
            for name, options in contenders.items():
                model = grainlife.fit(table, seed=seed, **keys, **options)
                records.append({"fit": name, **judged(model, table[rows:], scale[rows:], shape)})
    print(f"{simulate.__name__}: {rows} specimens to train on and {rows} new, {repeats} times")
    by_fit = pd.DataFrame(records).groupby("fit", sort=False)
    print(by_fit.mean().round(3).to_string())
    print("Standard errors", by_fit.sem().round(3).to_string(header=False), sep="\n", flush=True)


def main():
    parser = arguments(__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.quick:
        joint = {"features.trainable": ON_PICTURES["features.trainable"]}
        study(steel, joint, 16, 1, {"max_epochs": 1})
        return
    study(curved_hazard, ON_TABLES, 200, options.repeats, {})
    study(steel, ON_PICTURES, 60, options.repeats, {})


if __name__ == "__main__":
    main()
