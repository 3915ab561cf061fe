"""Life and reliability predictions from micrographs and few tests.

These names are imported on first use, so that `--help` and mistakes are answered at once.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from grainlife.problems import GrainlifeNotice, GrainlifeWarning, InputError
from grainlife.runtime.moved import MovedModules

if TYPE_CHECKING:
    from grainlife.api import Model, fit, load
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
_MODULES = {"fit": "api", "load": "api", "Model": "api", "LifeRegressor": "scikit"}

sys.meta_path.append(MovedModules())


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"grainlife.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
