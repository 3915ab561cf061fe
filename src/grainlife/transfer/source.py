"""The rows behind the first model, which matching distributions needs."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import pandas as pd

from grainlife.covariates.roles import Roles
from grainlife.survival.estimators import MODELS, LifeEstimator, NeuralEstimator
from grainlife.survival.lives import Lives
from grainlife.survival.model import LifeModel
from grainlife.survival.validation import unannounced


@dataclass(frozen=True)
class SourceRows:
    """The source grade's covariates and lives, and how its model was fitted. Make one with `of`.

    Args:
        frame: the covariates.
        lives: the tests, one for each row.
        settings: the estimator's name and keys.
        strata: the column of strata, if any.
        image_columns: the columns that are image features.
        roles: the columns that are stress, temperature and series.

    >>> from grainlife.survival import Weibull
    >>> SourceRows.of(Weibull(), pd.DataFrame({"x": [1, 2]}), Lives([5, 8])).settings["name"]
    'weibull'
    """

    frame: pd.DataFrame
    lives: Lives
    settings: dict[str, Any]
    strata: str | None = None
    image_columns: list[str] = field(default_factory=list)
    roles: Roles = field(default_factory=Roles)

    @classmethod
    def of(
        cls, estimator: LifeEstimator, frame: pd.DataFrame, lives: Lives, **options: Any
    ) -> "SourceRows":
        """The rows that `estimator` was fitted on. `options` are the last three arguments."""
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
            return estimator.fit(frame, self.lives, strata=self.strata, roles=self.roles, seed=seed)
