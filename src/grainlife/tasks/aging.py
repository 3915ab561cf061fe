"""task=aging: how each component, and so the system, declines with age."""

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator
from omegaconf import DictConfig, OmegaConf

from grainlife.job import Job
from grainlife.pipeline.system_inputs import SystemInputs, plotted_ages, read_inputs
from grainlife.problems import InputError, listed, warn
from grainlife.report.page import shown
from grainlife.report.system_results import show_fit
from grainlife.report.systems import band_figure, overlap_figure
from grainlife.systems import ReliabilityFit, ReliabilityModel
from grainlife.systems.checks import check_fit, check_prior, sweep_overlaps
from grainlife.systems.curves import BAND, known_at

_MOST_UNTESTED_GATES = 50
_MOST_PANELS = 12
_BAND_COLUMNS = ["reliability", "reliability_low", "reliability_high"]


def run(cfg: DictConfig, job: Job) -> None:
    inputs = read_inputs(cfg)
    tree, table = inputs.tree, inputs.table
    if table is None:
        raise InputError("Give data.table, with the columns unit, age, trials and failures.")
    job.report.title = inputs.source.name or "Aging"
    test_ages, priors = table.ages(cfg.data.age), inputs.priors()
    oldest = float(test_ages[table.tests.row].max())
    times = inputs.times or _round_ages(2 * oldest)
    ages = plotted_ages(max(times[-1], 1.5 * oldest), oldest, *times)
    known = inputs.known([*ages, *test_ages], job)
    if silent := [name for name, value in known.items() if np.isnan(known_at(value, oldest)).any()]:
        raise InputError(
            f"The life model of {listed(silent)} cannot speak for the tests at age {oldest:g}, "
            "which is past its own last test. Fit it with model=weibull, which extrapolates."
        )
    model = ReliabilityModel(tree, table.tests, ages=test_ages, known=known)
    overlaps = cfg.overlaps if OmegaConf.is_list(cfg.overlaps) else [cfg.overlaps]
    if overlaps := [overlap for overlap in dict.fromkeys(overlaps) if overlap is not None]:
        with job.progress("Trying other overlaps") as progress:
            swept = sweep_overlaps(model, priors, overlaps, ages, inputs.sampler, progress=progress)
    with job.progress("Sampling") as progress:
        fit = model.fit(priors, inputs.sampler, progress=progress)

    few = len(tree.gates) <= _MOST_UNTESTED_GATES
    gates = [gate for gate in tree.gates if few or gate in (tree.top, *table.tests.units)]
    units = [*gates, *inputs.components]
    bands = fit.posterior.bands(units, ages)
    with job.progress("Checking the prior") as progress:
        decided = check_prior(model, fit, bands, inputs.sampler, progress=progress)
    check_fit(model, fit.posterior, cfg.seed)
    bands = bands.join(fit.prior.bands(units, ages)[_BAND_COLUMNS].add_prefix("prior_"))
    bands["warning"] = _row_warnings(bands, decided, oldest)
    asked = bands[bands["age"].isin(times)]
    job.write_csv("reliability.csv", asked)
    job.write_csv("components.csv", lines := _lines(fit))
    job.metrics["prior_decides"] = bands[decided].groupby("unit", sort=False)["age"].min().to_dict()

    _summarise(job, asked, inputs, oldest)
    _show_bands(job, model, bands.assign(decided=decided), asked, lines)
    if overlaps:
        _show_sweep(job, swept, times, oldest)
    show_fit(job, fit)


def _round_ages(horizon: float) -> list[float]:
    if horizon == 0:
        raise InputError(
            "Every test is at age 0. Give the ages of interest, as in 'times=[10,20]'."
        )
    return [float(f"{age:.12g}") for age in MaxNLocator(8).tick_values(0, horizon)]


def _row_warnings(bands: pd.DataFrame, decided: np.ndarray, oldest: float) -> list[str]:
    doubts = {
        "past the last test": bands["age"] > oldest,
        "the prior decides": decided,
        "a life model cannot speak for this age": bands["reliability"].isna(),
    }
    words = np.array(list(doubts))
    return ["; ".join(words[row]) for row in np.column_stack(list(doubts.values()))]


def _lines(fit: ReliabilityFit) -> pd.DataFrame:
    rows = []
    for name, draws in fit.posterior.lines.items():
        row: dict[str, object] = {"component": name}
        for term, values in zip(("intercept", "slope"), draws.T, strict=True):
            low, median, high = np.quantile(values, (BAND[0], 0.5, BAND[1]))
            row |= {term: median, f"{term}_low": low, f"{term}_high": high}
        rows.append({**row, "chance_of_decline": np.mean(draws[:, 1] < 0)})
    return pd.DataFrame(rows)


def _summarise(job: Job, asked: pd.DataFrame, inputs: SystemInputs, oldest: float) -> None:
    system = asked[asked["unit"] == inputs.tree.top]
    job.metrics |= {"times": system["age"].tolist(), "last_test": oldest}
    job.metrics |= system[_BAND_COLUMNS].to_dict("list")
    if (blank := system["reliability"].isna()).any():
        first = system["age"][blank].min()
        warn(f"From age {first:g} a life model is past its last test, so no reliability is given.")
    system = system[~blank]
    job.say(f"Reliability of {inputs.tree.top}, with 95% intervals; last test at age {oldest:g}.")
    for row in system.iloc[
        np.unique(np.linspace(0, len(system) - 1, min(len(system), 4), dtype=int))
    ].itertuples():
        low, high = shown(row.reliability_low), shown(row.reliability_high)
        doubt = f": {row.warning}" if row.warning else ""
        job.say(f"At age {row.age:g}: {shown(row.reliability)} ({low} to {high}){doubt}.")


def _show_bands(
    job: Job, model: ReliabilityModel, bands: pd.DataFrame, asked: pd.DataFrame, lines: pd.DataFrame
) -> None:
    top = model.tree.top
    seen = {"tally": model.tests.tally(model.ages), "last_test": model.oldest}
    job.report.section("The system")
    job.figure(
        band_figure(bands[bands["unit"] == top], **seen),
        "Means and 95% bands. The dashed line is the last test; past it, the model extrapolates.",
        tag="system",
    )
    job.report.table(asked.loc[asked["unit"] == top, ["age", *_BAND_COLUMNS, "warning"]])
    parts = bands[bands["unit"] != top]
    weakest = parts.groupby("unit")["reliability"].min().nsmallest(_MOST_PANELS).index
    job.report.section("Components and subsystems")
    which = "The least reliable" if parts["unit"].nunique() > len(weakest) else "Each one"
    job.figure(
        band_figure(parts[parts["unit"].isin(weakest)], **seen),
        f"{which}, with the share of its own tests that passed.",
        tag="components",
    )
    job.report.text("The log odds of working are intercept + slope × age: medians and 95% limits.")
    job.report.table(lines)


def _show_sweep(job: Job, swept: pd.DataFrame, times: list[float], oldest: float) -> None:
    job.write_csv("sensitivity.csv", swept[swept["age"].isin(times)])
    job.report.section("Sensitivity to the prior")
    job.figure(
        overlap_figure(swept, oldest),
        "95% limits with the expert's centres kept and the overlap, the prior probability that "
        "reliability rises with age, varied.",
        tag="sensitivity",
    )
