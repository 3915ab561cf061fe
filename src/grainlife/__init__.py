"""Life and reliability predictions from micrographs and few tests.

The front door is imported on first use, so that `--help` and mistakes are answered at once.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from grainlife.moved import MovedModules
from grainlife.problems import GrainlifeNotice, GrainlifeWarning, InputError

if TYPE_CHECKING:
    from grainlife.front_door import Model, fit, load
    from grainlife.scikit import LifeRegressor

__all__ = [
    "GrainlifeNotice",
    "GrainlifeWarning",
    "InputError",
    "LifeRegressor",
    "Model",
    "fit",
    "load",
]
_MODULES = {"fit": "front_door", "load": "front_door", "Model": "front_door"}
_MODULES["LifeRegressor"] = "scikit"

sys.meta_path.append(MovedModules())


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"grainlife.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
