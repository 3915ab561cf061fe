"""Whole processes on a 15-row table: task=fit and task=predict beside a lifelines script."""

import resource
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from common import arguments

LIFELINES = """
import matplotlib; matplotlib.use("Agg")
import matplotlib.pyplot as plt, numpy as np, pandas as pd
from lifelines import WeibullAFTFitter

tests = pd.read_csv("tests.csv")
tests["log_stress"] = np.log(tests.pop("stress"))
fit = WeibullAFTFitter().fit(tests, "cycles", "failed")
fit.predict_percentile(tests, p=0.9).to_csv("b10.csv")
fit.plot_partial_effects_on_outcome("log_stress", tests["log_stress"].unique())
plt.savefig("curves.png")
"""


def seconds(words, folder):
    """Processor time of the process, so that other load on the machine does not count."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with suppress(subprocess.CalledProcessError if "data.time=absent" in words else ()):
        subprocess.run([sys.executable, *words], cwd=folder, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    quick = arguments(__doc__).parse_args().quick
    stress = np.repeat([500, 380, 280], 5)
    life = 2e4 * (stress / 500) ** -8.0 * np.random.default_rng(0).weibull(4, 15)
    tests = pd.DataFrame(
        {"stress": stress, "cycles": life.clip(max=2e6), "failed": 1 * (life < 2e6)}
    )
    run = [str(Path(__file__).parents[1] / "train.py"), "data.table=tests.csv", "overwrite=true"]
    fit = [*run, "task=fit", "data.event=failed", "data.stress=stress", "out=fit"]
    commands = {
        "lifelines": ["-c", LIFELINES],
        "task=fit": [*fit, "data.time=cycles"],
        "task=predict": [*run, "task=predict", "checkpoint=fit/model.ckpt", "out=predict"],
        "a missing column": [*fit, "data.time=absent"],
    }
    with tempfile.TemporaryDirectory() as folder:
        tests.to_csv(Path(folder) / "tests.csv", index=False)
        rounds = pd.DataFrame(
            {name: seconds(words, folder) for name, words in commands.items()}
            for _ in range(1 if quick else 5)
        )
    best = rounds.min()
    print(pd.DataFrame({"seconds": best, "over lifelines": best / best["lifelines"]}).round(2))


if __name__ == "__main__":
    main()
