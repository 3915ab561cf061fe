"""Held-out quality: each part of a table is predicted by a model that never saw it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from grainlife.covariates.encoding import Covariates
from grainlife.covariates.roles import Roles
from grainlife.problems import check_count
from grainlife.survival.counts import as_specimens
from grainlife.survival.estimators import LifeEstimator
from grainlife.survival.folds import Fold, assign_folds, canonical, folds_of, run_folds
from grainlife.survival.lives import Lives
from grainlife.survival.metrics import brier, diagnostics, ranking
from grainlife.survival.metrics.kaplan_meier import survival_curve
from grainlife.survival.model import LifeModel
from grainlife.survival.residuals import hazard_since_entry, hazards_at_own_time
from grainlife.survival.training_rows import checked_rows

_MOST_PAIRED_ROWS = 2000
_MOST_SHUFFLED_ROWS = 5000
_STEP = 1e-3
_WORST_LOG_SCORE = 100.0
"""So that one absurd row cannot overflow the comparison of two models."""
_NEED_EXACT_TIMES = (
    "uno_c_index",
    "time_dependent_c_index",
    "ibs",
    "no_covariate_ibs",
    "cox_snell_p",
)


def mean_of_known(values: Sequence[float]) -> float:
    known = [value for value in values if not np.isnan(value)]
    return float(np.mean(known)) if known else np.nan


@dataclass(frozen=True)
class Validation:
    """Models, each with the rows that it was not trained on. `cross_validate` makes one.

    Args:
        frame: the covariates of all rows.
        lives: their tests.
        parts: each model, and the positions of the rows held out from it.
        logarithmic: whether the Brier score is averaged over log time.

    >>> from grainlife.survival import Weibull
    >>> lives = Lives(np.arange(1.0, 21))
    >>> model = Weibull().fit(np.zeros((10, 0)), lives[::2])
    >>> Validation(pd.DataFrame(index=range(20)), lives, [(model, np.arange(1, 20, 2))]).c_index
    0.5
    """

    frame: pd.DataFrame
    lives: Lives
    parts: list[tuple[LifeModel, np.ndarray]]
    logarithmic: bool = False

    def each(self) -> Iterator[tuple[LifeModel, pd.DataFrame, Lives]]:
        return ((model, self.frame.iloc[rows], self.lives[rows]) for model, rows in self.parts)

    def splits(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each part, the rows that it was trained on and those held out."""
        return ((np.setdiff1d(np.arange(len(self.lives)), rows), rows) for _, rows in self.parts)

    def beside(
        self, rival: LifeEstimator, *, strata: str | None = None, seed: int = 0
    ) -> "Validation":
        """Another estimator, trained and judged on the very same rows, with the same roles."""
        fit = partial(
            rival.fit, strata=strata, roles=self.parts[0][0].roles, seed=seed, checks=False
        )
        folds = [Fold(number, *split) for number, split in enumerate(self.splits())]
        parts = run_folds(folds, lambda one: fit(self.frame.iloc[one.train], self.lives[one.train]))
        return replace(self, parts=parts)

    @cached_property
    def held_out(self) -> Lives:
        return self.lives[np.concatenate([rows for _, rows in self.parts])]

    @cached_property
    def times(self) -> np.ndarray:
        return brier.scoring_times(self.held_out, logarithmic=self.logarithmic)

    @cached_property
    def concordances(self) -> list[float]:
        return [ranking.harrell(model.risk(frame), lives) for model, frame, lives in self.each()]

    @property
    def c_index(self) -> float:
        return mean_of_known(self.concordances)

    @cached_property
    def ibs(self) -> float:
        """NaN with inspections, between which it is not known whether a specimen had failed."""
        return np.nan if self.lives.inspected.any() else self._ibs(iter(self._curves))

    @cached_property
    def log_scores(self) -> np.ndarray:
        """Each held-out row's negative log predictive density of log life, times its weight.

        A run-out scores the chance of lasting, and an inspection that of failing in between.
        """
        scores = []
        for model, frame, lives in self.each():
            exact = lives.event & ~lives.inspected
            start = np.where(lives.inspected, lives.last_intact, lives.time / (1 + _STEP * exact))
            ends = np.column_stack([start, lives.time])
            before, after = hazard_since_entry(model, frame, lives, ends).T
            chance = np.where(lives.event, -np.expm1(before - after), 1.0)
            density = np.maximum(chance / np.where(exact, np.log1p(_STEP), 1.0), 1e-300)
            scores.append(lives.weight * np.minimum(before - np.log(density), _WORST_LOG_SCORE))
        return np.concatenate(scores)

    @property
    def log_score(self) -> float:
        """The mean over specimens. NaN for curves with steps, which have no density."""
        if not all(model.curves.extrapolates for model, _ in self.parts):
            return np.nan
        return float(self.log_scores.sum() / self.held_out.weight.sum())

    @property
    def share_before_b10(self) -> float:
        """The share of held-out specimens that failed before their own B10, by Kaplan-Meier."""
        lives = self.held_out
        if lives.inspected.any():
            return np.nan
        # A curve that ends at its last test says nothing of a later failure.
        horizons = np.concatenate([model.horizon(frame) for model, frame, _ in self.each()])
        seen = lives.event & (lives.time <= horizons)
        residuals, b10 = Lives(self.cox_snell_residuals, seen, weight=lives.weight), -np.log(0.9)
        if residuals.time.max() < b10:
            return np.nan
        return 1 - float(survival_curve(residuals).at(b10))

    @cached_property
    def _curves(self) -> list[np.ndarray]:
        return [np.exp(-hazard_since_entry(*part, self.times[None])) for part in self.each()]

    @cached_property
    def row_errors(self) -> np.ndarray:
        """Each held-out row's part of the Brier score or, with inspections, of the log score."""
        if self.lives.inspected.any():
            return self.log_scores
        curves, lives = np.vstack(self._curves), self.held_out
        return brier.brier_terms(curves, lives, self.times, lives)[0].mean(axis=1)

    @property
    def mean_error(self) -> float:
        """The Brier score of all held-out rows together."""
        return float(self.row_errors.sum() / self.held_out.weight.sum())

    def _ibs(self, predictions: Iterator[np.ndarray]) -> float:
        scores = [
            brier.integrated_brier(reliability, self.lives[rows], self.times, self.held_out)
            for reliability, (_, rows) in zip(predictions, self.parts, strict=True)
        ]
        return mean_of_known(scores)

    def _without_covariates(self) -> Iterator[np.ndarray]:
        for own, rows in self.splits():
            yield survival_curve(self.lives[own]).between(self.lives.entry[rows, None], self.times)

    @cached_property
    def _at_own_time(self) -> np.ndarray:
        """Predicted reliability at, and just before, each held-out row's own time."""
        return np.exp(-np.vstack([hazards_at_own_time(*part) for part in self.each()])).T

    @cached_property
    def cox_snell_residuals(self) -> np.ndarray:
        """H(t | x) at each row's own time; for a failure, halfway down the curve's step there."""
        at_end, before = self._at_own_time
        middle = np.where(self.held_out.event, (at_end + before) / 2, at_end)
        return -np.log(np.maximum(middle, 1e-300))

    def residual_hazard(self) -> tuple[np.ndarray, np.ndarray]:
        lives = self.held_out
        curve = survival_curve(Lives(self.cox_snell_residuals, lives.event, weight=lives.weight))
        kept = curve.times < 5
        return curve.times[kept], np.cumsum(1 - curve.passing)[kept]

    @cached_property
    def d_calibration(self) -> tuple[np.ndarray, float]:
        return diagnostics.d_calibration(self._at_own_time[0], self._at_own_time[1], self.held_out)

    def median_lives(self) -> np.ndarray:
        """Each held-out row's predicted median life, in the order of `held_out`."""
        return np.concatenate([model.life(frame, 0.5) for model, frame, _ in self.each()])

    def calibration(self) -> tuple[float, pd.DataFrame]:
        """The median failure time, and predicted beside observed reliability then."""
        lives = self.held_out
        time = float(np.median(lives.time[lives.event] if lives.failures else lives.time))
        span = np.array([[lives.entry.min(), time]])
        hazards = np.vstack([model.cumulative_hazard(f, span) for model, f, _ in self.each()])
        return time, diagnostics.calibration(np.exp(-np.diff(hazards)[:, 0]), lives, time)

    @cached_property
    def metrics(self) -> dict[str, float]:
        """Means over the parts, but for the p-values, which pool them."""
        found = {
            "c_index": self.c_index,
            "log_score": self.log_score,
            "share_before_b10": self.share_before_b10,
            "d_calibration_p": self.d_calibration[1],
        }
        if self.lives.inspected.any():
            return dict.fromkeys(_NEED_EXACT_TIMES, np.nan) | found
        uno, paired = [], []
        for model, frame, lives in self.each():
            uno.append(ranking.uno(model.risk(frame), lives, self.held_out))
            rows = np.random.default_rng(0).permutation(len(lives))[:_MOST_PAIRED_ROWS]
            hazard = model.plug_in().cumulative_hazard(frame.iloc[rows], lives.time[None, rows])
            paired.append(ranking.time_dependent(hazard, lives[rows]))
        return found | {
            "uno_c_index": mean_of_known(uno),
            "time_dependent_c_index": mean_of_known(paired),
            "ibs": self.ibs,
            "no_covariate_ibs": self._ibs(self._without_covariates()),
            "cox_snell_p": diagnostics.cox_snell_check(self.cox_snell_residuals, self.held_out),
        }

    def importance(self, blocks: Mapping[str, list[str]], seed: int = 0) -> dict[str, float]:
        """The held-out concordance lost when a block of columns is taken from random rows."""
        rng = np.random.default_rng(seed)
        losses: dict[str, list[float]] = {name: [] for name in blocks}
        for model, rows in self.parts:
            rows = rng.permutation(rows)[:_MOST_SHUFFLED_ROWS]
            repeats = int(np.clip(2000 // len(rows), 2, 20))
            lives, copies = self.lives[rows], self.frame.iloc[np.tile(rows, repeats)]
            intact = ranking.harrell(model.risk(self.frame.iloc[rows]), lives)
            donors = self.frame.iloc[rng.integers(len(self.frame), size=len(copies))]
            for name, columns in blocks.items():
                mixed = copies.assign(**{column: donors[column].to_numpy() for column in columns})
                risks = model.risk(mixed).reshape(repeats, -1)
                losses[name] += [intact - ranking.harrell(risk, lives) for risk in risks]
        return {name: mean_of_known(values) for name, values in losses.items()}


def cross_validate(
    estimator: LifeEstimator,
    covariates: Covariates,
    lives: Lives,
    *,
    strata: str | None = None,
    roles: Roles | None = None,
    folds: int = 5,
    seed: int = 0,
    fit: Callable[[int, pd.DataFrame, Lives], LifeModel] | None = None,
) -> Validation | None:
    """Repeat the whole fit, choices included, without each fold. None if the table is too small.

    Args:
        estimator: such as `Weibull()`.
        covariates: a frame, or an array of shape (rows, columns).
        lives: the tests, one for each row. A whole weight acts as that many rows.
        strata, roles, seed: as in the estimator's `fit`.
        folds: the most folds. Groups stay whole.
        fit: `fit(fold, frame, lives)` replaces the estimator's plain `fit`, for instance to log it.

    >>> from grainlife.survival import Weibull
    >>> load = np.linspace(1, 2, 20)
    >>> cross_validate(Weibull(), load, Lives(np.exp(-3 * load + 0.01 * np.sin(9 * load)))).c_index
    1.0
    """
    frame, lives, _ = checked_rows(covariates, lives, strata)
    _, frame, lives = canonical(*as_specimens(frame, lives)[1:])
    fold_of = assign_folds(lives, check_count("folds", folds, low=2), np.random.default_rng(seed))
    if fold_of is None:
        return None
    plain_fit = partial(estimator.fit, strata=strata, roles=roles, seed=seed, checks=False)
    fit_fold = fit or (lambda _, rows, tests: plain_fit(rows, tests))
    parts = run_folds(
        folds_of(fold_of), lambda one: fit_fold(one.number, frame.iloc[one.train], lives[one.train])
    )
    return Validation(frame, lives, parts)
