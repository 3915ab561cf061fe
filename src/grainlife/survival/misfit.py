"""Signs that a life-stress relation is missing or wrong. Each warns, and marks every prediction."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc, fdtrc

from grainlife.columns import Number, Stress, floats
from grainlife.problems import RowNote, warn
from grainlife.survival.model import LifeModel, rows_by_code
from grainlife.survival.newton import Penalty, minimise
from grainlife.survival.parametric.curve import settle
from grainlife.survival.parametric.fitting import regression_for
from grainlife.survival.parametric.model import ParametricModel
from grainlife.survival.parametric.regression import FAINT, Prior, Regression
from grainlife.survival.training_rows import TrainingRows

SIGNIFICANT = 0.025
"""For each of two tests, so that a right model is doubted about one time in twenty."""
_MOST_SERIES_TESTED = 100
_MOST_LEVELS = 10
_LOAD = re.compile(r"stress|strain|load|ampl|mpa|ksi|volt|force|pressure|torque|sigma|^s_?[ar]?$|σ")
_NO_LOAD = re.compile(
    r"ratio|(^|[^a-z])(log|ln|lg|uts|wt)|yield|tensile|strength|resid|hardness|temp|size|thick|poro"
    r"|rough|freq"
)
_HEAT = re.compile(r"(^|[^a-z])temp(erature)?([^a-z]|[ckf]?$)|^t_?[ckf]$|kelvin|celsius")
_TREATMENT = re.compile(
    r"anneal|temper(ing|ed|[^a-z])|quench|age?ing|austen|heat|sinter|treat|weld"
)


def with_misfit_checks(model: LifeModel, rows: TrainingRows) -> LifeModel:
    """The model with the checks' p-values among its facts, and their doubts among its caveats."""
    lives = rows.lives
    if not lives.failures or not rows.z.shape[1] or (lives.event & (lives.time == 0)).any():
        return model
    caveats, facts = _unnamed_roles(rows), dict(model.facts)
    if rows.roles.stress in rows.encoder.names:
        caveats += _rising_life(model, rows)
        if isinstance(model, ParametricModel) or not model.baselines[0].extrapolates:
            law = model.distribution if isinstance(model, ParametricModel) else "lognormal"
            facts |= stress_tests(rows, law)
        if model.ensemble is None:
            caveats += _warn_of_shape(facts, str(rows.roles.stress))
    return replace(model, facts=facts, caveats=[*model.caveats, *caveats])


def _unnamed_roles(rows: TrainingRows) -> list[RowNote]:
    """A covariate that acts like a load or a temperature, by its name or by its few levels."""
    lives, names, caveats = rows.lives, rows.encoder.names, []
    timed = lives.time > 0
    x, logs = np.column_stack([np.ones(len(lives)), rows.z])[timed], np.log(lives.time[timed])
    slopes = np.linalg.lstsq(x, logs, rcond=None)[0]
    scatter = np.sqrt(np.sum((logs - x @ slopes) ** 2) / max(len(x) - x.shape[1], 1))
    for column in rows.encoder.columns:
        if type(column) is not Number or column.constant:
            continue
        place, name = 1 + names.index(column.name), column.name.casefold()
        fall = -slopes[place] * np.ptp(x[:, place])
        levels = rows.frame[column.name].nunique()
        by_levels = levels <= min(_MOST_LEVELS, len(lives) * 2 / 3) and fall > 2.5 * scatter
        heat = bool(_HEAT.search(name))
        may_be_load = column.low > 0 and not (heat or rows.roles.stress or _NO_LOAD.search(name))
        by_name = fall > 0 and _LOAD.search(name)
        if heat and fall > 0 and not (rows.roles.temperature or _TREATMENT.search(name)):
            caveats.append(_unnamed(column.name, "temperature", "1/T"))
        elif may_be_load and (by_name or by_levels or _is_power_law(x, logs, place, rows)):
            caveats.append(_unnamed(column.name, "stress", "its logarithm"))
    return caveats


def _is_power_law(x: np.ndarray, logs: np.ndarray, place: int, rows: TrainingRows) -> bool:
    """Whether life falls with the column, and follows its logarithm clearly better than itself."""
    values = floats(rows.frame[rows.encoder.names[place - 1]])[rows.lives.time > 0]
    if np.isnan(values).any() or x.shape[1] > 8:
        return False
    logged = x.copy()
    logged[:, place] = np.log(values)
    slopes = [np.linalg.lstsq(design, logs, rcond=None)[0] for design in (x, logged)]
    straight, power = (
        np.sum((logs - d @ s) ** 2) for d, s in zip((x, logged), slopes, strict=True)
    )
    return bool(slopes[1][place] < 0 and power < straight * min(np.exp(-4 / len(x)), 0.9))


