"""Aging priors from two statements of an expert (Tian, sections 4.2 and 4.3).

A range is one standard deviation either side of its centre, so about two chances in three.
The overlap is the prior probability that reliability rises with age.
"""

import math
import re
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from scipy import integrate, optimize, special

from grainlife.problems import InputError, check_number, notice
from grainlife.systems import metropolis
from grainlife.systems.priors import Constants

Statement = float | Sequence[float]
"""A centre, or a range as (low, high)."""
_LEAST_OVERLAP = 1e-6


class FixedReliabilityPrior:
    """The ages at which two `reliabilities` are reached are independent normals.

    Args:
        reliabilities: two, between 0 and 1.
        ages: for each, a range (low, high), or a centre.
        overlap: with centres, the prior chance that reliability rises with age.

    >>> FixedReliabilityPrior([0.9, 0.5], [200, 300], overlap=0.05).sds.round(2)
    array([42.99, 42.99])
    """

    family: ClassVar[int] = metropolis.FIXED_RELIABILITY

    def __init__(
        self, reliabilities: Sequence[float], ages: Sequence[Statement], overlap: Any = None
    ) -> None:
        levels = _anchors("reliabilities", reliabilities, "fixed_time", 1)
        centres, sds = _statements("ages", ages, overlap, math.inf)
        order = _declining(centres, levels)
        self.reliabilities, self.ages = levels[order], centres[order]
        gap = self.ages[1] - self.ages[0]
        if overlap is not None:
            overlap = check_number("prior.overlap", overlap, 0, 0.5, strict=True)
            sds = np.full(2, -gap / (math.sqrt(2) * special.ndtri(overlap)))
        self.sds = sds[order]
        self.overlap = float(special.ndtr(-gap / math.hypot(*self.sds)))
        self.max_overlap = 0.5
        """Approached, never reached, as the ranges widen."""

    def with_overlap(self, overlap: Any) -> "FixedReliabilityPrior":
        return FixedReliabilityPrior(self.reliabilities.tolist(), self.ages.tolist(), overlap)

    def constants(self, youngest: float, oldest: float) -> Constants:
        return list(zip(self.ages, self.sds, special.logit(self.reliabilities), strict=True))

    def __str__(self) -> str:
        return " and ".join(
            f"{100 * level:.6g}% reliable at age {age:g} ± {sd:.4g}"
            for level, age, sd in zip(self.reliabilities, self.ages, self.sds, strict=True)
        )


class FixedTimePrior:
    """The reliabilities at two `ages` are independent betas, neither of them U-shaped.

    Args:
        ages: two.
        reliabilities: at each, a range (low, high), or a centre.
        overlap: with centres, the prior chance that reliability rises with age, or "max". Both
            then get one standard deviation, except that each stops short of a U shape.

    >>> round(FixedTimePrior([200, 300], [0.9, 0.75], overlap="max").overlap, 3)
    0.25
    """

    family: ClassVar[int] = metropolis.FIXED_TIME

    def __init__(
        self, ages: Sequence[float], reliabilities: Sequence[Statement], overlap: Any = None
    ) -> None:
        times = _anchors("ages", ages, "fixed_reliability", math.inf)
        centres, sds = _statements("reliabilities", reliabilities, overlap, 1)
        order = _declining(times, centres)
        self.ages, self.reliabilities = times[order], centres[order]
        mean = self.reliabilities
        # Eq. 4.19: a beta is widest, short of a U shape, when its larger parameter is 1.
        widest = np.sqrt(mean * (1 - mean) / (1 + 1 / np.maximum(mean, 1 - mean)))
        self.max_overlap = self._overlap_at(widest)
        self.sds = sds[order] if overlap is None else self._sds_for(overlap, widest)
        for centre, sd, most in zip(mean, self.sds, widest, strict=True):
            if sd > most * (1 + 1e-9):
                raise InputError(
                    f"A reliability of {centre:.4g} ± {sd:.4g} needs a U-shaped prior, piled up at "
                    f"0 and at 1. Narrow the range to ± {most:.3g} or less."
                )
        self.overlap = self._overlap_at(self.sds)

    def with_overlap(self, overlap: Any) -> "FixedTimePrior":
        return FixedTimePrior(self.ages.tolist(), self.reliabilities.tolist(), overlap)

    def constants(self, youngest: float, oldest: float) -> Constants:
        return list(zip(*self._shapes(self.sds), self.ages, strict=True))

    def __str__(self) -> str:
        return " and ".join(
            f"{100 * level:.6g}% ± {100 * sd:.3g}% reliable at age {age:g}"
            for level, age, sd in zip(self.reliabilities, self.ages, self.sds, strict=True)
        )

    def _shapes(self, sds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = self.reliabilities
        total = mean * (1 - mean) / sds**2 - 1
        return mean * total, (1 - mean) * total

    def _overlap_at(self, sds: np.ndarray) -> float:
        """Eq. 4.18 on failure probabilities, which keep their precision near a reliability of 1."""
        a, b = self._shapes(sds)

        def given_first(z: float) -> float:
            first = special.betaincinv(b[0], a[0], special.ndtr(z))
            return special.betainc(b[1], a[1], first) * math.exp(-z * z / 2)

        area = integrate.quad(given_first, -8, 8, points=(0, 2, 4), limit=200, full_output=1)[0]
        return area / math.sqrt(2 * math.pi)

    def _sds_for(self, overlap: Any, widest: np.ndarray) -> np.ndarray:
        if overlap == "max":
            return widest
        overlap = check_number("prior.overlap", overlap, _LEAST_OVERLAP, 1)
        if overlap > self.max_overlap + 5e-5:  # the maximum as printed is allowed
            raise InputError(
                f"An overlap of {overlap:g} cannot be reached with reliabilities centred on "
                f"{self.reliabilities[0]:g} and {self.reliabilities[1]:g}: the most is "
                f"{self.max_overlap:.4f}. Give less, or max."
            )
        if overlap >= self.max_overlap - 1e-9:
            return widest

        def excess(log_sd: float) -> float:
            return self._overlap_at(np.minimum(math.exp(log_sd), widest)) - overlap

        least = min(1e-3 * (self.reliabilities[0] - self.reliabilities[1]), widest.min() / 10)
        log_sd = optimize.brentq(excess, math.log(least), math.log(widest.max()), xtol=1e-9)
        return np.minimum(math.exp(log_sd), widest)


ElicitedPrior = FixedReliabilityPrior | FixedTimePrior


def _is_list(value: Any) -> bool:
    return isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)


