"""One encoder for a source's columns and a new grade's, and the source's effects in its terms."""

from dataclasses import replace

import numpy as np
import pandas as pd

from grainlife.covariates.columns import Category, Column, Components, Number, level_codes
from grainlife.covariates.encoding import Encoder

EFFECT_SPREAD = 0.6
"""The share of its own size by which a covariate's effect may differ in a new grade."""


def joint_encoder(source: Encoder, target: Encoder, frame: pd.DataFrame) -> Encoder:
    """The source's columns, widened to the new grade's values, and those that only it has.

    What the source knows keeps its centre and scale. `target` is the encoder of `frame`.
    """
    own = {column.name: column for column in target.columns}
    columns = [_widened(column, own.pop(column.name, None)) for column in source.columns]
    columns += own.values()
    names = [name for column in columns for name in column.names]
    unscaled = Encoder(columns, np.zeros(len(names)), np.ones(len(names)))
    raw = unscaled.transform(frame)
    centre, scale = raw.mean(axis=0), np.where(np.ptp(raw, axis=0) > 0, raw.std(axis=0), 1.0)
    # A column that was constant in the source is measured from that value.
    at_source = unscaled.transform(frame.iloc[:1].assign(**source.typical().iloc[0].dropna()))[0]
    inherited = sum(len(column.names) for column in columns[: len(source.columns)])
    centre[:inherited] = at_source[:inherited]
    known = [names.index(name) for name in source.names]
    centre[known], scale[known] = source.centre, source.scale
    return Encoder(columns, centre, scale)


def _widened(of_source: Column, of_target: Column | None) -> Column:
    if isinstance(of_source, Category) and isinstance(of_target, Category):
        codes = level_codes(pd.Series(of_target.levels, dtype=object), of_source.levels)
        new = [label for label, code in zip(of_target.levels, codes, strict=True) if code < 0]
        shares = of_source.shares + [0.0] * len(new) if of_source.levels else of_target.shares
        return Category(of_source.name, of_source.levels + new, shares)
    if isinstance(of_source, Components | Category) or not isinstance(of_target, Number):
        return of_source
    fill = of_source.fill if np.isnan(of_target.fill) else of_target.fill
    low, high = np.fmin(of_source.low, of_target.low), np.fmax(of_source.high, of_target.high)
    return replace(of_source, fill=fill, low=float(low), high=float(high))


def carried_over(source: Encoder, joint: Encoder) -> np.ndarray:
    """The matrix that takes the source's effects to the joint encoder's, (joint, source).

    A level that the source lacks starts at the mean of the others, whichever is the reference.
    """
    matrix = np.zeros((len(joint.names), len(source.names)))
    matrix[[joint.names.index(name) for name in source.names], range(len(source.names))] = 1
    for own, column in zip(joint.blocks, joint.columns, strict=True):
        known = matrix[own].any(axis=0)
        if isinstance(column, Category) and known.any():
            mean_level = known / source.scale / (known.sum() + 1)
            new = own[~matrix[own].any(axis=1)]
            matrix[new] = np.outer(joint.scale[new], mean_level)
    return matrix


def spread_between_grades(effects: np.ndarray, encoder: Encoder) -> np.ndarray:
    """The covariance of a change in `effects`: all those of one covariate scale by one factor."""
    covariance = np.zeros((len(effects), len(effects)))
    for own, column in zip(encoder.blocks, encoder.columns, strict=True):
        together = np.outer(effects[own], effects[own])
        covariance[np.ix_(own, own)] = (
            together if isinstance(column, Category) else np.diag(effects[own] ** 2)
        )
    return EFFECT_SPREAD**2 * covariance
