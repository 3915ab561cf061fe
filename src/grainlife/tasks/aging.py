"""task=aging: how each component, and so the system, declines with age."""

from typing import Any

from omegaconf import DictConfig, OmegaConf

from grainlife.cli.job import Job
from grainlife.io.draws import write_chains
from grainlife.pipeline.system_aging import fit_aging
from grainlife.pipeline.system_inputs import read_inputs
from grainlife.report import aging_results
from grainlife.report.system_results import show_fit


def run(cfg: DictConfig, job: Job) -> None:
    settings: Any = OmegaConf.to_container(cfg, resolve=True)
    inputs = read_inputs(settings)
    inputs.life_components.check_not_overwritten(job.final_folder)
    job.banner = job.banner or inputs.life_components.banner()
    job.report.title = inputs.source.name or "Aging"
    listed = cfg.overlaps if OmegaConf.is_list(cfg.overlaps) else [cfg.overlaps]
    overlaps = [overlap for overlap in dict.fromkeys(listed) if overlap is not None]
    aging = fit_aging(inputs, cfg.data.age, overlaps, job)

    top, level, bands = inputs.tree.top, inputs.level, aging.bands
    asked = bands[bands["age"].isin(aging.times)].drop(columns="decided")
    lines = aging.fit.posterior.line_table(level)
    job.write_csv("reliability.csv", asked)
    job.write_csv("components.csv", lines)
    write_chains(job.folder, aging.fit.traces, aging.fit.diagnostics)
    decided = bands[bands["decided"]].groupby("unit", sort=False)["age"].min()
    job.metrics["prior_decides"] = decided.to_dict()

    system = asked[asked["unit"] == top]
    aging_results.summarise(job, system, aging.last_test, level)
    aging_results.show_system(job, bands, system, aging.tally, level)
    aging_results.show_parts(job, bands[bands["unit"] != top], aging.tally)
    aging_results.show_lines(job, aging.fit, lines, level)
    if (swept := aging.swept) is not None:
        job.write_csv("sensitivity.csv", swept[swept["age"].isin(aging.times)])
        aging_results.show_sweep(job, swept, aging.last_test, level)
    show_fit(job, aging.fit)
