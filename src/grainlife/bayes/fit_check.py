"""A selection's predictions beside the tests, at each level or band of each column."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from grainlife.bayes.candidates import Candidates
from grainlife.bayes.posterior import LogisticPosterior
from grainlife.covariates.columns import Category, Column, floats, level_codes
from grainlife.covariates.pass_fail_check import (
    Contradiction,
    Group,
    GroupTests,
    bands,
    check_groups,
    few_draws,
)

_CURVED = (
    "The effect may not be monotone, or not a line in the log odds: list the factor in "
    "data.categorical, or add a column with its squared distance from the best setting."
)
_SHRUNK = "The prior may be shrinking a real effect: try another, or name fewer data.covariates."


def values_of(column: Column, frame: pd.DataFrame) -> np.ndarray:
    """Numbers as they are, and categories by their place among the levels."""
    cells = frame[column.name]
    return level_codes(cells, column.levels) if isinstance(column, Category) else floats(cells)


def check_factors(
    candidates: Candidates,
    posterior: LogisticPosterior,
    frame: pd.DataFrame,
    passes: ArrayLike,
    trials: ArrayLike | None,
) -> list[Contradiction]:
    tried = np.ones(len(frame)) if trials is None else np.asarray(trials, dtype=float)
    failures = tried - np.asarray(passes, dtype=float)
    frame, failures, tried = frame[tried > 0], failures[tried > 0], tried[tried > 0]
    draws = few_draws(np.concatenate(posterior.draws), len(frame))
    log_odds = candidates.transform(frame) @ draws[:, 1:].T + draws[:, 0]
    predicted = expit(-log_odds).mean(axis=1, keepdims=True)
    parts = 8 if frame.shape[1] <= len(frame) else 4  # in a wide table, narrow bands show nothing

    def groups() -> Iterator[GroupTests]:
        for column in (column for column in candidates.encoder.columns if not column.constant):
            values = values_of(column, frame)
            if isinstance(column, Category):
                spans = [(level, (i - 0.5, i + 0.5)) for i, level in enumerate(column.levels)]
            else:
                spans = list(bands(values, parts))
            advice = _SHRUNK if isinstance(column, Category) or len(spans) == 2 else _CURVED
            for words, span in spans:
                group = Group((column.name,), f"{column.name} {words}", advice, span)
                rows = group.covers(values)
                yield group, tried[rows], failures[rows], predicted[rows]

    return check_groups(groups())
