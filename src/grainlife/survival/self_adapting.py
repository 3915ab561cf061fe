"""Curves that bring their own way to learn from a new grade. Others take those of `transfer`."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from grainlife.covariates.encoding import Encoder
from grainlife.survival.curves import Curves
from grainlife.survival.model import LifeModel
from grainlife.survival.training_rows import TrainingRows

WIDER_SCATTER = 3.0
"""A fine-tuned model's intervals also cover a fit that expects this multiple of the scatter.

A few tests of a grade that scatters more often happen to agree.
"""


@dataclass(frozen=True)
class SelfAdaptingCurves(Curves):
    @abstractmethod
    def adapt(
        self,
        strategy: str,
        source: Encoder,
        rows: TrainingRows,
        draws: int,
        rng: np.random.Generator,
    ) -> LifeModel:
        """The model of the new grade's `rows`, with at least `draws` draws.

        `strategy` is "shrink", "level" or "target_only". These curves were fitted with the encoder
        `source`. For the first two strategies, `rows` have the `joint_encoder` of both grades.
        """
