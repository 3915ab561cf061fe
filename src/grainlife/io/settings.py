"""The saved form of a run's settings: config.yaml."""

import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml
from omegaconf import DictConfig, OmegaConf

from grainlife.io.text import read_text
from grainlife.problems import InputError

FORMAT_VERSION = 2
_PACKAGES = (
    *("grainlife", "torch", "torchvision", "lightning", "hydra-core", "numpy", "scipy", "pandas"),
    *("numba", "scikit-learn", "scikit-image", "polyagamma", "pycox", "oxidd"),
)


@cache
def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def settings_text(cfg: DictConfig) -> str:
    values: Any = OmegaConf.to_container(cfg, resolve=True)
    saved = {"format_version": FORMAT_VERSION, **values, "versions": package_versions()}
    return yaml.safe_dump(saved, sort_keys=False, allow_unicode=True, width=10_000)


def read_settings(path: str | Path) -> dict[str, Any]:
    """The settings in a config.yaml that a run left."""
    try:
        text = read_text(path, max_bytes=2**20)
        if any(isinstance(event, yaml.AliasEvent) for event in yaml.parse(text)):
            raise yaml.YAMLError("it holds an alias")
        saved = yaml.safe_load(text)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path} is not a config.yaml that a run left: {error}") from error
    version = saved.get("format_version") if isinstance(saved, dict) else None
    if not isinstance(version, int) or not isinstance(saved.get("choices"), dict):
        raise InputError(f"{path} is not a config.yaml that a run left. Give one of those.")
    if version > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer grainlife. Upgrade grainlife.")
    if version == 1:
        _from_format_1(saved)
    return {key: value for key, value in saved.items() if key not in ("format_version", "versions")}


def _from_format_1(saved: dict[str, Any]) -> None:
    """Write out the two defaults that format 1 left unsaid, and that have changed."""
    task, data = saved.get("task"), saved.get("data") or {}
    if task in ("system", "aging"):
        saved["system"] = {"vague_about": "components", **saved.get("system", {})}
    counted = task in ("system", "aging") or (task == "select" and data.get("trials"))
    if counted and data.get("outcome") and data.get("counts") is None:
        from grainlife.io.tables.outcomes import named_result

        if named_result(str(data["outcome"])) is None:
            data["counts"] = "passes"
