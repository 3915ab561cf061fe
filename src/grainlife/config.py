"""Turn KEY=VALUE words into one checked Hydra config, quickly: nothing heavy is imported."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from grainlife.io.settings import read_settings
from grainlife.io.text import check_file
from grainlife.problems import InputError, check_choice, check_count, listed, suggest
from grainlife.shipped_files import CONF, EXAMPLES

DEFAULT_EXPERIMENT = "dp_steel"
INPUT_KEYS = (
    "data.table",
    "data.images",
    "checkpoint",
    "system.tree",
    "correlation",
    "inputs",
    "points",
)
"""Keys that name an input: it must exist, and no run may replace it."""

OmegaConf.register_new_resolver("example", lambda name: str(EXAMPLES / name), replace=True)
OmegaConf.register_new_resolver(
    "sweep_folder",
    lambda out: out or datetime.now().strftime("outputs/%Y-%m-%d_%H-%M-%S"),
    replace=True,
    use_cache=True,
)


def options(group: str) -> list[str]:
    return sorted(file.stem for file in (CONF / group).glob("*.yaml"))


def hydra_overrides(words: Sequence[str], *, sweep: bool = False) -> list[str]:
    """The words in Hydra's grammar, with the default preset if they name no work."""
    overrides = [_quoted_where_needed(word, sweep) for word in words]
    keys = {word.partition("=")[0].lstrip("+") for word in words}
    if keys & {"task", "experiment"}:
        return _with_implied_model(overrides)
    if keys & set(INPUT_KEYS):
        raise InputError(
            f"Say what to do with your files: add task= {listed(options('task'), 20)}."
        )
    return _with_implied_model([f"experiment={DEFAULT_EXPERIMENT}", *overrides])


def _file_values(group: str, name: str) -> dict[str, Any]:
    """What one config file says, or nothing if there is no such file."""
    if name not in options(group):
        return {}
    return yaml.safe_load((CONF / group / f"{name}.yaml").read_text(encoding="utf-8")) or {}


def _with_implied_model(overrides: list[str]) -> list[str]:
    """model=auto has no penalty, layers or network, so words that set one mean the Cox MLP."""
    given = {key.lstrip("+"): value for key, _, value in (o.partition("=") for o in overrides)}
    work = [
        _file_values(group, name)
        for group in ("task", "experiment")
        for name in given.get(group, "").split(",")
    ]
    if "model" in given or not any({"/model": "auto"} in w.get("defaults", ()) for w in work):
        return overrides
    cox_only = set(_file_values("model", "cox_mlp")) - set(_file_values("model", "auto"))
    implied = (
        any(f"model.{key}" in given for key in (*cox_only, "name"))
        or given.get("network", "null") != "null"
        or "true" in given.get("features.trainable", "").lower()
    )
    return [*overrides, "model=cox_mlp"] if implied else overrides


