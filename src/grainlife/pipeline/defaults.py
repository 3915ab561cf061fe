"""The keys' defaults, read from the shipped config files without Hydra."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import yaml

from grainlife.problems import InputError, check_choice, listed, suggest
from grainlife.runtime.shipped_files import CONF


def group_defaults(group: str, name: str) -> dict[str, Any]:
    """The keys of `group=name`, with those of the files that it pulls in."""
    check_choice(group, name, sorted(file.stem for file in (CONF / group).glob("*.yaml")))
    own = yaml.safe_load((CONF / group / f"{name}.yaml").read_text(encoding="utf-8")) or {}
    keys: dict[str, Any] = {}
    for parent in own.pop("defaults", []):
        keys |= {} if parent == "_self_" else group_defaults(group, parent)
    return keys | own


def implied_model(keys: Iterable[str]) -> str:
    """The model that these `model.` keys mean where none is named.

    model=auto has no penalty or layers, so a key that sets one means the Cox MLP.

    >>> implied_model(["draws"]), implied_model(["penalty"])
    ('auto', 'cox_mlp')
    """
    cox_only = group_defaults("model", "cox_mlp").keys() - group_defaults("model", "auto").keys()
    return "cox_mlp" if cox_only & set(keys) else "auto"


def chosen(group: str, given: Any, default: str) -> dict[str, Any]:
    """The keys for an option's name, several names, or keys over the default option.

    Among keys, `name` chooses the option.
    """
    names, keys = given or default, {}
    if isinstance(given, Mapping):
        keys = dict(given)
        names = keys.pop("name", default)
    values: dict[str, Any] = {}
    for name in names if isinstance(names, Sequence) and not isinstance(names, str) else [names]:
        values |= group_defaults(group, name)
    return overridden(values, keys, group)


def overridden(values: Mapping[str, Any], keys: Mapping[str, Any], group: str) -> dict[str, Any]:
    """`values` with `keys` on top. A key that nothing reads is an error."""
    merged = dict(values)
    for key, value in keys.items():
        if key not in values:
            raise InputError(
                f"{group}.{key} is not a setting here.{suggest(key, values)} "
                f"The settings are: {listed(values, most=50)}."
            )
        nested = isinstance(value, Mapping) and isinstance(values[key], Mapping)
        merged[key] = overridden(values[key], value, f"{group}.{key}") if nested else value
    return merged
