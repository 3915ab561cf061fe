"""A fitted Weibull or lognormal model, with a curve for each series."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from grainlife.covariates.encoding import as_frame
from grainlife.problems import RowNote
from grainlife.survival.baselines import log_time, safe_exp
from grainlife.survival.distributions import DISTRIBUTIONS, Distribution
from grainlife.survival.model import Covariates, LifeModel, RowNotes, by_code
from grainlife.survival.parametric.curve import Curve
from grainlife.survival.parametric.sampling import stratified

_CELLS_AT_ONCE = 2**21
_Reading = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""From locations (curves, rows), sigmas (curves, 1) and the rows' places, to (k, rows, ...)."""


@dataclass(frozen=True, kw_only=True)
class ParametricModel(LifeModel):
    """log life = centre + [1, z] . beta + sigma * error.

    The fields that it inherits describe its last curve in units of sigma, as a family would.
    """

    distribution: str
    centre: float
    curves: list[Curve]
    """One for each stratum or series. With series, a last one pools them all."""
    averaged: int = 0
    """Over how many draws its own curves are averaged; 0 takes the best-fitting parameters."""

    @property
    def law(self) -> Distribution:
        return DISTRIBUTIONS[self.distribution]

    def plug_in(self) -> Self:
        return replace(self, averaged=0) if self.averaged else self

    def design(self, frame: pd.DataFrame, draws: bool = False) -> np.ndarray:
        z = self._encoded(frame, draws)
        return np.column_stack([np.ones(len(z)), z])

    def risk(self, covariates: Covariates) -> np.ndarray:
        if not self.roles.series:
            return super().risk(covariates)
        pooled = self.curves[-1].estimate
        location = self.plug_in()._each_curve(as_frame(covariates), False, lambda mu, *_: mu)[0]
        return self.law.hazard_slope * (self.centre + pooled[0] - location) / np.exp(pooled[-1])

    def cumulative_hazard(
        self, frame: pd.DataFrame, times: np.ndarray, *, draws: bool = False
    ) -> np.ndarray:
        logs = log_time(times)

        def reading(location: np.ndarray, sigma: np.ndarray, rows: np.ndarray) -> np.ndarray:
            own = logs if len(logs) == 1 else logs[rows]
            hazard = self.law.cumulative_hazard((own - location[..., None]) / sigma[..., None])
            return hazard if draws or not self.averaged else mean_curve(hazard)[None]

        values = self._each_curve(frame, draws, reading, times.shape[1])
        return values if draws else values[0]

    def _life(self, frame: pd.DataFrame, failed: float, draws: bool) -> np.ndarray:
        def reading(location: np.ndarray, sigma: np.ndarray, _: np.ndarray) -> np.ndarray:
            if draws or not self.averaged:
                return location + sigma * self.law.quantile(failed)
            return mean_curve_quantile(self.law, location, sigma, failed)[None]

        logs = self._each_curve(frame, draws, reading)
        lives = np.where(logs < 230, safe_exp(logs), np.inf)
        return lives if draws else lives[0]

    def _each_curve(
        self, frame: pd.DataFrame, draws: bool, reading: _Reading, cells_per_row: int = 1
    ) -> np.ndarray:
        x = self.design(frame, draws)

        def of_curve(code: int, rows: np.ndarray) -> np.ndarray:
            curve, shifts = self.curves[code], np.zeros(1)
            if draws and self.draws:
                thetas, shifts = curve.draws, np.reshape(self.draws.shifts, (-1, 1))
            elif self.averaged:
                count = len(curve.draws)
                thetas = curve.draws[(stratified(min(self.averaged, count)) * count).astype(int)]
            else:
                thetas = curve.estimate[None]
            sigma = np.exp(thetas[:, -1:].clip(-30, 30))
            offset = self.centre - shifts * sigma / self.law.hazard_slope
            chunks = -(-len(thetas) * len(rows) * cells_per_row // _CELLS_AT_ONCE)
            parts = [
                reading(offset + thetas[:, :-1] @ x[own].T, sigma, own)
                for own in np.array_split(rows, min(max(chunks, 1), len(rows)))
            ]
            return np.concatenate(parts, axis=1)

        return by_code(self.stratum_codes(frame), of_curve)

    def _by_row(
        self, frame: pd.DataFrame, reading: Callable[[Curve, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        x, codes = self.design(frame), self.stratum_codes(frame)
        return by_code(codes, lambda code, rows: reading(self.curves[code], x[rows])[None])[0]

    def spans(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        ends = np.array([(curve.first_failure, curve.last_time) for curve in self.curves])
        first, last = ends[self.stratum_codes(frame)].T
        return first, last

    def horizon(self, frame: pd.DataFrame) -> np.ndarray:
        unseen = (self.stratum_codes(frame) < 0) & (not self.roles.series)
        return np.where(unseen | self.slope_unknown(frame), -np.inf, np.inf)

    def slope_unknown(self, frame: pd.DataFrame) -> np.ndarray:
        unknown = super().slope_unknown(frame)
        if any(curve.support.limited for curve in self.curves):
            unknown = unknown | self._by_row(frame, lambda curve, x: curve.support.unknown(x))
        return unknown

    def only_bounded(self, frame: pd.DataFrame) -> np.ndarray:
        if not any(curve.support.limited for curve in self.curves):
            return super().only_bounded(frame)
        return self._by_row(frame, lambda curve, x: curve.support.only_bounded(x))

    def bounded(self, frame: pd.DataFrame) -> np.ndarray:
        return self.stratum_codes(frame) >= 0

    def row_notes(self, frame: pd.DataFrame) -> RowNotes:
        notes, codes = super().row_notes(frame), self.stratum_codes(frame)
        series, stress = self.roles.series, self.roles.stress

        def add(rows: np.ndarray, note: Callable[[int], RowNote]) -> None:
            for row in np.flatnonzero(rows).tolist():
                notes.setdefault(row, []).append(note(row))

        assumed = np.array([curve.scatter_assumed for curve in self.curves])[codes]
        text = "the tests cannot measure the scatter, so an assumed range stands in for it"
        add(assumed, lambda _: RowNote("scatter_assumed", text))
        if series:
            unseen = "was not fitted, so it has the curve of all series together, and no interval"
            add(
                codes < 0,
                lambda row: RowNote(
                    "unseen_series", f"{series} {frame[series].iloc[row]!r} {unseen}", series
                ),
            )
        for name in self.roles.physical if series else []:
            for row, note in self._outside_its_series(frame, name, codes).items():
                notes.setdefault(row, []).append(note)
        if series and stress in self.encoder.names:
            text = "the fitted life of this series rises with stress"
            add(self.rising()[codes], lambda _: RowNote("life_rises_with_stress", text))
        return notes

    def rising(self) -> np.ndarray:
        """For each curve, whether its life rises with stress."""
        place = 1 + self.encoder.names.index(str(self.roles.stress))
        step = np.eye(1 + len(self.encoder.names))[[place]]
        unknown = [
            c.support.unknown(step)[0] | c.support.only_bounded(step)[0] for c in self.curves
        ]
        return np.array([curve.estimate[place] > 0 for curve in self.curves]) & ~np.array(unknown)

    def _outside_its_series(
        self, frame: pd.DataFrame, name: str, codes: np.ndarray
    ) -> dict[int, RowNote]:
        """Rows that the whole table's range covers, and their own series' tests do not."""
        low, high = np.array([curve.ranges[name] for curve in self.curves])[codes].T
        values, (least, most) = frame[name].to_numpy(), self.curves[-1].ranges[name]
        slack = 1e-9 * np.abs(values)
        outside = (values < low - slack) | (values > high + slack)
        return {
            row: RowNote(
                "outside_range",
                f"{name} {values[row]:.4g} is outside the training range of its series, "
                f"{low[row]:.4g} to {high[row]:.4g}",
                name,
            )
            for row in np.flatnonzero(outside & (least <= values) & (values <= most)).tolist()
        }


def mean_curve(hazards: np.ndarray) -> np.ndarray:
    """The cumulative hazard of the mean reliability over the first axis, exact in both tails."""
    least = hazards.min(axis=0)
    return least - np.log1p(np.expm1(least - hazards).mean(axis=0))


def mean_curve_quantile(
    law: Distribution, location: np.ndarray, sigma: np.ndarray, failed: float
) -> np.ndarray:
    """The log life at which the mean of the drawn curves has lost `failed`, for each row."""
    logs = location + sigma * law.quantile(failed)
    low, high, guess = logs.min(axis=0), logs.max(axis=0), np.median(logs, axis=0)
    for _ in range(80):
        z = (guess - location) / sigma
        excess = -np.expm1(-law.cumulative_hazard(z)).mean(axis=0) - failed
        low, high = np.where(excess < 0, guess, low), np.where(excess < 0, high, guess)
        density = np.mean(np.exp(law.log_density(z)) / sigma, axis=0)
        newton = guess - excess / np.maximum(density, 1e-100)
        before, guess = (
            guess,
            np.where((low <= newton) & (newton <= high), newton, (low + high) / 2),
        )
        if np.abs(guess - before).max() < 1e-9:
            break
    return guess
