"""task=system on tests with covariates: which factors drive which component."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from omegaconf import DictConfig

from grainlife.bayes.priors import PRIORS
from grainlife.io.tables.system_tests import SystemTable
from grainlife.job import Job
from grainlife.pipeline.system_inputs import SystemInputs
from grainlife.problems import InputError, listed, warn
from grainlife.report.system_results import show_chains, show_structure, show_system
from grainlife.report.systems import selection_figure
from grainlife.systems import FactorModel, FactorSelection, TreeAnalysis
from grainlife.systems.curves import summarised

_PREDICTION_DRAWS = 2000
_MOST_CELLS = 4_000_000


def run_with_factors(
    cfg: DictConfig,
    job: Job,
    inputs: SystemInputs,
    table: SystemTable,
    analysis: TreeAnalysis,
    factors: Mapping[str, pd.DataFrame],
    known: Mapping[str, np.ndarray],
    when: str,
) -> None:
    prior = inputs.prior["name"] or "normal_gamma"
    if prior not in PRIORS or set(inputs.source.priors) & set(inputs.estimated):
        raise InputError(
            f"With covariates, all components take one of the priors {listed(PRIORS)}. Remove "
            "the other prior, or set 'data.covariates=[]' to fit without covariates."
        )
    model = FactorModel(inputs.tree, table.tests, factors, known=known)
    if untested := [name for name in inputs.estimated if name not in table.tests.units]:
        warn(f"There is no test of {listed(untested)} alone: another may be blamed in its place.")
    with job.progress("Sampling") as progress:
        selection = model.select(
            prior, cfg.prior.important, inputs.sampler, criterion=cfg.criterion, progress=progress
        )
    job.write_csv("selection.csv", selection.table)

    draws = _thinned(np.concatenate(selection.draws), _PREDICTION_DRAWS)
    predictions, system, components = _predicted(model, analysis, draws)
    if cfg.data.id is not None:
        predictions.insert(0, table.table.column(cfg.data.id), table.table.text(cfg.data.id))
    predictions.insert(0, "row", table.table.rows, allow_duplicates=True)
    job.write_csv("predictions.csv", predictions)

    show_system(job, inputs, system, f"{when}, averaged over the tested rows")
    _show_selection(job, selection, cfg.criterion)
    tested = np.unique(table.tests.row)
    few = _thinned(draws, _MOST_CELLS // (len(tested) * len(inputs.tree.components)))
    joint = model.failure_probabilities(few, tested)
    show_structure(job, inputs, analysis, components, cfg.system.cut_sets, joint=joint)
    first = [model.names.index(name) for name in selection.order[:6]]
    show_chains(job, selection.draws, selection.diagnostics, selection.mixed, first)


def _thinned(draws: np.ndarray, most: int) -> np.ndarray:
    return draws[:: -(-len(draws) // max(most, 1))]


def _predicted(
    model: FactorModel, analysis: TreeAnalysis, draws: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray, dict[str, np.ndarray]]:
    """Each row's system reliability; and draws, averaged over tested rows, of system and parts."""
    rows = np.arange(model.tests.rows)
    weights = np.isin(rows, model.tests.row) / len(np.unique(model.tests.row))
    pieces = 1 + len(rows) * len(draws) * len(model.tree.components) // _MOST_CELLS
    frames, system = [], np.zeros(len(draws))
    components = {name: np.zeros(len(draws)) for name in model.tree.components}
    for piece in np.array_split(rows, min(pieces, len(rows))):
        chances = model.failure_probabilities(draws, piece)
        failure = analysis.failure_probability(chances)
        frames.append(pd.DataFrame(summarised(failure)))
        system += weights[piece] @ failure
        for name, q in chances.items():
            components[name] += weights[piece] @ q
    return pd.concat(frames, ignore_index=True), system, components


def _show_selection(job: Job, selection: FactorSelection, criterion: str) -> None:
    job.metrics |= {"selected": selection.selected, "order": selection.order}
    chosen = listed(selection.selected, 12) or "none"
    job.say(f"Factors selected by {criterion.upper()}, of {len(selection.order)}: {chosen}.")
    job.report.section("Which factors matter")
    job.figure(
        selection_figure(selection.order, selection.scores, criterion),
        "Factors in the order in which they enter. The least score marks the selected model.",
        tag="selection",
    )
    job.report.text(
        "A coefficient is the change in the component's log odds of passing for one unit of the "
        "factor, with a 95% interval. Reliabilities use every factor, shrunk by the prior."
    )
    job.report.table(selection.table, most=len(selection.selected) + 5)
