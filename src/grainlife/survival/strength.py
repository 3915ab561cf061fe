"""Strength at a given life: the stress at which a share of specimens has failed by then."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from grainlife.survival.combinations import Combinations
from grainlife.survival.intervals import Bounds
from grainlife.survival.model import LifeModel
from grainlife.survival.predictions import failure_probabilities
from grainlife.survival.roots import find_roots
from grainlife.survival.row_curves import log_hazard_excess

_TOLERANCE = 1e-6
"""In log stress and in log cumulative hazard."""


def strength_table(
    model: LifeModel,
    combinations: Combinations,
    times: Sequence[float],
    level: float,
    percents: Sequence[float] = (),
) -> pd.DataFrame:
    """As strength.csv: a row for each of the `combinations` and each of `times`."""
    typical = combinations.rows
    lives = np.array(list(dict.fromkeys(float(time) for time in times if time > 0)))
    places = np.repeat(np.arange(len(typical)), len(lives))
    rows, table = _repeated(typical, places), _repeated(combinations.table, places)
    table = table.rename(columns={"life": "life_label", "warning": "warning_label"})
    table = table.assign(life=np.tile(lives, len(typical)))
    table = table.join(strengths(model, typical, lives, failure_probabilities(percents), level))
    blank = table.filter(regex="_strength(_low)?$").isna().any(axis=1) & model.has_intervals
    blank |= table["b10_strength"].isna()
    remarks = np.where(blank, "a blank strength is one that these tests cannot place", "")
    warnings = strength_warnings(model, rows, table["life"], table["b10_strength"], remarks)
    return table.assign(warning=warnings)


def strengths(
    model: LifeModel,
    typical: pd.DataFrame,
    lives: np.ndarray,
    probabilities: Mapping[str, float],
    level: float,
    reach: float = 30.0,
) -> pd.DataFrame:
    """A row for each of the `typical` rows and, within that, each of `lives`.

    A strength's `_low` is the highest stress at which the low end of reliability still suffices.

    Args:
        model: any with a stress.
        typical: covariates, with a stress near the tests'.
        lives: to reach.
        probabilities: of failure, by the stem of the columns' names.
        level: of the intervals.
        reach: strengths are sought within this factor of the typical stress.
    """
    points = 97 if len(typical) <= 4 else 49 if len(typical) <= 20 else 13
    # Densest near the tests, where strengths mostly lie.
    offsets = np.log(reach) * np.sinh(np.linspace(-3, 3, points)) / np.sinh(3)
    grid = np.log(typical[model.roles.stress].to_numpy(dtype=float))[:, None] + offsets
    on_grid = _Hazards(model, typical, level)
    places = np.repeat(np.arange(len(typical)), points)
    estimate = on_grid.estimate(places, grid.ravel(), lives[None])
    least, most = on_grid.bounds(places, grid.ravel(), lives[None])

    shares = np.array(list(probabilities.values()))
    point, low, high = (
        _last_crossings(on_grid, end, hazard.reshape(*grid.shape, -1), grid, lives, shares)
        for end, hazard in (("estimate", estimate), ("high", most), ("low", least))
    )
    low, high = Bounds(low, high).holding(point)
    return pd.DataFrame(
        {
            f"{stem}_strength{end}": values[..., place].ravel()
            for place, stem in enumerate(probabilities)
            for end, values in (("", point), ("_low", low), ("_high", high))
        }
    )


class _Hazards:
    """Cumulative hazards of the typical rows at `places`, each at a log stress of its own."""

    def __init__(self, model: LifeModel, typical: pd.DataFrame, level: float) -> None:
        self.model, self.typical, self.level = model, typical, level

    def _rows(self, places: np.ndarray, log_stress: np.ndarray) -> pd.DataFrame:
        stress = {str(self.model.roles.stress): np.exp(log_stress)}
        return _repeated(self.typical, places).assign(**stress)

    def estimate(self, places: np.ndarray, log_stress: np.ndarray, lives: np.ndarray) -> np.ndarray:
        curves = self.model.at(self._rows(places, log_stress))
        estimated = lives <= curves.last_estimated()[:, None]
        return np.where(estimated, curves.cumulative_hazard(lives), np.nan)

    def bounds(self, places: np.ndarray, log_stress: np.ndarray, lives: np.ndarray) -> Bounds:
        return self.model.at(self._rows(places, log_stress)).hazard_bounds(lives, self.level)


def _last_crossings(
    hazards: _Hazards,
    end: str,
    on_grid: np.ndarray,
    grid: np.ndarray,
    lives: np.ndarray,
    shares: np.ndarray,
) -> np.ndarray:
    """The highest stress at which a hazard rises through each share; (rows, lives, shares).

    `end` says which hazard: "estimate", or the "low" or "high" end of its interval. `on_grid` holds
    it at the log stresses of `grid`, with shape (rows, points, lives).
    """
    excess = log_hazard_excess(on_grid.transpose(0, 2, 1)[:, :, None], shares[:, None])
    safe, points = excess <= 0, grid.shape[1]
    last_safe = points - 1 - np.argmax(safe[..., ::-1], axis=-1)
    row, life, share = np.nonzero(safe.any(axis=-1) & (last_safe < points - 1))
    start = last_safe[row, life, share]
    low, high = grid[row, start], grid[row, start + 1]
    before, after = excess[row, life, share, start], excess[row, life, share, start + 1]

    def excess_at(log_stress: np.ndarray, own: np.ndarray) -> np.ndarray:
        where = (row[own], log_stress, lives[life[own], None])
        found = (
            hazards.estimate(*where) if end == "estimate" else getattr(hazards.bounds(*where), end)
        )
        return log_hazard_excess(found[:, 0], shares[share[own]])

    slope = (after - before) / (high - low)
    guess = np.where(np.isnan(slope), (low + high) / 2, low - before / slope)
    roots = find_roots(excess_at, low, high, guess, slope, _TOLERANCE)
    # Where the model's curves end, a search stops without having crossed.
    if len(at_edge := np.flatnonzero(np.isnan(after))):
        roots[at_edge[np.isnan(excess_at(roots[at_edge] + 2 * _TOLERANCE, at_edge))]] = np.nan
    found = np.full(last_safe.shape, np.nan)
    found[row, life, share] = np.exp(roots)
    return found


def _repeated(frame: pd.DataFrame, places: np.ndarray) -> pd.DataFrame:
    return frame.iloc[places].reset_index(drop=True)


def strength_warnings(
    model: LifeModel, rows: pd.DataFrame, lives: pd.Series, strength: pd.Series, remarks: np.ndarray
) -> list[str]:
    """For each row, the notes on a specimen that is loaded to its `strength`, then its remark."""
    stress = str(model.roles.stress)
    notes = model.row_notes(rows.assign(**{stress: strength.fillna(rows[stress])}))
    lines = []
    for row, (life, last) in enumerate(zip(lives, model.spans(rows)[1], strict=True)):
        own = [*(note.text for note in [*notes.get(row, []), *model.caveats]), remarks[row]]
        if life > last:
            own.append(f"this life is past the last test, at {last:.6g}")
        lines.append("; ".join(filter(None, own)))
    return lines