def _unnamed(column: str, role: str, form: str) -> RowNote:
    warn(
        f"{column} looks like the {role}, but was taken as an ordinary covariate. Life follows "
        f"{form}, so these lives can be many times too long, above all between the tested levels. "
        f"If it is the {role}, set data.{role}={column}.",
        code=f"unnamed_{role}",
    )
    text = f"may be far off: if {column} is the {role}, set data.{role}={column}"
    return RowNote(f"unnamed_{role}", text)


def _rising_life(model: LifeModel, rows: TrainingRows) -> list[RowNote]:
    column = next(one for one in rows.encoder.columns if isinstance(one, Stress))
    ends = model.typical().iloc[[0, 0]].assign(**{column.name: [column.low, column.high]})
    at_low, at_high = model.risk(ends)
    if at_high >= at_low or model.slope_unknown(ends).any():
        return []
    warn(
        f"In these tests life rises with {column.name}, which no load does. Check the columns, or "
        "test over a wider range of stress. Do not use these lives at other stresses.",
        code="life_rises_with_stress",
    )
    return [RowNote("life_rises_with_stress", "the fitted life rises with stress")]


def _warn_of_shape(facts: dict[str, Any], stress: str) -> list[RowNote]:
    caveats = []
    if (p_value := facts.get("curvature_p")) is not None and p_value < SIGNIFICANT:
        warn(
            f"Curvature: log life is not straight in log {stress} (p = {p_value:.2g}), so the line "
            "is too long at some levels and must not be extrapolated. Fit a narrower range or, for "
            "a knee or fatigue limit, use model=sn_curve.",
            code="curvature",
        )
        caveats.append(RowNote("curvature", "the tests curve away from the fitted line"))
    if (p_value := facts.get("scatter_trend_p")) is not None and p_value < SIGNIFICANT:
        warn(
            f"Scatter changes with {stress} (p = {p_value:.2g}), which this model does not allow, "
            "so B10 is too long where the scatter is widest. Fit a narrower range or, where it "
            "widens toward a fatigue limit, use model=sn_curve.",
            code="scatter_changes",
        )
        caveats.append(RowNote("scatter_changes", "the scatter changes with stress"))
    return caveats


def stress_tests(rows: TrainingRows, distribution: str) -> dict[str, float | None]:
    """The p-values of curvature in log stress, and of a trend in scatter; None if untestable.

    Each series is tested alone, and Fisher's method joins their p-values.
    """
    whole, place = (
        regression_for(rows, distribution),
        rows.encoder.names.index(str(rows.roles.stress)),
    )
    found = []
    for own in list(rows_by_code(rows.lives.strata).values())[:_MOST_SERIES_TESTED]:
        found.append(_likelihood_ratios(whole.on(whole.x[own], whole.lives[own]), 1 + place))
    joined = {}
    for name, column in zip(("curvature_p", "scatter_trend_p"), np.array(found).T, strict=True):
        known = np.maximum(column[~np.isnan(column)], 1e-300)
        joined[name] = (
            float(chdtrc(2 * len(known), -2 * np.log(known).sum())) if len(known) else None
        )
    return joined


def _likelihood_ratios(regression: Regression, place: int) -> tuple[float, float]:
    x, lives = regression.x, regression.lives
    spare = lives.failures - np.linalg.matrix_rank(x) - 1
    if spare < 1 or not np.ptp(x[lives.event, place]):
        return np.nan, np.nan
    straight = regression.maximum_likelihood(settle(regression, Prior.flat(x.shape[1])).mode.theta)
    if straight is None:
        return np.nan, np.nan
    level = (x[:, place] - x[:, place].mean()) / x[:, place].std()
    curvature = trend = np.nan
    bent = regression.on(np.column_stack([x, level**2]), lives)
    if np.linalg.matrix_rank(bent.x, tol=1e-7) > np.linalg.matrix_rank(x, tol=1e-7):
        fit = bent.mode(Prior.flat(x.shape[1] + 1), np.insert(straight.theta, -1, 0.0))
        ratio = 2 * (straight.objective - bent.derivatives(fit.theta)[0])
        # For complete lognormal samples, this is the exact F test.
        curvature = fdtrc(1, spare, spare * np.expm1(np.clip(ratio / lives.failures, 0, 500)))
    if spare >= 2:
        scatter_x, start = np.column_stack([np.ones(len(x)), level]), np.append(straight.theta, 0.0)
        # Without a prior on the trend, the scatter could shrink to nothing at a lone test.
        precision = np.append(np.full(len(start) - 1, FAINT), 1.0)
        fit = minimise(
            lambda theta: regression.derivatives(theta, scatter_x),
            Penalty(0 * start, precision, start),
            tolerance=1e-4,
        )
        ratio = 2 * max(straight.objective - fit.objective, 0.0)
        trend = chdtrc(1, ratio * spare / lives.failures)
    return float(curvature), float(trend)
