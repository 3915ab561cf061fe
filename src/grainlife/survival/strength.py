"""Strength at a given life: the stress at which a share of specimens has failed by then."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from grainlife.survival.model import LifeModel
from grainlife.survival.predictions import failed_shares

_REACH = 30.0
"""Strengths are sought within this factor of the typical stress."""
_ROWS_AT_ONCE = 2400


def strength_table(
    model: LifeModel,
    typical: pd.DataFrame,
    times: Sequence[float],
    level: float,
    percents: Sequence[float] = (),
) -> pd.DataFrame:
    """As strength.csv: a row for each row of `typical`, one for each series, and each of `times`.

    A strength's `_low` is the highest stress at which the low end of reliability still suffices.
    """
    lives = np.array(list(dict.fromkeys(float(time) for time in times if time > 0)))
    points = 240 if len(typical) <= 20 else 48
    step = _ROWS_AT_ONCE // points
    parts = [
        _strengths(model, typical.iloc[start : start + step], lives, level, percents, points)
        for start in range(0, len(typical), step)
    ]
    rows = typical.iloc[np.repeat(np.arange(len(typical)), len(lives))].reset_index(drop=True)
    labels = [name for name in (model.strata_column, model.roles.temperature) if name in rows]
    table = rows[labels].rename(columns={"life": "life_label", "warning": "warning_label"})
    table = table.assign(life=np.tile(lives, len(typical)))
    table = pd.concat([table, pd.concat(parts, ignore_index=True)], axis=1)
    return table.assign(warning=_warnings(model, rows, table) if len(table) else [])


def _strengths(
    model: LifeModel,
    typical: pd.DataFrame,
    lives: np.ndarray,
    level: float,
    percents: Sequence[float],
    points: int,
) -> pd.DataFrame:
    stress = str(model.roles.stress)
    # Densest near the tests, where strengths mostly lie.
    offsets = np.log(_REACH) * np.sinh(np.linspace(-3, 3, points)) / np.sinh(3)
    grid = np.log(typical[stress].to_numpy(dtype=float))[:, None] + offsets
    rows = typical.iloc[np.repeat(np.arange(len(typical)), points)].reset_index(drop=True)
    rows = rows.assign(**{stress: np.exp(grid).ravel()})
    estimated = (lives <= model.horizon(rows)[:, None]) & ~model.only_bounded(rows)[:, None]
    point = np.where(estimated, model.cumulative_hazard(rows, lives[None]), np.nan)
    bounds = model.hazard_bounds(rows, lives, level).holding(point)
    hazards = {"": point, "_low": bounds.high, "_high": bounds.low}
    columns = {}
    for stem, failed in failed_shares(percents).items():
        for end, hazard in hazards.items():
            excess = np.log(hazard.clip(1e-300, 1e300) / -np.log1p(-failed))
            by_series = excess.reshape(len(typical), points, len(lives)).transpose(0, 2, 1)
            columns[f"{stem}_strength{end}"] = np.exp(_last_crossing(grid, by_series)).ravel()
    return pd.DataFrame(columns)


def _last_crossing(grid: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """Where `excess`, of shape (series, lives, points), last rises through 0, or else NaN."""
    points = excess.shape[-1]
    last_safe = points - 1 - np.argmax((excess <= 0)[..., ::-1], axis=-1, keepdims=True)
    below = last_safe.clip(max=points - 2)
    stresses = np.broadcast_to(grid[:, None], excess.shape)
    (start, end), (before, after) = (
        [np.take_along_axis(values, below + k, axis=-1) for k in (0, 1)]
        for values in (stresses, excess)
    )
    crosses = (before <= 0) & (after > 0)
    along = -before / np.where(crosses, after - before, 1.0)
    return np.where(crosses, start + along * (end - start), np.nan)[..., 0]


def _warnings(model: LifeModel, rows: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    stress, strength = str(model.roles.stress), table["b10_strength"]
    notes = model.row_notes(rows.assign(**{stress: strength.fillna(rows[stress])}))
    blank = table.filter(regex="_strength(_low)?$").isna().any(axis=1) & model.has_intervals
    last = model.spans(rows)[1]
    lines = []
    for row, life in enumerate(table["life"]):
        own = [note.text for note in [*notes.get(row, []), *model.caveats]]
        if blank[row] or np.isnan(strength[row]):
            own.append("a blank strength is one that these tests cannot place")
        if life > last[row] > -np.inf:
            own.append(f"this life is past the last test, at {last[row]:.6g}")
        lines.append("; ".join(own))
    return lines
