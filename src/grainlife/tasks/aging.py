"""task=aging: how each component, and so the system, declines with age."""

from typing import Any

from omegaconf import DictConfig, OmegaConf

from grainlife.cli.job import Job
from grainlife.io.draws import write_chains
from grainlife.pipeline.system_aging import fit_aging
from grainlife.pipeline.system_inputs import read_inputs
from grainlife.report.aging_results import aging_report


def run(cfg: DictConfig, job: Job) -> None:
    settings: Any = OmegaConf.to_container(cfg, resolve=True)
    inputs = read_inputs(settings, job.final_folder)
    job.banner = job.banner or inputs.life_components.banner()
    listed = cfg.overlaps if OmegaConf.is_list(cfg.overlaps) else [cfg.overlaps]
    overlaps = [overlap for overlap in dict.fromkeys(listed) if overlap is not None]
    aging = fit_aging(inputs, cfg.data.age, overlaps, job)

    job.metrics |= aging.metrics()
    job.write_csv("reliability.csv", aging.at_times(aging.bands).drop(columns="prior_decides"))
    job.write_csv("components.csv", aging.lines)
    if aging.sensitivity is not None:
        job.write_csv("sensitivity.csv", aging.at_times(aging.sensitivity))
    write_chains(job.folder, aging.fit.traces, aging.fit.diagnostics)
    aging_report(job, aging)
