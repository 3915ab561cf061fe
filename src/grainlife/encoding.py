"""Covariates as a scaled matrix. All that is learnt comes from the rows given to `fit`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from grainlife.problems import InputError, listed, notice, warn

MAX_CATEGORIES = 200


def as_frame(covariates: pd.DataFrame | np.ndarray) -> pd.DataFrame:
    """A frame with text names; an array's columns are named x0, x1 and so on."""
    if isinstance(covariates, pd.DataFrame):
        return covariates.rename(columns=str).reset_index(drop=True)
    values = np.asarray(covariates, dtype=float)
    values = values[:, None] if values.ndim == 1 else values
    return pd.DataFrame(values, columns=[f"x{i}" for i in range(values.shape[1])])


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
    return pd.Index(label_keys(pd.Series(levels, dtype=object))).get_indexer(label_keys(column))


@dataclass(frozen=True)
class Number:
    name: str
    fill: float
    """The training median, which stands in for a blank."""
    low: float
    high: float

    @property
    def constant(self) -> bool:
        return not self.high - self.low > 1e-12 * max(abs(self.low), abs(self.high))

    @property
    def names(self) -> list[str]:
        return [] if self.constant else [self.name]

    def encode(self, column: pd.Series) -> np.ndarray:
        values = _floats(column)
        return np.where(np.isnan(values), self.fill, values)[:, None][:, : len(self.names)]

    def unfamiliar(self, column: pd.Series) -> dict[int, str]:
        values = _floats(column)
        slack = 1e-9 * max(abs(self.low), abs(self.high))
        span = f"outside the training range {self.low:.4g} to {self.high:.4g}"
        outside = np.flatnonzero((values < self.low - slack) | (values > self.high + slack))
        return {int(row): f"{self.name} {values[row]:.4g} is {span}" for row in outside}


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

    def encode(self, column: pd.Series) -> np.ndarray:
        patterns = np.vstack([np.eye(len(self.levels)), self.shares])
        return patterns[level_codes(column, self.levels), 1:]

    def unfamiliar(self, column: pd.Series) -> dict[int, str]:
        unseen = (level_codes(column, self.levels) < 0) & column.notna().to_numpy()
        return {
            int(row): f"{self.name} {column.iloc[row]!r} was not in training, so its own effect "
            "is unknown and the training average was used"
            for row in np.flatnonzero(unseen)
        }


def _floats(column: pd.Series) -> np.ndarray:
    try:
        values = column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"Column {column.name!r} must hold numbers, as in training.") from error
    if np.isinf(values).any():
        raise InputError(f"Column {column.name!r} holds an infinite value. Correct it.")
    return values


def _learn(column: pd.Series) -> Number | Category:
    name = str(column.name)
    if pd.api.types.is_numeric_dtype(column):
        values = _floats(column)
        known = values[~np.isnan(values)]
        if not len(known):
            return Number(name, np.nan, np.nan, np.nan)
        return Number(name, float(np.median(known)), float(known.min()), float(known.max()))
    levels = by_frequency(column)
    if len(levels) > MAX_CATEGORIES:
        raise InputError(
            f"Column {name!r} has {len(levels)} categories, over the limit of {MAX_CATEGORIES}. "
            "If it identifies rows, leave it out of data.covariates."
        )
    codes = level_codes(column, levels)
    counts = np.bincount(codes[codes >= 0], minlength=len(levels))
    return Category(name, levels, (counts / max(counts.sum(), 1)).tolist())


@dataclass(frozen=True)
class Encoder:
    """Imputes blanks, turns text into indicators, leaves out constants, centres and scales.

    >>> frame = pd.DataFrame({"load": [1.0, None, 3.0], "finish": ["raw", "raw", "ground"]})
    >>> Encoder.fit(frame).names
    ['load', 'finish=ground']
    """

    columns: list[Number | Category]
    centre: np.ndarray
    scale: np.ndarray

    @classmethod
    def fit(cls, frame: pd.DataFrame) -> "Encoder":
        columns = [_learn(frame[name]) for name in frame.columns]
        raw = _encode(columns, frame)
        return cls(columns, raw.mean(axis=0), raw.std(axis=0))

    @property
    def names(self) -> list[str]:
        """The name of each column of the matrix."""
        return [name for column in self.columns for name in column.names]

    def transform(self, frame: pd.DataFrame) -> np.ndarray:
        return (_encode(self.columns, frame) - self.centre) / self.scale

    def row_warnings(self, frame: pd.DataFrame) -> dict[int, list[str]]:
        """By row position: values that were imputed, or that training never saw."""
        found: dict[int, list[str]] = {}
        for column in self.columns:
            blank = np.flatnonzero(frame[column.name].isna() & bool(column.names))
            notes = {int(row): f"{column.name} is blank and was imputed" for row in blank}
            for row, note in (notes | column.unfamiliar(frame[column.name])).items():
                found.setdefault(row, []).append(note)
        return found

    def announce(self, frame: pd.DataFrame) -> None:
        """Tell the user what was left out of, or filled into, the training rows."""
        if constant := [column.name for column in self.columns if column.constant]:
            warn(
                f"Left out because constant or blank in every training row: {listed(constant)}. "
                "The model cannot say what another value would do."
            )
        for column in self.columns:
            blanks = int(frame[column.name].isna().sum())
            if blanks and not column.constant:
                fill = f"median, {column.fill:.4g}" if isinstance(column, Number) else "mix"
                notice(
                    f"{blanks} blank cells of {column.name} were imputed by the training {fill}."
                )
            if isinstance(column, Category) and len(column.levels) > max(len(frame) / 3, 5):
                warn(
                    f"{column.name} has {len(column.levels)} categories in {len(frame)} rows, too "
                    "many to learn from. If it identifies rows or holds numbers, correct that."
                )


def _encode(columns: list[Number | Category], frame: pd.DataFrame) -> np.ndarray:
    if missing := [column.name for column in columns if column.name not in frame]:
        raise InputError(f"The covariates lack {listed(missing)}, which the model needs.")
    parts = [column.encode(frame[column.name]) for column in columns if column.names]
    return np.hstack([np.empty((len(frame), 0)), *parts])
