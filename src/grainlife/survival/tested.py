"""The conditions that a model's tests covered, and the notes on rows that lie outside them."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from grainlife.covariates.columns import floats
from grainlife.covariates.load_scale import LoadScale
from grainlife.covariates.roles import Roles
from grainlife.problems import RowNote
from grainlife.survival.lives import Lives


@dataclass(frozen=True)
class TestedConditions:
    """Each array has an entry for each series or stratum, and a last one for all together.

    So the code -1, of a series that was not fitted, reads the last entry.

    Args:
        first_failure: infinite where nothing failed.
        last_time: of the longest test.
        ranges: for each column of `Roles.conditions`, its least and greatest value, with shape
            (series + 1, 2). They are NaN where no test states one.
        labels: the series of `ranges`, for a model in which all series share one curve.
    """

    first_failure: np.ndarray
    last_time: np.ndarray
    ranges: dict[str, np.ndarray]
    labels: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, frame: pd.DataFrame, lives: Lives, roles: Roles) -> "TestedConditions":
        """The strata of `lives` are the series."""

        def extremes(values: np.ndarray) -> np.ndarray:
            least, greatest = np.full((2, lives.strata.max() + 1), np.nan)
            np.fmin.at(least, lives.strata, values)
            np.fmax.at(greatest, lives.strata, values)
            overall = [np.fmin.reduce(least), np.fmax.reduce(greatest)]
            return np.vstack([np.column_stack([least, greatest]), overall])

        return cls(
            first_failure=extremes(np.where(lives.event, lives.time, np.inf))[:, 0],
            last_time=extremes(lives.time)[:, 1],
            ranges={name: extremes(floats(frame[name])) for name in roles.conditions},
        )

    def range_notes(
        self,
        frame: pd.DataFrame,
        series: np.ndarray,
        scale: LoadScale,
        with_effect: Collection[str],
        below_tests: str,
    ) -> Iterator[tuple[int, RowNote]]:
        """Each row's position with a note, for each of its conditions that no test covered.

        Args:
            frame: the rows, in the table's units.
            series: the code of each.
            scale: between those units and the model's.
            with_effect: the columns that change the model's lives.
            below_tests: what a life rests on below the tested stresses, if that needs saying.
        """
        roles = scale.roles
        names = {roles.load_ratio: "load ratio", roles.tensile_strength: "tensile strength"}
        for column in (name for name in roles.conditions if name in frame):
            values, ranges = floats(frame[column]), self.ranges.get(column, np.full((1, 2), np.nan))
            low, high = (ranges[series if len(ranges) > 1 else 0 * series] / scale.factor(column)).T
            slack = 1e-4 * np.abs(values)  # a value may be rounded, or in another unit
            covered = (values >= low - slack) & (values <= high + slack)
            name = scale.label if column == roles.stress else names.get(column, column)
            for row in np.flatnonzero(~covered & ~np.isnan(values)).tolist():
                own = len(ranges) > 2 and series[row] >= 0
                text = f"{name} {values[row]:.4g} {_outside(low[row], high[row], own)}"
                if column in names and column not in with_effect:
                    text += f", and this life takes no account of another {name}"
                if column == roles.stress and values[row] < low[row] and below_tests:
                    text += f", where life rests on {below_tests}"
                yield row, RowNote("outside_range", text, column)


def _outside(low: float, high: float, of_one_series: bool) -> str:
    if np.isnan(low):
        return "may not be that of the tests, which state none"
    span = f"{low:.4g} to {high:.4g}" if low < high else f"({low:.4g} only)"
    return f"is outside the training range{' of its series,' if of_one_series else ''} {span}"
