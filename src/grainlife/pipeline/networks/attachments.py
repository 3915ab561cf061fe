"""`callbacks=` and `logger=`: Lightning's own, made afresh for each network that trains."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from grainlife.pipeline.defaults import group_defaults
from grainlife.pipeline.networks.classes import TARGET, instantiate, named_class
from grainlife.problems import InputError
from grainlife.survival.training import Attachments


@dataclass(frozen=True)
class AttachmentSettings:
    """Each entry is a callback or a logger, or the keys that describe one.

    Files go to logs/ and checkpoints/ of `folder`, unless the keys say otherwise.
    """

    callbacks: Mapping[str, Any] = field(default_factory=dict)
    loggers: Mapping[str, Any] = field(default_factory=dict)
    folder: Path = Path()

    def __bool__(self) -> bool:
        return bool(self.callbacks or self.loggers)

    def __call__(self, part: str, network: str) -> Attachments:
        """For one network of a part, such as network_2 of fold_1. A part's only one has no name."""
        from lightning.pytorch.callbacks import Callback
        from lightning.pytorch.loggers import Logger

        run = f"{part}/{network}".rstrip("/")
        places = {"dirpath": self.folder / "checkpoints" / run}
        callbacks = [
            _one(entry, f"callbacks.{name}", Callback, places)
            for name, entry in self.callbacks.items()
        ]
        loggers = [
            _one(entry, f"logger.{name}", Logger, self._log_places(name, run))
            for name, entry in self.loggers.items()
        ]
        return Attachments(callbacks, loggers)

    def _log_places(self, name: str, run: str) -> dict[str, Any]:
        return {"save_dir": self.folder / "logs", "name": name, "version": run}


def _one(entry: Any, key: str, kind: type, places: Mapping[str, Any]) -> Any:
    if isinstance(entry, Mapping):
        if TARGET not in entry:
            raise InputError(f"{key} names no class. Give {key}.{TARGET}.")
        given = {name: value for name, value in entry.items() if name != TARGET}
        found = instantiate(named_class(entry[TARGET], f"{key}.{TARGET}"), key, given, **places)
    else:
        # A callback such as early stopping remembers its best loss, which the next must not see.
        found = entry if hasattr(entry, "log_metrics") else copy.deepcopy(entry)
    if not isinstance(found, kind):
        raise InputError(f"{key} is a {type(found).__name__}, not a Lightning {kind.__name__}.")
    return found


def callbacks_or_loggers(group: str, given: Any) -> dict[str, Any]:
    """By name, from what Python was given: names of shipped options, objects, or keys."""
    if given is None or isinstance(given, Mapping):
        return dict(given or {})
    found: dict[str, Any] = {}
    several = isinstance(given, Sequence) and not isinstance(given, str)
    for place, item in enumerate(given if several else [given]):
        found |= group_defaults(group, item) if isinstance(item, str) else {str(place): item}
    return found
