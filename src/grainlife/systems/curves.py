"""Draws of each component's reliability against age, and what they imply for larger units."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from grainlife.systems.analysis import stacked
from grainlife.systems.compiler import unit_diagram
from grainlife.systems.tree import FaultTree

Known = float | np.ndarray | Callable[[float], ArrayLike]
"""A failure probability that is not estimated: a number, draws, or a function of age.

The function may return either, or NaN at an age that it cannot speak for.
"""
BAND = (0.025, 0.975)


def known_at(known: Known, age: float) -> np.ndarray:
    return np.atleast_1d(np.asarray(known(age) if callable(known) else known, dtype=float))


def summarised(failure: np.ndarray) -> dict[str, np.ndarray]:
    """Means and 95% limits over the last axis of draws of failure probability."""
    low, high = np.quantile(failure, BAND, axis=-1)
    mean = failure.mean(axis=-1)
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
    """A tree whose components are `known`, or have `lines` of log odds as (draws, 2)."""

    tree: FaultTree
    known: Mapping[str, Known]
    lines: Mapping[str, np.ndarray] = field(default_factory=dict)

    def failure_probabilities(self, age: float = 0.0) -> dict[str, np.ndarray]:
        """Each component's draws at this age: equally many, or one where it is certain."""
        found = {name: expit(-(line @ [1.0, age])) for name, line in self.lines.items()}
        found |= {name: known_at(known, age) for name, known in self.known.items()}
        sizes = [len(line) for line in self.lines.values()] or list(map(len, found.values()))
        return {name: np.resize(q, max(sizes)) if len(q) > 1 else q for name, q in found.items()}

    def draws(self, units: Sequence[str], age: float = 0.0) -> np.ndarray:
        """Failure probabilities as (units, draws); NaN where a component under one is unknown."""
        chances = self.failure_probabilities(age)
        unknown = [self.tree.event(name) for name, q in chances.items() if np.isnan(q).any()]
        q, _ = stacked(self.tree, {name: np.nan_to_num(q) for name, q in chances.items()})
        q[unknown] = np.nan
        events = np.array([self.tree.event(unit) for unit in units])
        is_gate = events >= len(q)
        found = q[np.where(is_gate, 0, events)]
        if gates := tuple(unit for unit, gate in zip(units, is_gate, strict=True) if gate):
            found[is_gate] = unit_diagram(self.tree, gates).probability(q)
        return found

    def bands(self, units: Sequence[str], ages: Sequence[float] = (0.0,)) -> pd.DataFrame:
        """Mean reliability and failure probability with 95% limits, by `unit` and then `age`."""
        frames = [
            pd.DataFrame({"unit": units, "age": float(age), **summarised(self.draws(units, age))})
            for age in ages
        ]
        return pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)