def _quote(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _literal(text: str) -> str:
    """Quoted, and with no ${...} left for OmegaConf to expand."""
    return _quote(text.replace("${", r"\${"))


def _quoted_where_needed(word: str, sweep: bool) -> str:
    """Hydra's grammar refuses accents, brackets and = in a bare value; users' paths have them."""
    key, equals, value = word.partition("=")
    if not equals and not key.startswith("~"):
        raise InputError(
            f"{word!r} is not KEY=VALUE. Put quotes round a word that holds spaces, as in "
            "'data.table=my tests.csv', or see --help."
        )
    if value[:1] in ("'", '"') or value == "null" or value.startswith("${"):
        return word
    if key in (*INPUT_KEYS, "out") and not (sweep and key != "out" and "," in value):
        return f"{key}={_literal(value)}" if value else f"{key}=null"
    try:
        parsed = OverridesParser.create().parse_override(word)
    except HydraException:
        if value.startswith("[") and value.endswith("]"):
            return f"{key}=[{','.join(_quote(item.strip()) for item in value[1:-1].split(','))}]"
        return f"{key}={_quote(value)}"
    if parsed.is_sweep_override() and not sweep:
        if parsed.is_choice_sweep() and not Path(value).exists():
            raise InputError(
                f"{word} gives several values. Write a list as '{key}=[{value}]', one value with "
                f"a comma as \"{key}='{value}'\", or add --multirun to run each."
            )
        return f"{key}={_quote(value)}"
    return word


def load_config(words: Sequence[str], values: Mapping[str, Any] | None = None) -> DictConfig:
    """The config for command-line `words`, with `values` (by dotted key) set on top.

    `config=FILE` starts from the config.yaml of an earlier run.
    """
    saved = [word.partition("=")[2] for word in words if word.startswith("config=")]
    words = [word for word in words if not word.startswith("config=")]
    if saved:
        words = _saved_words(read_settings(saved[-1]), words)
    cfg = _compose(hydra_overrides(words))
    for key, value in (values or {}).items():
        OmegaConf.update(cfg, key, str(value) if isinstance(value, Path) else value, merge=False)
    check_config(cfg)
    return cfg


def _compose(overrides: list[str]) -> DictConfig:
    for override in overrides:
        group, _, value = override.partition("=")
        if options(group) and re.fullmatch(r"[\w\[\], -]+", value):
            for name in re.findall(r"[\w-]+", value):
                if name not in options(group) and name != "null":
                    raise InputError(
                        f"There is no {group}={name}.{suggest(name, options(group))}\n"
                        f"The choices are: {listed(options(group), most=40)}."
                    )
    # A multirun keeps its own Hydra alive while presets compose the configs of their steps.
    running = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with initialize_config_dir(str(CONF), version_base="1.3"):
            cfg = compose("config", overrides, return_hydra_config=True)
    except (HydraException, OmegaConfBaseException) as error:
        failure = error
    else:
        record_choices(cfg, cfg.hydra.runtime.choices, overrides)
        return cfg
    finally:
        GlobalHydra.instance().hydra = running
    raise InputError(_explained(failure, overrides)) from failure


def record_choices(cfg: DictConfig, choices: Mapping[str, Any], overrides: Sequence[str]) -> None:
    """Keep which files built the config, so that its saved copy can be run again."""
    chosen = {group: name for group, name in choices.items() if "/" not in group and name}
    for override in overrides:  # Hydra records only the last of several options
        group, _, value = override.partition("=")
        if group in chosen:
            chosen[group] = value
    with open_dict(cfg):
        cfg.pop("hydra", None)
        cfg.choices = chosen


def _explained(error: Exception, overrides: list[str]) -> str:
    unknown = re.match(r"Could not override '([^']+)'", str(error))
    if not unknown:
        return f"The settings cannot be read: {str(error).splitlines()[0]}"
    key = unknown[1]
    groups = [word for word in overrides if options(word.split("=")[0])]
    groups = [word for word in groups if word.split("=")[0] != key]
    if len(groups) == len(overrides):
        return f"{key} cannot be set here."
    cfg = _compose(groups)
    keys = [name for name, _ in leaves(OmegaConf.to_container(cfg)) if "choices." not in name]
    nearby = [name for name in keys if name.split(".")[0] == key.split(".")[0]] or keys
    return (
        f"{key} is not a setting of {' '.join(groups)}.{suggest(key, keys)}\n"
        f"Its settings include: {listed(nearby, most=30)}."
    )


def leaves(values: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of nested dictionaries, with its dotted key."""
    for key, value in values.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _written(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_written, value))}]"
    if isinstance(value, dict):
        return f"{{{','.join(f'{key}:{_written(item)}' for key, item in value.items())}}}"
    if isinstance(value, str):
        return _literal(value)
    return "null" if value is None else repr(value)


def _saved_words(saved: dict[str, Any], words: list[str]) -> list[str]:
    """A saved run as words. Keys added since then take their defaults; `words` win."""
    given = {word.partition("=")[0] for word in words}
    choices = {group: name for group, name in saved.pop("choices").items() if group not in given}
    for key in ("out", "overwrite", "task", "preset", *given):
        saved.pop(key, None)
    settings = [f"++{key}={_written(value)}" for key, value in leaves(saved)]
    return [*(f"{group}={name}" for group, name in choices.items()), *settings, *words]


def input_paths(cfg: DictConfig) -> list[Path]:
    values = (OmegaConf.select(cfg, key) for key in INPUT_KEYS)
    return [Path(str(value)).expanduser() for value in values if value is not None]


def check_config(cfg: DictConfig) -> None:
    """Catch what can be caught before a task spends seconds on its imports."""
    try:
        missing = sorted(OmegaConf.missing_keys(cfg))
    except OmegaConfBaseException as error:
        raise InputError(f"The settings cannot be read: {str(error).splitlines()[0]}") from error
    if "task" not in cfg and "preset" not in cfg:
        raise InputError("Give task=NAME or experiment=NAME; --help lists them.")
    if missing:
        raise InputError(f"Give {' and '.join(f'{key}=VALUE' for key in missing)}; see --help.")
    cfg.seed = check_count("seed", cfg.seed, low=0, high=2**32 - 1)
    check_choice("overwrite", cfg.overwrite, (True, False))
    for path in input_paths(cfg):
        if not path.exists():
            check_file(path)


def section(cfg: DictConfig, name: str) -> dict[str, Any]:
    """One group of keys as plain data, which is all that the layers below the tasks take."""
    values: Any = OmegaConf.to_container(cfg[name], resolve=True)
    return values
