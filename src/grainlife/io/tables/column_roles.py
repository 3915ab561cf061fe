"""The `data.` keys that name a column of a table of specimens."""

from collections.abc import Mapping
from typing import Any

COLUMN_ROLES = (
    "time", "event", "entry", "weight", "strata", "group", "id", "split",
    "image", "mask", "pixel_size", "scale_bar", "stress", "temperature", "series", "last_intact",
    "load_ratio", "tensile_strength", "start",
)  # fmt: skip
NUMBER_OR_COLUMN = ("pixel_size", "scale_bar", "load_ratio", "tensile_strength")


def column_roles(data: Mapping[Any, Any]) -> dict[str, str]:
    """The roles that name a column. `none` unsets a role that a checkpoint would supply."""
    return {
        role: str(value)
        for role in COLUMN_ROLES
        if (value := data.get(role)) not in (None, "none")
        and not (role in NUMBER_OR_COLUMN and isinstance(value, int | float))
    }
