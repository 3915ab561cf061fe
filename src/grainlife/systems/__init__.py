"""Fault trees, components' results imputed from system tests, aging and elicited priors."""

from grainlife.systems.analysis import TreeAnalysis
from grainlife.systems.checks import check_fit, check_prior, sweep_overlaps
from grainlife.systems.curves import ReliabilityCurves
from grainlife.systems.elicitation import FixedReliabilityPrior, FixedTimePrior, expert_prior
from grainlife.systems.imputation import FactorModel, FactorSelection
from grainlife.systems.observations import SystemTests
from grainlife.systems.posterior import ReliabilityFit, ReliabilityModel
from grainlife.systems.priors import BetaPrior, DiffusePrior, NegativeLogGammaPrior, WeakPrior
from grainlife.systems.sampling import Sampler
from grainlife.systems.tree import FaultTree, Gate

__all__ = [
    "BetaPrior",
    "DiffusePrior",
    "FactorModel",
    "FactorSelection",
    "FaultTree",
    "FixedReliabilityPrior",
    "FixedTimePrior",
    "Gate",
    "NegativeLogGammaPrior",
    "ReliabilityCurves",
    "ReliabilityFit",
    "ReliabilityModel",
    "Sampler",
    "SystemTests",
    "TreeAnalysis",
    "WeakPrior",
    "check_fit",
    "check_prior",
    "expert_prior",
    "sweep_overlaps",
]
