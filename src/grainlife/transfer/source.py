"""The rows behind the first model, which matching distributions needs."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from grainlife.covariates.roles import Roles
from grainlife.problems import InputError, silenced
from grainlife.survival.estimators import LifeEstimator, NeuralEstimator, estimator_from_settings
from grainlife.survival.lives import Lives
from grainlife.survival.model import LifeModel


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
        estimator: the object of those `settings`, while the program that made it runs.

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
    estimator: LifeEstimator | None = None

    @classmethod
    def of(
        cls, estimator: LifeEstimator, frame: pd.DataFrame, lives: Lives, **options: Any
    ) -> "SourceRows":
        """The rows that `estimator` was fitted on. `options` are other arguments."""
        rows = frame.reset_index(drop=True)
        return cls(rows, lives, estimator.stored_settings(), estimator=estimator, **options)

    @property
    def refit_obstacle(self) -> str | None:
        """Why `refit` cannot run, if it cannot."""
        if self.estimator or estimator_from_settings(self.settings):
            return None
        return (
            f"it fits the source's model again, and this program cannot make your estimator "
            f"{self.settings['name']} from the checkpoint (import its class, with that `name`)"
        )

    def refit(
        self, frame: pd.DataFrame, seed: int, *, draws: int, linear: bool = False
    ) -> LifeModel:
        """The source's own fit again, on these covariates; `linear` skips the network."""
        estimator = self.estimator or estimator_from_settings(self.settings)
        if estimator is None:
            raise InputError(f"This cannot run: {self.refit_obstacle}.")
        estimator = estimator.changed(draws=draws)
        if linear and isinstance(estimator, NeuralEstimator):
            estimator = estimator.changed(hidden=())
        with silenced():
            return estimator.fit(frame, self.lives, strata=self.strata, roles=self.roles, seed=seed)
