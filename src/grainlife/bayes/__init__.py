"""Bayesian logistic regression, joint credible regions and chain diagnostics."""

from grainlife.bayes.chains import diagnose, run_chains, warn_if_unmixed
from grainlife.bayes.comparators import forward_order, lasso_order, screening_order
from grainlife.bayes.gibbs import LogisticGibbs
from grainlife.bayes.moments import RunningMoments
from grainlife.bayes.path import (
    CrediblePath,
    approximate_scores,
    credible_path,
    information_criterion,
)
from grainlife.bayes.posterior import LogisticPosterior, sample_posterior
from grainlife.bayes.priors import ShrinkagePrior, calibrated_prior
from grainlife.bayes.selection import Selection, select_factors
from grainlife.bayes.variates import polya_gamma

__all__ = [
    "CrediblePath",
    "LogisticGibbs",
    "LogisticPosterior",
    "RunningMoments",
    "Selection",
    "ShrinkagePrior",
    "approximate_scores",
    "calibrated_prior",
    "credible_path",
    "diagnose",
    "forward_order",
    "information_criterion",
    "lasso_order",
    "polya_gamma",
    "run_chains",
    "sample_posterior",
    "screening_order",
    "select_factors",
    "warn_if_unmixed",
]
