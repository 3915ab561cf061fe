"""Turn KEY=VALUE words into one checked Hydra config, quickly: nothing heavy is imported."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from grainlife.cli.config_files import TARGET, file_values, group_values, leaves, options
from grainlife.cli.overrides import DEFAULT_EXPERIMENT as DEFAULT_EXPERIMENT
from grainlife.cli.overrides import INPUT_KEYS, hydra_overrides, key_of, literal
from grainlife.cli.saved_runs import with_saved_run
from grainlife.io.text import check_file
from grainlife.problems import InputError, check_choice, check_count, listed, suggest
from grainlife.runtime.processes import started_by_slurm
from grainlife.runtime.shipped_files import CONF, EXAMPLES

_OF_EVERY_RUN = ("banner", "choices")
"""Keys that any run reads, though no file need set them."""

OmegaConf.register_new_resolver("example", lambda name: str(EXAMPLES / name), replace=True)
OmegaConf.register_new_resolver(
    "sweep_folder",
    lambda out: out or datetime.now().strftime("outputs/%Y-%m-%d_%H-%M-%S"),
    replace=True,
    use_cache=True,
)


def load_config(
    words: Sequence[str],
    values: Mapping[str, Any] | None = None,
    *,
    config_dir: Path | None = None,
) -> DictConfig:
    """The config for command-line `words`, with `values` (by dotted key) set on top.

    `config=FILE` starts from the config.yaml of an earlier run. `config_dir` is a folder of the
    user's own config files, laid out as conf/ is.
    """
    overrides = hydra_overrides(with_saved_run(words, config_dir))
    cfg = _compose(overrides, config_dir)
    check_keys(cfg, overrides, config_dir)
    for key, value in (values or {}).items():
        OmegaConf.update(cfg, key, str(value) if isinstance(value, Path) else value, merge=False)
    check_config(cfg)
    return cfg


def config_text(
    words: Sequence[str], part: str, *, package: str | None, resolve: bool, config_dir: Path | None
) -> str:
    """What --cfg prints: the `part` "job", "hydra" or "all", with ??? for what is still to give."""
    check_choice("--cfg", part, ("job", "hydra", "all"))
    overrides = hydra_overrides(with_saved_run(words, config_dir))
    check_keys(_compose(overrides, config_dir), overrides, config_dir)
    cfg: Any = _with_hydra_s_keys(overrides, config_dir)
    if part != "all":
        cfg = OmegaConf.masked_copy(cfg, [k for k in cfg if (k == "hydra") == (part == "hydra")])
    try:
        shown = OmegaConf.select(cfg, package, throw_on_missing=True) if package else cfg
        if shown is None:
            raise InputError(f"--package {package} names no settings. Try: {listed(cfg, 30)}.")
        if not OmegaConf.is_config(shown):
            return str(shown)
        heading = f"# @package {package}\n" if package else ""
        return heading + OmegaConf.to_yaml(shown, resolve=resolve).rstrip()
    except OmegaConfBaseException as error:
        raise InputError(_unreadable(error)) from error


@contextmanager
def our_hydra() -> Iterator[None]:
    """Hydra on our conf/. A sweep's own is set aside while its runs compose their steps."""
    running = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with initialize_config_dir(str(CONF), job_name="grainlife", version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = running


def search_path(config_dir: Path | None) -> list[str]:
    """The override that makes Hydra look in a user's folder after ours."""
    return [f"hydra.searchpath=[{literal(f'file://{config_dir}')}]"] if config_dir else []


def check_options(overrides: Sequence[str], config_dir: Path | None) -> None:
    for override in overrides:
        group, _, value = override.partition("=")
        known = options(group, config_dir)
        if group == "network" and re.fullmatch(r"\[[^\]]*,[^\]]*\]", value):
            raise InputError(
                f"A fit has one network. Give one, or --multirun network={value[1:-1]}"
            )
        for name in re.findall(r"[\w-]+", value) if re.fullmatch(r"[\w\[\], -]+", value) else []:
            if known and name not in known:
                raise InputError(
                    f"There is no {group}={name}.{suggest(name, known)}\n"
                    f"The choices are: {listed(known, most=40)}. --config-dir adds your own."
                )


def _with_hydra_s_keys(overrides: list[str], config_dir: Path | None) -> DictConfig:
    check_options(overrides, config_dir)
    try:
        with our_hydra():
            every = [*search_path(config_dir), *overrides]
            return compose("config", every, return_hydra_config=True)
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
        raise InputError(_explained(error, overrides, config_dir)) from error


def _compose(overrides: list[str], config_dir: Path | None = None) -> DictConfig:
    cfg = _with_hydra_s_keys(overrides, config_dir)
    record_choices(cfg, cfg.hydra.runtime.choices, overrides)
    return cfg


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


def _unreadable(error: Exception) -> str:
    lines = str(error).splitlines()
    told = " ".join(map(str.strip, lines)) if isinstance(error, yaml.YAMLError) else lines[0]
    return f"The settings cannot be read: {told}"


def _explained(error: Exception, overrides: list[str], config_dir: Path | None) -> str:
    unknown = re.match(r"Could not override '([^']+)'", str(error))
    if not unknown:
        return _unreadable(error)
    key = unknown[1]
    groups = [word for word in overrides if options(key_of(word)) and key_of(word) != key]
    if len(groups) == len(overrides):
        return f"{key} cannot be set here."
    return _no_such_setting(key, groups, _keys(_compose(groups, config_dir)))


def _keys(cfg: DictConfig) -> list[str]:
    return [key for key, _ in leaves(OmegaConf.to_container(cfg)) if not key.startswith("choices.")]


def _no_such_setting(key: str, groups: list[str], keys: list[str]) -> str:
    section = key.partition(".")[0]
    if "model.name" in keys and not any(key_of(word) == "model" for word in groups):
        # With no model named, a key of the Cox MLP would have chosen it.
        of_cox = (f"model.{name}" for name in file_values("model", "cox_mlp"))
        keys = list(dict.fromkeys([*keys, *(name for name in of_cox if name != key)]))
    nearby = [name for name in keys if name.partition(".")[0] == section]
    choose = (
        f" Choose a {section}= first." if "." in key and options(section) and not nearby else ""
    )
    return (
        f"{key} is not a setting of {' '.join(groups)}.{suggest(key, keys)}{choose}\n"
        f"Its settings include: {listed(nearby or keys, most=30)}."
    )


def check_keys(cfg: DictConfig, overrides: Sequence[str], config_dir: Path | None) -> None:
    """Refuse a key that nothing reads: one that the shipped files for this work do not have.

    Hydra sees to that for a plain KEY=VALUE, but lets through what +KEY or a user's file adds.
    """
    if not config_dir and not any(override.startswith("+") for override in overrides):
        return
    shipped = {
        group: name
        for group, name in cfg.choices.items()
        if set(re.findall(r"[\w-]+", name)) <= set(options(group))
    }
    groups = [f"{group}={name}" for group, name in shipped.items()]
    known = _keys(_compose(groups))
    for group in cfg.choices if config_dir else []:
        # A user's file may have any key of its group, and may choose several kinds of features.
        if group not in ("task", "experiment") and (group not in shipped or group == "features"):
            known += [key for key, _ in group_values(group)]
    values: Any = OmegaConf.to_container(cfg)
    read = tuple(f"{key}." for key in (*known, *_OF_EVERY_RUN, *_classes(values, groups)))
    for key in _keys(cfg):
        if not f"{key}.".startswith(read):
            work = [
                word for word in groups if key_of(word) in ("task", "experiment", key.split(".")[0])
            ]
            raise InputError(_no_such_setting(key, work, known))


def _classes(values: dict[str, Any], groups: list[str]) -> list[str]:
    """The sections whose keys are the arguments of a class, which checks them itself."""
    targets = [key.removesuffix(f".{TARGET}") for key, _ in leaves(values) if key.endswith(TARGET)]
    sections = [key for key in targets if re.fullmatch(r"network|(callbacks|logger)\.\w+", key)]
    if sections:
        offered = _with_hydra_s_keys(groups, None).hydra.runtime.choices
        sections = [key for key in sections if key.partition(".")[0] in offered]
    return [*sections, "model"] if "model" in values and _own_model(values) else sections


def _own_model(values: dict[str, Any]) -> bool:
    """Whether model.name is that of a class which the user's program registered."""
    return "model" in values["choices"] and values["model"].get("name") not in options("model")


def input_paths(cfg: DictConfig) -> list[Path]:
    values = (OmegaConf.select(cfg, key) for key in INPUT_KEYS)
    files = (x for value in values for x in (value if OmegaConf.is_list(value) else [value]))
    return [Path(str(file)).expanduser() for file in files if file is not None]


def check_config(cfg: DictConfig) -> None:
    """Catch what can be caught before a task spends seconds on its imports."""
    try:
        missing = sorted(OmegaConf.missing_keys(cfg))
    except OmegaConfBaseException as error:
        raise InputError(_unreadable(error)) from error
    if "task" not in cfg and "preset" not in cfg:
        raise InputError("Give task=NAME or experiment=NAME; --help lists them.")
    if missing:
        raise InputError(f"Give {' and '.join(f'{key}=VALUE' for key in missing)}; see --help.")
    cfg.seed = check_count("seed", cfg.seed, low=0, high=2**32 - 1)
    check_choice("overwrite", cfg.overwrite, (True, False))
    for path in input_paths(cfg):
        if not path.exists():
            check_file(path)
    if process_count(cfg) > 1:
        started_by_slurm(cfg.trainer.devices, cfg.trainer.num_nodes)


def process_count(cfg: DictConfig) -> int:
    """How many processes train each of this run's networks."""
    trainer = cfg.get("trainer", {})
    devices, nodes = (
        check_count(f"trainer.{k}", trainer.get(k, 1)) for k in ("devices", "num_nodes")
    )
    return devices * nodes


def section(cfg: DictConfig, name: str) -> dict[str, Any]:
    """One group of keys as plain data, which is all that the layers below the tasks take."""
    values: Any = OmegaConf.to_container(cfg[name], resolve=True)
    return values
