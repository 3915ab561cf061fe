"""Weibull models of a new grade from a handful of lives, with the source model as their prior.

log H(t | x) = level + shape (log t - centre) + rho s(x) + x . delta, where s is the source's
score. The Weibull form is what lets a grade outlive every test of the source.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import softmax

from grainlife.covariates.columns import Number
from grainlife.covariates.encoding import Encoder
from grainlife.survival.likelihoods.location_scale import WeibullFamily
from grainlife.survival.lives import Lives
from grainlife.survival.model import Covariates, LifeModel, RowNotes
from grainlife.survival.newton import Minimum, Penalty, minimise
from grainlife.survival.uncertainty import Draws, Waves, group_blocks, jackknife

SOURCE_SCORE = "source score"

# Prior standard deviations. Effects are on the log hazard, for all covariates together.
_RHO_SD = 0.35
_EFFECT_SD = 0.9
_LOG_SHAPE_SD = 0.3
_LEVEL_SD = 3.0
_ALONE_EFFECT_SD = 2.0
_ALONE_LOG_SHAPE_SD = 0.8
_FIXED = 1e-4
_PROPOSALS_PER_DRAW = 4
_TAIL_DEGREES = 8


def weibull_line(model: LifeModel, stratum: int) -> tuple[float, float]:
    """The intercept and slope, on Weibull paper, of the curve for a score of zero."""
    curve = model.baselines[stratum]
    if curve.last_time <= 0 or curve.first_failure == np.inf:
        return weibull_line(model, 0) if stratum else (0.0, 1.0)
    times = np.geomspace(max(curve.first_failure, curve.last_time * 1e-9), curve.last_time, 100)
    reference = model.scores(np.zeros((1, len(model.encoder.names))))
    levels = np.maximum(curve.log_hazard(reference, times[None])[0, 0], -50)
    # Each time counts by the share of failures that fall near it.
    weights = np.gradient(-np.exp(-np.exp(np.minimum(levels, 5)))) + 1e-12
    logs = np.log(times) - np.average(np.log(times), weights=weights)
    spread = np.average(logs**2, weights=weights)
    slope = np.average(logs * levels, weights=weights) / spread if np.ptp(levels) and spread else 1
    slope = float(np.clip(slope, 0.05, 200))
    return float(np.average(levels - slope * np.log(times), weights=weights)), slope


def source_score(source: LifeModel, frame: pd.DataFrame, offsets: np.ndarray) -> np.ndarray:
    return source.risk(frame) + offsets[np.maximum(source.stratum_codes(frame), 0)]


@dataclass(frozen=True, kw_only=True)
class AdaptedModel(LifeModel):
    """With `averaged`, its curve is the mean of the drawn ones: few tests favour no one curve."""

    source: LifeModel | None
    offsets: np.ndarray
    """The log hazard of each of the source's strata, against the first."""
    averaged: bool

    def inputs(self, frame: pd.DataFrame) -> pd.DataFrame:
        if self.source is None:
            return frame
        return frame.assign(**{SOURCE_SCORE: source_score(self.source, frame, self.offsets)})

    def stratum_codes(self, frame: pd.DataFrame) -> np.ndarray:
        """One baseline serves all: here the source's strata are a covariate like the others."""
        return np.zeros(len(frame), dtype=int)

    def typical(self) -> pd.DataFrame:
        row = self.encoder.typical().drop(columns=[SOURCE_SCORE], errors="ignore")
        return row if self.source is None else row.combine_first(self.source.typical())

    def row_notes(self, frame: pd.DataFrame) -> RowNotes:
        """A value is unfamiliar only if neither grade's tests had it."""
        own = super().row_notes(frame)
        if self.source is None:
            return own
        inherited, columns = self.source.row_notes(frame), {c.name for c in self.encoder.columns}
        for row, notes in inherited.items():
            familiar = columns - {note.column for note in own.get(row, [])}
            notes[:] = [n for n in notes if n.code == "imputed" or n.column not in familiar]
        for row in np.flatnonzero(self.source.stratum_codes(frame) < 0).tolist():
            strata = [note for note in own.get(row, []) if note.column == self.strata_column]
            inherited.setdefault(row, []).extend(strata)
        return inherited

    def slope_unknown(self, frame: pd.DataFrame) -> np.ndarray:
        own = super().slope_unknown(frame)
        return own if self.source is None else own & self.source.slope_unknown(frame)

    def plug_in(self) -> Self:
        return replace(self, averaged=False)

    def _measured(self) -> "AdaptedModel":
        assert self.draws is not None
        return replace(self, averaged=False, draws=replace(self.draws, shifts=0.0))

    def cumulative_hazard(
        self, frame: pd.DataFrame, times: np.ndarray, *, draws: bool = False
    ) -> np.ndarray:
        if draws or not self.averaged:
            return super().cumulative_hazard(frame, times, draws=draws)
        drawn = self._measured().cumulative_hazard(frame, times, draws=True)
        least = drawn.min(axis=0)
        return least - np.log1p(np.expm1(least - drawn).mean(axis=0))

    def life(self, covariates: Covariates, failed: float, *, draws: bool = False) -> np.ndarray:
        if draws or not self.averaged:
            return super().life(covariates, failed, draws=draws)
        # The mean curve crosses between the earliest and the latest drawn one, so bisect there.
        measured = self._measured()
        lives, earlier = (measured.life(covariates, p, draws=True) for p in (failed, failed / 2))
        level, half = -np.log1p(-np.array([failed, failed / 2]))
        logs = np.log(np.maximum(lives, 1e-300))
        shapes = np.log(level / half) / np.maximum(logs - np.log(np.maximum(earlier, 1e-300)), 1e-9)
        low, high = logs.min(axis=0), logs.max(axis=0)
        for _ in range(50):
            middle = (low + high) / 2
            hazard = level * np.exp(np.minimum(shapes * (middle - logs), 50))
            past = -np.expm1(-hazard).mean(axis=0) >= failed
            low, high = np.where(past, low, middle), np.where(past, middle, high)
        return np.exp(high)


