"""Test results, checked once, in the form that every loss and metric takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from grainlife.problems import InputError


@dataclass(frozen=True, init=False)
class Lives:
    """Each row is at risk on (entry, time], and fails at `time` where `event` is true.

    Args:
        time: the life, or the time at which the test was stopped.
        event: 1 for a failure and 0 for a run-out; all failed if omitted.
        entry: when observation began; from the start if omitted.
        weight: how many specimens the row stands for.
        group: rows with one label stay together in every split and resample.
        strata: rows are compared only with rows of the same label.
        last_intact: for failures found at an inspection, the last one passed, so that the life
            lies in (last_intact, time]. 0 is left censoring, and NaN an exactly known life.

    Each is an array of shape (rows,).

    >>> Lives([120, 300, 300], [1, 0, 1], weight=[1, 8, 2]).failures
    3
    """

    time: np.ndarray
    event: np.ndarray
    entry: np.ndarray
    weight: np.ndarray
    group: np.ndarray
    strata: np.ndarray
    last_intact: np.ndarray

    def __init__(
        self,
        time: ArrayLike,
        event: ArrayLike | None = None,
        *,
        entry: ArrayLike | None = None,
        weight: ArrayLike | None = None,
        group: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        last_intact: ArrayLike | None = None,
    ) -> None:
        rows = np.size(time)
        times = _numbers("time", time, rows, 0.0)
        _require(np.isfinite(times) & (times >= 0), "time", "a finite time of 0 or more")
        events = _numbers("event", event, rows, 1.0)
        _require((events == 0) | (events == 1), "event", "1 for a failure or 0 for a run-out")
        # Without an entry, a failure at time 0 must still be in its own risk set.
        entries = _numbers("entry", entry, rows, -np.inf)
        _require(entries < times, "entry", "a time before the row's own time")
        weights = _numbers("weight", weight, rows, 1.0)
        _require(np.isfinite(weights) & (weights > 0), "weight", "a number above 0")
        intact = _numbers("last_intact", last_intact, rows, np.nan)
        intact = np.where((events == 1) & (intact != times), intact, np.nan)
        possible = np.isnan(intact) | ((intact >= 0) & (intact < times))
        _require(possible, "last_intact", "a time from 0 up to the row's own time")
        self._fill(
            last_intact=np.maximum(intact, entries),
            time=times,
            event=events == 1,
            entry=entries,
            weight=weights,
            group=np.arange(rows) if group is None else _codes("group", group, rows),
            strata=np.zeros(rows, dtype=int) if strata is None else _codes("strata", strata, rows),
        )

    def _fill(self, **arrays: np.ndarray) -> None:
        for name, values in arrays.items():
            object.__setattr__(self, name, values)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Any) -> "Lives":
        return self.changed(**{name: values[rows] for name, values in vars(self).items()})

    def changed(self, **arrays: np.ndarray) -> "Lives":
        """A copy with some arrays replaced, unchecked."""
        copy = object.__new__(Lives)
        copy._fill(**(vars(self) | arrays))
        return copy

    @property
    def failures(self) -> int:
        """How many specimens failed, each row counted by its weight."""
        return int(np.ceil(self.weight[self.event].sum() - 1e-9))

    @property
    def specimens(self) -> int:
        """How many specimens there are, each row counted by its weight."""
        return int(np.ceil(self.weight.sum() - 1e-9))

    @property
    def inspected(self) -> np.ndarray:
        """The failures that are known only to lie between two inspections."""
        return ~np.isnan(self.last_intact)

    @property
    def groups(self) -> int:
        return len(np.unique(self.group))

    @property
    def failed_groups(self) -> int:
        """How many groups hold a failure: the count of independent failures."""
        return len(np.unique(self.group[self.event]))

    @property
    def grouped(self) -> bool:
        return self.groups < len(self)

    def group_sums(self, values: np.ndarray) -> np.ndarray:
        """Row values added up within each group."""
        labels, codes = np.unique(self.group, return_inverse=True)
        sums = np.zeros((len(labels), *values.shape[1:]))
        np.add.at(sums, codes, values)
        return sums


def _numbers(name: str, values: ArrayLike | None, rows: int, default: float) -> np.ndarray:
    if values is None:
        return np.full(rows, default)
    try:
        return _one_per_row(name, np.asarray(values).astype(float), rows)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}.") from error


def _one_per_row(name: str, values: np.ndarray, rows: int) -> np.ndarray:
    if values.shape != (rows,):
        raise InputError(
            f"{name} has shape {values.shape}. Give one value for each of {rows} rows."
        )
    return values


def _codes(name: str, labels: ArrayLike, rows: int) -> np.ndarray:
    codes, _ = pd.factorize(_one_per_row(name, np.asarray(labels), rows), sort=True)
    _require(codes >= 0, name, "a label")
    return codes


def _require(good: np.ndarray, name: str, wanted: str) -> None:
    if not good.all():
        raise InputError(f"{name}[{int(np.argmin(good))}] is not valid. Give {wanted}.")
