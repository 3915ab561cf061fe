"""Signs that a life-stress relation is missing or wrong. Each warns, and marks every prediction."""

import re
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from grainlife.covariates.columns import Number, Stress, floats
from grainlife.covariates.roles import Roles
from grainlife.problems import RowNote, listed, warn
from grainlife.survival.curves import rows_by_code
from grainlife.survival.facts import Facts
from grainlife.survival.model import LifeModel
from grainlife.survival.newton import Penalty, minimise
from grainlife.survival.parametric.curves import LocationScaleCurves
from grainlife.survival.parametric.fitting import regression_for
from grainlife.survival.parametric.posterior import find_posterior
from grainlife.survival.parametric.regression import FLAT_PRECISION, NormalPrior, Regression
from grainlife.survival.training_rows import TrainingRows

SIGNIFICANT = 0.025
"""For each test, so that a right S-N line gets a warning about one time in twenty."""
_MOST_SERIES_TESTED = 100
_MOST_LEVELS = 10
_MOST_COLUMNS_FOR_A_POWER_LAW = 7
_LOAD = re.compile(r"stress|strain|load|ampl|volt|force|pressure|torque|vibration")
_UNIT_OF_LOAD = re.compile(r"mpa|ksi|sigma|σ|^s_?[ar]?$")
_NEVER_LOAD = re.compile(r"(^|[^a-z])(log|ln|lg)|(^|[^b])ratio([^n]|$)|yield|resid|temp")
_PROPERTY = re.compile(r"(^|[^a-z])(uts|wt)|strength|hardness|size|thick|poro|rough|freq")
_HEAT = re.compile(r"(^|[^a-z])temp(erature)?([^a-z]|[ckf]?$)|^t_?[ckf]$|kelvin|celsius")
_TREATMENT = re.compile(
    r"anneal|temper(ing|ed|[^a-z])|quench|age?ing|austen|heat|sinter|treat|weld"
)


def with_misfit_checks(model: LifeModel, rows: TrainingRows) -> LifeModel:
    """The model with the checks' p-values among its facts, and their findings among its caveats."""
    lives = rows.lives
    if not lives.failures or not rows.z.shape[1] or (lives.event & (lives.time == 0)).any():
        return model
    caveats, facts = _unnamed_roles(rows), model.facts.copy()
    if rows.roles.stress in rows.encoder.names:
        caveats += _rising_life(model, rows)
    if model.curves.straight:
        distribution = model.curves.distribution
        facts |= stress_tests(rows, distribution.name if distribution else "lognormal")
    if facts.get("form") != "network":
        caveats += _warn_of_shape(facts, rows.roles)
    return replace(model, facts=facts, caveats=[*model.caveats, *caveats])


def _unnamed_roles(rows: TrainingRows) -> list[RowNote]:
    """A covariate that acts like a load or a temperature, by its name or by its few levels."""
    lives, names, caveats = rows.lives[rows.lives.time > 0], rows.encoder.names, []
    frame = rows.frame[rows.lives.time > 0]

    def within(values: np.ndarray) -> np.ndarray:
        """Strong series are tested at higher loads, which would hide the slope."""
        means = pd.DataFrame(values).groupby(lives.strata).transform("mean").to_numpy()
        return values - means.reshape(values.shape)

    x, logs = within(rows.z[rows.lives.time > 0]), within(np.log(lives.time))
    slopes, squares = _least_squares(x, logs)
    scatter = np.sqrt(squares / max(len(x) - x.shape[1] - max(len(rows.labels), 1), 1))
    for column in rows.encoder.columns:
        if type(column) is not Number or column.constant:
            continue
        place, name = names.index(column.name), column.name.casefold()
        fall = -slopes[place] * np.ptp(x[:, place])
        if _HEAT.search(name):
            if fall > 0 and not (rows.roles.temperature or _TREATMENT.search(name)):
                caveats.append(_unnamed(column.name, "temperature", "1/T"))
            continue
        named = bool(_LOAD.search(name))
        one_sign = column.low > 0 or column.high < 0 or named
        if rows.roles.stress or not one_sign or _NEVER_LOAD.search(name):
            continue
        if _PROPERTY.search(name) and not named:
            continue
        fall *= -1 if column.high <= 0 else 1  # compression is written with a minus
        sizes = np.abs(floats(frame[column.name]))
        few_levels = len(np.unique(sizes)) <= min(_MOST_LEVELS, len(lives) * 2 / 3)
        power_law = False
        if (sizes > 0).all() and x.shape[1] <= _MOST_COLUMNS_FOR_A_POWER_LAW:
            logged = np.column_stack([np.delete(x, place, axis=1), within(np.log(sizes))])
            power_law = _least_squares(logged, logs)[1] < squares * min(np.exp(-4 / len(x)), 0.9)
        by_name = named or _UNIT_OF_LOAD.search(name)
        if fall > 0 and (by_name or power_law or (few_levels and fall > 2.5 * scatter)):
            caveats.append(_unnamed(column.name, "stress", "its logarithm"))
    return caveats


