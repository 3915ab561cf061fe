"""`model=sn_curve`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from grainlife.fatigue.knee_curves import CurveSettings, draw_count, fit_knee
from grainlife.fatigue.prior import CurvePrior
from grainlife.problems import InputError, check_number
from grainlife.survival.category_rivals import with_category_rivals
from grainlife.survival.estimators import LifeEstimator
from grainlife.survival.model import LifeModel
from grainlife.survival.training import Training
from grainlife.survival.training_rows import TrainingRows


@dataclass(frozen=True, kw_only=True)
class SNCurve(LifeEstimator):
    """A probabilistic S-N curve with a knee, under a prior learnt from thousands of real series.

    It needs `roles.stress`, and lives in cycles. Each series gets its own curve; from five series
    up they also inform each other. Other covariates multiply the strength.

    Args:
        prior: "learnt", "weak", the path of a prior.json from `task=sn_prior`, or a prior itself.
        survival: the share of specimens that outlast the design curve.
        design_life: the cycles at which the fatigue strength is given.
        draws: curves for each series; "auto" is 2,000, or down to 400 for large tables.

    >>> import pandas as pd
    >>> from grainlife.survival import Lives, Roles
    >>> tests = pd.DataFrame({"stress": [300.0, 200, 140]})
    >>> lives, roles = Lives([6e4, 2.9e5, 1.1e6]), Roles(stress="stress")
    >>> model = SNCurve().fit(tests, lives, roles=roles, checks=False)
    >>> float(model.life(tests[1:2], 0.5)[0].round(-5))
    300000.0
    """

    name: ClassVar[str] = "sn_curve"
    slope_from_prior = True
    prior: str | CurvePrior = "learnt"
    survival: float = 0.977
    design_life: float = 2e6

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.prior, CurvePrior):
            self._set(prior=str(self.prior))
        check_number("model.survival (a share, such as 0.977)", self.survival, 0.5, 0.9999)
        check_number("model.design_life (cycles)", self.design_life, 10, 1e11)

    @cached_property
    def _curve_prior(self) -> CurvePrior:
        if isinstance(self.prior, CurvePrior):
            return self.prior
        if self.prior == "learnt":
            return CurvePrior.shipped()
        return CurvePrior.weak() if self.prior == "weak" else CurvePrior.load(self.prior)

    def stored_settings(self) -> dict[str, Any]:
        from_a_file = {} if self.prior in ("learnt", "weak") else {"prior": self._curve_prior}
        return super().stored_settings() | from_a_file

    def fit_rows(
        self, rows: TrainingRows, rng: np.random.Generator, training: Training
    ) -> LifeModel:
        if not rows.roles.stress:
            raise InputError("model=sn_curve needs the column of stress. Set data.stress.")
        prior_name = self.prior if isinstance(self.prior, str) else "given"
        settings = CurveSettings(prior_name, float(self.survival), float(self.design_life))

        def fit(tests: TrainingRows) -> LifeModel:
            model = fit_knee(self._curve_prior, tests, settings, draw_count(self.draws, rows), rng)
            return replace(model, has_intervals=bool(self.draws))

        return with_category_rivals(fit(rows), rows, fit) if rows.checks else fit(rows)
