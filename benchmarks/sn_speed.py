"""Processor time of model=sn_curve: one series in Python, and whole commands with their reports."""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from common import arguments, best_cpu_seconds

import grainlife
from grainlife.fatigue import SNCurve
from grainlife.simulate.fatigue import example_tables, fatigue_lives
from grainlife.survival import Lives, Roles

COMMAND = [sys.executable, str(Path(__file__).parents[1] / "train.py"), "task=fit"]
COMMAND += ["model=sn_curve", "data.time=cycles", "data.event=result", "data.stress=stress_MPa"]
LIFELINES = """
import sys, matplotlib, numpy as np, pandas as pd
matplotlib.use("agg")
from lifelines import LogNormalAFTFitter
t = pd.read_csv(sys.argv[1])
t = pd.DataFrame({"n": t.cycles, "failed": t.result == "failed", "x": np.log(t.stress_MPa)})
fit = LogNormalAFTFitter().fit(t, "n", "failed")
fit.predict_survival_function(t).plot(logx=True).figure.savefig(sys.argv[1] + ".png")
"""


def seconds_and_megabytes(words):
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"This failed: {words}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def archive(series, rng):
    """Ten simulated tests of each series."""
    strengths = np.repeat(250 * np.exp(rng.normal(0, 0.2, series)), 10)
    stress = (strengths * np.tile(np.linspace(1.7, 0.9, 10), series)).round()
    return fatigue_lives(stress, strengths, rng).assign(grade=np.repeat(np.arange(series), 10))


def main():
    options = arguments(__doc__).parse_args()
    warnings.simplefilter("ignore")
    five = example_tables()["five_tests.csv"]
    frame, lives = five[["stress_MPa"]], Lives(five["cycles"], five["result"] == "failed")
    keys = {"time": "cycles", "event": "result", "stress": "stress_MPa", "model": "sn_curve"}
    contenders = {
        "SNCurve, fit and predict": lambda: (
            SNCurve().fit(frame, lives, roles=Roles(stress="stress_MPa")).predict(frame)
        ),
        "grainlife.fit, with its tables": lambda: grainlife.fit(five, **keys),
    }
    for name, seconds in best_cpu_seconds(contenders, 1 if options.quick else 5).items():
        print(f"Five tests, {name}: {seconds:.3f} s")
    if options.quick:
        return
    with tempfile.TemporaryDirectory() as folder:
        table, out = f"{folder}/tests.csv", [f"out={folder}/run", "overwrite=true"]
        five.to_csv(table, index=False)
        runs = [[*COMMAND, f"data.table={table}", *out], [sys.executable, "-c", LIFELINES, table]]
        ours, theirs = np.min(
            [[seconds_and_megabytes(x)[0] for x in runs] for _ in range(3)], axis=0
        )
        print(f"Five tests by command: {ours:.2f} s, {ours / theirs:.2f} of a lifelines script's")
        archive(1000, np.random.default_rng(0)).to_csv(table, index=False)
        seconds, megabytes = seconds_and_megabytes([*runs[0], "data.series=grade"])
        print(f"1,000 series of 10 tests by command: {seconds:.0f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
