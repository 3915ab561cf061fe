"""The kinds of covariate, each with its way into a matrix and its idea of an unfamiliar value."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from grainlife.covariates.roles import BOLTZMANN_EV, Block, to_kelvin
from grainlife.problems import InputError, RowNote


def label_keys(column: pd.Series) -> np.ndarray:
    """Labels in the form that is compared, without letter case; '' where blank."""
    codes, distinct = pd.factorize(column)
    keys = [" ".join(str(label).casefold().split()) for label in distinct]
    return np.array([*keys, ""], dtype=object)[codes]


def by_frequency(column: pd.Series) -> list[str]:
    """A column's labels, commonest first, in an order that does not depend on the rows'."""
    known = column.dropna().astype(str)
    groups = known.groupby(label_keys(known)).agg(["min", "size"])
    return groups.sort_values(["size", "min"], ascending=[False, True])["min"].tolist()


def level_codes(column: pd.Series, levels: list[str]) -> np.ndarray:
    """Each row's place in `levels`, or -1 where it is blank or not among them."""
    labels = pd.Series(levels, dtype=object)
    codes = pd.Index(label_keys(labels)).get_indexer(label_keys(column))
    if column.dtype.kind in "iuf" and (codes < 0).any():  # 1 and 1.0 are one label
        numbers = pd.to_numeric(labels, errors="coerce").dropna().drop_duplicates()
        places = np.append(numbers.index, -1)[pd.Index(numbers).get_indexer(column)]
        codes = np.where(codes < 0, places, codes)
    return codes


def floats(column: pd.Series) -> np.ndarray:
    try:
        values = column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"Column {column.name!r} must hold numbers, as in training.") from error
    if np.isinf(values).any():
        raise InputError(f"Column {column.name!r} holds an infinite value. Correct it.")
    return values


@dataclass(frozen=True)
class Number:
    name: str
    fill: float
    """The training median, which stands in for a blank."""
    low: float
    high: float

    @staticmethod
    def summary(column: pd.Series) -> tuple[float, float, float]:
        """The median, least and greatest of the values that are not blank."""
        values = floats(column)
        known = values[~np.isnan(values)]
        if not len(known):
            return np.nan, np.nan, np.nan
        return float(np.median(known)), float(known.min()), float(known.max())

    @property
    def constant(self) -> bool:
        return not self.high - self.low > 1e-12 * max(abs(self.low), abs(self.high))

    @property
    def names(self) -> list[str]:
        return [] if self.constant else [self.name]

    @property
    def typical(self) -> dict[str, float | str | None]:
        return {self.name: self.fill}

    def encode(self, frame: pd.DataFrame) -> np.ndarray:
        values = floats(frame[self.name])
        return np.where(np.isnan(values), self.fill, values)[:, None]

    def outside(self, frame: pd.DataFrame) -> np.ndarray:
        values = floats(frame[self.name])
        slack = 1e-9 * max(abs(self.low), abs(self.high))
        return (values < self.low - slack) | (values > self.high + slack)

    def unfamiliar(self, frame: pd.DataFrame) -> dict[int, RowNote]:
        values = floats(frame[self.name])
        span = f"outside the training range {self.low:.4g} to {self.high:.4g}"
        return {
            row: RowNote("outside_range", f"{self.name} {values[row]:.4g} is {span}", self.name)
            for row in np.flatnonzero(self.outside(frame)).tolist()
        }


@dataclass(frozen=True)
class Stress(Number):
    """Enters as its logarithm: Basquin's law, or the inverse power law."""

    levels: list[float] = field(default_factory=list)
    """The tested values, where they are few."""

    def encode(self, frame: pd.DataFrame) -> np.ndarray:
        values = floats(frame[self.name])
        if not (values > 0).all():
            raise InputError(
                f"Column {self.name!r} is data.stress, which enters as its logarithm. "
                "Give every row a value above 0."
            )
        return np.log(values)[:, None]

    def untested(self, stress: np.ndarray) -> np.ndarray:
        """Stresses that are more than 1% from every one of a few tested levels."""
        if not self.levels:
            return np.zeros(len(stress), dtype=bool)
        return np.abs(np.log(stress)[:, None] - np.log(self.levels)).min(axis=1) > 0.01


@dataclass(frozen=True)
class Temperature(Number):
    """Enters as 1 / kT, so that its slope on log life is an activation energy in eV."""

    unit: str = "C"

    def encode(self, frame: pd.DataFrame) -> np.ndarray:
        kelvin = to_kelvin(floats(frame[self.name]), self.unit)
        if not (kelvin > 0).all():
            raise InputError(
                f"Column {self.name!r} is data.temperature, in {self.unit}. Give every row a "
                "value above absolute zero, or set data.temperature_unit."
            )
        return 1 / (BOLTZMANN_EV * kelvin[:, None])


@dataclass(frozen=True)
class Category:
    name: str
    levels: list[str]
    """The first is the reference, and has no indicator."""
    shares: list[float]
    """The training mix, which stands in for a blank or an unseen level."""

    @property
    def constant(self) -> bool:
        return len(self.levels) < 2

    @property
    def names(self) -> list[str]:
        return [f"{self.name}={level}" for level in self.levels[1:]]

    @property
    def typical(self) -> dict[str, float | str | None]:
        return {self.name: self.levels[0] if self.levels else None}

    def encode(self, frame: pd.DataFrame) -> np.ndarray:
        patterns = np.vstack([np.eye(len(self.levels)), self.shares])
        return patterns[level_codes(frame[self.name], self.levels), 1:]

    def unfamiliar(self, frame: pd.DataFrame) -> dict[int, RowNote]:
        column = frame[self.name]
        unseen = (level_codes(column, self.levels) < 0) & column.notna().to_numpy()
        return {
            row: RowNote(
                "unseen_category",
                f"{self.name} {column.iloc[row]!r} was not in training, so its own effect is "
                "unknown and the training average was used",
                self.name,
            )
            for row in np.flatnonzero(unseen).tolist()
        }


@dataclass(frozen=True)
class Components:
    """The leading principal components of a block of standardised columns."""

    name: str
    columns: list[str]
    centre: np.ndarray
    axes: np.ndarray
    """Shape (columns, components), with the standardisation folded in."""

    @classmethod
    def fit(cls, name: str, block: Block, frame: pd.DataFrame) -> "Components":
        values = frame[block.columns].to_numpy(dtype=float)
        centre, spread = values.mean(axis=0), values.std(axis=0)
        spread = np.where(spread > 1e-9 * np.abs(centre), spread, np.inf)
        _, sizes, axes = np.linalg.svd((values - centre) / spread, full_matrices=False)
        axes = axes[sizes > 1e-9 * max(sizes[0], 1.0)][: block.components]
        # A component's sign is arbitrary, so fix it by its largest weight.
        signs = np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)])
        return cls(name, list(block.columns), centre, (axes * signs[:, None] / spread).T)

    @property
    def constant(self) -> bool:
        return not self.axes.shape[1]

    @property
    def names(self) -> list[str]:
        return [f"{self.name}_{k + 1}" for k in range(self.axes.shape[1])]

    @property
    def typical(self) -> dict[str, float | str | None]:
        return dict(zip(self.columns, self.centre.tolist(), strict=True))

    def encode(self, frame: pd.DataFrame) -> np.ndarray:
        return (frame[self.columns].to_numpy(dtype=float) - self.centre) @ self.axes

    def unfamiliar(self, frame: pd.DataFrame) -> dict[int, RowNote]:
        return {}


Column = Number | Category | Components
