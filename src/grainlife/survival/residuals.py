"""Where each test's outcome lies in its predicted distribution, whatever its censoring."""

import numpy as np
import pandas as pd
from scipy.special import ndtri_exp

from grainlife.survival.lives import Lives
from grainlife.survival.model import LifeModel

_POINTS = 8


def hazard_since_entry(
    model: LifeModel, frame: pd.DataFrame, lives: Lives, times: np.ndarray
) -> np.ndarray:
    """Cumulative hazard from each row's entry, at times of shape (1, k) or (rows, k)."""
    curves = model.at(frame)
    hazard = curves.cumulative_hazard(times)
    if np.isfinite(lives.entry).any():
        hazard = hazard - curves.cumulative_hazard(lives.entry[:, None])
    return np.maximum(hazard, 0.0)


def hazards_at_own_time(model: LifeModel, frame: pd.DataFrame, lives: Lives) -> np.ndarray:
    """Shape (rows, 2): at each row's own time, and when it was last known to be intact."""
    before = np.where(lives.inspected, lives.last_intact, np.nextafter(lives.time, -np.inf))
    return hazard_since_entry(model, frame, lives, np.column_stack([lives.time, before]))


def normal_scores(model: LifeModel, frame: pd.DataFrame, lives: Lives) -> np.ndarray:
    """Shape (rows, points). They are standard normal under a right model, and low for short lives.

    The points of a row are spread evenly over what its outcome leaves open: the time past a
    run-out, between two inspections, or within a step of the curve.
    """
    at_end, before = hazards_at_own_time(model, frame, lives).T[..., None]
    start = np.where(lives.event[:, None], before, at_end)
    lost = np.where(lives.event[:, None], np.expm1(np.minimum(before - at_end, 0)), -1.0)
    log_reliability = np.log1p(lost * (np.arange(_POINTS) + 0.5) / _POINTS) - start
    return -ndtri_exp(log_reliability.clip(-20, -1e-9))
