"""Draws of each component's reliability against age, and what they imply for larger units."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from grainlife.bayes.posterior import interval_tails
from grainlife.systems.analysis import stacked
from grainlife.systems.compiler import unit_diagram
from grainlife.systems.tree import FaultTree

Known = float | np.ndarray | Callable[[float], ArrayLike]
"""A failure probability that is not estimated: a number, draws, or a function of age.

The function may return either, or NaN at an age that it cannot speak for.
"""


def known_at(known: Known, age: float) -> np.ndarray:
    return np.atleast_1d(np.asarray(known(age) if callable(known) else known, dtype=float))


def summarised(failure: np.ndarray, level: float = 0.95) -> dict[str, np.ndarray]:
    """Means and limits over the last axis of draws of failure probability."""
    low, high = np.quantile(failure, interval_tails(level), axis=-1)
    return _columns(failure.mean(axis=-1), low, high)


def _columns(mean: np.ndarray, low: np.ndarray, high: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "reliability": 1 - mean,
        "reliability_low": 1 - high,
        "reliability_high": 1 - low,
        "failure_probability": mean,
        "failure_probability_low": low,
        "failure_probability_high": high,
    }


@dataclass(frozen=True)
class ReliabilityCurves:
    """The reliability of every unit of a tree, at any age, as draws.

    Args:
        tree: the fault tree.
        known: by component, a failure probability, draws of it, or a function of age.
        lines: by component, (draws, 2): intercept and slope of its log odds of working.
        never_failed: components that lower limits of failure probability take as perfect, since
            tests without a failure cannot show that they are not.
        cautious: curves under priors that are vague about each component. Upper limits of failure
            probability below the top gate are at least theirs.

    >>> from grainlife.systems import Gate
    >>> tree = FaultTree({"system": Gate.parallel("a", "b")})
    >>> curves = ReliabilityCurves(tree, {"a": 0.1, "b": lambda age: age / 100})
    >>> curves.bands(["system"], [20])["failure_probability"].round(6).item()
    0.02
    """

    tree: FaultTree
    known: Mapping[str, Known]
    lines: Mapping[str, np.ndarray] = field(default_factory=dict)
    never_failed: frozenset[str] = frozenset()
    cautious: "ReliabilityCurves | None" = None

    def failure_probabilities(self, age: float = 0.0) -> dict[str, np.ndarray]:
        """Each component's draws at this age: equally many, or one where it is certain."""
        found = {name: expit(-(line @ [1.0, age])) for name, line in self.lines.items()}
        found |= {name: known_at(known, age) for name, known in self.known.items()}
        sizes = [len(line) for line in self.lines.values()] or list(map(len, found.values()))
        return {name: np.resize(q, max(sizes)) if len(q) > 1 else q for name, q in found.items()}

    def draws(self, units: Sequence[str], age: float = 0.0) -> np.ndarray:
        """Failure probabilities as (units, draws); NaN where a component under one is unknown."""
        return self._of_units(units, self.failure_probabilities(age))

    def _of_units(self, units: Sequence[str], chances: Mapping[str, np.ndarray]) -> np.ndarray:
        unknown = [self.tree.event(name) for name, q in chances.items() if np.isnan(q).any()]
        q, _ = stacked(self.tree, {name: np.nan_to_num(q) for name, q in chances.items()})
        q[unknown] = np.nan
        events = np.array([self.tree.event(unit) for unit in units])
        is_gate = events >= len(q)
        found = q[np.where(is_gate, 0, events)]
        if gates := tuple(unit for unit, gate in zip(units, is_gate, strict=True) if gate):
            found[is_gate] = unit_diagram(self.tree, gates).probability(q)
        return found

    def bands(
        self, units: Sequence[str], ages: Sequence[float] = (0.0,), *, level: float = 0.95
    ) -> pd.DataFrame:
        """Mean reliability and failure probability with limits, by `unit` and then `age`."""
        frames = [
            pd.DataFrame({"unit": units, "age": float(age), **self._band(units, age, level)})
            for age in ages
        ]
        return pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)

    def line_table(self, level: float = 0.95) -> pd.DataFrame:
        """Each component's median `intercept` and `slope`, their limits and `chance_of_decline`."""
        below, above = interval_tails(level)
        rows = []
        for name, draws in self.lines.items():
            row: dict[str, object] = {"component": name}
            for term, values in zip(("intercept", "slope"), draws.T, strict=True):
                low, median, high = np.quantile(values, (below, 0.5, above))
                row |= {term: median, f"{term}_low": low, f"{term}_high": high}
            rows.append({**row, "chance_of_decline": np.mean(draws[:, 1] < 0)})
        return pd.DataFrame(rows)

    def _band(self, units: Sequence[str], age: float, level: float) -> dict[str, np.ndarray]:
        below, above = interval_tails(level)
        chances = self.failure_probabilities(age)
        failure = self._of_units(units, chances)
        low, high = np.quantile(failure, (below, above), axis=-1)
        if self.never_failed:
            perfect = {name: np.zeros(1) for name in self.never_failed}
            low = np.quantile(self._of_units(units, chances | perfect), below, axis=-1)
        parts = np.array(units) != self.tree.top
        if self.cautious and parts.any():
            wider = self.cautious.draws(np.array(units)[parts].tolist(), age)
            high[parts] = np.maximum(high[parts], np.quantile(wider, above, axis=-1))
        return _columns(failure.mean(axis=-1), low, high)
