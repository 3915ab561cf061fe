"""Life models for tests with run-outs."""

from grainlife.nn.losses import cox_loss
from grainlife.survival.estimators import CoxLinear, CoxMLP, LogisticHazard, Weibull
from grainlife.survival.lives import Lives
from grainlife.survival.metrics.ranking import concordance
from grainlife.survival.model import LifeModel
from grainlife.survival.training import Training
from grainlife.survival.validation import Validation, cross_validate

__all__ = [
    "CoxLinear",
    "CoxMLP",
    "LifeModel",
    "Lives",
    "LogisticHazard",
    "Training",
    "Validation",
    "Weibull",
    "concordance",
    "cox_loss",
    "cross_validate",
]
