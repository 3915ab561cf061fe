"""Two-phase microstructures: segmentation, the autologistic model and other descriptors."""

from grainlife.microstructure.autologistic import Autologistic, cross_validate_penalty
from grainlife.microstructure.descriptors import (
    cooccurrence,
    two_point_correlation,
    two_point_probability,
)
from grainlife.microstructure.info_bar import info_bar_rows
from grainlife.microstructure.neighbourhood import Neighbourhood
from grainlife.microstructure.segmentation import Segmenter

__all__ = [
    "Autologistic",
    "Neighbourhood",
    "Segmenter",
    "cooccurrence",
    "cross_validate_penalty",
    "info_bar_rows",
    "two_point_correlation",
    "two_point_probability",
]
