"""task=system: how likely a system is to fail, and what drives that."""

import numpy as np
from omegaconf import DictConfig

from grainlife.bayes.path import CRITERIA
from grainlife.io.tables.system_tests import SystemTable
from grainlife.job import Job
from grainlife.pipeline.system_factors import run_with_factors
from grainlife.pipeline.system_inputs import SystemInputs, plotted_ages, read_inputs
from grainlife.problems import InputError, check_choice, check_count, listed, notice
from grainlife.report.system_results import show_fit, show_structure, show_system
from grainlife.report.systems import band_figure, interval_figure
from grainlife.systems import ReliabilityCurves, ReliabilityModel, TreeAnalysis
from grainlife.systems.checks import check_fit, check_prior
from grainlife.systems.curves import Known, known_at
from grainlife.systems.posterior import prior_curves
from grainlife.systems.priors import ages_with_time


def run(cfg: DictConfig, job: Job) -> None:
    check_choice("criterion", cfg.criterion, CRITERIA)
    cfg.system.cut_sets = check_count("system.cut_sets", cfg.system.cut_sets, 0, 100_000)
    inputs = read_inputs(cfg)
    job.report.title = inputs.source.name or "System reliability"
    timed = _changing_with_time(inputs)
    time = inputs.times[-1] if timed else 0.0
    ages = plotted_ages(time, *inputs.times) if timed and not inputs.table else [time]
    analysis = TreeAnalysis(inputs.tree)
    known = inputs.known(ages, job)
    if silent := [name for name, value in known.items() if np.isnan(known_at(value, time)).any()]:
        raise InputError(
            f"The life model of {listed(silent)} cannot speak for time {time:g}, which is past its "
            "last test. Give earlier times, or fit it with model=weibull, which extrapolates."
        )
    when = f" by time {time:g}" if timed else ""
    if inputs.table:
        at_time = {name: known_at(value, time) for name, value in known.items()}
        _with_tests(cfg, job, inputs, inputs.table, analysis, at_time, when)
        return
    curves = _without_tests(inputs, known)
    chances = curves.failure_probabilities(time)
    show_system(job, inputs, analysis.failure_probability(chances), when)
    if timed:
        _show_times(job, inputs, curves, ages)
    show_structure(job, inputs, analysis, chances, cfg.system.cut_sets)


def _changing_with_time(inputs: SystemInputs) -> bool:
    source = inputs.source
    timed = [n for n in inputs.fixed if n in source.life_models or callable(source.stated[n])]
    if not inputs.table:
        timed += [name for name, prior in inputs.priors().items() if ages_with_time(prior)]
    if timed and not inputs.times:
        raise InputError(f"The reliability of {listed(timed)} depends on time. Give 'times=[T]'.")
    if timed and inputs.table and len(inputs.times) > 1:
        raise InputError(
            "These tests have no ages, so they speak for one time only. Give just that one in "
            "times, or use task=aging."
        )
    if inputs.times and not timed:
        notice("times was not used: no component changes with time. For that, see task=aging.")
    return bool(timed)


def _without_tests(inputs: SystemInputs, known: dict[str, Known]) -> ReliabilityCurves:
    priors = inputs.priors()
    if missing := [name for name in inputs.estimated if name not in priors]:
        raise InputError(
            f"{inputs.source.path} gives no probability for {listed(missing)}. State one for each, "
            "or give tests with data.table."
        )
    if priors:
        notice(f"With no tests, what is said of {listed(priors)} is the prior alone.")
    elif inputs.prior["name"] is not None:
        notice("The prior was not used: every component is stated, and there are no tests.")
    return prior_curves(inputs.tree, priors, known, seed=inputs.sampler.seed)


def _show_times(
    job: Job, inputs: SystemInputs, curves: ReliabilityCurves, ages: list[float]
) -> None:
    top = inputs.tree.top
    asked = curves.bands([top, *inputs.components], inputs.times)
    job.write_csv("reliability.csv", asked)
    job.report.section("Over time")
    caption = "The system's reliability: the mean and, where there is uncertainty, a 95% band."
    job.figure(band_figure(curves.bands([top], ages), axis="Time"), caption, tag="reliability")
    job.report.table(asked[asked["unit"] == top].iloc[:, 1:6].rename(columns={"age": "time"}))


def _with_tests(
    cfg: DictConfig,
    job: Job,
    inputs: SystemInputs,
    table: SystemTable,
    analysis: TreeAnalysis,
    known: dict[str, np.ndarray],
    when: str,
) -> None:
    if factors := table.factors(cfg.data.covariates, cfg.data.id, inputs.estimated):
        run_with_factors(cfg, job, inputs, table, analysis, factors, known, when)
        return
    if inputs.prior.get("important") is not None:
        raise InputError("prior.important is for covariates, and there are none. Leave it out.")
    model = ReliabilityModel(inputs.tree, table.tests, known=known)
    with job.progress("Sampling") as progress:
        fit = model.fit(inputs.priors(), inputs.sampler, progress=progress)
    units = list(dict.fromkeys([inputs.tree.top, *table.tests.units, *model.estimated]))
    bands, beforehand = fit.posterior.bands(units), fit.prior.bands(units)
    with job.progress("Checking the prior") as progress:
        decided = check_prior(model, fit, bands, inputs.sampler, progress=progress)
    check_fit(model, fit.posterior, cfg.seed)
    job.metrics["prior_decides"] = bands["unit"][decided].tolist()

    chances = fit.posterior.failure_probabilities()
    show_system(job, inputs, analysis.failure_probability(chances), when)
    job.report.section("Before and after the tests")
    job.figure(
        interval_figure(bands, beforehand, table.tests.tally()),
        "Means and 95% intervals. The system's prior is the one that its components' priors imply.",
        tag="posterior",
    )
    show_structure(job, inputs, analysis, chances, cfg.system.cut_sets)
    show_fit(job, fit)
