"""Weibull models of a new grade from a handful of lives, with the source model as their prior.

log H(t | x) = level + shape (log t - centre) + rho s(x) + x . delta, where s is the source's
score. The Weibull form is what lets a grade outlive every test of the source.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import softmax

from grainlife.covariates.columns import Number, by_frequency, level_codes
from grainlife.covariates.encoding import Encoder
from grainlife.covariates.roles import Roles
from grainlife.problems import RowNotes
from grainlife.survival.baselines import Baseline
from grainlife.survival.facts import Facts
from grainlife.survival.likelihoods.location_scale import WeibullFamily
from grainlife.survival.lives import Lives
from grainlife.survival.model import LifeModel
from grainlife.survival.newton import Minimum, Penalty, minimise
from grainlife.survival.score_curves import ScoreCurves
from grainlife.survival.tested import TestedConditions
from grainlife.survival.uncertainty import Draws, FourierFeatures, group_blocks, jackknife

SOURCE_SCORE = "source score"

# Prior standard deviations. Effects are on the log hazard, for all covariates together.
_RHO_SD = 0.35
_EFFECT_SD = 0.9
_LOG_SHAPE_SD = 0.3
_LEVEL_SD = 3.0
_ALONE_EFFECT_SD = 2.0
_ALONE_LOG_SHAPE_SD = 0.8
_FIXED = 1e-4
_LEAST_SHARE_OF_SCALE = 1 / 3
_PROPOSALS_PER_DRAW = 4
_TAIL_DEGREES = 8


def weibull_line(model: LifeModel, stratum: int) -> tuple[float, float]:
    """The intercept and slope, on Weibull paper, of a stratum's curve for a risk of zero."""
    first, last = model.tested.first_failure[stratum], model.tested.last_time[stratum]
    if last <= 0 or (first == np.inf and not model.curves.extrapolates):
        return weibull_line(model, 0) if stratum else (0.0, 1.0)
    first = first if first < np.inf else 0.0
    times, best_fit = np.geomspace(max(first, last * 1e-9), last, 100), model.curves.best_fit()
    typical = model.encoded(model.typical())
    row = replace(typical, z=np.zeros_like(typical.z), series=np.array([stratum]))
    hazards = best_fit.cumulative_hazard(row, times[None])[0, 0]
    levels = np.maximum(np.log(np.maximum(hazards, 1e-300)) - best_fit.risk(row), -50)
    # Each time counts by the share of failures that fall near it.
    weights = np.gradient(-np.exp(-np.exp(np.minimum(levels, 5)))) + 1e-12
    logs = np.log(times) - np.average(np.log(times), weights=weights)
    spread = np.average(logs**2, weights=weights)
    slope = np.average(logs * levels, weights=weights) / spread if np.ptp(levels) and spread else 1
    slope = float(np.clip(slope, 0.05, 200))
    return float(np.average(levels - slope * np.log(times), weights=weights)), slope


