"""Pass/fail tests of components, subsystems and the whole system."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from grainlife.problems import InputError, listed
from grainlife.systems.tree import Outcome


def _row_number(row: int) -> str:
    return f"Row {row + 1} of the tests"


@dataclass(frozen=True)
class SystemTests:
    """Tests as records: `count[i]` items from input row `row[i]` gave `outcomes[outcome[i]]`.

    Make one with `from_counts` or `from_passes`.

    Attributes:
        outcomes: the distinct results, each saying for some units whether they failed.
        outcome, count, row: (records,).
        rows: how many input rows there were, empty ones included.
        place: says where an input row stands, for messages.

    >>> tests = SystemTests.from_passes(pd.DataFrame({"pump": [1, 0], "system": [1, None]}))
    >>> tests.tally()[["unit", "trials", "failures"]].to_numpy().tolist()
    [['pump', 2, 1], ['system', 1, 0]]
    """

    outcomes: Sequence[Outcome]
    outcome: np.ndarray
    count: np.ndarray
    row: np.ndarray
    rows: int
    place: Callable[[int], str] = _row_number

    @classmethod
    def from_counts(cls, counts: pd.DataFrame) -> "SystemTests":
        """From the columns `unit`, `trials` and `failures`. Each trial is of a separate item."""
        if missing := [name for name in ("unit", "trials", "failures") if name not in counts]:
            raise InputError(f"The tests lack the column {listed(missing)}.")
        trials, failures = counts[["trials", "failures"]].to_numpy(dtype=float).T
        good = (failures >= 0) & (failures <= trials) & np.isfinite(trials)
        good &= (trials == np.round(trials)) & (failures == np.round(failures))
        if not good.all():
            raise InputError(
                f"{_row_number(int(np.argmin(good)))} must have whole numbers of trials and "
                "failures, and no more failures than trials."
            )
        codes, units = pd.factorize(counts["unit"].astype(str))
        return cls._without_empty(
            [{unit: failed} for unit in units for failed in (False, True)],
            np.r_[2 * codes, 2 * codes + 1],
            np.r_[trials - failures, failures],
            np.tile(np.arange(len(counts)), 2),
            len(counts),
        )

    @classmethod
    def from_passes(cls, passes: pd.DataFrame) -> "SystemTests":
        """From a row for each item and a column for each unit: 1 passed, 0 failed, NaN not seen."""
        values = passes.to_numpy(dtype=float, na_value=np.nan)
        if not np.all(np.isnan(values) | (values == 0) | (values == 1)):
            raise InputError("Each result must be 1 for a pass, 0 for a failure or NaN.")
        patterns, codes = np.unique(np.nan_to_num(values, nan=-1), axis=0, return_inverse=True)
        units = [str(unit) for unit in passes.columns]
        outcomes = [
            {unit: bool(x == 0) for unit, x in zip(units, pattern, strict=True) if x >= 0}
            for pattern in patterns
        ]
        seen = ~np.isnan(values).all(axis=1)
        return cls._without_empty(outcomes, codes.ravel(), seen, np.arange(len(seen)), len(seen))

    @classmethod
    def _without_empty(
        cls,
        outcomes: Sequence[Outcome],
        outcome: np.ndarray,
        count: np.ndarray,
        row: np.ndarray,
        rows: int,
    ) -> "SystemTests":
        kept = count > 0
        if not kept.any():
            raise InputError("The tests hold no results. Fill some in, or leave the table out.")
        used, codes = np.unique(outcome[kept], return_inverse=True)
        used_outcomes = [outcomes[i] for i in used]
        return cls(used_outcomes, codes, count[kept].astype(np.int64), row[kept], rows)

    @property
    def units(self) -> list[str]:
        """The components and gates that have a result."""
        return list(dict.fromkeys(unit for outcome in self.outcomes for unit in outcome))

    def merged(self, ages: np.ndarray) -> "SystemTests":
        """The same tests with one record for each outcome and age. `ages` has one for each row."""
        keys = np.column_stack([self.outcome, ages[self.row]])
        _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        count = np.bincount(group.ravel(), self.count).astype(np.int64)
        return replace(self, outcome=self.outcome[first], count=count, row=self.row[first])

    def tally(self, ages: np.ndarray | None = None) -> pd.DataFrame:
        """The `trials` and `failures` seen for each `unit` and `age` (0 without `ages`)."""
        results = pd.DataFrame(
            [(i, *result) for i, seen in enumerate(self.outcomes) for result in seen.items()],
            columns=["outcome", "unit", "failed"],
        )
        age = 0.0 if ages is None else ages[self.row]
        records = pd.DataFrame({"outcome": self.outcome, "age": age, "trials": self.count})
        joined = records.merge(results, on="outcome")
        joined["failures"] = joined["trials"] * joined["failed"]
        return joined.groupby(["unit", "age"], as_index=False)[["trials", "failures"]].sum()

    def results(self) -> pd.DataFrame:
        """By outcome and unit: 1 failed, 0 passed, NaN not seen."""
        return pd.DataFrame(list(self.outcomes), columns=self.units, dtype=float)

    def unselected_units(self) -> list[str]:
        """Units whose tally is a fair sample, since no other result seems to have led to a look."""
        if all(len(outcome) == 1 for outcome in self.outcomes):
            return self.units
        results, items = self.results().to_numpy(), np.bincount(self.outcome, self.count)
        seen = ~np.isnan(results)
        # At [u, v]: the trials and failures of u among the items in which v was seen.
        trials, failures = (seen.T * items) @ seen, ((results == 1).T * items) @ seen
        looked = trials / trials.diagonal()[:, None]
        rate = (failures.diagonal() / trials.diagonal())[:, None]
        variance = trials * rate * (1 - rate) * (1 - looked)
        skewed = np.abs(failures - trials * rate) > 3 * np.sqrt(variance)
        selected = (looked > 0) & (looked < 1) & (skewed | (failures == trials))
        return [unit for unit, by in zip(self.units, selected.T, strict=True) if not by.any()]
