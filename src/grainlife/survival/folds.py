"""Folds that keep groups whole, the loop over them, and the held-out loss that makes choices."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from grainlife.covariates.columns import label_keys
from grainlife.problems import InputError, silenced
from grainlife.survival.likelihoods.family import Family
from grainlife.survival.lives import Lives

FEWEST_ROWS = 10
FEWEST_FAILURES = 4
Result = TypeVar("Result")


def canonical(frame: pd.DataFrame, lives: Lives) -> tuple[np.ndarray, pd.DataFrame, Lives]:
    """The order, and the rows, sorted by content: then no result depends on the file's order."""
    columns = [
        column.to_numpy(dtype=float, na_value=np.nan)
        if pd.api.types.is_numeric_dtype(column)
        else pd.factorize(label_keys(column), sort=True)[0]
        for _, column in frame.items()
    ]
    results = (lives.weight, lives.last_intact, lives.entry, lives.event, lives.time)
    keys = (lives.group, *columns, lives.strata, *results)
    order = np.lexsort(keys)
    ordered = lives[order]
    ordered = ordered.changed(group=pd.factorize(ordered.group)[0])
    return order, frame.iloc[order].reset_index(drop=True), ordered


def split_groups(lives: Lives, count: int, rng: np.random.Generator) -> np.ndarray:
    """Each row's fold: whole groups, in `count` folds of like size and like numbers of failures."""
    codes = np.unique(lives.group, return_inverse=True)[1]
    failures, rows = np.bincount(codes, lives.event), np.bincount(codes)
    order = np.lexsort((rng.random(len(rows)), -failures))
    fold = np.empty(len(rows), dtype=int)
    if len(rows) > 1000:
        fold[order] = np.arange(len(rows)) % count
        return fold[codes]
    held = np.zeros((2, count))
    for group in order:
        fold[group] = np.lexsort(held)[0] if failures[group] else np.argmin(held[0])
        held[:, fold[group]] += rows[group], failures[group]
    return fold[codes]


def assign_folds(lives: Lives, most: int, rng: np.random.Generator) -> np.ndarray | None:
    """Each row's fold, or None where the table is too small to hold anything out."""
    count = min(most, lives.failed_groups, lives.failures // 2)
    if len(lives) < FEWEST_ROWS or lives.failures < FEWEST_FAILURES or count < 2:
        return None
    return split_groups(lives, count, rng)


class Fold(NamedTuple):
    """The positions of the rows that a fit learns from, and of those held out from it."""

    number: int
    """From 0."""
    train: np.ndarray
    test: np.ndarray


def folds_of(fold_of_row: np.ndarray) -> list[Fold]:
    return [
        Fold(number, np.flatnonzero(fold_of_row != label), np.flatnonzero(fold_of_row == label))
        for number, label in enumerate(np.unique(fold_of_row))
    ]


def run_folds(
    folds: Sequence[Fold], fit: Callable[[Fold], Result]
) -> list[tuple[Result, np.ndarray]]:
    """Each fold's fit, with the rows held out from it. A fold's warnings are not the model's."""
    parts = []
    for fold in folds:
        try:
            with silenced():
                parts.append((fit(fold), fold.test))
        except InputError as error:
            place = f"Without fold {fold.number + 1} of the cross-validation"
            raise InputError(f"{place}: {error}") from error
    return parts


def gain_in_standard_errors(
    lives: Lives, worse: np.ndarray, better: np.ndarray, least_error: float = 0.0
) -> float:
    """By how many standard errors, over groups, the row losses `better` beat `worse`.

    `least_error` is added to the error, so that a gain that is steady but tiny does not count.
    """
    gains = lives.group_sums(worse - better)
    spread = np.sqrt(len(gains) * gains.var(ddof=1) + least_error**2) if len(gains) > 1 else 0.0
    return float(gains.sum() / spread) if spread > 0 else 0.0


class HeldOut:
    """Model k of `count` trains without fold k; their held-out scores are judged together.

    Pooling the scores first lets the partial likelihood judge folds of two or three rows.
    """

    def __init__(self, family: Family, folds: np.ndarray, count: int) -> None:
        self.count = count
        self.weights = family.lives.weight[:, None] * (folds[:, None] != np.arange(count))
        self._rows = np.flatnonzero(folds < count)
        self._folds = folds[self._rows]
        self._family = family.on(family.lives[self._rows])
        self.lives = self._family.lives

    def scores(self, scores: np.ndarray) -> np.ndarray:
        return self._family.comparable(scores)[self._folds, self._rows]

    def losses(self, scores: np.ndarray, extra: np.ndarray) -> np.ndarray:
        """Row losses, from every model's scores (count, rows, outputs) and `extra`."""
        return self._family.row_losses(self.scores(scores), extra[self._folds])
