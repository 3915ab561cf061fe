"""What a user may state about a series to sharpen its prior, as the prior's network takes it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from grainlife.covariates.columns import floats
from grainlife.covariates.load_scale import LoadScale
from grainlife.covariates.roles import Roles
from grainlife.fatigue.series import SeriesTests
from grainlife.problems import InputError

FEATURES = ("load_ratio", "log_tensile_strength", "log_amplitude", "log_amplitude_over_strength")
# For each feature: the range outside which it counts as not stated, and its usual mean and spread.
_LEAST, _MOST = np.array([-3.0, 1.9, 0.7, -2.0]), np.array([0.95, 3.4, 3.2, 0.1])
_MEANS, _SPREADS = np.array([-0.2, 2.75, 2.1, -0.7]), np.array([0.5, 0.25, 0.35, 0.3])


@dataclass(frozen=True)
class Descriptors:
    """Arrays of shape (series,), with NaN for what is not stated. Logarithms are to base 10.

    Args:
        log_stress: the mean of the tests, in the user's unit and kind.
        load_ratio: least stress over greatest.
        log_tensile_strength: in the user's unit.
        log_unit: of the MPa in that unit.
        log_kind: of the amplitude over the user's stress.
    """

    log_stress: np.ndarray
    load_ratio: np.ndarray
    log_tensile_strength: np.ndarray
    log_unit: np.ndarray
    log_kind: np.ndarray

    @classmethod
    def of(cls, frame: pd.DataFrame, tests: SeriesTests, roles: Roles) -> "Descriptors":
        """Each series' means of the columns that `roles` names, in a frame with a row a test."""

        def column(name: str | None) -> np.ndarray:
            return floats(frame[name]) if name else np.full(len(frame), np.nan)

        def mean_of_stated(values: np.ndarray) -> np.ndarray:
            with np.errstate(invalid="ignore"):
                return tests.means(np.nan_to_num(values), tests.weight * ~np.isnan(values))

        strength = column(roles.tensile_strength)
        if (strength <= 0).any():
            raise InputError(
                f"data.tensile_strength is {np.nanmin(strength):g} in some row. Give a strength "
                "above 0, in the unit of data.stress, or leave the cell blank."
            )
        return cls(
            log_stress=tests.centres,
            load_ratio=mean_of_stated(column(roles.load_ratio)),
            log_tensile_strength=mean_of_stated(np.log10(strength)),
            log_unit=np.full(tests.count, np.log10(LoadScale(roles).mpa_per_stress)),
            log_kind=np.full(tests.count, np.log10(LoadScale(roles).amplitude_per_stress)),
        )

    def __getitem__(self, series: np.ndarray) -> "Descriptors":
        return Descriptors(**{name: values[series] for name, values in vars(self).items()})

    def hiding(self, hidden: np.ndarray) -> "Descriptors":
        """Without the load ratio, strength, unit and kind where `hidden`, (4, series), is true."""
        names = ("load_ratio", "log_tensile_strength", "log_unit", "log_kind")
        pairs = zip(names, hidden, strict=True)
        return replace(self, **{k: np.where(gone, np.nan, getattr(self, k)) for k, gone in pairs})

    def features(self) -> np.ndarray:
        """Standardised `FEATURES`, shape (series, 4); NaN where not stated or out of range."""
        log_amplitude = self.log_stress + self.log_kind
        values = np.column_stack(
            [
                self.load_ratio,
                self.log_tensile_strength + self.log_unit,
                log_amplitude + self.log_unit,
                log_amplitude - self.log_tensile_strength,
            ]
        )
        known = (values >= _LEAST) & (values <= _MOST)
        return np.where(known, np.clip((values - _MEANS) / _SPREADS, -3, 3), np.nan).round(5)


def network_inputs(features: np.ndarray) -> np.ndarray:
    """Shape (series, 8): the features with 0 for NaN, then a flag for each that is stated."""
    return np.hstack([np.nan_to_num(features), ~np.isnan(features)])
