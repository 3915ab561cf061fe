"""Which covariates have a physical meaning that a model should respect."""

from dataclasses import dataclass, field
from typing import Any

from grainlife.problems import InputError, check_choice

TEMPERATURE_UNITS = ("C", "K", "F")
MPA_PER_UNIT = {"MPa": 1.0, "ksi": 6.894757293168}
AMPLITUDE_PER_KIND = {"amplitude": 1.0, "range": 0.5}
DESCRIPTORS = ("load_ratio", "tensile_strength")
"""The roles that describe tests without a law of their own. One number may stand for a column."""
BOLTZMANN_EV = 8.617333262e-5
"""Electronvolts per kelvin."""


def to_kelvin(values: Any, unit: str) -> Any:
    """
    >>> to_kelvin(20.0, "C"), round(to_kelvin(68.0, "F"), 2)
    (293.15, 293.15)
    """
    return {"K": values, "C": values + 273.15, "F": (values + 459.67) / 1.8}[unit]


def from_kelvin(values: Any, unit: str) -> Any:
    return {"K": values, "C": values - 273.15, "F": values * 1.8 - 459.67}[unit]


@dataclass(frozen=True)
class Block:
    """Many columns that enter a model as their first few principal components."""

    columns: list[str]
    components: int


@dataclass(frozen=True, kw_only=True)
class Roles:
    """Names of columns in the covariates, by what they mean; the `data.` keys of those names.

    Args:
        stress: the load level, above 0. It enters as its logarithm.
        temperature: it enters as 1/T, by Arrhenius's law.
        temperature_unit: "C", "K" or "F".
        series: labels that each get a curve of their own.
        stress_unit: "MPa" or "ksi", for the prior of `sn_curve`.
        stress_kind: "amplitude" or "range", likewise.
        load_ratio: least stress over greatest, likewise.
        tensile_strength: in the unit of the stress, likewise.
        blocks: wide image features by name, which are reduced on the training rows.

    >>> Roles(stress="stress_MPa", temperature="temp_C").physical
    ['stress_MPa', 'temp_C']
    """

    stress: str | None = None
    temperature: str | None = None
    temperature_unit: str = "C"
    series: str | None = None
    stress_unit: str | None = None
    stress_kind: str | None = None
    load_ratio: str | None = None
    tensile_strength: str | None = None
    blocks: dict[str, Block] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_choice("data.temperature_unit", self.temperature_unit, TEMPERATURE_UNITS)
        if self.stress_unit is not None:
            check_choice("data.stress_unit", self.stress_unit, MPA_PER_UNIT)
        if self.stress_kind is not None:
            check_choice("data.stress_kind", self.stress_kind, AMPLITUDE_PER_KIND)
        names = list(self.columns.values())
        if twice := [key for key, name in self.columns.items() if names.count(name) > 1]:
            raise InputError(
                f"data.{twice[0]} and data.{twice[1]} name one column. Give each its own."
            )

    @property
    def columns(self) -> dict[str, str]:
        """The column of each role that has one."""
        keys = ("stress", "temperature", "series", *DESCRIPTORS)
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}

    @property
    def physical(self) -> list[str]:
        """The columns that enter by a law of life and stress."""
        return [name for name in (self.stress, self.temperature) if name is not None]

    @property
    def conditions(self) -> list[str]:
        """The columns of numbers that state how a specimen was tested."""
        return [name for key, name in self.columns.items() if key != "series"]
