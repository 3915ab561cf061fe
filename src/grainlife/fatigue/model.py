"""The fitted model of `model=sn_curve`: how it is made from tests, and adapted to a new grade."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from grainlife.covariates.columns import level_codes
from grainlife.fatigue.answers import CurveAnswers, Tested, stress_and_covariates
from grainlife.fatigue.baseline import BentBaseline
from grainlife.fatigue.checks import series_notes, tell_unused_descriptors, warn_of_groups
from grainlife.fatigue.descriptors import Descriptors
from grainlife.fatigue.fitting import Archive, DrawnCurves, SeriesFit, fit_series
from grainlife.fatigue.population import PopulationPrior
from grainlife.fatigue.prior import CurvePrior
from grainlife.fatigue.series import SeriesTests
from grainlife.problems import listed, notice, warn
from grainlife.survival.lives import Lives
from grainlife.survival.training_rows import TrainingRows

SERIES_SHOWN = 4
"""How many series keep their curves before the tests, for the report."""
_FEWEST_DRAWS, _FEWEST_FINAL_DRAWS, _MOST_DRAWS = 200, 400, 2000


@dataclass(frozen=True)
class CurveSettings:
    """The keys of `SNCurve` that a fitted model keeps."""

    prior: str
    survival: float
    design_life: float


def draw_count(asked: int | str, rows: TrainingRows) -> int:
    """How many curves each series gets. Without intervals their mean is needed, which takes few."""
    ample = int(np.clip(2e6 / rows.lives.specimens, _FEWEST_FINAL_DRAWS, _MOST_DRAWS))
    if asked == "auto":
        return ample
    return max(int(asked) or ample // 2, _FEWEST_DRAWS)


@dataclass(frozen=True, kw_only=True)
class SNCurveModel(CurveAnswers):
    """What `SNCurve.fit` returns; it is not made by hand."""

    settings: CurveSettings

    @classmethod
    def fit(
        cls,
        start: CurvePrior | Archive,
        rows: TrainingRows,
        settings: CurveSettings,
        count: int,
        rng: np.random.Generator,
        *,
        checks: bool,
        level_only: bool = False,
    ) -> "SNCurveModel":
        """From a prior, or within an archive's population, whose encoder `rows` must then have."""
        stress, covariates = stress_and_covariates(rows.encoder, rows.frame)
        tests = SeriesTests.of(stress, rows.lives)
        descriptors = Descriptors.of(rows.frame, tests, rows.roles)
        features = descriptors.features()
        fit = fit_series(tests, covariates, features, start, count, rng, level_only=level_only)
        pooled, weak = isinstance(fit.prior, PopulationPrior), settings.prior == "weak"
        tested = Tested.of(tests, stress, rows.lives, descriptors.load_ratio)
        central = np.median(fit.curves.parameters[0], axis=1).astype(float)
        model = cls(
            encoder=rows.encoder,
            coefficients=np.zeros(len(rows.encoder.names)),
            ensemble=None,
            baselines=[BentBaseline(tested.first_failure[0], tested.last_time[0], central)],
            draws=None,
            strata_column=rows.strata_column,
            strata=rows.labels,
            roles=rows.roles,
            curves=fit.curves,
            before=_before(fit, rng) if pooled or not (weak or level_only) else None,
            archive=fit.archive,
            tested=tested,
            notes=[[] for _ in range(tests.count)],
            pooled=pooled,
            intervals=True,
            settings=settings,
        )
        facts = {
            "model": "sn_curve",
            "form": _form(start, settings, pooled),
            "prior": settings.prior,
            "risk_sd": float(model.risk(rows.frame).std()),
        }
        if not checks:
            return replace(model, facts=facts)
        if not weak:
            tell_unused_descriptors(rows.roles, features)
        warn_of_groups(rows.lives)
        shifted = tests.shifted(covariates @ fit.archive.effects.mean)
        return replace(model, facts=facts, notes=series_notes(shifted, fit, rows.labels))

    def adapt(
        self,
        strategy: str,
        frame: pd.DataFrame,
        lives: Lives,
        *,
        draws: int,
        rng: np.random.Generator,
    ) -> "SNCurveModel":
        """Fit a new grade's series: see `grainlife.transfer.Transfer`.

        "shrink" takes this model's population and effects as the prior, "level" keeps the
        population's mean shape, and "target_only" takes only the prior that this model began with.
        Fewer than 400 `draws` mark a trial, which does not warn; others get at least "auto".
        """
        final, column = draws >= _FEWEST_FINAL_DRAWS, self.strata_column
        strata = column if column in frame and not self.roles.series else None
        unsorted = lives.changed(strata=np.zeros(len(lives), dtype=int))
        rows = TrainingRows.of(frame, unsorted, strata, self.roles)
        start: CurvePrior | Archive = self.archive.prior
        if strategy != "target_only":
            start, rows = self.archive, replace(rows, encoder=self.encoder)
            if final:
                self._compare_conditions(rows)
        model = self.fit(
            start,
            rows,
            self.settings,
            max(draws, draw_count("auto" if final else 0, rows)),
            rng,
            checks=final,
            level_only=strategy == "level",
        )
        return replace(model, strategy=strategy, facts=model.facts | {"strategy": strategy})

    def _compare_conditions(self, rows: TrainingRows) -> None:
        if self.other_load_ratio(rows.frame).any():
            warn(
                "The new grade has another load ratio than the source, whose tests do not show "
                "what that does to strength. Compare transfer=target_only.",
                code="load_ratio_differs",
            )
        labels = pd.Series(rows.labels, dtype=object)
        if not self.strategy and len(again := labels[level_codes(labels, self.strata) >= 0]):
            notice(
                f"The source has a series {listed(again)} too, but these tests are fitted as a new "
                "one. To add tests to a series, run task=fit on the old and new rows together.",
                code="series_fitted_anew",
            )


def _form(start: CurvePrior | Archive, settings: CurveSettings, pooled: bool) -> str:
    if isinstance(start, Archive):
        return f"a curve with a knee, placed among the source's {start.population.series} series"
    prior = f"{settings.prior} prior" if settings.prior in ("learnt", "weak") else "prior given"
    return f"a curve with a knee, under the {prior}{' and the other series' if pooled else ''}"


def _before(fit: SeriesFit, rng: np.random.Generator) -> DrawnCurves:
    shown = np.arange(min(len(fit.curves.centres) - 1, SERIES_SHOWN))
    prior, count = fit.prior[shown], len(fit.curves.effects)
    draw = prior.draw_members if isinstance(prior, PopulationPrior) else prior.draw
    centres, anchors = fit.curves.centres[shown], fit.curves.anchors[shown]
    return DrawnCurves(draw(count, rng), centres, anchors, fit.curves.effects)
