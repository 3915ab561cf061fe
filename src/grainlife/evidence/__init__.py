"""Combine experts, simulations and experiments that estimate one quantity."""

from grainlife.evidence.classical import Blue, blue
from grainlife.evidence.combination import Combination, combine
from grainlife.evidence.mixture import NormalMixture, pooling_weights

__all__ = ["Blue", "Combination", "NormalMixture", "blue", "combine", "pooling_weights"]
