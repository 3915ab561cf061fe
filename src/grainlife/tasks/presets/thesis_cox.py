"""The thesis's own set-up: its simulation, a 2x2 sigmoid network and a particle swarm."""

import numpy as np
import pandas as pd
from omegaconf import DictConfig

from grainlife.cli.config import load_config
from grainlife.cli.job import Job
from grainlife.io.checkpoint import load_checkpoint
from grainlife.problems import check_count
from grainlife.simulate.hazards import error_in_g, simulate_lives, thesis_truth
from grainlife.survival import CoxLinear, Lives
from grainlife.tasks import fit


def run(cfg: DictConfig, job: Job) -> None:
    rows = check_count("rows", cfg.rows, 10, 100_000)
    sample = simulate_lives(thesis_truth, 2 * rows, np.random.default_rng(cfg.seed))
    covariates = pd.DataFrame(sample.x, columns=["x1", "x2", "x3", "x4"])
    table = covariates.assign(time=sample.time, split=np.repeat(["train", "test"], rows))
    values = {name: cfg[name] for name in ("model", "trainer", "seed")} | {
        "data.table": job.write_csv("inputs/lives.csv", table),
        "data.time": "time",
        "data.split": "split",
        "data.covariates": list(covariates),
    }
    fit.run(load_config(["task=fit"], values), job)

    models = {
        "error_in_g": load_checkpoint(job.folder / "model.ckpt").model,
        "linear_error_in_g": CoxLinear(draws=0).fit(covariates[:rows], Lives(sample.time[:rows])),
    }
    for name, model in models.items():
        job.metrics[name] = error_in_g(model.risk(covariates[rows:]), sample.g[rows:])
    job.say(
        f"Mean absolute error in g on the test rows: {job.metrics['error_in_g']:.2f} "
        f"(linear Cox {job.metrics['linear_error_in_g']:.2f}; the thesis reports 0.38 and 0.52)."
    )