def fit_adapted(
    strategy: str,
    source: LifeModel,
    frame: pd.DataFrame,
    lives: Lives,
    *,
    draws: int,
    rng: np.random.Generator,
) -> AdaptedModel:
    """`strategy` is "shrink", "level" (only the level is free) or "target_only"."""
    family = WeibullFamily(lives.changed(strata=np.zeros_like(lives.strata)))
    encoder = Encoder.fit(frame, source.roles)
    effects = np.full(len(encoder.names), max(len(encoder.names), 1) ** -0.5)
    alone, offsets = strategy == "target_only", np.zeros(0)
    if alone:
        centre = np.append(0 * effects, [0.0, 0.0])
        centre[-1] = np.log(1.2 / max(np.log(lives.time[lives.time > 0]).std(), 0.5))
        spread = np.append(_ALONE_EFFECT_SD * effects, [_LEVEL_SD, _ALONE_LOG_SHAPE_SD])
        z = encoder.transform(frame)
    else:
        lines = np.array([weibull_line(source, k) for k in range(len(source.baselines))])
        levels = lines @ [1.0, family.centre]
        offsets = levels - levels[0]
        score = source_score(source, frame, offsets)
        z = np.column_stack([encoder.transform(frame), score - score.mean()])
        encoder = Encoder(
            [*encoder.columns, Number(SOURCE_SCORE, 0.0, -1e300, 1e300)],
            np.append(encoder.centre, score.mean()),
            np.append(encoder.scale, 1.0),
        )
        centre = np.append(0 * effects, [1.0, levels[0] + score.mean(), np.log(lines[0, 1])])
        # The further the source has to extrapolate, the less its level means.
        level_sd = np.hypot(_LEVEL_SD, score.mean())
        spread = np.append(_EFFECT_SD * effects, [_RHO_SD, level_sd, _LOG_SHAPE_SD])
        if strategy == "shrink":
            centre[-3] = _expected_rho(source.facts["risk_sd"], score)
            spread[-3] *= centre[-3]

    is_level = np.arange(len(centre)) == len(centre) - 2
    held = ~is_level & (strategy == "level")
    prior = Penalty(np.zeros(len(centre)), np.where(held, _FIXED, spread) ** -2.0, centre)
    start = np.where(is_level, -np.max(z @ centre[:-2]), centre)
    mode = minimise(partial(family.derivatives, z), prior, start, tolerance=1e-6, most_steps=200)
    thetas = _posterior_draws(family, z, prior, mode, draws, rng)
    # Holding a parameter at the source's value does not make it known.
    thetas += held * spread * rng.standard_normal(thetas.shape)

    width, no_scores = z.shape[1], np.zeros(0)
    drawn = Draws(
        Waves.drawn(width, 0, rng),
        thetas[:, :width],
        np.zeros((draws, 0)),
        family.baselines(no_scores, thetas[:, width:]),
    )
    risk_sd = max(float((z @ mode.theta[:width]).std()), 1e-3)
    facts = {"model": "weibull", "form": "linear", "strategy": strategy, "risk_sd": risk_sd}
    # With run-outs alone there is no first failure, but the curve must still extrapolate.
    first = {} if lives.failures else {"first_failure": 0.0}
    drawn = replace(drawn, baselines=[replace(drawn.baselines[0], **first)])
    return AdaptedModel(
        encoder,
        mode.theta[:width],
        None,
        [replace(family.baselines(no_scores, mode.theta[None, width:])[0], **first)],
        drawn,
        strata_column=source.strata_column,
        facts=facts,
        roles=source.roles,
        caveats=[] if alone else [note for note in source.caveats if note.code != "not_validated"],
        strategy=strategy,
        source=None if alone else source,
        offsets=offsets,
        averaged=strategy != "level",
    )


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
