"""A model's curves for some rows: every mean over the draws and every bound, for any law."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from grainlife.problems import InputError
from grainlife.survival.curves import Curves, EncodedRows, RowSupport
from grainlife.survival.intervals import Bounds, envelope, quantile_bounds
from grainlife.survival.roots import find_roots
from grainlife.survival.tested import TestedConditions

_NO_TIMES = np.zeros((1, 1))
_USUAL_SHAPE = 2.0
"""The slope of log cumulative hazard in log time with which the search for a life starts."""


@dataclass(frozen=True)
class RowCurves:
    """`LifeModel.at` makes one, and its methods of the same names describe these.

    Args:
        rows: the rows, encoded once.
        estimate: the curves whose mean is the estimate; often only one.
        draws: the curves that give the intervals, if there are any.
        tested: what the tests covered.
        make_rival: gives the same rows under another model, whose intervals these must cover.
        make_alternatives: likewise, but a blank in their intervals leaves these as they are.
        intervals_unavailable: no interval is known to hold.
    """

    rows: EncodedRows
    estimate: Curves
    draws: Curves | None
    tested: TestedConditions
    make_rival: Callable[[], "RowCurves | None"]
    make_alternatives: Callable[[], list["RowCurves"]]
    intervals_unavailable: bool

    @cached_property
    def rival(self) -> "RowCurves | None":
        return self.make_rival()

    @cached_property
    def alternatives(self) -> list["RowCurves"]:
        return self.make_alternatives()

    def _covering_others(self, bounds: Bounds, of: Callable[["RowCurves"], Bounds]) -> Bounds:
        if self.rival:
            bounds = envelope(bounds, of(self.rival))
        for end in (end for other in self.alternatives for end in of(other)):
            bounds = bounds.holding(end)
        return bounds

    @cached_property
    def support(self) -> RowSupport:
        found = self.estimate.support(self.rows, self.tested)
        return found._replace(
            horizon=np.where(found.slope_unknown, -np.inf, found.horizon),
            has_interval=found.has_interval & (not self.intervals_unavailable),
        )

    @property
    def spans(self) -> tuple[np.ndarray, np.ndarray]:
        series, horizon = self.rows.series, self.support.horizon
        last = self.tested.last_time[series]
        return self.tested.first_failure[series], np.where(np.isfinite(horizon), horizon, last)

    def cumulative_hazard(self, times: np.ndarray, *, draws: bool = False) -> np.ndarray:
        if draws:
            return _in_chunks(self._drawn, self.rows, times, self._drawn.cumulative_hazard)
        mean = partial(_mean_hazard, self.estimate)
        return _in_chunks(self.estimate, self.rows, times, mean)[0]

    def reliability(self, times: np.ndarray, *, draws: bool = False) -> np.ndarray:
        values = np.exp(-self.cumulative_hazard(times, draws=draws))
        return np.where(times <= self.last_estimated(draws)[:, None], values, np.nan)

    def life(self, failure_probability: float, *, draws: bool = False) -> np.ndarray:
        curves = self._drawn if draws else self.estimate

        def lives(rows: EncodedRows, _: np.ndarray) -> np.ndarray:
            if draws or curves.count == 1:
                return curves.quantile(rows, failure_probability)
            return _mean_quantile(curves, rows, failure_probability)[None]

        found = _in_chunks(curves, self.rows, _NO_TIMES, lives)
        return self._if_reached(found if draws else found[0], draws)

    def life_bounds(self, failure_probability: float, level: float) -> Bounds:
        if (curves := self.draws) is None:
            return Bounds.blank(len(self.rows))

        def ends(rows: EncodedRows, _: np.ndarray) -> np.ndarray:
            return np.stack(quantile_bounds(curves.quantile(rows, failure_probability), level))

        bounds = Bounds(*self._if_reached(_in_chunks(curves, self.rows, _NO_TIMES, ends), True))
        bounds = self._covering_others(
            bounds, lambda one: one.life_bounds(failure_probability, level)
        )
        horizon, _, lower_bound_only, has_interval = self.support
        two_sided = has_interval & ~lower_bound_only & (bounds.high <= horizon)
        return bounds.where(has_interval & (bounds.low > 0), two_sided)

    def hazard_bounds(self, times: np.ndarray, level: float) -> Bounds:
        if (curves := self.draws) is None:
            return Bounds.blank(len(self.rows), times.shape[1])

        def ends(rows: EncodedRows, own_times: np.ndarray) -> np.ndarray:
            return np.stack(quantile_bounds(curves.cumulative_hazard(rows, own_times), level))

        bounds = Bounds(*_in_chunks(curves, self.rows, times, ends))
        bounds = self._covering_others(bounds, lambda one: one.hazard_bounds(times, level))
        horizon, _, lower_bound_only, has_interval = self.support
        known = (times <= horizon[:, None]) & has_interval[:, None]
        return bounds.where(known & ~lower_bound_only[:, None], known)

    def last_estimated(self, draws: bool = False) -> np.ndarray:
        """The horizon, but run-outs alone give no estimate at any time. They do give `draws`."""
        horizon = self.support.horizon
        return horizon if draws else np.where(self.support.lower_bound_only, -np.inf, horizon)

    def _if_reached(self, lives: np.ndarray, draws: bool) -> np.ndarray:
        reached = (lives < self.estimate.longest_life) & (lives <= self.last_estimated(draws))
        return np.where(reached, lives, np.nan)

    @property
    def _drawn(self) -> Curves:
        if self.draws is None:
            raise InputError("This model was fitted with draws=0, so it has no intervals.")
        return self.draws


def _in_chunks(
    curves: Curves,
    rows: EncodedRows,
    times: np.ndarray,
    evaluate: Callable[[EncodedRows, np.ndarray], np.ndarray],
) -> np.ndarray:
    """`evaluate` for a few rows at a time, so that memory does not grow with draws times rows.

    It takes rows and their times, and gives an array with the rows on its second axis.
    """
    step = max(curves.cells_at_once // max(curves.count * times.shape[1], 1), 1)
    if len(rows) <= step and (curves.count == 1 or len(rows) < 4):
        return evaluate(rows, times)
    distinct, copies = _distinct(rows, times)
    parts = [
        evaluate(rows[own], times if len(times) == 1 else times[own])
        for own in np.split(distinct, range(step, len(distinct), step))
    ]
    return np.concatenate(parts, axis=1)[:, copies]


def _distinct(rows: EncodedRows, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One of each set of rows that are alike, in order of series, and each row's place among them.

    Tests at a few levels, and those that a count stands for, are then evaluated once.
    """
    values = np.hstack([rows.physical, rows.z, times if len(times) > 1 else rows.z[:, :0]])
    # Sorting by one projection brings equal rows together, far faster than sorting by each column.
    projection = np.nan_to_num(values).clip(-1e100, 1e100) @ np.cos(np.arange(values.shape[1]))
    order = np.lexsort((projection, rows.series))
    values, series = values[order], rows.series[order]
    first = np.append(True, (values[1:] != values[:-1]).any(axis=1) | (series[1:] != series[:-1]))
    copies = np.empty(len(order), dtype=int)
    copies[order] = np.cumsum(first) - 1
    return order[first], copies


