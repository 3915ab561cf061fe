"""The rows behind the first model, which matching distributions needs."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import pandas as pd

from grainlife.survival.estimators import MODELS, Estimator, NeuralEstimator
from grainlife.survival.lives import Lives
from grainlife.survival.model import LifeModel
from grainlife.survival.validation import unannounced


@dataclass(frozen=True)
class SourceRows:
    """The source grade's covariates and lives, and how its model was fitted."""

    frame: pd.DataFrame
    lives: Lives
    settings: dict[str, Any]
    strata: str | None = None
    image_columns: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls, estimator: Estimator, frame: pd.DataFrame, lives: Lives, **options: Any
    ) -> "SourceRows":
        settings = {key.name: getattr(estimator, key.name) for key in fields(estimator)}
        rows = frame.reset_index(drop=True)
        return cls(rows, lives, {"name": estimator.name, **settings}, **options)

    def refit(
        self, frame: pd.DataFrame, seed: int, *, draws: int, linear: bool = False
    ) -> LifeModel:
        """The source's own fit again, on these covariates; `linear` skips the network."""
        settings: dict[str, Any] = {**self.settings, "draws": draws}
        estimator = MODELS[settings.pop("name")](**settings)
        if linear and isinstance(estimator, NeuralEstimator):
            estimator = replace(estimator, hidden=())
        with unannounced():
            return estimator.fit(frame, self.lives, strata=self.strata, seed=seed)
