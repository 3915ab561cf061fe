"""The one place where a test's load becomes the stress that a model reads, and back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from grainlife.covariates.columns import floats
from grainlife.covariates.roles import AMPLITUDE_PER_KIND, MPA_PER_UNIT, Roles
from grainlife.problems import InputError, check_choice


@dataclass(frozen=True)
class LoadUnits:
    """How a table states its loads. None is the way of the model's first table.

    Args:
        unit: "MPa" or "ksi".
        kind: "amplitude" or "range".
        column: the table's own name for its loads.
    """

    unit: str | None = None
    kind: str | None = None
    column: str | None = None


@dataclass(frozen=True)
class LoadScale:
    """Between the loads of a table, in its `units`, and the stress of a model with these `roles`.

    >>> scale = LoadScale(Roles(stress="S", stress_kind="range"), LoadUnits(kind="amplitude"))
    >>> scale.stress(pd.DataFrame({"S": [100.0]})), scale.load(300.0)
    (array([200.]), 150.0)
    """

    roles: Roles
    units: LoadUnits = LoadUnits()

    @property
    def unit_factor(self) -> float:
        return _factor("stress_unit", self.units.unit, self.roles.stress_unit, MPA_PER_UNIT)

    @property
    def stress_factor(self) -> float:
        """The model's stress for a load of 1."""
        kinds = (self.units.kind, self.roles.stress_kind)
        return self.unit_factor * _factor("stress_kind", *kinds, AMPLITUDE_PER_KIND)

    @property
    def mpa_per_stress(self) -> float:
        """NaN if the unit was not stated."""
        return MPA_PER_UNIT.get(self.roles.stress_unit or "", np.nan)

    @property
    def amplitude_per_stress(self) -> float:
        """NaN if the kind of stress was not stated."""
        return AMPLITUDE_PER_KIND.get(self.roles.stress_kind or "", np.nan)

    @property
    def label(self) -> str:
        """What to call the loads. The model's own name may state another unit or kind."""
        converted = self.stress_factor != 1
        return str(self.units.column if converted and self.units.column else self.roles.stress)

    def factor(self, column: str | None) -> float:
        """The model's value for a 1 in this column of the table."""
        if column == self.roles.stress:
            return self.stress_factor
        return self.unit_factor if column == self.roles.tensile_strength else 1.0

    def stress(self, frame: pd.DataFrame) -> np.ndarray:
        """The model's stress in each of the table's rows."""
        return floats(frame[self.roles.stress]) * self.stress_factor

    def load(self, stress: Any) -> Any:
        """The table's load that gives this stress."""
        return stress / self.stress_factor

    def to_model(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The table's rows, with loads and tensile strengths as the model reads them."""
        return self._converted(frame, power=1)

    def to_table(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The reverse of `to_model`."""
        return self._converted(frame, power=-1)

    def _converted(self, frame: pd.DataFrame, power: int) -> pd.DataFrame:
        for name in (self.roles.stress, self.roles.tensile_strength):
            if name in frame and (factor := self.factor(name)) != 1:
                frame = frame.assign(**{str(name): floats(frame[name]) * factor**power})
        return frame


def _factor(key: str, table: str | None, model: str | None, sizes: dict[str, float]) -> float:
    if table is None or table == model:
        return 1.0
    check_choice(f"data.{key}", table, sizes)
    if model is None:
        raise InputError(
            f"This model was fitted without data.{key}, so it cannot convert stresses. Give "
            "them as they were given then, and leave that key out."
        )
    return sizes[table] / sizes[model]