def _mean_hazard(curves: Curves, rows: EncodedRows, times: np.ndarray) -> np.ndarray:
    """The cumulative hazard of the mean reliability, exact in both tails; shape (1, rows, k)."""
    hazards = curves.cumulative_hazard(rows, times)
    if curves.count == 1:
        return hazards
    least = hazards.min(axis=0, keepdims=True)
    return least - np.log1p(np.expm1(least - hazards).mean(axis=0, keepdims=True))


def log_hazard_excess(hazard: np.ndarray, failure_probability: np.ndarray | float) -> np.ndarray:
    """0 where a cumulative hazard gives that probability. It is near straight in log time."""
    return np.log(hazard.clip(1e-300, 1e300) / -np.log1p(-failure_probability))


def _mean_quantile(curves: Curves, rows: EncodedRows, failure_probability: float) -> np.ndarray:
    """The life at which the mean curve has that chance of failure. It lies among the draws' own."""

    def excess(log_life: np.ndarray, own: np.ndarray) -> np.ndarray:
        hazard = _mean_hazard(curves, rows[own], np.exp(log_life)[:, None])[0, :, 0]
        return log_hazard_excess(hazard, failure_probability)

    longest = 2 * curves.longest_life
    lives = curves.quantile(rows, failure_probability).clip(1e-300, longest)
    low, high = np.log(lives.min(axis=0)), np.log(lives.max(axis=0))
    if len(capped := np.flatnonzero(lives.max(axis=0) == longest)):
        never_reached = capped[excess(high[capped], capped) < 0]
        low[never_reached] = high[never_reached]
    guess = np.log(np.median(lives[:: max(len(lives) // 32, 1)], axis=0))
    return np.exp(find_roots(excess, low, high, guess, _USUAL_SHAPE, tolerance=1e-7))
