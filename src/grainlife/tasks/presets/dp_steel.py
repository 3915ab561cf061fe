"""The demo: fit a simulated DP780, adapt to a simulated DP980, and predict new specimens."""

from typing import Any

import numpy as np
import pandas as pd
from omegaconf import DictConfig
from PIL import Image

from grainlife.cli.config import load_config
from grainlife.cli.job import Job
from grainlife.problems import check_count
from grainlife.simulate import dual_phase
from grainlife.tasks import fit

_ROLES = {
    "data.time": "cycles",
    "data.event": "failed",
    "data.id": "specimen",
    "data.image": "micrograph",
    "data.pixel_size": "um_per_px",
    "data.stress": "stress_MPa",
}


def run(cfg: DictConfig, job: Job) -> None:
    rng = np.random.default_rng(cfg.seed)
    counts = {key: check_count(f"specimens.{key}", n, 3, 5000) for key, n in cfg.specimens.items()}
    _write_inputs(job, "dp780", dual_phase.DP780, counts["dp780"], rng, tested=True)
    _write_inputs(job, "dp980", dual_phase.DP980, counts["dp980"], rng, tested=True)
    truth = _write_inputs(job, "new", dual_phase.DP980, counts["new"], rng, tested=False)

    def step(
        task: str, table: str, sections: tuple[str, ...], values: dict[str, Any]
    ) -> DictConfig:
        words = [f"task={task}", *(f"{s}={cfg.choices[s]}" for s in sections if s in cfg.choices)]
        shared = {name: cfg[name] for name in (*sections, "seed")}
        shared["data.table"] = job.folder / "inputs" / f"{table}.csv"
        return load_config(words, values | shared)

    sections = ("model", "trainer", "images", "features", "times", "level", "percents")
    fit.run(step("fit", "dp780", sections, _ROLES), job)
    job.summary.insert(0, "1. Fit DP780 (model.ckpt; what to prepare is in inputs/).")
    source = {"checkpoint": job.folder / "model.ckpt"}
    tuned = job.step("finetune", step("finetune", "dp980", ("transfer", "trainer"), source))
    adapted = {"checkpoint": tuned.folder / "model.ckpt"}
    predicted = job.step("predict", step("predict", "new", ("times",), adapted))

    job.report.title = "From micrographs to lives: simulated dual-phase steel"
    job.metrics["finetune"] = tuned.metrics
    job.say("2. Adapt to DP980 (finetune/).")
    job.summary += tuned.summary
    job.say(f"3. Predict {counts['new']} untested DP980 specimens (predict/).")
    job.report.section("The new grade")
    job.report.link(
        "How the model was adapted to DP980, and whether it helped", "finetune/report.html"
    )
    job.report.link("The predictions for untested DP980 specimens", "predict/report.html")
    found = pd.read_csv(predicted.folder / "predictions.csv")
    table = found[["specimen", "b10_life", "b10_life_low", "b10_life_high"]].assign(
        true_b10_life=truth * (-np.log(0.9)) ** (1 / dual_phase.WEIBULL_SHAPE)
    )
    job.report.text(
        "A simulation knows the truth, so here it stands beside each predicted B10 life."
    )
    job.report.table(table)


def _write_inputs(
    job: Job,
    name: str,
    grade: dual_phase.Grade,
    count: int,
    rng: np.random.Generator,
    *,
    tested: bool,
) -> np.ndarray:
    """Write a table and its micrographs as a user would, and return the true Weibull scales."""
    tests, pictures = dual_phase.specimens(grade, count, rng)
    ids = [f"{name}-{number:03d}" for number in range(1, count + 1)]
    files = [f"micrographs/{specimen}.png" for specimen in ids]
    table = pd.DataFrame({"specimen": ids, "micrograph": files, "um_per_px": dual_phase.PIXEL_UM})
    columns = ["stress_MPa", *(["cycles", "failed"] if tested else [])]
    folder = job.write_csv(f"inputs/{name}.csv", table.join(tests[columns])).parent
    (folder / "micrographs").mkdir(exist_ok=True)
    for file, picture in zip(files, pictures, strict=True):
        Image.fromarray(picture).save(folder / file)
    return tests["scale"].to_numpy()
