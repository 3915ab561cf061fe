"""Covariates as a scaled matrix. All that is learnt comes from the rows given to `fit`."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import pandas as pd

from grainlife.covariates.columns import (
    Category,
    Column,
    Components,
    Number,
    Stress,
    Temperature,
    by_frequency,
    floats,
    level_codes,
)
from grainlife.covariates.roles import Roles
from grainlife.problems import InputError, RowNote, RowNotes, listed, notice, warn

Covariates: TypeAlias = pd.DataFrame | np.ndarray
MAX_CATEGORIES = 200
_MOST_LEVELS = 12


def as_frame(covariates: Covariates) -> pd.DataFrame:
    """A frame with text names; an array's columns are named x0, x1 and so on."""
    if isinstance(covariates, pd.DataFrame):
        numbered = covariates.index.equals(pd.RangeIndex(len(covariates)))
        if numbered and all(isinstance(name, str) for name in covariates.columns):
            return covariates
        return covariates.rename(columns=str).reset_index(drop=True)
    values = np.asarray(covariates, dtype=float)
    values = values[:, None] if values.ndim == 1 else values
    return pd.DataFrame(values, columns=[f"x{i}" for i in range(values.shape[1])])


def _learn(column: pd.Series, roles: Roles) -> Column:
    name = str(column.name)
    if name == roles.stress:
        levels = np.unique(floats(column)).tolist()
        return Stress(name, *Number.summary(column), levels if len(levels) <= _MOST_LEVELS else [])
    if name == roles.temperature:
        return Temperature(name, *Number.summary(column), roles.temperature_unit)
    if pd.api.types.is_numeric_dtype(column):
        return Number(name, *Number.summary(column))
    labels = by_frequency(column)
    if len(labels) > MAX_CATEGORIES:
        raise InputError(
            f"Column {name!r} has {len(labels)} categories, over the limit of {MAX_CATEGORIES}. "
            "If it identifies rows, leave it out of data.covariates."
        )
    codes = level_codes(column, labels)
    counts = np.bincount(codes[codes >= 0], minlength=len(labels))
    return Category(name, labels, (counts / max(counts.sum(), 1)).tolist())


@dataclass(frozen=True)
class Encoder:
    """Imputes blanks, turns text into indicators, leaves out constants, centres and scales.

    >>> frame = pd.DataFrame({"load": [1.0, None, 3.0], "finish": ["raw", "raw", "ground"]})
    >>> Encoder.fit(frame).names
    ['load', 'finish=ground']
    """

    columns: list[Column]
    centre: np.ndarray
    scale: np.ndarray

    @classmethod
    def fit(cls, frame: pd.DataFrame, roles: Roles | None = None) -> "Encoder":
        roles = roles or Roles()
        in_blocks = {name for block in roles.blocks.values() for name in block.columns}
        columns = [_learn(frame[name], roles) for name in frame.columns if name not in in_blocks]
        columns += [Components.fit(name, block, frame) for name, block in roles.blocks.items()]
        # A fixed load ratio or strength describes the tests. Nobody meant it as a covariate.
        descriptors = (roles.load_ratio, roles.tensile_strength)
        columns = [one for one in columns if not (one.constant and one.name in descriptors)]
        raw = _encode(columns, frame)
        return cls(columns, raw.mean(axis=0), raw.std(axis=0))

    @cached_property
    def names(self) -> list[str]:
        """The name of each column of the matrix."""
        return [name for column in self.columns for name in column.names]

    @property
    def physical(self) -> np.ndarray:
        """Which columns of the matrix are stress or temperature, and so take no penalty."""
        marks = [isinstance(one, Stress | Temperature) for one in self.columns for _ in one.names]
        return np.array(marks, dtype=bool)

    @property
    def blocks(self) -> list[np.ndarray]:
        """For each of `columns`, its positions in the matrix."""
        ends = np.cumsum([0, *(len(column.names) for column in self.columns)])
        return [np.arange(start, end) for start, end in pairwise(ends)]

    def other_than(self, name: str | None) -> np.ndarray:
        """A mask of the matrix's columns, true for all but `name`."""
        return np.array([one != name for one in self.names], dtype=bool)

    def effect_structure(self) -> np.ndarray:
        """A covariance of unit size for the effects of the matrix's columns.

        It treats a category's levels alike, whichever is the reference. Any two differ by as much
        as two equally common levels do, which lie two standard deviations apart.
        """
        structure = np.eye(len(self.names))
        for own, column in zip(self.blocks, self.columns, strict=True):
            if isinstance(column, Category):
                scales = np.outer(self.scale[own], self.scale[own])
                structure[np.ix_(own, own)] = 2 * (np.eye(len(own)) + 1) * scales
        return structure

    def typical(self) -> pd.DataFrame:
        """One row, with each number at its training median and each category's commonest label."""
        return pd.DataFrame([{k: v for one in self.columns for k, v in one.typical.items()}])

    def transform(self, frame: pd.DataFrame) -> np.ndarray:
        return (_encode(self.columns, frame) - self.centre) / self.scale

    def row_notes(self, frame: pd.DataFrame) -> RowNotes:
        """By row position: values that were imputed, or that training never saw."""
        found: RowNotes = {}
        for column in self.columns:
            imputed = RowNote("imputed", f"{column.name} is blank and was imputed", column.name)
            notes = dict.fromkeys(np.flatnonzero(_blanks(column, frame)).tolist(), imputed)
            for row, note in (notes | column.unfamiliar(frame)).items():
                found.setdefault(row, []).append(note)
        return found

    def row_warnings(self, frame: pd.DataFrame) -> dict[int, list[str]]:
        """`row_notes` in words."""
        return {row: [note.text for note in own] for row, own in self.row_notes(frame).items()}

    def announce(self, frame: pd.DataFrame, still_used: str | None = None) -> None:
        """Tell the user what was left out of, or filled into, the training rows.

        `still_used` is a column that the model reads even if it is constant.
        """
        if constant := [c.name for c in self.columns if c.constant and c.name != still_used]:
            warn(
                f"Left out because constant or blank in every training row: {listed(constant)}. "
                "The model cannot say what another value would do.",
                code="constant_covariate",
            )
        for column in self.columns:
            if blanks := int(_blanks(column, frame).sum()):
                fill = f"median, {column.fill:.4g}" if isinstance(column, Number) else "mix"
                notice(
                    f"{blanks} blank cells of {column.name} were imputed by the training {fill}.",
                    code="imputed",
                )
            if isinstance(column, Category) and len(column.levels) > max(len(frame) / 3, 5):
                warn(
                    f"{column.name} has {len(column.levels)} categories in {len(frame)} rows, too "
                    "many to learn from. If it identifies rows or holds numbers, correct that.",
                    code="many_categories",
                )


def _blanks(column: Column, frame: pd.DataFrame) -> np.ndarray:
    if column.constant or isinstance(column, Components):
        return np.zeros(len(frame), dtype=bool)
    return frame[column.name].isna().to_numpy()


def _encode(columns: list[Column], frame: pd.DataFrame) -> np.ndarray:
    if missing := [name for column in columns for name in column.typical if name not in frame]:
        raise InputError(f"The covariates lack {listed(missing)}, which the model needs.")
    # Stress and temperature are checked even where they do not vary.
    used = [one for one in columns if one.names or isinstance(one, Stress | Temperature)]
    parts = [column.encode(frame)[:, : len(column.names)] for column in used]
    return np.hstack([np.empty((len(frame), 0)), *parts])
