"""The strategies that learn from a new grade's lives, each by the method that suits the source."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from grainlife.covariates.columns import floats, level_codes
from grainlife.problems import RowNote, listed, notice, silenced, warn
from grainlife.survival.estimators import Lognormal
from grainlife.survival.lives import Lives
from grainlife.survival.model import LifeModel
from grainlife.survival.parametric.curves import LocationScaleCurves
from grainlife.survival.self_adapting import SelfAdaptingCurves
from grainlife.survival.training_rows import TrainingRows
from grainlife.transfer.physics import fit_with_source_prior, with_checks_of_new_tests
from grainlife.transfer.shrinkage import fit_with_source_score
from grainlife.transfer.source import SourceRows

_SAME_LOAD_RATIO = 0.06


@dataclass(frozen=True)
class FromLives:
    source: LifeModel
    source_rows: SourceRows | None

    @cached_property
    def _location_scale(self) -> LifeModel | None:
        """The source as a Weibull or lognormal line, if it is one or its rows can give one."""
        model, rows = self.source, self.source_rows
        if model.input_map or (model.strata_column and not model.roles.series):
            return None
        if isinstance(model.curves, LocationScaleCurves):
            return model
        can_refit = rows is not None and not model.strategy and rows.lives.time.all()
        if not (rows and can_refit and model.roles.physical and model.curves.straight):
            return None
        with silenced():
            line = Lognormal(draws=200).fit(rows.frame, rows.lives, roles=rows.roles, checks=False)
        if not isinstance(line.curves, LocationScaleCurves):
            return None
        return replace(line, roles=model.roles, caveats=model.caveats)

    def fit(
        self,
        strategy: str,
        frame: pd.DataFrame,
        lives: Lives,
        draws: int,
        rng: np.random.Generator,
        *,
        checks: bool,
    ) -> LifeModel:
        """`strategy` is "shrink", "level" or "target_only". The fits of folds have no `checks`."""
        source, curves = self.source, self.source.curves
        lives = lives.changed(strata=np.zeros(len(lives), dtype=int))
        strata = source.strata_column if source.strata_column in frame else None

        def training_rows() -> TrainingRows:
            column = None if source.roles.series else strata
            return TrainingRows.of(frame, lives, column, source.roles, checks)

        if isinstance(curves, SelfAdaptingCurves):
            rows = training_rows()
            if strategy != "target_only":
                rows = replace(rows, encoder=source.encoder)
            model = curves.adapt(strategy, rows, draws, rng)
        elif self._location_scale:
            model = fit_with_source_prior(
                strategy, self._location_scale, training_rows(), draws, rng
            )
        else:
            model = fit_with_source_score(strategy, source, frame, lives, draws=draws, rng=rng)
        caveats = [] if strategy == "target_only" else inherited_caveats(source)
        model = replace(model, strategy=strategy, caveats=caveats).with_facts(strategy=strategy)
        if not checks:
            return model
        _notice_repeated_series(source, model)
        model = _with_unmodelled_conditions(model)
        return with_checks_of_new_tests(model, training_rows()) if curves.straight else model


def inherited_caveats(source: LifeModel) -> list[RowNote]:
    return [note for note in source.caveats if note.code != "not_validated"]


def warn_of_other_load_ratio(source: LifeModel, frame: pd.DataFrame) -> None:
    name = source.roles.load_ratio
    if name not in frame or name not in source.tested.ranges or name in source.encoder.names:
        return
    low, high = source.tested.ranges[name][-1]
    ratios = floats(frame[name])
    if ((ratios < low - _SAME_LOAD_RATIO) | (ratios > high + _SAME_LOAD_RATIO)).any():
        warn(
            "The new grade has another load ratio than the source, whose tests do not show "
            "what that does to strength. Compare transfer=target_only.",
            code="load_ratio_differs",
        )


def _with_unmodelled_conditions(model: LifeModel) -> LifeModel:
    """A condition that varies within a series of the new tests, and has no effect in the model."""
    for name, ranges in model.tested.ranges.items():
        modelled = name in (*model.encoder.names, *model.roles.physical)
        if not modelled and (ranges[:-1, 1] > ranges[:-1, 0]).any():
            warn(
                f"{name} varies among the new tests, but did not in the source, so this model "
                "gives one life for all its values. Use transfer=target_only, or task=fit.",
                code="condition_not_modelled",
            )
            note = RowNote("condition_not_modelled", f"this life takes no account of {name}")
            model = replace(model, caveats=[*model.caveats, note])
    return model


def _notice_repeated_series(source: LifeModel, model: LifeModel) -> None:
    labels = pd.Series(model.strata, dtype=object)
    if source.strategy or model.strategy == "target_only":
        return
    if len(again := labels[level_codes(labels, source.strata) >= 0]):
        notice(
            f"The source has a series {listed(again)} too, but these tests are fitted as a new "
            "one. To add tests to a series, run task=fit on the old and new rows together.",
            code="series_fitted_anew",
        )
