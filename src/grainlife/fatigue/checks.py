"""Weaknesses of a series' curve. Each warns, and marks that series' predictions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from grainlife.covariates.roles import Roles
from grainlife.fatigue.fitting import SeriesFit
from grainlife.fatigue.knee_law import LEVEL, LOG_EXPONENT, LOG_SCATTER
from grainlife.fatigue.mixture import Mixture
from grainlife.fatigue.population import LEAST_POOLED, PopulationPrior
from grainlife.fatigue.series import SeriesTests
from grainlife.problems import RowNote, listed, notice, warn
from grainlife.survival.distributions import SD_OF_LOGISTIC
from grainlife.survival.lives import Lives

_UNUSUAL = 0.01
"""A parameter disagrees with the prior where less than this share of the prior lies beyond it."""
_LEAST_MEMBERSHIP = 0.1
_ONE_LEVEL, _WIDE_RANGE = np.log10(1.02), np.log10(1.25)


@dataclass(frozen=True)
class _Check:
    series: np.ndarray
    """True for each series that it holds for."""
    note: RowNote
    message: str


def series_notes(tests: SeriesTests, fit: SeriesFit, labels: list[str]) -> list[list[RowNote]]:
    """Warn, and return each series' notes. `tests` have the covariates' effects taken out."""
    draws = fit.curves.parameters[:-1]
    checks = [_one_level(tests), _rising_life(tests)]
    if isinstance(fit.prior, PopulationPrior):
        checks.append(_unlike_archive(fit.prior, draws))
    elif tests.count < LEAST_POOLED:
        checks.append(_unlike_prior(fit.prior, draws, tests))
    notes: list[list[RowNote]] = [[] for _ in range(tests.count)]
    for check in checks:
        places = np.flatnonzero(check.series).tolist()
        for place in places:
            notes[place].append(check.note)
        if places:
            which = f"Series {listed(labels[place] for place in places)}: " if labels[1:] else ""
            warn(which + check.message, code=check.note.code)
    return notes


def _one_level(tests: SeriesTests) -> _Check:
    least, greatest = tests.extremes(tests.log_stress)
    return _Check(
        greatest - least < _ONE_LEVEL,
        RowNote("one_stress_level", "one stress was tested, so the slope is the prior's"),
        "Only one stress was tested, so the slope of the curve is the prior's alone. Lives at "
        "other stresses have wide intervals; a test at a second stress would narrow them.",
    )


def _rising_life(tests: SeriesTests) -> _Check:
    """By least squares through the failures. Over a narrow range, chance often gives a rise."""
    weight = tests.weight * tests.failed + 1e-12
    x, y = (
        values - tests.means(values, weight)[tests.series]
        for values in (tests.log_stress, tests.log_cycles)
    )
    xx, xy, yy = (tests.sums(weight * product) for product in (x * x, x * y, y * y))
    degrees = np.maximum(tests.sums(weight).round(6) - 2, 0)
    correlation = xy / np.sqrt(xx * yy + 1e-18)
    t_value = correlation * np.sqrt(degrees / np.maximum(1 - correlation**2, 1e-12))
    significant = stdtr(np.maximum(degrees, 1), t_value) > 0.95
    least, _ = tests.extremes(np.where(tests.failed, tests.log_stress, np.inf))
    _, greatest = tests.extremes(np.where(tests.failed, tests.log_stress, -np.inf))
    spread = greatest - least
    return _Check(
        (xy > 0) & (spread > _ONE_LEVEL) & (significant | (spread > _WIDE_RANGE)),
        RowNote("life_rises_with_stress", "the tests' lives rise with stress; the curve's do not"),
        "In these tests life rises with stress, which no load does. The curve still falls, and "
        "takes the rise for scatter. Check the columns, and that the specimens are alike.",
    )


def _unlike_archive(prior: PopulationPrior, draws: np.ndarray) -> _Check:
    return _Check(
        prior.membership(draws) < _LEAST_MEMBERSHIP,
        RowNote("unlike_archive", "its tests are unlike those of the archive's series"),
        "The tests are unlike those of the archive's series, and override what those suggest. "
        "Check that stress and life are in the same units throughout.",
    )


def _unlike_prior(prior: Mixture, draws: np.ndarray, tests: SeriesTests) -> _Check:
    medians = np.median(draws, axis=2)
    low, high = np.quantile(
        prior.draw(8000, np.random.default_rng(0)), [_UNUSUAL, 1 - _UNUSUAL], axis=2
    )
    unusual = (medians < low) | (medians > high)
    # A run-out only says that life is long, which is no disagreement.
    unusual &= (tests.sums(tests.failed) > 0)[:, None]
    quantities: dict[int, tuple[str, Callable[[float], float]]] = {
        LEVEL: ("a life at their mean stress of", lambda value: 10.0**value),
        LOG_EXPONENT: ("a stress exponent of", np.exp),
        LOG_SCATTER: ("an sd of log10 life of", lambda value: SD_OF_LOGISTIC * np.exp(value)),
    }
    flagged = unusual[:, list(quantities)].any(axis=1)
    first, whose = int(np.argmax(flagged)), "those of the first" if flagged.sum() > 1 else "they"
    findings = [
        f"{words} {plain(medians[first, k]):.2g}, where it expects {plain(low[first, k]):.2g} to "
        f"{plain(high[first, k]):.2g}"
        for k, (words, plain) in quantities.items()
        if unusual[first, k]
    ]
    return _Check(
        flagged,
        RowNote("prior_overridden", "the tests disagree with the prior"),
        f"The tests disagree with the prior, and override it: {whose} show "
        f"{', and '.join(findings)}. Check that lives are cycles of fatigue, and compare "
        "model.prior=weak.",
    )


def warn_of_groups(lives: Lives) -> None:
    """Groups that divide a series, as batches do, scatter together, which is not modelled."""
    if not lives.grouped or np.isfinite(lives.entry).any():
        return
    pairs, sizes = np.unique([lives.strata, lives.group], axis=1, return_counts=True)
    if ((np.bincount(pairs[0]) > 1) & (np.bincount(pairs[0], sizes > 1) > 1)).any():
        warn(
            "model=sn_curve takes the tests of a series to be independent, so its intervals are "
            "too narrow if the groups of data.group differ. Name that column as data.series too.",
            code="groups_within_series",
        )


def notice_unused_descriptors(roles: Roles, features: np.ndarray) -> None:
    """`features` are those of `Descriptors.features`."""
    unused = np.isnan(features).all(axis=0)
    reasons = []
    if roles.load_ratio and unused[0]:
        reasons.append("the load ratio, which must be from -3 to 0.95")
    if roles.tensile_strength and unused[1] and unused[3]:
        reasons.append("the tensile strength, which needs data.stress_unit and 80 to 2,500 MPa")
    if roles.stress_unit and unused[2]:
        reasons.append(
            "the stress level, which needs data.stress_kind and an amplitude of 5 to 1,600 MPa"
        )
    if reasons:
        notice(f"The prior does not use {'; nor '.join(reasons)}.", code="descriptor_unused")
