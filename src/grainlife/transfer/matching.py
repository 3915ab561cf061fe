"""Strategies that use no lives of the new grade: the source as it is, CORAL and the autoencoder."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from grainlife.columns import Number
from grainlife.encoding import Encoder
from grainlife.problems import InputError, listed
from grainlife.survival.model import LifeModel
from grainlife.survival.training import Training
from grainlife.transfer.alignment import Alignment, coral
from grainlife.transfer.settings import TransferSettings
from grainlife.transfer.source import SourceRows

FEWEST_ROWS = 3


@dataclass(frozen=True)
class Matching:
    """Fits each map once, on all of the new grade's covariates."""

    settings: TransferSettings
    model: LifeModel
    source: SourceRows
    target: pd.DataFrame
    seed: int
    training: Training

    @cached_property
    def columns(self) -> list[str]:
        """What is aligned: by default image features or, without images, every measurement."""
        source, asked = self.source.frame, self.settings.align
        numbers = [name for name in source if pd.api.types.is_numeric_dtype(source[name])]
        if asked is None:
            conditions = self.source.roles.columns.values()
            measured = [n for n in numbers if source[n].nunique() > 2 and n not in conditions]
            asked = self.source.image_columns or measured
        elif unknown := [name for name in asked if name not in numbers]:
            raise InputError(
                f"transfer.align names {listed(unknown)}. Choose from: {listed(numbers, 40)}."
            )
        grades = [Encoder.fit(frame[list(asked)]).columns for frame in (source, self.target)]
        return [
            ours.name
            for ours, theirs in zip(*grades, strict=True)
            if isinstance(theirs, Number) and not (ours.constant or theirs.constant)
        ]

    @property
    def obstacle(self) -> str | None:
        if len(self.target) < FEWEST_ROWS:
            return f"the new grade has fewer than {FEWEST_ROWS} rows"
        return None if self.columns else "no measured covariate varies in both grades"

    @cached_property
    def _standardising(self) -> tuple[Alignment, Alignment]:
        return Alignment.between(self.source.frame[self.columns], self.target[self.columns])

    @cached_property
    def _rows(self) -> tuple[np.ndarray, np.ndarray]:
        ours, theirs = self._standardising
        return ours.encoder.transform(self.source.frame), theirs.encoder.transform(self.target)

    @cached_property
    def _origin(self) -> LifeModel:
        """The model of the kept rows, which is not `model` once that has been fine-tuned."""
        if self.model.strategy is None:
            return self.model
        return self.source.refit(self.source.frame, self.seed, draws=self.settings.draws)

    @cached_property
    def autoencoded(self) -> tuple[Alignment, Alignment, str | None]:
        """The source's map, the target's, and the guard that ended training, if one did."""
        from grainlife.nn.autoencoder import CHECK_EVERY, TwoLevelAutoencoder
        from grainlife.nn.running import train

        ours, theirs = self._standardising
        module = TwoLevelAutoencoder(
            *self._rows,
            weight=self.settings.mmd_weight,
            depth=self.settings.depth,
            estimator=self.settings.estimator,
            weakness=lambda z: self._origin.risk(theirs.in_source_units(self.target, z)),
            seed=self.seed,
        )
        alone = replace(self.training, devices=1, num_nodes=1, strategy="auto")
        train(module, alone, epochs=self.settings.epochs, log_every=CHECK_EVERY)
        source, target = module.kept
        return replace(ours, layers=source), replace(theirs, layers=target), module.stopped_by

    def fit(self, strategy: str, *, final: bool) -> LifeModel:
        """`final` asks for intervals; without it, a network that lost once is not tried again."""
        if strategy == "coral":
            model = self._origin
            layers = [[coral(*self._rows), np.zeros(len(self.columns))]]
            alignment = replace(self._standardising[1], layers=layers)
        else:
            ours, alignment, _ = self.autoencoded
            model = self.source.refit(
                ours(self.source.frame),
                self.seed,
                draws=self.settings.draws if final else 0,
                linear=not final and self._origin.ensemble is None,
            )
        return model.aligned(alignment)
