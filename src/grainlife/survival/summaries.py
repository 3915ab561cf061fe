"""A fitted model in an engineer's terms: its parameters, and each covariate's factor on life.

All are read from the model's own lives, so they mean the same whichever way it was fitted.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from grainlife.covariates.columns import Category, Number
from grainlife.covariates.roles import BOLTZMANN_EV, to_kelvin
from grainlife.survival.intervals import Bounds, envelope, quantile_bounds
from grainlife.survival.model import LifeModel

_MOST_LEVELS_SHOWN = 12
_STEP = 1.02


def typical_rows(model: LifeModel, frame: pd.DataFrame) -> pd.DataFrame:
    """For each series or stratum in `frame`, its median numbers and its commonest labels."""
    column = model.strata_column if model.strata_column in frame else None
    keys = frame[column] if column else np.zeros(len(frame))
    numbers = frame.select_dtypes("number").drop(columns=[column], errors="ignore")
    typical = numbers.groupby(keys, sort=False).median()
    for name in frame.columns.difference(numbers.columns):
        counts = frame[name].groupby(keys, sort=False).value_counts(sort=False).sort_index()
        commonest = counts.sort_values(ascending=False, kind="stable").index
        first = ~commonest.get_level_values(0).duplicated()
        labels = pd.Series(
            commonest.get_level_values(1)[first], commonest.get_level_values(0)[first]
        )
        typical[name] = labels.reindex(typical.index).astype(object)
    return typical.reset_index(drop=True)[list(frame.columns)]


def _log_lives(
    model: LifeModel, rows: pd.DataFrame, failure_probability: float, draws: bool
) -> np.ndarray:
    return np.log(np.maximum(model.life(rows, failure_probability, draws=draws), 1e-300))


def _parameters(model: LifeModel, rows: pd.DataFrame, draws: bool) -> dict[str, np.ndarray]:
    distribution, roles, found = model.curves.distribution, model.roles, {}
    assert distribution is not None
    median = _log_lives(model, rows, 0.5, draws)
    sigma = (median - _log_lives(model, rows, 0.4, draws)) / (
        distribution.quantile(0.5) - distribution.quantile(0.4)
    )
    with np.errstate(divide="ignore", over="ignore"):
        found["shape" if distribution.name == "weibull" else "sigma"] = (
            1 / sigma if distribution.name == "weibull" else sigma
        )
        found["scale"] = np.exp(median - sigma * distribution.quantile(0.5))
    if roles.stress:
        higher = rows.assign(**{roles.stress: rows[roles.stress] * _STEP})
        found["stress_exponent"] = (median - _log_lives(model, higher, 0.5, draws)) / np.log(_STEP)
    if roles.temperature:
        hotter = rows.assign(**{roles.temperature: rows[roles.temperature] + 5})
        here, there = (
            1 / (BOLTZMANN_EV * to_kelvin(x[roles.temperature].to_numpy(), roles.temperature_unit))
            for x in (rows, hotter)
        )
        found["activation_energy_ev"] = (median - _log_lives(model, hotter, 0.5, draws)) / (
            here - there
        )
    return found


def parameter_table(model: LifeModel, rows: pd.DataFrame, level: float) -> pd.DataFrame:
    """For each of `rows`, every parameter that applies, with `_low` and `_high`.

    Sigma is the standard deviation of the natural logarithm of life. The scale is the Weibull's
    characteristic life, or the lognormal's median, at that row's covariates.
    """
    columns: dict[str, np.ndarray] = {}
    if model.curves.distribution is not None:
        drawn = _parameters(model, rows, True) if model.has_intervals else {}
        for name, point in _parameters(model.plug_in(), rows, False).items():
            bounds = quantile_bounds(drawn[name], level) if drawn else Bounds.blank(len(rows))
            known = model.has_interval(rows) & ~np.isnan(point)
            low, high = bounds.holding(point).where(known, known)
            columns |= {name: point, f"{name}_low": low, f"{name}_high": high}
    return pd.DataFrame(columns, index=range(len(rows)))


def effect_table(model: LifeModel, level: float, skip: Sequence[str] = ()) -> pd.DataFrame:
    """The factor on median life from one end of each covariate's tested range to the other.

    A category is set against the commonest. All else is held at its typical value.
    """
    changes: list[tuple[str, float | str, float | str]] = []
    for column in model.encoder.columns:
        if column.constant or column.name in skip:
            continue
        if isinstance(column, Number):
            changes.append((column.name, column.low, column.high))
        elif isinstance(column, Category):
            others = column.levels[1:_MOST_LEVELS_SHOWN]
            changes += [(column.name, column.levels[0], label) for label in others]
    table = pd.DataFrame(changes, columns=["covariate", "from", "to"], dtype=object)
    if not changes:
        return table
    typical = model.typical().iloc[0].to_dict()
    starts = pd.DataFrame([typical | {name: start} for name, start, _ in changes])
    ends = pd.DataFrame([typical | {name: end} for name, _, end in changes])

    def log_factors(one: LifeModel, draws: bool) -> np.ndarray:
        return _log_lives(one, ends, 0.5, draws) - _log_lives(one, starts, 0.5, draws)

    point, bounds = log_factors(model.plug_in(), False), Bounds.blank(len(changes))
    if model.has_intervals and not model.intervals_unavailable:
        drawn = log_factors(model, True)
        # A life past the last test could be at either end, so many of them leave no interval.
        known = np.isnan(drawn).mean(axis=0) < (1 - level) / 2
        bounds = quantile_bounds(drawn, level).holding(point).where(known, known)
        if model.rival:
            bounds = envelope(bounds, quantile_bounds(log_factors(model.rival, True), level))
    with np.errstate(over="ignore"):
        factors = np.where(np.isnan(point), np.nan, np.exp([point, *bounds]))
    return table.assign(factor=factors[0], low=factors[1], high=factors[2])
