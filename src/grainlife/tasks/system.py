"""task=system: how likely a system is to fail, and what drives that."""

from typing import Any

from omegaconf import DictConfig, OmegaConf

from grainlife.bayes.path import CRITERIA
from grainlife.cli.job import Job
from grainlife.io.draws import write_chains
from grainlife.pipeline.system_inputs import read_inputs
from grainlife.pipeline.system_reliability import analyse_system
from grainlife.problems import check_choice, check_count
from grainlife.report.system_results import system_report


def run(cfg: DictConfig, job: Job) -> None:
    check_choice("criterion", cfg.criterion, CRITERIA)
    cfg.system.cut_sets = check_count("system.cut_sets", cfg.system.cut_sets, 0, 100_000)
    settings: Any = OmegaConf.to_container(cfg, resolve=True)
    inputs = read_inputs(settings, job.final_folder)
    job.banner = job.banner or inputs.life_components.banner()
    result = analyse_system(inputs, settings["data"], cfg.criterion, cfg.system.cut_sets, job)

    estimate = result.estimate
    job.metrics |= result.metrics()
    job.write_csv("components.csv", result.components)
    if result.cut_sets:
        job.write_csv("cut_sets.csv", result.cut_sets.likeliest)
    if estimate.at_times is not None:
        job.write_csv("reliability.csv", estimate.at_times)
    if estimate.fit:
        write_chains(job.folder, estimate.fit.traces, estimate.fit.diagnostics)
    if estimate.selection:
        job.write_csv("selection.csv", estimate.selection.table)
        write_chains(job.folder, estimate.selection.draws, estimate.selection.diagnostics)
    if inputs.table and estimate.predictions is not None:
        table, predictions = inputs.table.table, estimate.predictions.copy()
        if cfg.data.id is not None:
            predictions.insert(0, table.column(cfg.data.id), table.text(cfg.data.id))
        predictions.insert(0, "row", table.rows, allow_duplicates=True)
        job.write_csv("predictions.csv", predictions)
    system_report(job, result, cfg.criterion)
