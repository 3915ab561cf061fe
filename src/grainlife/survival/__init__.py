"""Life models for tests with run-outs. Torch is imported only where it is needed."""

from typing import TYPE_CHECKING, Any

from grainlife.covariates.roles import Roles
from grainlife.survival.auto import Auto
from grainlife.survival.estimators import CoxLinear, CoxMLP, LogisticHazard, Lognormal, Weibull
from grainlife.survival.lives import Lives
from grainlife.survival.metrics.ranking import concordance
from grainlife.survival.model import LifeModel
from grainlife.survival.training import Training
from grainlife.survival.validation import Validation, cross_validate

if TYPE_CHECKING:
    from grainlife.nn.losses import cox_loss

__all__ = [
    "Auto",
    "CoxLinear",
    "CoxMLP",
    "LifeModel",
    "Lives",
    "LogisticHazard",
    "Lognormal",
    "Roles",
    "Training",
    "Validation",
    "Weibull",
    "concordance",
    "cox_loss",
    "cross_validate",
]


def __getattr__(name: str) -> Any:
    if name != "cox_loss":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from grainlife.nn.losses import cox_loss

    return cox_loss
