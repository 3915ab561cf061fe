"""Curves of the form log life = location + sigma * error: Weibull, lognormal and others."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from grainlife.problems import RowNote
from grainlife.survival.baselines import log_time, safe_exp
from grainlife.survival.curves import Curves, EncodedRows, RowSupport, rows_by_code
from grainlife.survival.distributions import DISTRIBUTIONS, SmoothDistribution
from grainlife.survival.parametric.posterior import IdentifiedDirections
from grainlife.survival.parametric.sampling import stratified
from grainlife.survival.tested import TestedConditions


@dataclass(frozen=True, kw_only=True)
class LogLifeCurves(Curves):
    """Each stratum or series has its own parameters, of which the last is log sigma.

    Args:
        draws: shape (curves, draws, parameters).
        shifts: added to each draw's log hazard.
    """

    draws: np.ndarray
    shifts: np.ndarray | float = 0.0

    @property
    @abstractmethod
    def distribution(self) -> SmoothDistribution: ...

    @abstractmethod
    def location(self, draws: np.ndarray, rows: EncodedRows) -> np.ndarray:
        """Of log life, shape (draws, rows), for rows of the one curve that has these `draws`."""

    @property
    def count(self) -> int:
        return self.draws.shape[1]

    def location_and_sigma(self, rows: EncodedRows) -> tuple[np.ndarray, np.ndarray]:
        """Both broadcast to (draws, rows)."""
        members = rows_by_code(rows.series)
        if len(members) == 1:
            draws = self.draws[rows.series[0]]
            location, sigma = self.location(draws, rows), np.exp(draws[:, -1:].clip(-30, 30))
        else:
            location = np.empty((len(rows), self.count)).T
            for code, own in members.items():
                location[:, own] = self.location(self.draws[code], rows[own])
            sigma = np.exp(self.draws[list(members), :, -1].clip(-30, 30))
            sigma = sigma[np.searchsorted(list(members), rows.series)].T
        if np.any(self.shifts):
            shifts = np.reshape(self.shifts, (-1, 1))
            location = location - shifts * sigma / self.distribution.hazard_slope
        return location, sigma

    def cumulative_hazard(self, rows: EncodedRows, times: np.ndarray) -> np.ndarray:
        location, sigma = self.location_and_sigma(rows)
        standardised = (log_time(times) - location[..., None]) / sigma[..., None]
        return self.distribution.cumulative_hazard(standardised)

    def quantile(self, rows: EncodedRows, failure_probability: float) -> np.ndarray:
        location, sigma = self.location_and_sigma(rows)
        return safe_exp(location + sigma * self.distribution.quantile(failure_probability))

    def for_mean(self) -> Self:
        return replace(self, shifts=0.0)

    def widened(self, shifts: np.ndarray) -> Self:
        return replace(self, shifts=self.shifts + shifts)


@dataclass(frozen=True, kw_only=True)
class LocationScaleCurves(LogLifeCurves):
    """The location is centre + [1, z] . beta. The draws are nearly in order of B10 life.

    Args:
        name: "weibull" or "lognormal".
        centre: the log life from which the location is measured.
        estimates: shape (curves, parameters).
        supports: for each curve, the conditions that its tests cannot predict.
        scatter_assumed: for each curve, whether a prior stands in for its scatter.
        pooled: whether a last curve fits all series together.
        draws_in_mean: how many of the draws give their mean.
    """

    name: str
    centre: float
    estimates: np.ndarray
    supports: list[IdentifiedDirections]
    scatter_assumed: list[bool]
    pooled: bool
    draws_in_mean: int
    straight = True

    @property
    def distribution(self) -> SmoothDistribution:
        return DISTRIBUTIONS[self.name]

    @property
    def unseen_series(self) -> str | None:
        return "the curve of all series together, and no interval" if self.pooled else None

    @property
    def main_curve(self) -> int:
        """The curve that stands for the whole fit: the pooled one, or the largest stratum's."""
        return -1 if self.pooled else 0

    @property
    def coefficients(self) -> np.ndarray:
        """The main curve's effects of the standardised covariates, in units of minus its sigma."""
        estimate = self.estimates[self.main_curve]
        return -estimate[1:-1] * np.exp(-estimate[-1].clip(-30, 30))

    def location(self, draws: np.ndarray, rows: EncodedRows) -> np.ndarray:
        return (self.centre + draws[:, :1]) + draws[:, 1:-1] @ rows.z.T

    def best_fit(self) -> Self:
        return replace(self, draws=self.estimates[:, None], shifts=0.0)

    def for_mean(self) -> Self:
        evenly = (stratified(min(self.draws_in_mean, self.count)) * self.count).astype(int)
        return replace(self, draws=self.draws[:, evenly], shifts=0.0)

    def risk(self, rows: EncodedRows) -> np.ndarray:
        slope = self.distribution.hazard_slope
        if not self.pooled:
            return slope * (rows.z @ self.coefficients)
        level, sigma = self.centre + self.estimates[-1, 0], np.exp(self.estimates[-1, -1])
        return slope * (level - self.location_and_sigma(rows)[0][0]) / sigma

    def support(self, rows: EncodedRows, tested: TestedConditions) -> RowSupport:
        fitted, slope_unknown = rows.series >= 0, rows.any_unvaried()
        lower_bound_only = np.zeros(len(rows), dtype=bool)
        if any(support.limited for support in self.supports):
            design = np.column_stack([np.ones(len(rows)), rows.z])
            for code, own in rows_by_code(rows.series).items():
                slope_unknown[own] |= self.supports[code].unknown(design[own])
                lower_bound_only[own] = self.supports[code].lower_bound_only(design[own])
        horizon = np.where(fitted | self.pooled, np.inf, -np.inf)
        return RowSupport(horizon, slope_unknown, lower_bound_only, has_interval=fitted)

    def row_notes(self, rows: EncodedRows) -> Iterator[tuple[int, RowNote]]:
        text = "the tests cannot measure the scatter, so an assumed range stands in for it"
        for row in np.flatnonzero(np.array(self.scatter_assumed)[rows.series]).tolist():
            yield row, RowNote("scatter_assumed", text)
        if self.pooled and rows.roles.stress in rows.encoder.names:
            rising = self.rising(rows.encoder.names.index(str(rows.roles.stress)))
            text = "the fitted life of this series rises with stress"
            for row in np.flatnonzero(rising[rows.series]).tolist():
                yield row, RowNote("life_rises_with_stress", text)

    def rising(self, covariate: int) -> np.ndarray:
        """For each curve, whether its tests show life to rise with that standardised covariate."""
        step = np.eye(self.estimates.shape[1] - 1)[[1 + covariate]]
        unknown = [one.unknown(step)[0] or one.lower_bound_only(step)[0] for one in self.supports]
        return (self.estimates[:, 1 + covariate] > 0) & ~np.array(unknown)
