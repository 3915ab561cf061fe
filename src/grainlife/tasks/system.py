"""task=system: how likely a system is to fail, and what drives that."""

from typing import Any

import numpy as np
import pandas as pd
from omegaconf import DictConfig, OmegaConf

from grainlife.bayes.path import CRITERIA
from grainlife.cli.job import Job
from grainlife.io.draws import write_chains
from grainlife.io.tables.system_tests import SystemTable
from grainlife.pipeline import system_analysis
from grainlife.pipeline.system_factors import fit_factors
from grainlife.pipeline.system_inputs import SystemInputs, plotted_ages, read_inputs
from grainlife.problems import InputError, check_choice, check_count, listed
from grainlife.report import system_results
from grainlife.systems import ReliabilityModel, TreeAnalysis
from grainlife.systems.curves import Known, known_at


def run(cfg: DictConfig, job: Job) -> None:
    check_choice("criterion", cfg.criterion, CRITERIA)
    cfg.system.cut_sets = check_count("system.cut_sets", cfg.system.cut_sets, 0, 100_000)
    settings: Any = OmegaConf.to_container(cfg, resolve=True)
    inputs = read_inputs(settings)
    inputs.life_components.check_not_overwritten(job.final_folder)
    job.banner = job.banner or inputs.life_components.banner()
    job.report.title = inputs.source.name or "System reliability"
    job.metrics |= {"components": len(inputs.tree.components), "coherent": inputs.tree.coherent}
    timed = system_analysis.changes_with_time(inputs)
    time = inputs.times[-1] if timed else 0.0
    ages = plotted_ages(time, *inputs.times) if timed and not inputs.table else [time]
    known = inputs.known(ages, job)
    if silent := [name for name, value in known.items() if np.isnan(known_at(value, time)).any()]:
        raise InputError(
            f"The life model of {listed(silent)} cannot speak for time {time:g}, which is past its "
            "last test. Give earlier times, or fit it with model=weibull, which extrapolates."
        )
    when = f" by time {time:g}" if timed else ""
    if not inputs.table:
        _without_tests(cfg, job, inputs, known, ages, when)
        return
    at_time = {name: known_at(value, time) for name, value in known.items()}
    if factors := inputs.table.factors(cfg.data.covariates, cfg.data.id, inputs.estimated):
        _with_factors(cfg, job, inputs, inputs.table, factors, at_time, when)
    else:
        _with_tests(cfg, job, inputs, inputs.table, at_time, when)


def _without_tests(
    cfg: DictConfig,
    job: Job,
    inputs: SystemInputs,
    known: dict[str, Known],
    ages: list[float],
    when: str,
) -> None:
    curves = system_analysis.curves_without_tests(inputs, known)
    top, level = inputs.tree.top, inputs.level
    units, chances = [top, *inputs.components], curves.failure_probabilities(ages[-1])
    bands = curves.bands(units, ages[-1:], level=level)
    exact = all(len(q) == 1 for q in chances.values())
    system_results.show_system(job, bands.iloc[0], when, None if exact else level)
    if when:
        asked = curves.bands(units, inputs.times, level=level)
        job.write_csv("reliability.csv", asked)
        system_results.show_times(job, curves.bands([top], ages, level=level), asked, level)
    _structure(cfg, job, inputs, bands, chances)


def _with_tests(
    cfg: DictConfig,
    job: Job,
    inputs: SystemInputs,
    table: SystemTable,
    known: dict[str, np.ndarray],
    when: str,
) -> None:
    if inputs.prior.get("important") is not None:
        raise InputError("prior.important is for covariates, and there are none. Leave it out.")
    model = ReliabilityModel(inputs.tree, table.tests, known=known)
    shown = list(dict.fromkeys([inputs.tree.top, *table.tests.units, *model.estimated]))
    fit, bands = system_analysis.checked_fit(inputs, model, [*shown, *inputs.fixed], [0], job)
    tally = system_analysis.bounded_tally(table.tests, inputs.level)
    job.metrics["prior_decides"] = bands["unit"][bands["decided"]].tolist()
    system_results.show_system(job, bands.iloc[0], when, inputs.level)
    system_results.show_classical_bound(job, tally, inputs.tree.top, inputs.level)
    system_results.show_update(job, bands[: len(shown)], tally, inputs.level)
    _structure(cfg, job, inputs, bands, fit.posterior.failure_probabilities())
    write_chains(job.folder, fit.traces, fit.diagnostics)
    system_results.show_fit(job, fit)


def _with_factors(
    cfg: DictConfig,
    job: Job,
    inputs: SystemInputs,
    table: SystemTable,
    factors: dict[str, pd.DataFrame],
    known: dict[str, np.ndarray],
    when: str,
) -> None:
    found = fit_factors(inputs, table.tests, factors, known, cfg.criterion, job)
    selection, predictions, level = found.selection, found.predictions, inputs.level
    if cfg.data.id is not None:
        predictions.insert(0, table.table.column(cfg.data.id), table.table.text(cfg.data.id))
    predictions.insert(0, "row", table.table.rows, allow_duplicates=True)
    job.write_csv("selection.csv", selection.table)
    job.write_csv("predictions.csv", predictions)
    job.metrics["prior_decides"] = [inputs.tree.top] if found.prior_decides else []
    when += ", averaged over the tested rows"
    system_results.show_system(job, found.bands.iloc[0], when, level)
    tally = system_analysis.bounded_tally(table.tests, level)
    system_results.show_classical_bound(job, tally, inputs.tree.top, level)
    system_results.show_selection(job, selection, cfg.criterion, level)
    _structure(cfg, job, inputs, found.bands, found.chances)
    write_chains(job.folder, selection.draws, selection.diagnostics)
    system_results.show_factor_chains(job, selection)


def _structure(
    cfg: DictConfig,
    job: Job,
    inputs: SystemInputs,
    bands: pd.DataFrame,
    chances: dict[str, np.ndarray],
) -> None:
    analysis = TreeAnalysis(inputs.tree)
    components = system_analysis.component_table(inputs, analysis, bands, chances)
    job.write_csv("components.csv", components)
    system_results.show_components(job, components)
    if found := system_analysis.cut_sets(analysis, components, cfg.system.cut_sets):
        job.write_csv("cut_sets.csv", found.likeliest)
        system_results.show_cut_sets(job, found.count, found.likeliest, len(components))
