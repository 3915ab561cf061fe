"""`model=sn_curve`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from grainlife.covariates.roles import Roles
from grainlife.fatigue.model import CurveSettings, SNCurveModel, draw_count
from grainlife.fatigue.prior import CurvePrior
from grainlife.problems import InputError, check_number
from grainlife.survival.coefficients import warn_if_collinear
from grainlife.survival.estimators import LifeEstimator
from grainlife.survival.lives import Lives
from grainlife.survival.misfit import with_misfit_checks
from grainlife.survival.model import Covariates, LifeModel
from grainlife.survival.thin import warn_if_thin
from grainlife.survival.training import Training
from grainlife.survival.training_rows import TrainingRows


@dataclass(frozen=True, kw_only=True)
class SNCurve(LifeEstimator):
    """A probabilistic S-N curve with a knee, under a prior learnt from thousands of real series.

    It needs `roles.stress`, and lives in cycles. Each series gets its own curve; from five series
    up they also inform each other. Other covariates multiply the strength.

    Args:
        prior: "learnt", "weak", or the path of a prior.json from `task=sn_prior`.
        survival: the share of specimens that outlast the design curve.
        design_life: the cycles at which the fatigue strength is given.
        draws: curves for each series; "auto" is 2,000, or down to 400 for large tables.

    >>> import pandas as pd
    >>> from grainlife.covariates.roles import Roles
    >>> from grainlife.survival import Lives
    >>> tests = pd.DataFrame({"stress": [300.0, 200, 140]})
    >>> lives, roles = Lives([6e4, 2.9e5, 1.1e6]), Roles(stress="stress")
    >>> model = SNCurve().fit(tests, lives, roles=roles, checks=False)
    >>> float(model.life(tests[1:2], 0.5)[0].round(-5))
    300000.0
    """

    name: ClassVar[str] = "sn_curve"
    prior: str = "learnt"
    survival: float = 0.977
    design_life: float = 2e6

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(prior=str(self.prior))
        check_number("model.survival (a share, such as 0.977)", self.survival, 0.5, 0.9999)
        check_number("model.design_life (cycles)", self.design_life, 10, 1e11)

    @cached_property
    def _curve_prior(self) -> CurvePrior:
        if self.prior == "learnt":
            return CurvePrior.shipped()
        return CurvePrior.weak() if self.prior == "weak" else CurvePrior.load(self.prior)

    def fit(
        self,
        covariates: Covariates,
        lives: Lives,
        *,
        strata: str | None = None,
        roles: Roles | None = None,
        seed: int = 0,
        training: Training | None = None,
        checks: bool = True,
    ) -> LifeModel:
        """As `LifeEstimator.fit`, but one stress level is not left out: the prior has a slope."""
        rows = TrainingRows.of(covariates, lives, strata, roles)
        others = [column for column in rows.encoder.columns if column.name != rows.roles.stress]
        replace(rows.encoder, columns=others).announce(rows.frame)
        model = self.fit_rows(rows, np.random.default_rng(seed), Training(), checks=checks)
        if not checks:
            return model
        warn_if_collinear(rows.z, rows.encoder.names)
        warn_if_thin(rows, model)
        return with_misfit_checks(model, rows)

    def fit_rows(
        self,
        rows: TrainingRows,
        rng: np.random.Generator,
        training: Training,
        *,
        checks: bool = False,
    ) -> SNCurveModel:
        if not rows.roles.stress:
            raise InputError("model=sn_curve needs the column of stress. Set data.stress.")
        settings = CurveSettings(self.prior, float(self.survival), float(self.design_life))
        count = draw_count(self.draws, rows)
        model = SNCurveModel.fit(self._curve_prior, rows, settings, count, rng, checks=checks)
        return replace(model, intervals=bool(self.draws))
