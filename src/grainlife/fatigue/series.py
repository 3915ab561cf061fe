"""The fatigue tests of many series, and their likelihood under any number of curves."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from grainlife.fatigue.knee_law import LOG_EXPONENT, LOG_SCATTER, KneeLaw
from grainlife.fatigue.sampler import DrawableDensity, sample
from grainlife.problems import InputError
from grainlife.survival.distributions import softplus
from grainlife.survival.lives import Lives

LOG_OF_ZERO = -30.0
"""Stands for the log10 of no cycles at all."""
_CELLS_AT_ONCE = 120_000
"""Tests times draws. So few stay in the processor's cache."""


def log_cycles_of(cycles: np.ndarray) -> np.ndarray:
    return np.log10(np.clip(cycles, 10**LOG_OF_ZERO, 1e300))


@dataclass(frozen=True)
class SeriesTests:
    """Arrays of shape (tests,). `SeriesTests.of` makes one.

    Args:
        series: each test's series, numbered from 0 with none left out.
        log_stress, log_cycles: both to base 10.
        failed: false for a run-out.
        weight: how many specimens the test stands for.
        log_intact: the last inspection passed, or NaN where the life is known exactly.
        log_entry: when observation began.

    >>> tests = SeriesTests.of(np.array([100.0, 400, 50]), Lives([9e5, 2e4, 1e7], strata=[0, 0, 1]))
    >>> 10**tests.centres
    array([200.,  50.])
    """

    series: np.ndarray
    log_stress: np.ndarray
    log_cycles: np.ndarray
    failed: np.ndarray
    weight: np.ndarray
    log_intact: np.ndarray
    log_entry: np.ndarray

    @classmethod
    def of(cls, stress: np.ndarray, lives: Lives) -> "SeriesTests":
        """The strata of `lives` are the series."""
        if not (np.isfinite(stress) & (stress > 0)).all():
            raise InputError(
                "An S-N curve needs a stress above 0 in every row. Give data.stress as an "
                "amplitude or a range, which are positive in compression too."
            )
        if (lives.event & (lives.time == 0)).any():
            raise InputError(
                "A failure at 0 cycles is no fatigue failure, and has no place on an S-N curve. "
                "Correct that row, or leave it out with data.where."
            )
        return cls(
            series=lives.strata,
            log_stress=np.log10(stress),
            log_cycles=log_cycles_of(lives.time),
            failed=lives.event,
            weight=lives.weight,
            log_intact=log_cycles_of(lives.last_intact),
            log_entry=log_cycles_of(lives.entry),
        )

    @cached_property
    def count(self) -> int:
        """How many series there are."""
        return int(self.series.max()) + 1

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Values of shape (tests, ...) added up within each series."""
        if values.ndim == 1:
            return np.bincount(self.series, values)
        sums = np.zeros((self.count, *values.shape[1:]))
        np.add.at(sums, self.series, values)
        return sums

    def means(self, values: np.ndarray, weight: np.ndarray | None = None) -> np.ndarray:
        """Values of shape (tests, ...) averaged within each series, by specimen or by `weight`."""
        weight = self.weight if weight is None else weight
        return (self.sums((values.T * weight).T).T / self.sums(weight)).T

    def extremes(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest value in each series."""
        least, greatest = np.full(self.count, np.inf), np.full(self.count, -np.inf)
        np.minimum.at(least, self.series, values)
        np.maximum.at(greatest, self.series, values)
        return least, greatest

    @cached_property
    def centres(self) -> np.ndarray:
        """The mean log stress of each series, from which its curve measures stress."""
        return self.means(self.log_stress)

    @cached_property
    def centred(self) -> np.ndarray:
        """Rounded, so that a change of unit leaves every bit as it was."""
        return np.round(self.log_stress - self.centres[self.series], 6) + 0.0

    def of_series(self, kept: np.ndarray) -> "SeriesTests":
        """The series where `kept` is true, numbered anew."""
        rows = kept[self.series]
        arrays = {one.name: getattr(self, one.name)[rows] for one in fields(self)}
        return SeriesTests(**arrays | {"series": (np.cumsum(kept) - 1)[self.series[rows]]})

    def shifted(self, log_strength: np.ndarray) -> "SeriesTests":
        """As if each specimen were weaker by `log_strength`, and tested that much lower."""
        return replace(self, log_stress=self.log_stress - log_strength)


