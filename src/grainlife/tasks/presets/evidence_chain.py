"""experiment=evidence_chain: a surrogate, two experts and a life model become one estimate.

The quantity is log10 of the median life at one design point. Each step is an ordinary task, and
only files pass between them.
"""

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from omegaconf import DictConfig

from grainlife.cli.config import EXAMPLES, load_config
from grainlife.cli.job import Job
from grainlife.io.tables.table import read_table
from grainlife.problems import check_number

_POINT = EXAMPLES / "combine/design_point.csv"
_LIFE_LEVEL = 0.9
_SDS_IN_A_LIFE_INTERVAL = 2 * NormalDist().inv_cdf((1 + _LIFE_LEVEL) / 2)
_ESTIMATES = ("blue", "prior", "likelihood", "posterior")


def run(cfg: DictConfig, job: Job) -> None:
    check_number("discrepancy_sd", cfg.discrepancy_sd, 0)
    check_number("level", cfg.level, 0, 1, strict=True)
    job.report.title = "From opinions, simulations and tests to one life"
    job.report.section("The steps")
    experts = pd.read_csv(EXAMPLES / "combine/experts.csv")
    computed = pd.DataFrame([_simulated(cfg, job), _tested(cfg, job)])
    table = job.write_csv("estimates.csv", pd.concat([experts, computed]))
    keys = {"data.table": table, "discrepancy_sd": cfg.discrepancy_sd, "level": cfg.level}
    combined = _step(cfg, job, "combine", keys)

    job.metrics |= {name: combined.metrics[name] for name in _ESTIMATES}
    job.say("log10 of a bracket's median life, in cycles, at 400 MPa in its fillet:")
    job.summary += combined.summary
    life, low, high = (
        round(10 ** job.metrics["posterior"][key], -3) for key in ("mean", "low", "high")
    )
    job.say(f"That is about {life:,.0f} cycles ({low:,.0f} to {high:,.0f}).")
    job.report.section("The sources")
    job.report.text("estimates.csv gathers them for task=combine, as you could by hand.")
    sources = pd.read_csv(combined.folder / "sources.csv")
    job.report.table(sources[["name", "kind", "mean", "sd", "total_sd", "blue_weight"]])


def _step(cfg: DictConfig, job: Job, task: str, keys: dict[str, Any], *words: str) -> Job:
    done = job.step(task, load_config([f"task={task}", *words], keys | {"seed": cfg.seed}))
    job.report.link(f"task={task}", f"{task}/report.html")
    return done


def _simulated(cfg: DictConfig, job: Job) -> dict[str, Any]:
    keys = {"data.table": EXAMPLES / "surrogate/runs.csv", "data.outcome": "log10_life"}
    done = _step(cfg, job, "surrogate", keys | {"points": _POINT}, "compare=false")
    found = read_table(done.folder / "predictions.csv")
    mean, sd = (found.numbers(name)[0] for name in ("prediction", "prediction_sd"))
    return {"name": "Surrogate", "kind": "code", "mean": mean, "sd": sd}


def _tested(cfg: DictConfig, job: Job) -> dict[str, Any]:
    roles = ("data.time=cycles", "data.event=failed", "data.id=specimen", "model=weibull")
    fitted = _step(cfg, job, "fit", {"data.table": EXAMPLES / "lives/specimens.csv"}, *roles)
    keys = {"checkpoint": fitted.folder / "model.ckpt", "data.table": _POINT, "level": _LIFE_LEVEL}
    found = read_table(_step(cfg, job, "predict", keys).folder / "predictions.csv")
    mean, low, high = (
        np.log10(found.numbers(f"median_life{end}")[0]) for end in ("", "_low", "_high")
    )
    sd = (high - low) / _SDS_IN_A_LIFE_INTERVAL
    return {"name": "Life model", "kind": "experiment", "mean": mean, "sd": sd}
