"""The fitted curves of `model=sn_curve`: from tests, and adapted to a new grade."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from grainlife.covariates.encoding import Encoder
from grainlife.fatigue.checks import notice_unused_descriptors, series_notes, warn_of_groups
from grainlife.fatigue.descriptors import Descriptors
from grainlife.fatigue.e739 import E739Line
from grainlife.fatigue.fitting import Archive, DrawnCurves, SeriesFit, fit_series
from grainlife.fatigue.joint_posterior import EffectPrior
from grainlife.fatigue.knee_law import LEVEL, LOG_SCATTER, PARAMETERS, KneeLaw
from grainlife.fatigue.population import LEAST_POOLED, PopulationPrior
from grainlife.fatigue.prior import CurvePrior
from grainlife.fatigue.series import SeriesTests, log_cycles_of
from grainlife.problems import RowNote
from grainlife.survival.combinations import discrete_columns
from grainlife.survival.curves import EncodedRows, RowSupport, rows_by_code
from grainlife.survival.distributions import Distribution, Logistic, softplus
from grainlife.survival.facts import Facts
from grainlife.survival.model import LifeModel
from grainlife.survival.self_adapting import WIDER_SCATTER, SelfAdaptingCurves
from grainlife.survival.tested import TestedConditions
from grainlife.survival.training_rows import TrainingRows

SERIES_SHOWN = 4
"""How many series keep their curves before the tests, for the report."""
_FEWEST_DRAWS, _FEWEST_AUTO_DRAWS, _MOST_AUTO_DRAWS = 200, 400, 2000


@dataclass(frozen=True)
class CurveSettings:
    """The keys of `SNCurve` that a fitted model keeps."""

    prior: str
    survival: float
    design_life: float


def draw_count(draws: int | str, rows: TrainingRows) -> int:
    """How many curves each series gets. Without intervals their mean is needed, which takes few."""
    ample = int(np.clip(2e6 / rows.lives.specimens, _FEWEST_AUTO_DRAWS, _MOST_AUTO_DRAWS))
    if draws == "auto":
        return ample
    return max(int(draws) or ample // 2, _FEWEST_DRAWS)


@dataclass(frozen=True, kw_only=True)
class KneeCurves(SelfAdaptingCurves):
    """S-N curves with a knee. A series that was not fitted is a new member of the population.

    Args:
        drawn: the curves of each series, then of an untested one.
        before: the first few series' curves before their tests; None under the weak prior.
        archive: the prior, population and effects that fine-tuning starts from.
        e739_lines: the ASTM E739 line of each series that has one.
        notes: the weaknesses of each series' curve.
        pooled: whether a population informs each series, besides its own tests.
        settings: of the fit.
    """

    drawn: DrawnCurves
    before: DrawnCurves | None
    archive: Archive
    e739_lines: list[E739Line | None]
    notes: list[list[RowNote]]
    pooled: bool
    settings: CurveSettings
    slope_from_prior = True
    below_tests = "the prior's knee"
    longest_life = 1e12  # no test has run so long
    cells_at_once = 2**17  # so few stay in the processor's cache

    @property
    def count(self) -> int:
        return self.drawn.parameters.shape[2]

    @property
    def distribution(self) -> Distribution:
        return Logistic()

    @property
    def unseen_series(self) -> str:
        return "the curve of an untested series like the others"

    @property
    def design_point(self) -> tuple[float, float]:
        return self.settings.design_life, 1 - self.settings.survival

    def _law_and_stress(self, rows: EncodedRows) -> tuple[KneeLaw, np.ndarray]:
        """Both broadcast to (rows, 1, draws). The stress is the law's centred logarithm."""
        covariates = rows.without_stress
        stress = np.log10(rows.stress) - self.drawn.origins(rows.series, covariates)
        return self.drawn.law(rows.series, covariates), stress.T[:, None]

    def cumulative_hazard(self, rows: EncodedRows, times: np.ndarray) -> np.ndarray:
        law, stress = self._law_and_stress(rows)
        hazards = softplus(law.log_odds(stress, log_cycles_of(times)[..., None]))
        return np.moveaxis(hazards if times.all() else hazards * (times > 0)[..., None], -1, 0)

    def quantile(self, rows: EncodedRows, failure_probability: float) -> np.ndarray:
        law, stress = self._law_and_stress(rows)
        return np.exp(np.log(10) * law.log_life(stress, failure_probability)[:, 0].T.clip(max=300))

    def best_fit(self) -> Self:
        return replace(self, drawn=self.drawn.central())

    def risk(self, rows: EncodedRows) -> np.ndarray:
        """How much shorter the median life is than the usual one, in units of the usual scatter."""
        law, stress = self._law_and_stress(rows)
        scatter = np.exp(np.median(self.drawn.parameters[:-1, LOG_SCATTER]))
        return (self.archive.population.reference - law.log_life(stress, 0.5)[:, 0, 0]) / scatter

    def widened(self, shifts: np.ndarray) -> Self:
        """The mean curve spreads too, as a design strength must allow for all uncertainty."""
        parameters = self.drawn.parameters.copy()
        # At the median, the log hazard rises by 1 / (2 log 2) for each unit of the log odds.
        parameters[:, LEVEL] -= 2 * np.log(2) * shifts * np.exp(parameters[:, LOG_SCATTER])
        return replace(self, drawn=replace(self.drawn, parameters=parameters))

    def support(self, rows: EncodedRows, tested: TestedConditions) -> RowSupport:
        """Without a population, run-outs place no curve: the prior knows only where people test."""
        if self.pooled:
            tested = replace(tested, first_failure=np.zeros_like(tested.first_failure))
        found = super().support(rows, tested)
        # A few series do not show how far another may be from them.
        many_series = self.archive.population.series >= LEAST_POOLED
        return found._replace(has_interval=found.has_interval | many_series)

    def row_notes(self, rows: EncodedRows) -> Iterator[tuple[int, RowNote]]:
        for row in np.flatnonzero(rows.series >= 0).tolist():
            yield from ((row, note) for note in self.notes[rows.series[row]])

    def adapt(
        self,
        strategy: str,
        source: Encoder,
        rows: TrainingRows,
        draws: int,
        rng: np.random.Generator,
    ) -> LifeModel:
        """The population and effects are the prior of "shrink", and "level" keeps its mean shape.

        "target_only" takes only the prior that these curves began with.
        """
        count, archive = max(draws, draw_count("auto" if rows.checks else 0, rows)), self.archive
        if strategy == "target_only":
            return fit_knee(archive.prior, rows, self.settings, count, rng)
        known = [archive.effects, *(archive.shape_effects or [])]
        options: dict[str, Any] = {
            "effect_prior": EffectPrior.of(rows.encoder, rows.roles, source, known)
        }
        options["level_only"] = strategy == "level"
        model = fit_knee(archive, rows, self.settings, count, rng, **options)
        if not rows.checks:
            return model
        mean = (
            archive.population.mean + np.log(WIDER_SCATTER) * np.eye(len(PARAMETERS))[LOG_SCATTER]
        )
        wider = replace(archive, population=replace(archive.population, mean=mean))
        unchecked = replace(rows, checks=False)
        return model.covering(fit_knee(wider, unchecked, self.settings, count, rng, **options))


