"""The table of predictions: numbers, their intervals, and in words why any is blank or weak."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from grainlife.problems import check_number
from grainlife.survival.model import LifeModel

LIVES = {"median_life": 0.5, "b10_life": 0.1}
_ROWS_AT_ONCE = 2000


def reliability_name(time: float) -> str:
    """
    >>> reliability_name(1e5), reliability_name(2.5)
    ('reliability_at_100000', 'reliability_at_2.5')
    """
    return f"reliability_at_{np.format_float_positional(float(time), trim='-')}"


def interval(point: np.ndarray, draws: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Equal-tailed bounds that hold the estimate. NaN, in and out, is beyond the tests' reach."""
    point, draws = (np.where(np.isnan(values), np.inf, values) for values in (point, draws))
    low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="nearest")
    low, high = np.minimum(low, point), np.maximum(high, point)
    return np.where(low < np.inf, low, np.nan), np.where(high < np.inf, high, np.nan)


def prediction_table(
    model: LifeModel, frame: pd.DataFrame, times: Sequence[float], level: float
) -> pd.DataFrame:
    check_number("level", level, 0, 1, strict=True)
    times = list(dict.fromkeys(check_number("times", time, low=0) for time in times))
    starts = range(0, max(len(frame), 1), _ROWS_AT_ONCE)
    chunks = (frame.iloc[start : start + _ROWS_AT_ONCE].reset_index(drop=True) for start in starts)
    return pd.concat([_table(model, rows, times, level) for rows in chunks], ignore_index=True)


def _table(model: LifeModel, frame: pd.DataFrame, times: list[float], level: float) -> pd.DataFrame:
    kinds = (False, True) if model.draws else (False,)
    readings = {name: [model.life(frame, p, draws=k) for k in kinds] for name, p in LIVES.items()}
    curves = [model.reliability(frame, times, draws=kind) for kind in kinds]
    for k, time in enumerate(times):
        readings[reliability_name(time)] = [curve[..., k] for curve in curves]
    columns = {"risk": model.risk(frame)}
    for name, (point, *draws) in readings.items():
        bounds = interval(point, draws[0], level) if draws else (np.full(len(frame), np.nan),) * 2
        columns |= {name: point, f"{name}_low": bounds[0], f"{name}_high": bounds[1]}
    table = pd.DataFrame(columns)
    return table.assign(warning=_warnings(model, frame, table, times))


def _warnings(
    model: LifeModel, frame: pd.DataFrame, table: pd.DataFrame, times: list[float]
) -> list[str]:
    notes = model.row_warnings(frame)
    codes, horizon = model.stratum_codes(frame), model.horizon(frame)
    first, last = np.array([(b.first_failure, b.last_time) for b in model.baselines])[codes].T

    def add(rows: np.ndarray, text: str) -> None:
        for row in np.flatnonzero(rows & (codes >= 0)):
            notes.setdefault(int(row), []).append(text.format(first=first[row], last=last[row]))

    for row in np.flatnonzero(codes < 0):
        notes.setdefault(int(row), []).append(
            f"no curve: {model.strata_column} {frame[model.strata_column].iloc[row]!r} "
            "is not a stratum that was fitted"
        )
    add(np.full(len(frame), "caveat" in model.facts), model.facts.get("caveat", ""))
    for name in LIVES:
        life = table[name].to_numpy()
        add(np.isnan(life), f"{name} is not reached by the last test, at {{last:.6g}}")
        add(life > last, f"{name} is extrapolated past the last test, at {{last:.6g}}")
        add(
            (life <= first) & (first < np.inf),
            f"{name} is at or before the first failure seen, {{first:.6g}}, and may be far "
            f"shorter: use {name}_low",
        )
        if model.draws:
            unbounded = table[f"{name}_high"].isna().to_numpy() & ~np.isnan(life)
            add(unbounded, f"{name}_high is past the last test")
    latest = max(times, default=-np.inf)
    add(latest > horizon, "reliability is blank past the last test, at {last:.6g}")
    add((latest > last) & (latest <= horizon), "reliability is extrapolated past {last:.6g}")
    if times:
        unseen = (table[[reliability_name(t) for t in times if t > 0]] == 1).any(axis=1).to_numpy()
        add(unseen, "a reliability of 1 means only that no test failed so early: use its _low")
    return ["; ".join(notes.get(row, [])) for row in range(len(frame))]
