"""What a law of life must supply. `LifeModel` makes every mean, bound and strength from it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from grainlife.covariates.columns import floats
from grainlife.covariates.encoding import Encoder
from grainlife.covariates.roles import Roles
from grainlife.problems import RowNote
from grainlife.survival.distributions import Distribution
from grainlife.survival.tested import TestedConditions


@dataclass(frozen=True)
class EncodedRows:
    """Rows as curves read them.

    Args:
        encoder, roles: the model's.
        z: the standardised covariates, shape (rows, columns).
        series: the code of each row's series or stratum, or -1 if it was not fitted.
        physical: the columns of `roles.physical` in the model's units, shape (rows, 0 to 2).
        unvaried: in that shape, true where all tests had one value and the row has another.
    """

    encoder: Encoder
    roles: Roles
    z: np.ndarray
    series: np.ndarray
    physical: np.ndarray
    unvaried: np.ndarray

    @classmethod
    def of(
        cls, frame: pd.DataFrame, encoder: Encoder, roles: Roles, series: np.ndarray
    ) -> "EncodedRows":
        """`frame` is in the model's units."""
        z, columns = encoder.transform(frame), {one.name: one for one in encoder.columns}
        physical = np.empty((len(frame), len(roles.physical)))
        unvaried = np.zeros(physical.shape, dtype=bool)
        for place, name in enumerate(roles.physical):
            physical[:, place] = floats(frame[name])
            if columns[name].constant:
                unvaried[list(columns[name].unfamiliar(frame)), place] = True
        return cls(encoder, roles, z, series, physical, unvaried)

    def __len__(self) -> int:
        return len(self.z)

    def __getitem__(self, rows: np.ndarray) -> "EncodedRows":
        arrays = (self.z, self.series, self.physical, self.unvaried)
        return EncodedRows(self.encoder, self.roles, *(values[rows] for values in arrays))

    def any_unvaried(self, but_stress: bool = False) -> np.ndarray:
        """Rows that differ from the tests in a stress or temperature that those did not vary."""
        return np.asarray((self.unvaried[:, 1:] if but_stress else self.unvaried).any(axis=1))

    @property
    def stress(self) -> np.ndarray:
        assert self.roles.stress is not None
        return self.physical[:, 0]

    @property
    def without_stress(self) -> np.ndarray:
        """The other standardised covariates."""
        return self.z[:, self.encoder.other_than(self.roles.stress)]


class RowSupport(NamedTuple):
    """How much the tests can say about each row. Each array has shape (rows,)."""

    horizon: np.ndarray
    """The last time with an answer, or minus infinity where there is no curve."""
    slope_unknown: np.ndarray
    """The tests do not show how life changes toward the row's conditions."""
    lower_bound_only: np.ndarray
    """The row rests on run-outs alone."""
    has_interval: np.ndarray


@dataclass(frozen=True)
class Curves(ABC):
    """Equally likely curves of one law, each of which serves every series: its draws."""

    straight: ClassVar[bool] = False
    """Whether the law is a straight line in log stress, which the checks for curvature test."""
    slope_from_prior: ClassVar[bool] = False
    """Whether a prior gives the slope where only one stress was tested."""
    below_tests: ClassVar[str] = ""
    """What a life below the tested stresses rests on, for that row's note."""
    longest_life: ClassVar[float] = 1e100
    """A longer life counts as never reached."""
    cells_at_once: ClassVar[int] = 2**21
    """The most draws times rows times times that one call is asked for."""

    @property
    @abstractmethod
    def count(self) -> int:
        """How many draws there are."""

    @abstractmethod
    def cumulative_hazard(self, rows: EncodedRows, times: np.ndarray) -> np.ndarray:
        """Minus the log reliability, shape (draws, rows, k), at times of shape (rows or 1, k)."""

    @abstractmethod
    def quantile(self, rows: EncodedRows, failure_probability: float) -> np.ndarray:
        """The life with that chance of failure, shape (draws, rows). It may be infinite."""

    @abstractmethod
    def best_fit(self) -> Self:
        """The one curve at the best estimate of each parameter."""

    @abstractmethod
    def risk(self, rows: EncodedRows) -> np.ndarray:
        """Of the best fit: each row's log hazard relative to a typical test's."""

    @abstractmethod
    def widened(self, shifts: np.ndarray) -> Self:
        """With one shift added to the log hazard of each draw."""

    def for_mean(self) -> Self:
        """The draws whose mean is the estimate, where a model averages over its uncertainty."""
        return self

    @property
    def distribution(self) -> Distribution | None:
        """That of log life, if the curves follow one. Then they reach past the last test."""
        return None

    @property
    def extrapolates(self) -> bool:
        return self.distribution is not None

    @property
    def proportional_hazards(self) -> bool:
        """Whether a covariate is taken to multiply the hazard by one factor at every age."""
        return self.distribution is not None and self.distribution.name == "weibull"

    @property
    def unseen_series(self) -> str | None:
        """In words, the curve of a series that was not fitted; None if it has none."""
        return None

    @property
    def design_point(self) -> tuple[float, float] | None:
        """The life and the probability of failure that define a design strength, if any do."""
        return None

    @property
    def failure_times(self) -> list[np.ndarray]:
        """For curves that know nothing between failures, the distinct times of each stratum's."""
        return []

    def support(self, rows: EncodedRows, tested: TestedConditions) -> RowSupport:
        """By default, run-outs alone give low ends, up to their own time and stress."""
        run_outs_only = np.isinf(tested.first_failure[rows.series])
        horizon = np.where(run_outs_only, tested.last_time[rows.series], np.inf)
        slope_unknown, fitted = rows.any_unvaried(self.slope_from_prior), rows.series >= 0
        if rows.roles.stress:
            highest = tested.ranges[rows.roles.stress][rows.series, 1]
            slope_unknown |= run_outs_only & (rows.stress > highest * (1 + 1e-9))
        horizon = np.where(fitted | bool(self.unseen_series), horizon, -np.inf)
        return RowSupport(horizon, slope_unknown, run_outs_only, has_interval=fitted)

    def row_notes(self, rows: EncodedRows) -> Iterator[tuple[int, RowNote]]:
        """Each row's position with a note, for each weakness of that row's own curve."""
        return iter(())


def rows_by_code(codes: np.ndarray) -> dict[int, np.ndarray]:
    """The positions of each code, in rising order of code."""
    order = np.argsort(codes, kind="stable")
    labels, starts = np.unique(codes[order], return_index=True)
    return dict(zip(labels.tolist(), np.split(order, starts[1:]), strict=True))
