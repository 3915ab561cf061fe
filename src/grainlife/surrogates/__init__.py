"""Cheap stand-ins for a costly simulation, and what they tell about uncertain inputs."""

from grainlife.surrogates.base import Surrogate
from grainlife.surrogates.chaos import PolynomialChaos
from grainlife.surrogates.failure import FailureProbability, failure_probability
from grainlife.surrogates.inputs import design, distribution
from grainlife.surrogates.kriging import Kriging
from grainlife.surrogates.linear import PolynomialSurface, RadialSurface
from grainlife.surrogates.named_terms import BasisSurface
from grainlife.surrogates.neighbours import NearestNeighbours
from grainlife.surrogates.reduction import DimensionReduction
from grainlife.surrogates.validation import Validation

__all__ = [
    "BasisSurface",
    "DimensionReduction",
    "FailureProbability",
    "Kriging",
    "NearestNeighbours",
    "PolynomialChaos",
    "PolynomialSurface",
    "RadialSurface",
    "Surrogate",
    "Validation",
    "design",
    "distribution",
    "failure_probability",
]
