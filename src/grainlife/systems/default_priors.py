"""The default priors: vague about the system, however many components it has."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from grainlife.problems import InputError
from grainlife.systems import metropolis
from grainlife.systems.priors import Constants, Prior
from grainlife.systems.tree import FaultTree

VAGUE_ABOUT = ("system", "components")
_OWN_LOG_FALL_SD = 1.4
_FREE_FALL_SD = 3.0
_CLEAR_RISE = 2.33
"""Standard errors of the trend: a one-sided test at 1%."""


@dataclass(frozen=True)
class SystemShare:
    """A component's share of a prior that is vague about the system.

    Its failure probability is Beta(`failures`, `passes`), which by default add up to one test.
    """

    failures: float
    passes: float

    @property
    def family(self) -> int:
        return metropolis.BETA

    def constants(self, youngest: float, oldest: float) -> Constants:
        return [(self.passes, self.failures, 0.0)]

    def __str__(self) -> str:
        return f"vague about the system: {self.failures:.3g} failures and {self.passes:.3g} passes"


@dataclass(frozen=True)
class AgingSystemShare(SystemShare):
    """That share on average over the tests, and a fall in log odds over the ages tested.

    The fall is lognormal about a median that the components share and that is learnt. That median
    is gamma with `fall_shape`, which by default gives two chances in five to almost no aging.
    With `may_rise` the fall is normal about 0. `young` and `old` are the shares of the component's
    tests at the two ends of the ages.
    """

    young: float
    old: float
    may_rise: bool = False
    fall_shape: float = 0.25

    @property
    def family(self) -> int:
        return metropolis.RISING_OR_DECLINING if self.may_rise else metropolis.DECLINING

    def constants(self, youngest: float, oldest: float) -> Constants:
        if youngest == oldest:
            raise InputError(
                "The default prior needs tests at two ages or more, or nothing is known of aging. "
                "Add tests, or give every component an elicited prior such as prior=expert."
            )
        sd = _FREE_FALL_SD if self.may_rise else _OWN_LOG_FALL_SD
        return [(self.passes, self.failures, oldest, self.old), (0.0, sd, youngest, self.young)]

    def __str__(self) -> str:
        return f"{super().__str__()}; {'may rise' if self.may_rise else 'no rise'} with age"


def end_shares(ages: np.ndarray, counts: np.ndarray, span: tuple[float, float]) -> np.ndarray:
    """Shares at both ends of the `span` that, with the rest halfway, stand in for these tests.

    They keep the mean and the variance of the ages, unless that would leave an end empty.
    """
    if not counts.any() or span[0] == span[1]:
        return np.full(2, 1 / 3)
    place = (ages - span[0]) / (span[1] - span[0])
    quadratics = [(1 - place) * (1 - 2 * place), 4 * place * (1 - place), place * (2 * place - 1)]
    shares = np.maximum(np.average(quadratics, axis=1, weights=counts), [0.05, 0, 0.05])
    return shares[[0, 2]] / shares.sum()


def with_more_failures(priors: Mapping[str, Prior]) -> dict[str, Prior]:
    """Four times the prior failures in each share, but at most one more."""
    return {
        name: replace(p, failures=min(4 * p.failures, p.failures + 1))
        if isinstance(p, SystemShare)
        else p
        for name, p in priors.items()
    }


def with_faster_aging(priors: Mapping[str, Prior]) -> dict[str, Prior]:
    """Four times the mean fall in each share that declines."""
    return {
        name: replace(p, fall_shape=4 * p.fall_shape)
        if isinstance(p, AgingSystemShare) and not p.may_rise
        else p
        for name, p in priors.items()
    }


def with_half_a_failure(priors: Mapping[str, Prior]) -> dict[str, Prior]:
    """At least Jeffreys' half a failure in each share: vague about each component by itself."""
    return {
        name: replace(p, failures=0.5) if isinstance(p, SystemShare) and p.failures < 0.499 else p
        for name, p in priors.items()
    }


def shown_to_rise(tree: FaultTree, tally: pd.DataFrame, failed: Collection[str]) -> set[str]:
    """Those of the components that have `failed` whose reliability the tests show rising with age.

    A unit's own tests can show it for the components under it, or the other units' taken together
    for all. The test is Cochran and Armitage's, on the `tally` of `SystemTests`.
    """
    rising: set[str] = set()
    other_scores = other_variances = 0.0
    for unit, rows in tally.groupby("unit"):
        age, trials, failures = rows[["age", "trials", "failures"]].to_numpy(dtype=float).T
        share = failures.sum() / trials.sum()
        centred = age - np.average(age, weights=trials)
        score, variance = failures @ centred, share * (1 - share) * (trials @ centred**2)
        if len(rows) > 1 and score < -_CLEAR_RISE * math.sqrt(variance) < 0:
            rising |= _components_under(tree, str(unit))
        elif len(rows) > 1:
            other_scores, other_variances = other_scores + score, other_variances + variance
    if other_scores < -_CLEAR_RISE * math.sqrt(other_variances) < 0:
        return set(failed)
    return rising & set(failed)


def _components_under(tree: FaultTree, unit: str) -> set[str]:
    size, reached = len(tree.components), {tree.event(unit)}
    for event in range(tree.event(unit), size - 1, -1):
        if event in reached:
            reached.update(tree.steps[event - size].inputs)
    return {tree.components[event] for event in reached if event < size}
