"""task=design: the points at which to run a simulator."""

from omegaconf import DictConfig

from grainlife.cli.job import Job
from grainlife.io.tables.runs import read_inputs
from grainlife.io.tables.table import table_from
from grainlife.problems import listed, notice
from grainlife.report.surrogate import design_figure
from grainlife.surrogates import design


def run(cfg: DictConfig, job: Job) -> None:
    inputs = read_inputs(table_from({**cfg.data, "table": cfg.inputs}))
    runs = 10 * len(inputs) if cfg.runs is None else cfg.runs
    points = design(inputs, runs, method=cfg.method, spread=cfg.spread, seed=cfg.seed)
    if cfg.method == "sobol" and len(points).bit_count() > 1:
        notice(
            "A Sobol sequence is most even when runs is a power of 2, such as 32 or 64.",
            code="uneven_design",
        )
    job.write_csv("design.csv", points)
    job.metrics |= {"runs": len(points), "inputs": list(inputs), "method": cfg.method}
    job.say(f"design.csv holds {len(points):,} runs over {listed(inputs)}.")
    job.say(
        "Run the simulator at each, add its outcome as a column, and give that to task=surrogate."
    )
    job.report.title = "Design of experiments"
    job.figure(design_figure(points), "Where the runs lie, for up to four inputs.")
    job.report.table(points, most=20)
