"""Sets of rows that are known by their conditions, so that later rows can be placed in them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from grainlife.covariates.columns import floats, level_codes
from grainlife.problems import RowNote


@dataclass(frozen=True)
class RowGroup:
    """The rows that meet every condition. Without any, it holds all rows.

    Args:
        labels: by column, the category.
        ranges: by column, two numbers that its value lies strictly between.

    >>> rows = pd.DataFrame({"lab": "A", "MPa": [200, 400]})
    >>> RowGroup({"lab": "a"}, {"MPa": [0, 300]}).contains(rows)
    array([ True, False])
    """

    labels: dict[str, str] = field(default_factory=dict)
    ranges: dict[str, list[float]] = field(default_factory=dict)

    def contains(self, frame: pd.DataFrame) -> np.ndarray:
        """A blank may be any value, so it belongs."""
        inside = np.ones(len(frame), dtype=bool)
        for name in self.labels.keys() & set(frame):
            inside &= (level_codes(frame[name], [self.labels[name]]) == 0) | frame[name].isna()
        for name in self.ranges.keys() & set(frame):
            values, (low, high) = floats(frame[name]), self.ranges[name]
            inside &= ~((values <= low) | (values >= high))
        return np.asarray(inside)

    def __and__(self, other: "RowGroup") -> "RowGroup":
        return RowGroup(self.labels | other.labels, self.ranges | other.ranges)


@dataclass(frozen=True)
class GroupNote:
    """A note for every row of a group."""

    group: RowGroup
    note: RowNote
