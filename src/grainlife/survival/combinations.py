"""The combinations of conditions that were really tested, for which headline values are given."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from grainlife.covariates.columns import label_keys
from grainlife.covariates.roles import Roles

MOST_COMBINATIONS = 12
"""For each series."""
_MOST_LEVELS = 6
_FAR = 0.75
"""The root mean square distance, in standard deviations, from which medians are no real test."""


def discrete_columns(frame: pd.DataFrame, roles: Roles) -> list[str]:
    """The categories, and the numbers other than stress that were set to a few levels."""
    wide = {name for block in roles.blocks.values() for name in block.columns}
    found = []
    for name in (name for name in frame.columns if name != roles.stress and name not in wide):
        most = MOST_COMBINATIONS if name in roles.conditions else min(_MOST_LEVELS, len(frame) / 2)
        if not pd.api.types.is_numeric_dtype(frame[name]) or frame[name].nunique() <= most:
            found.append(name)
    return found


@dataclass(frozen=True)
class Combinations:
    """A typical row for each series, and within it for each tested category and level.

    Args:
        rows: those rows, with every covariate.
        keys: the columns that tell them apart.
        stated: the columns whose values a result must state: the keys, and the other conditions.
    """

    rows: pd.DataFrame
    keys: list[str]
    stated: list[str]

    @classmethod
    def of(
        cls, frame: pd.DataFrame, roles: Roles, series: str | None, unstated: Sequence[str] = ()
    ) -> "Combinations":
        """`unstated` are columns that mean nothing to a reader, such as image features."""
        frame, series = frame.reset_index(drop=True), series if series in frame else None
        hidden = {
            roles.stress,
            *unstated,
            *(c for one in roles.blocks.values() for c in one.columns),
        }
        first = [name for name in (series, roles.temperature) if name]
        stated = [
            n for n in dict.fromkeys([*first, *frame]) if n not in hidden and frame[n].notna().any()
        ]
        discrete = set(discrete_columns(frame[stated], roles)) | {series}
        keys = [name for name in stated if name in discrete]
        codes = _codes(frame, keys, series)
        members = list(
            frame.groupby([*codes.T] or np.zeros(len(frame)), sort=False).indices.values()
        )
        members = _most_tested(sorted(members, key=min), codes, series is not None)
        return cls(_typical(frame, members, keys, roles.stress), keys, stated)

    def __len__(self) -> int:
        return len(self.rows)

    def conditions(self, place: int) -> dict[str, object]:
        """What one of the rows holds at."""
        values = self.table.iloc[place]
        return {str(name): value for name, value in values.items() if not pd.isna(value)}

    @property
    def table(self) -> pd.DataFrame:
        """The stated columns. A number that was given as a key goes by the key's name."""
        return self.rows[self.stated].rename(columns=lambda name: name.removeprefix("data."))

    def matching(self, place: int, frame: pd.DataFrame) -> np.ndarray:
        """Which rows of another frame have the keys of one of these rows."""
        keys = [name for name in self.keys if name in frame and pd.notna(self.rows[name][place])]
        codes = _codes(pd.concat([self.rows.iloc[[place]][keys], frame[keys]]), keys)
        return np.asarray((codes[1:] == codes[0]).all(axis=1))


def _codes(frame: pd.DataFrame, keys: list[str], series: str | None = None) -> np.ndarray:
    """Shape (rows, keys), with -1 for a blank. Series keep their order, and the rest are sorted."""
    codes = np.empty((len(frame), len(keys)), dtype=int)
    for place, name in enumerate(keys):
        column = frame[name]
        values = column if pd.api.types.is_numeric_dtype(column) else label_keys(column)
        codes[:, place] = np.where(column.isna(), -1, pd.factorize(values, sort=name != series)[0])
    return codes


def _most_tested(members: list[np.ndarray], codes: np.ndarray, by_series: bool) -> list[np.ndarray]:
    """Of each series' combinations, first those that add a level, then those with most tests."""
    of_series: dict[int, list[np.ndarray]] = {}
    for rows in members:
        of_series.setdefault(codes[rows[0], 0] if by_series else 0, []).append(rows)
    kept = []
    for own in of_series.values():
        own = [rows for rows in own if (codes[rows[0]] >= 0).all()] or own
        seen: set[tuple[int, int]] = set()
        adding: list[np.ndarray] = []
        others: list[np.ndarray] = []
        for rows in sorted(own, key=len, reverse=True):
            levels = set(enumerate(codes[rows[0]].tolist()))
            (others if levels <= seen else adding).append(rows)
            seen |= levels
        chosen = [*adding, *others][:MOST_COMBINATIONS]
        kept += sorted(chosen, key=lambda rows: codes[rows[0]].tolist())
    return kept


def _typical(
    frame: pd.DataFrame, members: list[np.ndarray], keys: list[str], stress: str | None
) -> pd.DataFrame:
    """Each combination's medians or, where no test lies near those, its nearest test's values."""
    typical = frame.iloc[[rows[0] for rows in members]].reset_index(drop=True)
    numbers = frame.drop(columns=keys).select_dtypes("number").astype(float)
    rows, owner = np.concatenate(members), np.repeat(range(len(members)), list(map(len, members)))
    medians = numbers.iloc[rows].groupby(owner).median()
    if others := [name for name in numbers if name != stress and numbers[name].std() > 0]:
        apart = (numbers[others].iloc[rows] - medians[others].to_numpy()[owner]) / numbers[
            others
        ].std()
        distances = (apart**2).mean(axis=1).fillna(np.inf).groupby(owner)
        far = (distances.min() > _FAR**2).to_numpy()
        medians.loc[far, others] = numbers.loc[distances.idxmin()[far], others].to_numpy()
    return typical.assign(**medians)
