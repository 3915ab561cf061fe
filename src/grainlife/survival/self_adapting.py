"""Curves that bring their own way to learn from a new grade. Others take those of `transfer`."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from grainlife.survival.curves import Curves
from grainlife.survival.model import LifeModel
from grainlife.survival.training_rows import TrainingRows


@dataclass(frozen=True)
class SelfAdaptingCurves(Curves):
    @abstractmethod
    def adapt(
        self, strategy: str, rows: TrainingRows, draws: int, rng: np.random.Generator
    ) -> LifeModel:
        """The model of the new grade's `rows`, with at least `draws` draws.

        `strategy` is "shrink", "level" or "target_only". For the first two, `rows` have the
        encoder that these curves were fitted with.
        """
