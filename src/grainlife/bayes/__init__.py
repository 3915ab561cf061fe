"""Bayesian logistic regression, joint credible regions and chain diagnostics."""

from grainlife.bayes.chains import diagnose, run_chains, warn_if_unmixed
from grainlife.bayes.gibbs import LogisticGibbs
from grainlife.bayes.moments import RunningMoments
from grainlife.bayes.path import (
    CrediblePath,
    approximate_scores,
    credible_path,
    information_criterion,
)
from grainlife.bayes.priors import ShrinkagePrior, calibrated_prior
from grainlife.bayes.variates import polya_gamma

__all__ = [
    "CrediblePath",
    "LogisticGibbs",
    "RunningMoments",
    "ShrinkagePrior",
    "approximate_scores",
    "calibrated_prior",
    "credible_path",
    "diagnose",
    "information_criterion",
    "polya_gamma",
    "run_chains",
    "warn_if_unmixed",
]
