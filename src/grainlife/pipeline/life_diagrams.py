"""The numbers behind the headline lives, the reliability curves and the probability paper."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from grainlife.pipeline.views import View
from grainlife.survival.combinations import MOST_COMBINATIONS
from grainlife.survival.distributions import Distribution
from grainlife.survival.intervals import Bounds
from grainlife.survival.metrics.kaplan_meier import survival_curve
from grainlife.survival.metrics.plotting_positions import adjusted_lives, plotting_positions

Label = dict[str, object]
"""What sets an example row apart, as values by column; or its name, under the key ""."""


@dataclass(frozen=True)
class Examples:
    """A few rows that stand for all, with their predictions.

    Args:
        rows, labels, lives: their covariates, what to call each, and its lives with bounds.
        shared: the conditions that all of them have.
        success_run: where no test failed, the last time and the least reliability then.
    """

    rows: pd.DataFrame
    labels: list[Label]
    lives: pd.DataFrame
    shared: Label
    success_run: tuple[float, float] | None


def examples(view: View) -> Examples | None:
    model, (rows, labels) = view.model, _example_rows(view)
    if not len(rows):
        return None
    success_run, first = None, model.at(rows[:1])
    if first.support.lower_bound_only[0] and view.tests and not view.tests.lives.failures:
        time = first.support.horizon
        low = first.hazard_bounds(time[None], view.level).as_reliability().low
        success_run = (time[0], low[0, 0])
    # What all rows have in common is said once.
    shared = {k: x for k, x in labels[0].items() if all(one.get(k) == x for one in labels)}
    shared = {k: x for k, x in shared.items() if k not in ("", model.load_scale.label)}
    labels = [{k: x for k, x in one.items() if k not in shared} for one in labels]
    return Examples(rows, labels, model.predict(rows, level=view.level), shared, success_run)


def _example_rows(view: View) -> tuple[pd.DataFrame, list[Label]]:
    model, combinations = view.model, view.combinations
    places = range(min(len(combinations), MOST_COMBINATIONS))
    if stress := model.roles.stress:
        most, parts, labels = 4 if len(places) == 1 else 2 if len(places) <= 4 else 1, [], []
        for place in places:
            levels = np.unique(view.frame[stress][combinations.matching(place, view.frame)])
            if len(levels) > most:
                shares = np.linspace(0, 1, min(most, 3)) if most > 1 else np.array([0.5])
                levels = np.quantile(levels, shares, method="nearest")
            parts.append(at_stresses(view, combinations.rows.iloc[[place]], levels[::-1]))
            labels += [
                combinations.conditions(place) | {model.load_scale.label: x} for x in levels[::-1]
            ]
        return pd.concat(parts, ignore_index=True), labels
    if len(combinations) > 1:
        return combinations.rows.iloc[places], [combinations.conditions(k) for k in places]
    rows, names = _by_risk(view)
    stated = replace(combinations, rows=rows)
    return rows, [{"": name} | stated.conditions(k) for k, name in enumerate(names)]


def _by_risk(view: View) -> tuple[pd.DataFrame, list[str]]:
    """Some of the rows themselves, each with a name."""
    model = view.model
    frame = view.frame[model.horizon(view.frame) > -np.inf].reset_index(drop=True)
    if not len(frame):
        return frame, []
    risk = model.risk(frame)
    if len(frame.drop_duplicates()) == 1 or not (
        np.ptp(risk) or model.lower_bound_only(frame).any()
    ):
        return frame.iloc[:1], [""]
    if len(frame) <= 4 or not np.ptp(risk):
        return frame.head(4), [f"specimen {k + 1}" for k in range(min(len(frame), 4))]
    order = np.argsort(risk, kind="stable")
    picked = order[(np.array([0.9, 0.5, 0.1]) * (len(order) - 1)).round().astype(int)]
    names = ["high risk (90th percentile)", "median risk", "low risk (10th percentile)"]
    return frame.iloc[picked].reset_index(drop=True), names


def at_stresses(view: View, row: pd.DataFrame, stresses: np.ndarray) -> pd.DataFrame:
    """One row of covariates, repeated for each stress."""
    rows = row.iloc[np.zeros(len(stresses), dtype=int)].reset_index(drop=True)
    return rows.assign(**{str(view.model.roles.stress): stresses})


@dataclass(frozen=True)
class ReliabilityCurves:
    """Of the example rows.

    Args:
        times, logarithmic: the ages, and whether they are evenly spaced in their logarithm.
        reliability, bounds: shape (rows, times).
        observed: Kaplan-Meier's estimate at the first of those times, where it compares.
        last_test: its time.
        rate_times, rates: the best fit's hazard rate, NaN where it is not worth showing.
    """

    times: np.ndarray
    logarithmic: bool
    reliability: np.ndarray
    bounds: Bounds
    observed: np.ndarray | None
    last_test: float
    rate_times: np.ndarray
    rates: np.ndarray


def reliability_curves(view: View, rows: pd.DataFrame) -> ReliabilityCurves | None:
    model, curves = view.model, view.model.at(rows)
    marks, last = list(curves.spans), curves.spans[1].max()
    if model.curves.extrapolates:
        marks += [curves.life(0.05), curves.life(0.9)]
    ends = np.concatenate(marks)
    ends = ends[np.isfinite(ends) & (ends > 0)]
    high = min(ends.max(initial=0.0), 1e3 * last if last > 0 else np.inf)
    low = max(ends.min(initial=np.inf) / 2, high * 1e-8)
    if not high > low:
        return None
    logarithmic = high / low > 30
    times = np.geomspace(low, high, 160) if logarithmic else np.linspace(0, high, 160)
    times = np.minimum(times, high)
    point = curves.reliability(times[None])
    bounds = curves.hazard_bounds(times[None], view.level).as_reliability().holding(point)
    observed, lives = None, view.tests.lives if view.tests else None
    if lives is not None and not lives.inspected.any() and not model.roles.stress:
        observed = survival_curve(lives).at(times[times <= lives.time.max()])

    # A curve with steps has a rate only over spans that hold several of them.
    edges = times if model.curves.extrapolates else times[:: len(times) // 10]
    best_fit = model.plug_in().reliability(rows, edges)
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = -np.diff(np.log(best_fit), axis=1) / np.diff(edges)
    failing = (best_fit[:, 1:] < 0.999) & (best_fit[:, :-1] > 0.02)
    rates = np.where(failing & (rates > 0) & (rates < np.inf), rates, np.nan)
    middles = (edges[1:] + edges[:-1]) / 2
    return ReliabilityCurves(times, logarithmic, point, bounds, observed, last, middles, rates)


@dataclass(frozen=True)
class ProbabilityPaper:
    """Heights are standardised log lives of the `distribution`.

    Args:
        times, heights: of the tests, moved to a typical specimen.
        line_heights, lives, bounds: of the best fit.
    """

    distribution: Distribution
    times: np.ndarray
    heights: np.ndarray
    line_heights: np.ndarray
    lives: np.ndarray
    bounds: Bounds


def probability_paper(view: View) -> ProbabilityPaper | None:
    model, distribution, row = (
        view.model,
        view.model.curves.distribution,
        view.combinations.rows.iloc[:1],
    )
    if distribution is None or view.tests is None or not view.tests.lives.failures:
        return None
    moved = adjusted_lives(model, view.tests.frame, view.tests.lives, row)
    times, failure_probabilities = plotting_positions(moved)
    if not len(times) or not times.min() > 0:
        return None
    heights = distribution.quantile(failure_probabilities)
    bottom, top = (
        min(heights.min(), distribution.quantile(0.1)) - 0.7,
        max(heights.max(), 0.0) + 0.5,
    )
    line = np.linspace(bottom, top, 12)
    shares, curves = -np.expm1(-distribution.cumulative_hazard(line)), model.plug_in().at(row)
    lives = np.array([curves.life(share)[0] for share in shares])
    low, high = np.array([curves.life_bounds(share, view.level) for share in shares])[..., 0].T
    return ProbabilityPaper(distribution, times, heights, line, lives, Bounds(low, high))
