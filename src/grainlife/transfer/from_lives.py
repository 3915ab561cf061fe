"""The strategies that learn from a new grade's lives, each by the method that suits the source."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from grainlife.covariates.columns import floats, level_codes
from grainlife.covariates.joint_encoder import joint_encoder
from grainlife.covariates.roles import Roles
from grainlife.problems import RowNote, listed, notice, silenced, warn
from grainlife.survival.contradictions import with_contradictions
from grainlife.survival.decisive_test import with_decisive_test
from grainlife.survival.estimators import Lognormal
from grainlife.survival.lives import Lives
from grainlife.survival.model import LifeModel
from grainlife.survival.parametric.curves import LocationScaleCurves
from grainlife.survival.self_adapting import SelfAdaptingCurves
from grainlife.survival.training_rows import TrainingRows
from grainlife.transfer.blanks import with_allowance_for_blanks
from grainlife.transfer.physics import fit_with_source_prior, with_checks_of_new_tests
from grainlife.transfer.shrinkage import fit_with_source_score
from grainlife.transfer.source import SourceRows

_SAME_LOAD_RATIO = 0.06


@dataclass(frozen=True)
class FromLives:
    """`roles` are the new grade's, and `new_columns` the covariates that only it has."""

    source: LifeModel
    source_rows: SourceRows | None
    roles: Roles
    new_columns: Sequence[str] = ()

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
        return replace(line, roles=model.roles)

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
        lives = lives.changed(strata=np.zeros(len(lives), dtype=int))
        source, model = self.source, self._fit(strategy, frame, lives, draws, rng, checks)
        if strategy != "target_only":
            model = replace(
                model, caveats=inherited_caveats(source), group_notes=source.group_notes
            )
        model = replace(model, strategy=strategy).with_facts(strategy=strategy)
        if not checks:
            return model
        _notice_repeated_series(source, model)
        if source.curves.straight:
            model = with_checks_of_new_tests(model, self._training_rows(frame, lives, checks))

        def refit(kept: np.ndarray) -> LifeModel:
            return self._fit(strategy, frame.iloc[kept], lives[kept], draws, rng, checks=False)

        model = with_decisive_test(with_contradictions(model, frame, lives), frame, lives, refit)
        return with_allowance_for_blanks(model, source, frame, lives, rng)

    def _training_rows(self, frame: pd.DataFrame, lives: Lives, checks: bool) -> TrainingRows:
        column = self.source.strata_column
        strata = column if column in frame and not self.source.roles.series else None
        return TrainingRows.of(frame, lives, strata, self.roles, checks)

    def _fit(
        self,
        strategy: str,
        frame: pd.DataFrame,
        lives: Lives,
        draws: int,
        rng: np.random.Generator,
        checks: bool,
    ) -> LifeModel:
        curves = self.source.curves
        line = self.source if isinstance(curves, SelfAdaptingCurves) else self._location_scale
        if line is None:
            return fit_with_source_score(
                strategy, self.source, frame, lives, roles=self.roles, draws=draws, rng=rng
            )
        rows = self._training_rows(frame, lives, checks)
        if strategy != "target_only":
            wanted = {*self.new_columns, *self.roles.conditions}
            wanted |= {column.name for column in line.encoder.columns}
            own = replace(
                rows.encoder, columns=[c for c in rows.encoder.columns if c.name in wanted]
            )
            rows = replace(rows, encoder=joint_encoder(line.encoder, own, rows.frame))
        if isinstance(curves, SelfAdaptingCurves):
            return curves.adapt(strategy, line.encoder, rows, draws, rng)
        return fit_with_source_prior(strategy, line, rows, draws, rng)


def inherited_caveats(source: LifeModel) -> list[RowNote]:
    return [
        note for note in source.caveats if note.code not in ("not_validated", "column_not_used")
    ]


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


def with_unused_columns(model: LifeModel, frame: pd.DataFrame) -> LifeModel:
    """Warn of each column that varies in the new grade's rows, and that the model does not read."""
    read = {*model.typical(), model.strata_column}
    varying = frame.columns[frame.nunique() > 1]
    if model.strata:  # each series has its own level, whatever sets it apart
        within = frame.groupby(model.stratum_codes(frame)).nunique()
        varying = within.columns[(within > 1).any()]
    if not (unused := [name for name in varying if name not in read]):
        return model
    warn(
        f"The source has no effect for {listed(unused)}, and transfer={model.strategy} did not "
        "learn one, so these lives are the same for all its values. With lives of the new grade, "
        "use transfer=shrink, and name it in data.covariates or in `new_columns`.",
        code="column_not_used",
    )
    note = RowNote("column_not_used", f"this life takes no account of {listed(unused)}")
    return replace(model, caveats=[*model.caveats, note])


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
