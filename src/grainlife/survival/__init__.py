"""Life models for tests with run-outs."""

from grainlife.survival.lives import Lives
from grainlife.survival.losses import cox_loss
from grainlife.survival.ranking import concordance

__all__ = ["Lives", "concordance", "cox_loss"]