def fit_knee(
    start: CurvePrior | Archive,
    rows: TrainingRows,
    settings: CurveSettings,
    count: int,
    rng: np.random.Generator,
    *,
    effect_prior: EffectPrior | None = None,
    level_only: bool = False,
) -> LifeModel:
    """From a prior, or within an archive's population, which then needs its `effect_prior`."""
    stress, covariates, lives = rows.encoded.stress, rows.encoded.without_stress, rows.lives
    tests = SeriesTests.of(stress, lives)
    features = Descriptors.of(rows.frame, tests, rows.roles).features()
    effect_prior = effect_prior or EffectPrior.of(rows.encoder, rows.roles)
    fit = fit_series(
        tests, covariates, effect_prior, features, start, count, rng, level_only=level_only
    )
    pooled, weak = isinstance(fit.prior, PopulationPrior), settings.prior == "weak"
    notes: list[list[RowNote]] = [[] for _ in range(tests.count)]
    if rows.checks:
        if not weak:
            notice_unused_descriptors(rows.roles, features)
        warn_of_groups(lives)
        notes = series_notes(tests.shifted(covariates @ fit.archive.effects.mean), fit, rows.labels)
    curves = KneeCurves(
        drawn=fit.curves,
        before=_before(fit, rng) if pooled or not (weak or level_only) else None,
        archive=fit.archive,
        e739_lines=_e739_lines(rows),
        notes=notes,
        pooled=pooled,
        settings=settings,
    )
    facts = Facts(model="sn_curve", form=_form(start, settings, pooled), prior=settings.prior)
    return LifeModel.of(rows, curves, facts, averaged=True)


def _e739_lines(rows: TrainingRows) -> list[E739Line | None]:
    """One line through several categories or load ratios would hold for none of them."""
    lives, stress = rows.lives, rows.encoded.stress
    with_effect = {column.name for column in rows.encoder.columns if not column.constant}
    keys = [name for name in discrete_columns(rows.frame, rows.roles) if name in with_effect]
    mixed = (rows.frame[keys].groupby(lives.strata).nunique() > 1).any(axis=1)
    exact, lines = lives.event & ~lives.inspected, []
    for code, own in rows_by_code(lives.strata).items():
        own = own[exact[own] & (not mixed[code])]
        lines.append(E739Line.fit(stress[own], lives.time[own], lives.weight[own]))
    return lines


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
