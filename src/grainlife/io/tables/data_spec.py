"""The `data.` keys of a table of specimens: what each column means, and what is inherited."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any

import pandas as pd

from grainlife.covariates.load_scale import LoadUnits
from grainlife.covariates.roles import DESCRIPTORS, MPA_PER_UNIT
from grainlife.io.tables.cells import name_key
from grainlife.io.tables.table import Table, as_list, table_from, table_of_frame
from grainlife.problems import warn

COLUMN_ROLES = (
    "time", "event", "entry", "weight", "strata", "group", "id", "split",
    "image", "mask", "pixel_size", "scale_bar", "stress", "temperature", "series", "last_intact",
    "load_ratio", "tensile_strength", "start",
)  # fmt: skip
NUMBER_OR_COLUMN = ("pixel_size", "scale_bar", *DESCRIPTORS)
_SETTINGS_OF_COLUMN = {
    "time": ("run_out_at", "date_order"),
    "event": ("failure_value",),
    "stress": ("stress_unit", "stress_kind"),
    "temperature": ("temperature_unit",),
}
"""The keys that say how to read a column. A new table inherits them with that column."""
_NEEDED = ("image", "strata", "stress", "temperature")
"""A model cannot do without these, so they are inherited even where the table lacks them."""


@dataclass(frozen=True, kw_only=True)
class DataSpec:
    """The manual's page on data describes each key. None is a key that was not given.

    Args:
        file_keys: `table`, a path or a data frame, and the keys that say how to read it.
        columns: by role, the column's name.
        numbers: by role, the one number that stands for a column.
        switched_off: the keys given as `none`, for which nothing is inherited.

    >>> spec = DataSpec.of({"time": "cycles", "load_ratio": -1, "strata": "none"})
    >>> spec.columns, spec.numbers, set(spec.switched_off)
    ({'time': 'cycles'}, {'load_ratio': -1.0}, {'strata'})
    """

    file_keys: Mapping[str, Any] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    numbers: dict[str, float] = field(default_factory=dict)
    switched_off: frozenset[str] = frozenset()
    covariates: list[str] | None = None
    missing: str | None = None
    failure_value: Any = None
    run_out_at: float | Sequence[float] | None = None
    as_of: str | None = None
    date_order: str | None = None
    temperature_unit: str | None = None
    stress_unit: str | None = None
    stress_kind: str | None = None

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> "DataSpec":
        """From the keys of a command, of a Python call, or of a checkpoint."""
        given = {key: value for key, value in keys.items() if value is not None}
        settings = {one.name for one in fields(cls)}
        # "none" may well be the value that marks a failure, or the name of a sheet.
        off = {
            key
            for key in given.keys() & {*COLUMN_ROLES, *settings} - {"failure_value"}
            if isinstance(given[key], str) and given[key] == "none"
        }
        roles = {role: given[role] for role in COLUMN_ROLES if role in given.keys() - off}
        numbers = {
            role: float(value)
            for role, value in roles.items()
            if role in NUMBER_OR_COLUMN and isinstance(value, Real) and not isinstance(value, bool)
        }
        own = {key: given[key] for key in given.keys() & settings - off}
        if "covariates" in given:
            own["covariates"] = as_list(own.get("covariates"))
        return cls(
            file_keys={k: v for k, v in keys.items() if k not in (*COLUMN_ROLES, *settings)},
            columns={role: str(name) for role, name in roles.items() if role not in numbers},
            numbers=numbers,
            switched_off=frozenset(off),
            **own,
        )

    def open_table(self) -> Table:
        table = self.file_keys["table"]
        if isinstance(table, pd.DataFrame):
            return table_of_frame(table, self.file_keys)
        return table_from(self.file_keys)

    def column(self, table: Table, role: str) -> str:
        """The table's own spelling of the column that has this role."""
        return table.column(self.columns[role], f"data.{role}")

    def states(self, role: str) -> bool:
        return role in self.columns or role in self.numbers

    def decides(self, role: str) -> bool:
        """Whether the role is stated, or switched off."""
        return self.states(role) or role in self.switched_off

    @property
    def load_units(self) -> LoadUnits:
        return LoadUnits(self.stress_unit, self.stress_kind, self.columns.get("stress"))

    def inheritable(self) -> dict[str, Any]:
        """The keys that hold for any table of this kind. One number for a pixel size does not."""
        kept: dict[str, Any] = {k: x for k, x in self.numbers.items() if k in DESCRIPTORS}
        kept |= {role: name for role, name in self.columns.items() if role != "split"}
        settings = (key for keys in _SETTINGS_OF_COLUMN.values() for key in keys)
        return kept | {key: getattr(self, key) for key in ("missing", "covariates", *settings)}

    def inheriting(self, earlier: Sequence["DataSpec"], has: Callable[[str], bool]) -> "DataSpec":
        """With what was not given taken from the tables that a model learnt from, the latest first.

        Each column comes from the latest of them that has one of a name that the new table `has`.
        """
        latest, columns = earlier[0], dict(self.columns)
        settings: dict[str, Any] = {"missing": latest.missing}
        numbers = {k: x for k, x in latest.numbers.items() if not self.decides(k)} | self.numbers
        for role in COLUMN_ROLES:
            # A new grade that was given no series has none of its source's.
            described = [
                one for one in earlier[: 1 if role == "series" else None] if role in one.columns
            ]
            if role in self.columns:
                matching = [
                    one
                    for one in described
                    if name_key(one.columns[role]) == name_key(self.columns[role])
                ]
            else:
                matching = [one for one in described if has(one.columns[role])]
            source = (matching or described or earlier)[0]
            inherited = matching or (described and role in _NEEDED)
            if inherited and not self.decides(role) and role not in numbers:
                columns[role] = source.columns[role]
            if role != "event" or not self.decides(role):
                settings |= {key: getattr(source, key) for key in _SETTINGS_OF_COLUMN.get(role, ())}
            elif matching and source.failure_value is not None and self.failure_value is None:
                warn(
                    f"The checkpoint took {source.failure_value!r} in {columns[role]!r} as a "
                    "failure. As data.event was given again, that is not inherited. If it still "
                    "holds, set data.failure_value.",
                    code="failure_value_not_inherited",
                )
        if self.states("event") and not latest.states("event"):
            del settings["run_out_at"]  # the column now says which tests ran out
        if latest.covariates and all(map(has, latest.covariates)):
            settings["covariates"] = latest.covariates
        unsaid: dict[str, Any] = {
            key: value
            for key, value in settings.items()
            if getattr(self, key) is None and key not in self.switched_off
        }
        spec = replace(self, columns=columns, numbers=numbers, **unsaid)
        # A strength is in the unit of the stress, which may not be the one it was stated in.
        units = [
            MPA_PER_UNIT.get(one.stress_unit or earlier[-1].stress_unit or "", 1.0)
            for one in (latest, spec)
        ]
        if "tensile_strength" in numbers and not self.states("tensile_strength"):
            numbers["tensile_strength"] *= units[0] / units[1]
        return spec
