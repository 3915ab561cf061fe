"""A test that decides a fit by itself, as one with a typing error does."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import stdtr

from grainlife.problems import InputError, RowNote, silenced, warn
from grainlife.survival.contradictions import hat_matrix, rounded
from grainlife.survival.lives import Lives
from grainlife.survival.model import LifeModel
from grainlife.survival.residuals import hazards_at_own_time
from grainlife.survival.strength import strengths

CODE = "decisive_test"
_SIGNIFICANCE = 0.02
"""Shared among all tests, but for one that stands alone at its conditions."""
_HIGH_LEVERAGE, _SIGNIFICANCE_ALONE = 0.85, 0.05
_LEAST_FACTOR = 2.0
"""By which the test must change a B10 life."""
_MOST_ROWS = 200


def with_decisive_test(
    model: LifeModel, frame: pd.DataFrame, lives: Lives, refit: Callable[[np.ndarray], LifeModel]
) -> LifeModel:
    """Warn of a test that the others do not predict, and without which the answer is another.

    Least squares proposes the test, so that `refit`, from the positions of the others, is rare.
    """
    if len(lives) > _MOST_ROWS or not (suspect := _suspect(model, frame, lives)):
        return model
    row, significance = suspect
    others = np.delete(np.arange(len(lives)), row)
    try:
        with silenced():
            without = refit(others)
    except InputError:  # the others alone are too few for this model
        return model
    at_end, before = hazards_at_own_time(without, frame.iloc[[row]], lives[[row]])[0]
    tails = [np.exp(-before), -np.expm1(-at_end) if lives.event[row] else 1.0]
    rest = frame.iloc[others]
    with_it, without_it = model.life(rest, 0.1), without.life(rest, 0.1)
    with np.errstate(divide="ignore", invalid="ignore"):
        changes = np.nan_to_num(np.abs(np.log(with_it / without_it)))
    if 2 * min(tails) > significance or changes.max() < np.log(_LEAST_FACTOR):
        return model

    worst = int(np.argmax(changes))
    answers = (
        f"B10 of the test {_in_words(model, rest.iloc[worst], lives[others].time[worst])} is "
        f"{rounded(with_it[worst])} with it, and {rounded(without_it[worst])} without it."
    )
    if design := model.curves.design_point:
        life, share, typical = np.array([design[0]]), {"design": design[1]}, rest.iloc[[worst]]
        pair = [
            strengths(one, typical, life, share, 0.9, 1e6).iloc[0, 0] for one in (model, without)
        ]
        answers += " The design strength is {} with it, and {} without it.".format(
            *map(rounded, pair)
        )
    test = _in_words(model, frame.iloc[row], lives.time[row])
    warn(
        f"One test decides this fit, and the others do not predict it: that {test}. {answers} "
        "Check it for a typing error. If it is right, test more specimens like it.",
        code=CODE,
    )
    note = RowNote(CODE, f"this rests on one test that the others do not predict, that {test}")
    marked = replace(model, caveats=[*model.caveats, note])
    conditions = {name: float(frame[name].iloc[row]) for name in model.roles.physical}
    return marked.with_facts(decisive_test={"time": float(lives.time[row]), "at": conditions})


def _in_words(model: LifeModel, row: pd.Series, time: float) -> str:
    conditions = ", ".join(f"{name} {row[name]:.6g}" for name in model.roles.physical)
    return f"with a life of {time:,.10g}" + (f" at {conditions}" if conditions else "")


def _suspect(model: LifeModel, frame: pd.DataFrame, lives: Lives) -> tuple[int, float] | None:
    """The test whose log life least squares predicts worst from the others, if that is bad enough.

    Also the two-sided chance below which its life counts as not predicted.
    """
    if not lives.time.all() or (lives.weight != 1).any():
        return None
    rows, logs = model.encoded(frame), np.log(lives.time)
    series = np.unique(rows.series, return_inverse=True)[1]
    basis, leverage = hat_matrix(rows.z, series, lives.weight)
    sizes = np.bincount(series)
    residuals = logs - (np.bincount(series, logs) / sizes)[series] - basis @ (basis.T @ logs)
    leverage = leverage + 1 / sizes[series]
    if (degrees := len(logs) - len(sizes) - basis.shape[1] - 1) < 1:
        return None
    # A run-out that was stopped early says nothing against the others.
    informative = (leverage < 1 - 1e-9) & (lives.event | (residuals > 0))
    explained = np.where(informative, residuals**2 / np.maximum(1 - leverage, 1e-9), 0.0)
    t_values = np.sqrt(explained * degrees / np.maximum(residuals @ residuals - explained, 1e-12))
    significance = np.where(
        leverage > _HIGH_LEVERAGE, _SIGNIFICANCE_ALONE, _SIGNIFICANCE / len(logs)
    )
    excess = 2 * stdtr(degrees, -t_values) / significance
    row = int(np.argmin(excess))
    # The model's own prediction decides. It may know more than least squares, by its prior.
    return (row, float(significance[row])) if excess[row] < 3 else None
