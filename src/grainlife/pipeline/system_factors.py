"""Tests of a system with covariates: which factors drive which component."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from grainlife.bayes.priors import PRIORS, default_important
from grainlife.pipeline.system_analysis import Estimate
from grainlife.pipeline.system_inputs import SystemInputs
from grainlife.problems import InputError, listed, notice, warn
from grainlife.runtime.monitor import Monitor
from grainlife.systems import FactorModel, ReliabilityModel, SystemTests, TreeAnalysis
from grainlife.systems.checks import clearly_different
from grainlife.systems.curves import summarised
from grainlife.systems.fit_check import row_warnings

_PREDICTION_DRAWS = 2000
_MOST_CELLS = 4_000_000


def fit_factors(
    inputs: SystemInputs,
    tests: SystemTests,
    factors: Mapping[str, pd.DataFrame],
    known: Mapping[str, np.ndarray],
    criterion: str,
    monitor: Monitor,
) -> Estimate:
    """Select among `factors`, which has a frame of covariates for each component with any.

    The bands are averaged over the tested rows. Failure probabilities are (tested rows, draws).
    """
    tree, level = inputs.tree, inputs.level
    prior, important = inputs.prior["name"] or "normal_gamma", inputs.prior["important"]
    if prior not in PRIORS or set(inputs.tree_file.priors) & set(inputs.estimated):
        raise InputError(
            f"With covariates, all components take one of the priors {listed(PRIORS)}. Remove "
            "the other prior, or set 'data.covariates=[]' to fit without covariates."
        )
    model = FactorModel(tree, tests, factors, known=known)
    if untested := [name for name in inputs.estimated if name not in tests.units]:
        warn(
            f"There is no test of {listed(untested)} alone: another may be blamed in its place.",
            code="untested_component",
        )
    if important is None and prior == "normal_gamma":
        most = default_important(model.terms.groupby("component")["factor"].count().max())
        notice(
            f"prior.important was not given, so the tight prior expects up to {most} for each "
            "component.",
            code="default_important",
        )
    with monitor.progress("Sampling") as progress:
        selection = model.select(
            prior, important, inputs.sampler, criterion=criterion, level=level, progress=progress
        )
    draws = _thinned(np.concatenate(selection.draws), _PREDICTION_DRAWS)
    predictions, averages = _predicted(model, draws, level)
    bands = pd.DataFrame(summarised(np.array(list(averages.values())), level))
    bands.insert(0, "unit", list(averages))
    tested = np.unique(tests.row)
    few = _thinned(draws, _MOST_CELLS // (len(tested) * len(tree.components)))
    decides = _prior_decides(inputs, tests, known, averages[tree.top].mean())
    return Estimate(
        bands,
        model.failure_probabilities(few, tested),
        prior_decides=[tree.top] if decides else [],
        selection=selection,
        predictions=predictions.assign(
            warning=row_warnings(tree, selection.contradictions, [tree.top])[0]
        ),
    )


def _prior_decides(
    inputs: SystemInputs, tests: SystemTests, known: Mapping[str, np.ndarray], found: float
) -> bool:
    """Each intercept has a prior of its own, so compare with one that is vague about the system."""
    without_factors = ReliabilityModel(inputs.tree, tests, known=known)
    curves = without_factors.sample(without_factors.priors(), inputs.sampler.halved())
    other = curves.draws([inputs.tree.top]).mean()
    if not clearly_different(found, other):
        return False
    warn(
        f"With covariates the system's failure probability is {found:.2g}, and without them "
        f"{other:.2g}. Either a shared factor makes components fail together or, with few "
        "failures, the components' separate priors decide it. For the second figure and its "
        "interval, set 'data.covariates=[]'.",
        code="prior_decides",
    )
    return True


def _thinned(draws: np.ndarray, most: int) -> np.ndarray:
    return draws[:: math.ceil(len(draws) / max(most, 1))]


def _predicted(
    model: FactorModel, draws: np.ndarray, level: float
) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    """Each row's system reliability; and by unit, draws averaged over the tested rows."""
    tree, rows = model.tree, np.arange(model.tests.rows)
    analysis = TreeAnalysis(tree)
    weights = np.isin(rows, model.tests.row) / len(np.unique(model.tests.row))
    pieces = 1 + len(rows) * len(draws) * len(tree.components) // _MOST_CELLS
    frames = []
    averages = {name: np.zeros(len(draws)) for name in (tree.top, *tree.components)}
    for piece in np.array_split(rows, min(pieces, len(rows))):
        probabilities = model.failure_probabilities(draws, piece)
        probabilities[tree.top] = analysis.failure_probability(probabilities)
        frames.append(pd.DataFrame(summarised(probabilities[tree.top], level)))
        for name, q in probabilities.items():
            averages[name] += weights[piece] @ q
    return pd.concat(frames, ignore_index=True), averages
