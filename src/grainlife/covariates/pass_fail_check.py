"""Whether any group of pass/fail tests has too many or too few failures for a model's predictions.

Each group's count is compared with a sum of independent binomials. Benjamini and Hochberg's rule
allows for the number of groups, so that a right model is contradicted in at most 5% of tables.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from grainlife.problems import listed, warn

_FALSE_ALARMS = 0.05
_MOST_LEVELS = 24
_MOST_CELLS = 4_000_000


@dataclass(frozen=True)
class Group:
    """Some tests of one column, one unit or one pair of units, which `subjects` names."""

    subjects: tuple[str, ...]
    label: str
    advice: str
    span: tuple[float, float] = (-math.inf, math.inf)
    """Its values, of the column or of age, out to halfway to the next that were tested."""

    def covers(self, values: np.ndarray) -> np.ndarray:
        return (self.span[0] <= values) & (values < self.span[1])


@dataclass(frozen=True)
class Contradiction:
    group: Group
    trials: int
    failures: int
    predicted: float

    def __str__(self) -> str:
        counts = f"{self.failures:,} of {self.trials:,} failed"
        predicted = f"{self.predicted:,.1f}" if self.predicted >= 1 else f"{self.predicted:.2g}"
        return f"{self.group.label} ({counts}, {predicted} predicted)"

    @property
    def row_warning(self) -> str:
        return f"contradicted by the tests of {self}"


GroupTests = tuple[Group, np.ndarray, np.ndarray, np.ndarray]
"""A group with its rows' trials, failures and failure probabilities, the last as (rows, draws)."""


def check_groups(groups: Iterable[GroupTests]) -> list[Contradiction]:
    """Warn of the groups that contradict their predictions, and return them."""
    tried, suspects = 0, []
    for group, trials, failures, draws in groups:
        tried, seen = tried + 1, int(failures.sum())
        p_value = two_sided_p_value(seen, trials, draws.sum(axis=1) / draws.shape[1])
        if p_value <= _FALSE_ALARMS:
            expected = trials @ draws
            # An input that tests do not update, such as a life model, can leave a wide interval.
            if not 0.025 < np.mean(expected > seen) < 0.975:
                suspect = Contradiction(group, int(trials.sum()), seen, expected.mean())
                suspects.append((p_value, suspect))
    suspects.sort(key=lambda pair: pair[0])
    ranks = [k for k, (p, _) in enumerate(suspects, 1) if p <= _FALSE_ALARMS * k / tried]
    found: list[Contradiction] = []
    for _, candidate in suspects[: max(ranks, default=0)]:
        if not any(_overlap(candidate.group, clearer.group) for clearer in found):
            found.append(candidate)
    found.sort(key=lambda one: one.failures < one.predicted)  # the unsafe side first
    if found:
        advice = " ".join(dict.fromkeys(one.group.advice for one in found))
        warn(
            "The tests contradict the fit, so do not rely on its estimates or intervals: "
            f"{listed(found, 4)}. {advice}",
            code="contradicts_tests",
        )
    return found


def two_sided_p_value(failures: int, trials: np.ndarray, probability: np.ndarray) -> float:
    """Twice the nearer tail of a sum of binomials, or 1 for a count near its mean.

    This is the saddlepoint approximation r* with a continuity correction. Unlike a normal one, it
    holds where far less than one failure is expected.
    """
    excess = failures - trials @ probability
    if abs(excess) - 0.5 <= 1.5 * math.sqrt(trials @ (probability * (1 - probability))):
        return 1.0
    count = failures - math.copysign(0.5, excess)
    log_odds = special.logit(np.clip(probability, 1e-15, 1 - 1e-15))
    shift = optimize.brentq(lambda t: trials @ special.expit(log_odds + t) - count, -80, 80)
    shifted = log_odds + shift
    cumulant = trials @ (np.logaddexp(0, shifted) - np.logaddexp(0, log_odds))
    root = math.sqrt(2 * (shift * count - cumulant))
    variance = trials @ (special.expit(shifted) * special.expit(-shifted))
    wald = 2 * math.sinh(abs(shift) / 2) * math.sqrt(variance)
    return float(2 * special.ndtr(-root - math.log(wald / root) / root))


def bands(values: np.ndarray, parts: int = 8) -> Iterator[tuple[str, tuple[float, float]]]:
    """Each level, or `parts` bands of many, then runs of 2, 4 and 8: in words, and as a span."""
    levels = np.unique(values[~np.isnan(values)])
    parts = len(levels) if len(levels) <= _MOST_LEVELS else parts
    edges = np.arange(parts + 1) * len(levels) // parts
    halfway = np.maximum((levels[:-1] + levels[1:]) / 2, np.nextafter(levels[:-1], math.inf))
    limits = [-math.inf, *halfway.tolist(), math.inf]
    for width in (width for width in (1, 2, 4, 8) if 2 * width <= parts):
        for first in [*range(0, parts - width, max(width // 2, 1)), parts - width]:
            start, stop = edges[first], edges[first + width]
            ends = dict.fromkeys([f"{levels[start]:g}", f"{levels[stop - 1]:g}"])
            yield " to ".join(ends), (limits[start], limits[stop])


def few_draws(draws: np.ndarray, cells: int) -> np.ndarray:
    """Evenly spaced draws, enough for a mean and few enough to hold for each of `cells`."""
    return draws[:: math.ceil(len(draws) / np.clip(_MOST_CELLS // cells, 20, 250))]


def _overlap(one: Group, other: Group) -> bool:
    lows, highs = zip(one.span, other.span, strict=True)
    return one.subjects == other.subjects and max(lows) < min(highs)
