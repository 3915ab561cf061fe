"""Maps that make a new grade's covariates look like the source's, using no lives."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from grainlife.covariates.columns import Components
from grainlife.covariates.encoding import Encoder
from grainlife.problems import RowNotes

Layers = list[list[np.ndarray]]
"""A matrix and a bias for each layer; tanh stands between layers."""

_PRIOR_ROWS = 4
"""A few rows' spread and correlations are drawn toward the source's, as if by this many rows."""


@dataclass(frozen=True)
class Alignment:
    """Standardise within the grade, pass through `layers`, and put into the source's units."""

    encoder: Encoder
    layers: Layers
    centre: np.ndarray
    scale: np.ndarray
    blocks: list[Components] = field(default_factory=list)
    """The source's wide blocks, which are aligned by their components."""

    @classmethod
    def between(cls, source: pd.DataFrame, target: pd.DataFrame) -> tuple["Alignment", "Alignment"]:
        """For the source and for the target: maps that match each column's mean and spread."""
        of_source, of_target = Encoder.fit(source), Encoder.fit(target)
        own_weight = (len(target) - 1) / (len(target) - 1 + _PRIOR_ROWS)
        spread = of_target.scale * np.sqrt(len(target) / (len(target) - 1))
        of_target = replace(
            of_target, scale=spread**own_weight * of_source.scale ** (1 - own_weight)
        )
        return cls(of_source, [], of_source.centre, of_source.scale), cls(
            of_target, [], of_source.centre, of_source.scale
        )

    def in_source_units(self, frame: pd.DataFrame, standardised: np.ndarray) -> pd.DataFrame:
        values = pd.DataFrame(
            self.centre + self.scale * standardised, frame.index, self.encoder.names
        )
        parts = [values.drop(columns=[name for block in self.blocks for name in block.names])]
        for block in self.blocks:
            wide = block.centre + values[block.names].to_numpy() @ np.linalg.pinv(block.axes)
            parts.append(pd.DataFrame(wide, frame.index, block.columns))
        others = frame.drop(columns=[name for part in parts for name in part.columns])
        return pd.concat([others, *parts], axis=1)[frame.columns]

    def __call__(self, frame: pd.DataFrame) -> pd.DataFrame:
        return self.in_source_units(frame, apply_layers(self.layers, self.encoder.transform(frame)))

    def typical(self, row: pd.DataFrame) -> pd.DataFrame:
        return row.assign(**self.encoder.typical())

    def row_notes(self, frame: pd.DataFrame, encoder: Encoder) -> RowNotes:
        """Aligned values mean nothing to the user, so those columns are judged as they came."""
        notes, aligned = self.encoder.row_notes(frame), self.encoder.names
        for row, others in encoder.row_notes(self(frame)).items():
            notes.setdefault(row, []).extend(note for note in others if note.column not in aligned)
        return notes

    def slope_unknown(self, frame: pd.DataFrame, column: str) -> np.ndarray:
        return np.ones(len(frame), dtype=bool)


def apply_layers(layers: Layers, x: np.ndarray) -> np.ndarray:
    for depth, (matrix, bias) in enumerate(layers):
        x = (np.tanh(x) if depth else x) @ matrix + bias
    return x


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**exponent) @ vectors.T


def coral(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The matrix that gives centred target rows the source's covariance (Sun et al. 2016).

    Of all such matrices this one moves rows least, so it cannot mirror or swap them.
    """
    ridge = 0.01 * np.eye(source.shape[1])
    wanted, prior = source.T @ source / len(source), _PRIOR_ROWS + source.shape[1]
    found = (target.T @ target + prior * wanted) / (len(target) + prior)
    root, inverse_root = _power(found + ridge, 0.5), _power(found + ridge, -0.5)
    return inverse_root @ _power(root @ (wanted + ridge) @ root, 0.5) @ inverse_root