@dataclass(frozen=True)
class Likelihood:
    """Of a few series, padded to one length: each array has the shape (series, tests, 1).

    Args:
        used: for each series, the degrees of freedom that fitted covariates took from its scatter.
    """

    log_stress: np.ndarray
    log_cycles: np.ndarray
    failed: np.ndarray
    weight: np.ndarray
    log_intact: np.ndarray
    log_entry: np.ndarray
    used: np.ndarray

    @classmethod
    def of_one_series(cls, tests: SeriesTests) -> "Likelihood":
        """With its tests in their own order."""
        arrays = {one.name: getattr(tests, one.name) for one in fields(cls) if one.name != "used"}
        arrays["log_stress"] = tests.centred
        shaped = {name: x.astype(np.float32)[None, :, None] for name, x in arrays.items()}
        return cls(**shaped, used=np.zeros(1))

    def __getitem__(self, series: np.ndarray) -> "Likelihood":
        return Likelihood(**{one.name: getattr(self, one.name)[series] for one in fields(self)})

    def log_density(self, parameters: np.ndarray) -> np.ndarray:
        """Shape (series, draws), from parameters of shape (series, parameters, draws)."""
        curves = KneeLaw.of(parameters.transpose(1, 0, 2)[:, :, None])
        # As in restricted maximum likelihood, so that covariates cannot explain the scatter away.
        total = self.used[:, None] * (parameters[:, LOG_SCATTER] - parameters[:, LOG_EXPONENT])
        step = max(2 * _CELLS_AT_ONCE // total.size, 1)
        for start in range(0, self.weight.shape[1], step):
            tests = np.s_[:, start : start + step]
            total += (self.weight[tests].transpose(0, 2, 1) @ self.terms(curves, tests))[:, 0]
        return total

    def terms(self, curves: KneeLaw, tests: tuple[slice, slice]) -> np.ndarray:
        stress, cycles = self.log_stress[tests], self.log_cycles[tests]
        odds = curves.log_odds(stress, cycles)
        hazard = softplus(odds)
        log_failure_rate = odds - hazard + np.log(curves.log_odds_slope(cycles))
        if (inspected := ~np.isnan(self.log_intact[tests])).any():
            before = curves.log_odds(stress, self.log_intact[tests])
            # F(b) - F(a) = F(b) (1 - F(a)) (1 - exp(a - b)) for the logistic F.
            gap = np.log(-np.expm1(np.minimum(before - odds, -1e-30)))
            log_failure_rate = np.where(inspected, odds - softplus(before) + gap, log_failure_rate)
        terms = self.failed[tests] * log_failure_rate - hazard
        if (late := self.log_entry[tests] > LOG_OF_ZERO).any():
            terms += late * softplus(curves.log_odds(stress, self.log_entry[tests]))
        return terms


@dataclass(frozen=True)
class PosteriorDraws:
    """Equally weighted `draws`, (series, parameters, draws), and each series' log evidence.

    The evidence is the marginal likelihood, with failures as densities of log10 life.
    """

    draws: np.ndarray
    log_evidence: np.ndarray


def posterior(
    tests: SeriesTests,
    prior: DrawableDensity,
    count: int,
    rng: np.random.Generator,
    used: np.ndarray | None = None,
) -> PosteriorDraws:
    """`count` curves for each series. `used` is as in `Likelihood`.

    >>> from grainlife.fatigue.prior import CurvePrior
    >>> tests = SeriesTests.of(np.array([100.0, 200, 400]), Lives([1.1e6, 1.2e5, 1.6e4]))
    >>> prior = CurvePrior.weak().mixture(np.full((1, 4), np.nan))
    >>> draws = posterior(tests, prior, 2000, np.random.default_rng(0)).draws
    >>> round(float(np.median(KneeLaw.of(draws[0]).exponent)))
    3
    """
    columns, starts, sizes = _distinct(tests)
    used = np.zeros(tests.count) if used is None else used
    waiting, groups, parts = np.argsort(sizes, kind="stable"), [], []
    while len(waiting):
        # Series of like size go together, as the shorter ones are padded.
        cells = count * np.arange(1, len(waiting) + 1) * (sizes[waiting] + 6)
        group, waiting = np.split(waiting, [max(int(np.sum(cells <= _CELLS_AT_ONCE)), 1)])
        places = np.arange(sizes[group].max())[:, None]
        own_sizes = sizes[group, None, None]
        rows = starts[group, None, None] + np.minimum(places, own_sizes - 1)
        padded = {name: values[rows] for name, values in columns.items()}
        padded["weight"] *= places < own_sizes
        likelihood = Likelihood(**padded, used=used[group].astype(np.float32))
        groups.append(group)
        parts.append(sample(prior[group], likelihood, count, rng))
    order = np.argsort(np.concatenate(groups))
    draws, evidence = (np.concatenate(arrays)[order] for arrays in zip(*parts, strict=True))
    return PosteriorDraws(draws, evidence)


def _distinct(tests: SeriesTests) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
    """Sorted tests with repeats merged, so that neither row order nor counts change the draws."""
    columns = {
        "log_stress": tests.centred,
        "log_cycles": tests.log_cycles,
        "failed": tests.failed,
        "log_intact": np.where(np.isnan(tests.log_intact), np.inf, tests.log_intact),
        "log_entry": tests.log_entry,
    }
    table = np.column_stack([tests.series, *columns.values()])
    rows, places = np.unique(table, axis=0, return_inverse=True)
    merged = dict(zip(columns, rows[:, 1:].T.astype(np.float32), strict=True))
    merged["log_intact"][np.isinf(merged["log_intact"])] = np.nan
    merged["weight"] = np.bincount(places.ravel(), tests.weight).astype(np.float32)
    sizes = np.bincount(rows[:, 0].astype(int))
    return merged, np.cumsum(sizes) - sizes, sizes