def _pair(key: str, values: Any) -> list[Any]:
    if not _is_list(values) or len(values) != 2:
        raise InputError(f"prior.{key} is {values!r}. Give two, one for each statement.")
    return list(values)


def _anchors(key: str, values: Any, other: str, high: float) -> np.ndarray:
    if any(map(_is_list, _pair(key, values))):
        raise InputError(f"This prior fixes its {key}. To give them as ranges, use prior={other}.")
    return np.array([check_number(f"prior.{key}", x, 0, high, strict=high == 1) for x in values])


def _statements(key: str, values: Any, overlap: Any, high: float) -> tuple[np.ndarray, np.ndarray]:
    """Centres and half widths. A lone centre beside a range takes that range's width."""
    ends = [list(value) if _is_list(value) else [value] for value in _pair(key, values)]
    for value in ends:
        numbers = [check_number(f"prior.{key}", x, 0, high) for x in value]
        if len(numbers) != 1 and (len(numbers) != 2 or numbers[0] >= numbers[1]):
            raise InputError(f"prior.{key} has {value}. Give a range as [low, high].")
        check_number(f"prior.{key}", sum(numbers) / len(numbers), 0, high, strict=high == 1)
    centres = np.array([np.mean(value) for value in ends])
    sds = np.array([np.ptp(value) / 2 for value in ends])
    if sds.any() == (overlap is not None):
        given = "both ranges and an overlap, which each set" if sds.any() else "nothing to set"
        raise InputError(
            f"The prior has {given} its spread. Give the {key} as ranges, or as single values "
            "with prior.overlap, the chance that reliability rises with age (such as 0.05)."
        )
    if sds.any() and not sds.all():
        notice(
            f"The prior gives {centres[np.argmin(sds)]:g} without a range, so it took the other "
            f"statement's, ± {sds.max():g}.",
            code="range_copied",
        )
        sds[:] = sds.max()
    return centres, sds


def _declining(ages: np.ndarray, reliabilities: np.ndarray) -> np.ndarray:
    """The two statements, youngest first."""
    if (ages[1] - ages[0]) * (reliabilities[1] - reliabilities[0]) >= 0:
        raise InputError(
            f"The prior says {reliabilities[0]:g} reliable at age {ages[0]:g} and "
            f"{reliabilities[1]:g} at age {ages[1]:g}, which is no decline. Give two different "
            "ages, with the lower reliability at the later one."
        )
    return np.argsort(ages)


_NUMBER = r"(\d+(?:\.\d+)?(?:e\+?\d+)?)"
_AND = r"\s*(?:and|to|-|–)\s*"
_SENTENCE = re.compile(
    rf"(?:(?:between|about|around) )?(?:{_NUMBER} ?%?{_AND})?{_NUMBER} ?% reliable"
    r"(?: (?:somewhere|sometime|at|about|around|between|from|ages?))+"
    rf" (?:{_NUMBER}{_AND})?{_NUMBER}\.?"
)


def expert_prior(says: Sequence[str], overlap: Any = None) -> ElicitedPrior:
    """The prior for two sentences. Ranges of age fix the reliabilities; otherwise ages are fixed.

    Args:
        says: two sentences, such as "90% reliable between 200 and 300".
        overlap: if they give no range, the prior chance that reliability rises with age.

    >>> print(expert_prior(["85% to 95% reliable at 200", "40% to 60% reliable at 300"]))
    90% ± 5% reliable at age 200 and 50% ± 10% reliable at age 300
    """
    reliabilities, ages = [], []
    for sentence in _pair("says", says):
        match = _SENTENCE.fullmatch(" ".join(str(sentence).casefold().split()))
        if not match:
            raise InputError(
                f"{sentence!r} is not understood. Write '90% reliable between 200 and 300' or "
                "'85% to 95% reliable at 200', with ages in the unit of the tests, unnamed."
            )
        reliabilities.append([float(x) / 100 for x in match.groups()[:2] if x])
        ages.append([float(x) for x in match.groups()[2:] if x])
    if all(len(age) == 1 for age in ages):
        return FixedTimePrior([age[0] for age in ages], reliabilities, overlap)
    if all(len(level) == 1 for level in reliabilities):
        return FixedReliabilityPrior([level[0] for level in reliabilities], ages, overlap)
    raise InputError(
        "The expert's statements give ranges of both age and reliability. Give ranges for one "
        "of the two only."
    )
