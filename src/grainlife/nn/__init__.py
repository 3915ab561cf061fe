"""Lightning modules, data and layers for life models, to use with your own `Trainer`.

Each name is imported on first use, as torch and Lightning take seconds to load.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from grainlife.nn.autoencoder import MMDAutoencoder
    from grainlife.nn.autologistic import AutologisticLayer, TrainableFeatures
    from grainlife.nn.data import SpecimenDataModule
    from grainlife.nn.fatigue_prior import FatiguePriorModule
    from grainlife.nn.losses import cox_loss
    from grainlife.nn.networks import MLP, Backbone, ImageNetwork
    from grainlife.nn.segmentation import LabelledCrops, SegmentationModule
    from grainlife.nn.survival import SurvivalModule

_HOMES = {
    "AutologisticLayer": "autologistic",
    "Backbone": "networks",
    "FatiguePriorModule": "fatigue_prior",
    "ImageNetwork": "networks",
    "LabelledCrops": "segmentation",
    "MLP": "networks",
    "MMDAutoencoder": "autoencoder",
    "SegmentationModule": "segmentation",
    "SpecimenDataModule": "data",
    "SurvivalModule": "survival",
    "TrainableFeatures": "autologistic",
    "cox_loss": "losses",
}

__all__ = [
    "MLP",
    "AutologisticLayer",
    "Backbone",
    "FatiguePriorModule",
    "ImageNetwork",
    "LabelledCrops",
    "MMDAutoencoder",
    "SegmentationModule",
    "SpecimenDataModule",
    "SurvivalModule",
    "TrainableFeatures",
    "cox_loss",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