def _least_squares(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, float]:
    slopes = np.linalg.lstsq(x, y, rcond=None)[0]
    return slopes, float(np.sum((y - x @ slopes) ** 2))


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
    if isinstance(model.curves, LocationScaleCurves) and rows.roles.series:
        # The curves mark the rows of such series themselves.
        rises = model.curves.rising(rows.encoder.names.index(column.name))
        if rising := [name for name, up in zip(rows.labels, rises, strict=False) if up]:
            warn(
                f"In series {listed(rising)}, life rises with {column.name}, which no load does. "
                "Check those tests, and do not use their lives at other stresses.",
                code="life_rises_with_stress",
            )
        return []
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


def _warn_of_shape(facts: Facts, roles: Roles) -> list[RowNote]:
    caveats, stress = [], roles.stress
    if (p_value := facts.get("temperature_curvature_p")) is not None and p_value < SIGNIFICANT:
        warn(
            f"Curvature: log life is not straight in 1/T of {roles.temperature} "
            f"(p = {p_value:.2g}), so Arrhenius's law gives too long a life at some temperatures. "
            "The cause of failure may change with temperature: fit a narrower range.",
            code="temperature_curvature",
        )
        caveats.append(
            RowNote("temperature_curvature", "the tests curve away from Arrhenius's law")
        )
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


def stress_tests(rows: TrainingRows, distribution: str) -> Facts:
    """The p-values of curvature in log stress and in 1/T, and of a trend of scatter with stress.

    Each series is tested alone, and Fisher's method joins their p-values. None is untestable.
    """
    whole, joined = regression_for(rows, distribution), {}
    parts = list(rows_by_code(rows.lives.strata).values())[:_MOST_SERIES_TESTED]
    for column, names in (
        (rows.roles.stress, ["curvature_p", "scatter_trend_p"]),
        (rows.roles.temperature, ["temperature_curvature_p"]),
    ):
        if column not in rows.encoder.names:
            continue
        place = 1 + rows.encoder.names.index(str(column))
        found = [
            _likelihood_ratios(whole.on(whole.x[own], whole.lives[own]), place) for own in parts
        ]
        for name, each in zip(names, np.array(found).T, strict=False):
            known = np.log(np.maximum(each[~np.isnan(each)], 1e-300))
            joined[name] = float(chdtrc(2 * len(known), -2 * known.sum())) if len(known) else None
    return cast(Facts, joined)


def _likelihood_ratios(regression: Regression, place: int) -> tuple[float, float]:
    x, lives = regression.x, regression.lives
    spare = lives.failures - np.linalg.matrix_rank(x) - 1
    if spare < 1 or not np.ptp(x[lives.event, place]):
        return np.nan, np.nan
    straight = regression.maximum_likelihood(
        find_posterior(regression, NormalPrior.flat(x.shape[1])).mode.theta
    )
    if straight is None:
        return np.nan, np.nan
    level = (x[:, place] - x[:, place].mean()) / x[:, place].std()
    curvature = trend = np.nan
    bent = regression.on(np.column_stack([x, level**2]), lives)
    if np.linalg.matrix_rank(bent.x, tol=1e-7) > np.linalg.matrix_rank(x, tol=1e-7):
        fit = bent.mode(NormalPrior.flat(x.shape[1] + 1), np.insert(straight.theta, -1, 0.0))
        ratio = 2 * (straight.objective - bent.derivatives(fit.theta)[0])
        # For complete lognormal samples, this is the exact F test.
        curvature = fdtrc(1, spare, spare * np.expm1(np.clip(ratio / lives.failures, 0, 500)))
    if spare >= 2:
        scatter_x, start = np.column_stack([np.ones(len(x)), level]), np.append(straight.theta, 0.0)
        # Without a prior on the trend, the scatter could shrink to nothing at a lone test.
        precision = np.append(np.full(len(start) - 1, FLAT_PRECISION), 1.0)
        fit = minimise(
            lambda theta: regression.derivatives(theta, scatter_x),
            Penalty(0 * start, precision, start),
            tolerance=1e-4,
        )
        ratio = 2 * max(straight.objective - fit.objective, 0.0)
        trend = chdtrc(1, ratio * spare / lives.failures)
    return float(curvature), float(trend)
