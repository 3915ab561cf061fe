"""Bounds that allow each category its own slope and scatter, though the estimates share them.

A few tests cannot show that two categories differ in these ways, and often they do.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from grainlife.covariates.columns import Category
from grainlife.problems import silenced
from grainlife.survival.combinations import discrete_columns
from grainlife.survival.model import LifeModel
from grainlife.survival.training_rows import TrainingRows

_MOST_COLUMNS, _MOST_LEVELS = 3, 8
_MOST_CODES = 3
"""A number with no more values than this may be the code of a category."""


def with_category_rivals(
    model: LifeModel, rows: TrainingRows, fit_as_series: Callable[[TrainingRows], LifeModel]
) -> LifeModel:
    """Widen the intervals to cover those of fits that each take one category as the series."""
    if rows.strata_column or not model.has_intervals:
        return model
    for name in _categories(rows)[:_MOST_COLUMNS]:
        known = np.flatnonzero(rows.frame[name].notna())
        ratio = None if name == rows.roles.load_ratio else rows.roles.load_ratio
        roles = replace(rows.roles, series=name, load_ratio=ratio)
        if rows.lives[known].failures:
            as_series = TrainingRows.of(rows.frame.iloc[known], rows.lives[known], None, roles)
            with silenced():
                model = model.covering(fit_as_series(as_series))
    return model


def _categories(rows: TrainingRows) -> list[str]:
    """The columns of labels, the load ratio, and the numbers that may be codes."""
    roles, found = rows.roles, []
    discrete = discrete_columns(rows.frame, roles)
    for column in (one for one in rows.encoder.columns if one.name in discrete):
        if isinstance(column, Category) or column.name == roles.load_ratio:
            most = _MOST_LEVELS
        else:
            most = 0 if column.name in roles.conditions else _MOST_CODES
        found += [column.name] if 1 < rows.frame[column.name].nunique() <= most else []
    return found
