"""Where tests go on probability paper, whatever their censoring and their covariates."""

import numpy as np
import pandas as pd

from grainlife.survival.lives import Lives
from grainlife.survival.metrics.kaplan_meier import survival_curve
from grainlife.survival.model import LifeModel

_MOST_INSPECTED_ROWS = 2000


def adjusted_lives(model: LifeModel, frame: pd.DataFrame, lives: Lives, to: pd.DataFrame) -> Lives:
    """Each test's times, moved by the fitted model to the covariates of the one row `to`."""
    best, both = model.plug_in(), pd.concat([to, frame], ignore_index=True)
    median, b10 = (np.log(np.maximum(best.life(both, p), 1e-300)) for p in (0.5, 0.1))
    stretch = (median - b10)[0] / (median - b10)[1:]

    def moved(times: np.ndarray) -> np.ndarray:
        logs = median[0] + stretch * (np.log(np.where(times > 0, times, 1.0)) - median[1:])
        return np.where(times > 0, np.exp(logs.clip(-700, 700)), times)

    ends = {name: moved(getattr(lives, name)) for name in ("time", "entry", "last_intact")}
    return lives.changed(**ends)[~np.isnan(stretch)]


def plotting_positions(lives: Lives) -> tuple[np.ndarray, np.ndarray]:
    """Failure times, and the share failed by each: the middle of Kaplan-Meier's step there.

    With inspections it is Turnbull's estimate at each inspection.
    """
    if lives.inspected.any():
        return _turnbull(lives)
    curve = survival_curve(lives)
    after = curve.at(curve.times)
    return curve.times, 1 - (after + np.append(1, after[:-1])) / 2


def _turnbull(lives: Lives) -> tuple[np.ndarray, np.ndarray]:
    start = np.where(lives.inspected, lives.last_intact, lives.time)
    start = np.where(lives.event & ~lives.inspected, np.nextafter(start, 0), start)
    spans = np.column_stack([start, np.where(lives.event, lives.time, np.inf)])
    spans, which = np.unique(spans, axis=0, return_inverse=True)
    step = -(-len(spans) // _MOST_INSPECTED_ROWS)
    spans, weight = spans[::step], np.bincount(which.ravel(), lives.weight)[::step]
    ends = np.unique(spans[:, 1])
    holds = ((spans[:, :1] < ends) & (ends <= spans[:, 1:])).astype(float)
    mass = np.full(len(ends), 1 / len(ends))
    for _ in range(200):  # each specimen is shared among the times that it may have failed at
        mass = mass * ((weight / (holds @ mass)) @ holds) / weight.sum()
    failed = np.cumsum(mass)
    shown = np.isfinite(ends) & (mass > 1e-6) & (failed < 1 - 1e-9)
    return ends[shown], failed[shown]
