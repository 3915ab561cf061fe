"""The rows that a model learns from: checked, in an order of their own, and encoded."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from grainlife.covariates.columns import by_frequency, level_codes
from grainlife.covariates.encoding import Covariates, Encoder, as_frame
from grainlife.covariates.roles import Roles
from grainlife.problems import InputError, listed
from grainlife.survival.curves import EncodedRows
from grainlife.survival.folds import canonical
from grainlife.survival.lives import Lives
from grainlife.survival.tested import TestedConditions


@dataclass(frozen=True)
class LifeTests:
    """Covariates and lives, row by row."""

    frame: pd.DataFrame
    lives: Lives

    def __getitem__(self, rows: np.ndarray) -> "LifeTests":
        return LifeTests(self.frame.iloc[rows].reset_index(drop=True), self.lives[rows])


@dataclass(frozen=True)
class TrainingRows:
    """`lives.strata` is each row's place in `labels`, which are those of strata or of series.

    With `checks`, a fit tests its assumptions and warns. The fits of folds do without.
    """

    frame: pd.DataFrame
    lives: Lives
    encoder: Encoder
    roles: Roles
    strata_column: str | None
    labels: list[str]
    checks: bool = False

    @classmethod
    def of(
        cls,
        covariates: Covariates,
        lives: Lives,
        strata: str | None,
        roles: Roles | None,
        checks: bool = False,
    ) -> "TrainingRows":
        roles = roles or Roles()
        if strata and roles.series:
            raise InputError(
                "data.series gives each series its own baseline too. Drop data.strata."
            )
        column = strata or roles.series
        frame, lives, labels = checked_rows(covariates, lives, column)
        if absent := [name for name in roles.columns.values() if name not in frame]:
            raise InputError(f"The covariates lack {listed(absent)}, which has a role.")
        _, frame, lives = canonical(frame, lives)
        encoder = Encoder.fit(frame.drop(columns=[column] if column else []), roles)
        return cls(frame, lives, encoder, roles, column, labels, checks)

    @cached_property
    def encoded(self) -> EncodedRows:
        return EncodedRows.of(self.frame, self.encoder, self.roles, self.lives.strata)

    @property
    def z(self) -> np.ndarray:
        """The standardised covariates, shape (rows, columns)."""
        return self.encoded.z

    @cached_property
    def tested(self) -> TestedConditions:
        return TestedConditions.of(self.frame, self.lives, self.roles)

    def subset(self, rows: np.ndarray) -> "TrainingRows":
        """Some rows under the same encoder, with the labels that still have one."""
        lives = self.lives[rows]
        kept, codes = np.unique(lives.strata, return_inverse=True)
        labels = [self.labels[code] for code in kept] if self.labels else []
        frame = self.frame.iloc[rows].reset_index(drop=True)
        return replace(self, frame=frame, lives=lives.changed(strata=codes), labels=labels)


def frame_for(covariates: Covariates, lives: Lives | None) -> pd.DataFrame:
    """The covariates as a frame with a row for each of the lives, if there are any."""
    frame = as_frame(covariates)
    if lives is not None and len(frame) != len(lives):
        raise InputError(f"There are {len(frame)} rows of covariates and {len(lives)} lives.")
    return frame


def checked_rows(
    covariates: Covariates, lives: Lives, strata: str | None
) -> tuple[pd.DataFrame, Lives, list[str]]:
    """The frame, the lives with their strata filled in, and the strata's labels."""
    frame = frame_for(covariates, lives)
    if not lives.time.any():
        raise InputError("There is no life above 0 to learn from. Check the times.")
    if strata is None:
        if lives.strata.any():
            raise InputError("To fit strata, give them as a column and name it: strata=NAME.")
        return frame, lives, []
    if strata not in frame or frame[strata].isna().any():
        raise InputError(f"strata={strata!r} must name a column with a label in every row.")
    levels = by_frequency(frame[strata])
    return frame, lives.changed(strata=level_codes(frame[strata], levels)), levels
