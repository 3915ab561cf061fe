"""config=FILE: the config.yaml of an earlier run, as words. It can set values and nothing else."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from grainlife.cli.config_files import TARGET, group_values, leaves, options
from grainlife.cli.overrides import key_of, literal
from grainlife.io.settings import read_settings
from grainlife.problems import InputError

_NOT_CARRIED_OVER = ("out", "overwrite", "task", "preset")


def with_saved_run(words: Sequence[str], config_dir: Path | None = None) -> list[str]:
    """`config=FILE` replaced by what it says. Keys that it lacks take defaults; other words win."""
    files = [word.partition("=")[2] for word in words if word.startswith("config=")]
    words = [word for word in words if not word.startswith("config=")]
    if not files:
        return words
    saved, given = read_settings(files[-1]), {key_of(word) for word in words}
    if any(re.match(r"\+*network=.*\.", word) for word in words):
        # The class named again is still to get its saved arguments.
        given = given - {"network"} | {f"network.{TARGET}"}
        saved["choices"].pop("network", None)
    choices = {group: name for group, name in saved.pop("choices").items() if group not in given}
    if choices.get("experiment") not in options("experiment", config_dir) and "task" in choices:
        choices.pop("experiment", None)  # a user's own, whose values are all here
    dropped = tuple(f"{key}." for key in (*_NOT_CARRIED_OVER, *given))
    settings = {key: x for key, x in leaves(saved) if not f"{key}.".startswith(dropped)}
    _check_inert(files[-1], choices, settings)
    return [
        *(f"{group}={name}" for group, name in choices.items()),
        *(f"++{key}={_written(value)}" for key, value in settings.items()),
        *words,
    ]


def _check_inert(file: str, choices: dict[str, Any], settings: dict[str, Any]) -> None:
    """Hydra's own keys import plugins, and a target imports a class."""
    foreign = [
        key for key in (*choices, *settings) if not re.fullmatch(r"(?!hydra\b)[\w.]+", str(key))
    ]
    foreign += [
        group for group, name in choices.items() if not re.fullmatch(r"[\w\[\], -]+", str(name))
    ]
    if foreign:
        raise InputError(f"{file} is not a config.yaml that a run left: it sets {foreign[0]}.")
    for key, value in settings.items():
        if key.endswith(TARGET) and (key, value) not in group_values(key.partition(".")[0]):
            word = "network" if key == f"network.{TARGET}" else f"+{key}"
            raise InputError(
                f"{file} names the class {value}, and a saved config never imports code by "
                f"itself. If you trust it, add {word}={value}"
            )


def _written(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_written, value))}]"
    if isinstance(value, dict):
        return f"{{{','.join(f'{key}:{_written(item)}' for key, item in value.items())}}}"
    if isinstance(value, str):
        return literal(value)
    return "null" if value is None else repr(value)
