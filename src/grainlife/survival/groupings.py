"""The groups that a table of tests falls into: by level or band of a condition, or by category."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from grainlife.covariates.columns import by_frequency, floats, level_codes
from grainlife.covariates.groups import RowGroup
from grainlife.covariates.roles import Roles
from grainlife.survival.combinations import discrete_columns

_MOST_LEVELS, _BANDS = 6, 3


@dataclass(frozen=True)
class Grouping:
    """One way to divide the tests.

    Args:
        column: that divides them, or None for the one group of all tests.
        codes: each test's group, or -1 for none.
        groups, names: each group as later rows are placed in it, and in words.
    """

    column: str | None
    codes: np.ndarray
    groups: list[RowGroup]
    names: list[str]


def groupings(frame: pd.DataFrame, roles: Roles) -> Iterator[Grouping]:
    """By each condition and category, and by each of those within the two halves of stress."""
    yield Grouping(None, np.zeros(len(frame), dtype=int), [RowGroup()], ["all conditions"])
    columns = dict.fromkeys([*roles.conditions, *discrete_columns(frame, roles)])
    for name in (name for name in columns if name in frame and frame[name].nunique() > 1):
        numeric = pd.api.types.is_numeric_dtype(frame[name])
        grouping = (
            _by_value(frame[name], _MOST_LEVELS, _BANDS) if numeric else _by_label(frame[name])
        )
        yield grouping
        if roles.stress and name != roles.stress and len(grouping.groups) <= _MOST_LEVELS:
            yield _within_halves(grouping, frame[roles.stress])


def _by_label(column: pd.Series) -> Grouping:
    name, labels = str(column.name), by_frequency(column)
    groups = [RowGroup({name: label}) for label in labels]
    return Grouping(name, level_codes(column, labels), groups, [f"{name} {x}" for x in labels])


def _by_value(column: pd.Series, most_levels: int, bands: int) -> Grouping:
    """Each level if they are few, or else bands of about as many tests each.

    A group reaches up to the nearest value of the next, as a life in between rests on both.
    """
    name, values = str(column.name), floats(column)
    known = values[~np.isnan(values)]
    ends = levels = np.unique(known)
    if len(levels) > most_levels:
        ends = np.unique(np.quantile(known, np.arange(1, bands + 1) / bands, method="lower"))
    starts = levels[np.append(0, np.searchsorted(levels, ends[:-1]) + 1)]
    limits = zip(np.append(-np.inf, ends[:-1]), np.append(starts[1:], np.inf), strict=True)
    spans = (
        f"{a:.4g}" if a == b else f"{a:.4g} to {b:.4g}" for a, b in zip(starts, ends, strict=True)
    )
    return Grouping(
        name,
        np.where(np.isnan(values), -1, np.searchsorted(ends, values)),
        [RowGroup(ranges={name: [float(low), float(high)]}) for low, high in limits],
        [f"{name} {span}" for span in spans],
    )


def _within_halves(outer: Grouping, stress: pd.Series) -> Grouping:
    """A group whose slope differs lies early in one half of its own stresses."""
    codes, groups = np.full(len(stress), -1), []
    names: list[str] = []
    for code, (group, name) in enumerate(zip(outer.groups, outer.names, strict=True)):
        own = outer.codes == code
        halves = _by_value(stress[own], 2, 2)
        if len(halves.groups) > 1:
            codes[own] = len(names) + halves.codes
            groups += [group & half for half in halves.groups]
            names += [f"{name} and {half}" for half in halves.names]
    return Grouping(outer.column, codes, groups, names)