@dataclass(frozen=True)
class SourceScore:
    """Adds the source model's score to a new grade's rows, as one more covariate.

    Args:
        source: that model.
        offsets: the log hazard of each of its strata, against the first.
    """

    source: LifeModel
    offsets: np.ndarray

    def score(self, frame: pd.DataFrame) -> np.ndarray:
        strata = np.maximum(self.source.stratum_codes(frame), 0)
        return self.source.risk(frame) + self.offsets[strata]

    def __call__(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame.assign(**{SOURCE_SCORE: self.score(frame)})

    def typical(self, row: pd.DataFrame) -> pd.DataFrame:
        return row.drop(columns=SOURCE_SCORE).combine_first(self.source.typical())

    def row_notes(self, frame: pd.DataFrame, encoder: Encoder) -> RowNotes:
        """A value is unfamiliar only if neither grade's tests had it."""
        own, inherited = encoder.row_notes(self(frame)), self.source.row_notes(frame)
        columns, strata = {column.name for column in encoder.columns}, self.source.strata_column
        for row, notes in inherited.items():
            familiar = columns - {note.column for note in own.get(row, [])}
            # Here the strata are a covariate, so one that the source lacks still has a curve.
            new_stratum = any(note.column == strata for note in notes) and strata is not None
            notes[:] = [n for n in notes if n.code == "imputed" or n.column not in familiar]
            if new_stratum:
                notes[:] = [note for note in notes if note.column != strata]
                notes += [note for note in own.get(row, []) if note.column == strata]
        read_by_source = set(self.source.typical())
        for row, notes in own.items():
            inherited.setdefault(row, []).extend(n for n in notes if n.column not in read_by_source)
        return inherited

    def slope_unknown(self, frame: pd.DataFrame, column: str) -> np.ndarray:
        return self.source.slope_unknown(frame) | (column not in self.source.roles.physical)


def fit_with_source_score(
    strategy: str,
    source: LifeModel,
    frame: pd.DataFrame,
    lives: Lives,
    *,
    roles: Roles,
    draws: int,
    rng: np.random.Generator,
) -> LifeModel:
    """`strategy` is "shrink", "level" (only the level is free) or "target_only"."""
    lives = lives.changed(strata=np.zeros_like(lives.strata))
    family, encoder = WeibullFamily(lives), _encoder(frame, source, roles)
    # In these terms the effects are independent, whichever level of a category is its reference.
    root = np.linalg.cholesky(encoder.effect_structure())
    z, source_score = encoder.transform(frame) @ root, None
    effects = np.full(len(encoder.names), max(len(encoder.names), 1) ** -0.5)
    if strategy == "target_only":
        log_shape = np.log(1.2 / max(np.log(lives.time[lives.time > 0]).std(), 0.5))
        centre = np.append(0 * effects, [0.0, log_shape])
        spread = np.append(_ALONE_EFFECT_SD * effects, [_LEVEL_SD, _ALONE_LOG_SHAPE_SD])
    else:
        lines = np.array([weibull_line(source, k) for k in range(max(len(source.strata), 1))])
        levels = lines @ [1.0, family.centre]
        source_score = SourceScore(source, offsets=levels - levels[0])
        score = source_score.score(frame)
        z = np.column_stack([z, score - score.mean()])
        encoder = Encoder(
            [*encoder.columns, Number(SOURCE_SCORE, 0.0, -1e300, 1e300)],
            np.append(encoder.centre, score.mean()),
            np.append(encoder.scale, 1.0),
        )
        rho = _expected_rho(source.facts["risk_sd"], score) if strategy == "shrink" else 1.0
        centre = np.append(0 * effects, [rho, levels[0] + score.mean(), np.log(lines[0, 1])])
        # The further the source has to extrapolate, the less its level means.
        level_sd = np.hypot(_LEVEL_SD, score.mean())
        spread = np.append(_EFFECT_SD * effects, [_RHO_SD * rho, level_sd, _LOG_SHAPE_SD])

    is_level = np.arange(len(centre)) == len(centre) - 2
    held = ~is_level & (strategy == "level")
    prior = Penalty(np.zeros(len(centre)), np.where(held, _FIXED, spread) ** -2.0, centre)
    start = np.where(is_level, -np.max(z @ centre[:-2]), centre)
    mode = minimise(partial(family.derivatives, z), prior, start, tolerance=1e-6, most_steps=200)
    thetas = _posterior_draws(family, z, prior, mode, draws, rng)
    # Holding a parameter at the source's value does not make it known.
    thetas += held * spread * rng.standard_normal(thetas.shape)

    width, estimate = z.shape[1], mode.theta.copy()
    risk_sd = max(float((z @ estimate[:width]).std()), 1e-3)
    estimate[: len(root)], thetas[:, : len(root)] = (
        root @ estimate[: len(root)],
        thetas[:, : len(root)] @ root.T,
    )

    def baselines(parameters: np.ndarray) -> list[Baseline]:
        (baseline,) = family.baselines(np.zeros(0), parameters[:, width:])
        # With run-outs alone there is no first failure, but the curve must still extrapolate.
        return [baseline if lives.failures else replace(baseline, first_failure=0.0)]

    no_waves = FourierFeatures.drawn(width, 0, rng)
    drawn = Draws(no_waves, thetas[:, :width], np.zeros((draws, 0)), baselines(thetas))
    # One baseline serves all: here the source's strata are a covariate like the others.
    return LifeModel(
        encoder,
        curves=ScoreCurves(estimate[:width], None, baselines(estimate[None]), drawn),
        tested=_tested(frame, lives, source.strata_column, roles),
        strata_column=source.strata_column,
        facts=Facts(model="weibull", form="linear", risk_sd=risk_sd),
        roles=roles,
        averaged=strategy != "level",
        input_map=source_score,
    )


def _encoder(frame: pd.DataFrame, source: LifeModel, roles: Roles) -> Encoder:
    """A column that hardly varies here would get a tiny scale, and so a far too wide prior."""
    encoder = Encoder.fit(frame, roles)
    in_source = dict(zip(source.encoder.names, source.encoder.scale, strict=True))
    least = [_LEAST_SHARE_OF_SCALE * in_source.get(name, 0.0) for name in encoder.names]
    return replace(encoder, scale=np.maximum(encoder.scale, least))


def _tested(
    frame: pd.DataFrame, lives: Lives, column: str | None, roles: Roles
) -> TestedConditions:
    """All strata share one curve here, but each has its own tested conditions."""
    pooled = TestedConditions.of(frame, lives, roles)
    if column not in frame:
        return pooled
    labels = by_frequency(frame[column])
    by_label = lives.changed(strata=level_codes(frame[column], labels).clip(0))
    ranges = TestedConditions.of(frame, by_label, roles).ranges
    return replace(pooled, ranges=ranges, labels=labels)


def _expected_rho(source_spread: float, score: np.ndarray) -> float:
    """Scores that range more widely than the source's did are extrapolated, and overshoot."""
    return min(source_spread / max(score.std(), 1e-9), 1.0) ** 0.5 if source_spread else 1.0


def _posterior_draws(
    family: WeibullFamily,
    z: np.ndarray,
    prior: Penalty,
    mode: Minimum,
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Importance resampling from a Student t at the mode: few lives give a skewed posterior."""
    size, width = len(mode.theta), z.shape[1]
    normal = rng.standard_normal((_PROPOSALS_PER_DRAW * count, size))
    degrees = _TAIL_DEGREES + size
    tails = np.sqrt(degrees / rng.chisquare(degrees, (len(normal), 1)))
    moves = np.linalg.solve(np.linalg.cholesky(mode.hessian).T, normal.T).T
    proposals = mode.theta + tails * moves
    loss = family.loss((proposals[:, :width] @ z.T)[..., None], proposals[:, width:])[0]
    loss += (proposals - prior.centre) ** 2 @ prior.precision / 2
    density = -(degrees + size) / 2 * np.log1p(np.sum((tails * normal) ** 2, axis=1) / degrees)
    chances = softmax(-loss - density)
    if 1 / np.sum(chances**2) < count / 10:  # too many dimensions to reweight
        thetas = mode.theta + moves[:count]
    else:
        picks = np.searchsorted(np.cumsum(chances), (np.arange(count) + 0.5) / count)
        thetas = proposals[picks]
    if (blocks := group_blocks(family, rng)) is not None:
        between = jackknife(family, z, prior, mode.theta, blocks)
        shared = 1 - family.lives.groups / len(z)
        thetas = thetas + np.sqrt(shared) * rng.standard_normal((count, len(between))) @ between
    return thetas
