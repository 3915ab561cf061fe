"""Make objects of the classes that a user names."""

import inspect
import pkgutil
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from grainlife.io.checkpoint import Checkpoint
from grainlife.pipeline.defaults import chosen, group_defaults
from grainlife.problems import InputError

TARGET = "_target_"


def named_class(target: Any, key: str) -> Callable[..., Any]:
    """`target` itself, or what a name such as my_file.MyNet stands for.

    Call this only with a name that the user gave in this run, never with a stored one.
    """
    if callable(target):
        return target
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # last, so that no file there hides a library
    try:
        found = pkgutil.resolve_name(str(target))
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        raise InputError(
            f"{key}={target} cannot be imported: {error}. Give file.Class, for a file.py in the "
            "working folder or on PYTHONPATH."
        ) from error
    if not callable(found):
        raise InputError(f"{key}={target} is not a class. Give file.Class.")
    return found


def name_of(kind: Any) -> str:
    if isinstance(kind, str):
        return kind
    kind = getattr(kind, "func", kind)  # of a functools.partial
    return f"{kind.__module__}.{getattr(kind, '__qualname__', type(kind).__qualname__)}"


def instantiate(
    kind: Callable[..., Any], key: str, given: Mapping[str, Any], **offered: Any
) -> Any:
    """An object from the `given` arguments, and those of the `offered` ones that it asks for."""
    asked = inspect.signature(kind).parameters
    arguments = {name: value for name, value in offered.items() if name in asked} | dict(given)
    try:
        return kind(**arguments)
    except InputError:
        raise
    except Exception as error:  # the class is not ours, so it may raise anything
        raise InputError(f"{name_of(kind)} cannot be made from the {key}. keys: {error}") from error


def network_keys(given: Any) -> dict[str, Any] | None:
    """The `network.` keys for an option's name, a class, its dotted name, or keys over those."""
    if given is None:
        return None
    if hasattr(given, "state_dict") and not isinstance(given, type):
        raise InputError(
            "Give the network's class, or a function that makes one, as each fold needs a new one."
        )
    if not isinstance(given, Mapping):
        given = {"name": given} if isinstance(given, str) and "." not in given else {TARGET: given}
    if TARGET in given:
        return group_defaults("network", "custom") | dict(given)
    if given.get("name") == "custom":
        raise InputError("Give your own network as its class: network=MyNet.")
    return chosen("network", given, "mlp")


def with_network_class(checkpoint: Checkpoint, keys: Mapping[str, Any] | None) -> Checkpoint:
    """The checkpoint with the class that the user names again in the `network.` keys."""
    if keys is None:
        return checkpoint
    stored = checkpoint.network["design"]["keys"] if checkpoint.network else {}
    if TARGET not in stored or TARGET not in keys:
        raise InputError(
            "Here network= only names again the class of your own that the model was fitted with. "
            + (
                f"Give network={stored[TARGET]}."
                if TARGET in stored
                else "It has none: leave it out."
            )
        )
    defaults = group_defaults("network", "custom")
    for key, value in keys.items():
        if key != TARGET and value not in (defaults.get(key), stored.get(key)):
            raise InputError(f"network.{key} is the checkpoint's, and cannot change. Leave it out.")
    return replace(checkpoint, network_class=named_class(keys[TARGET], "network"))
