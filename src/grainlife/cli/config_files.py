"""The config files that words can choose among: ours, and those of a user's --config-dir."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from grainlife.runtime.shipped_files import CONF

TARGET = "_target_"
"""Hydra's key for a class to import."""


def options(group: str, config_dir: Path | None = None) -> list[str]:
    """The names that `group=` takes; none if it is no group."""
    folders = [CONF, config_dir] if config_dir else [CONF]
    return sorted({file.stem for folder in folders for file in (folder / group).glob("*.yaml")})


@cache
def file_values(group: str, name: str) -> dict[str, Any]:
    """What one shipped file says, or nothing if there is no such file."""
    if name not in options(group):
        return {}
    return yaml.safe_load((CONF / group / f"{name}.yaml").read_text(encoding="utf-8")) or {}


def group_values(group: str) -> Iterator[tuple[str, Any]]:
    """Each dotted key and value of every shipped file of a group."""
    for name in options(group):
        yield from leaves(file_values(group, name), f"{group}.")


def leaves(values: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of nested dictionaries, with its dotted key."""
    for key, value in values.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
