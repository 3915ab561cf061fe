"""Two-phase microstructures: segmentation, the autologistic model and other descriptors.

The torch modules are imported on first use, so that the rest starts quickly.
"""

from typing import TYPE_CHECKING, Any

from grainlife.microstructure.autologistic import Autologistic, cross_validate_penalty
from grainlife.microstructure.descriptors import (
    cooccurrence,
    two_point_correlation,
    two_point_probability,
)
from grainlife.microstructure.info_bar import info_bar_rows
from grainlife.microstructure.multiscale import Reconstruction, reconstruct
from grainlife.microstructure.neighbourhood import Neighbourhood
from grainlife.microstructure.reconstruction import annealing_sweeps, gibbs_sweeps
from grainlife.microstructure.segmentation import Segmenter

if TYPE_CHECKING:
    from grainlife.nn.autologistic import AutologisticLayer, TrainableFeatures

__all__ = [
    "Autologistic",
    "AutologisticLayer",
    "Neighbourhood",
    "Reconstruction",
    "Segmenter",
    "TrainableFeatures",
    "annealing_sweeps",
    "cooccurrence",
    "cross_validate_penalty",
    "gibbs_sweeps",
    "info_bar_rows",
    "reconstruct",
    "two_point_correlation",
    "two_point_probability",
]


def __getattr__(name: str) -> Any:
    if name not in ("AutologisticLayer", "TrainableFeatures"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from grainlife.nn import autologistic

    return getattr(autologistic, name)
