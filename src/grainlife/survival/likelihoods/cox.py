"""Proportional hazards with a free baseline: h(t | x) = h0(t) exp(score)."""

import numpy as np

from grainlife.survival.baselines import Baseline, JoinedBaseline, StepBaseline
from grainlife.survival.likelihoods.family import Derivatives, Family
from grainlife.survival.likelihoods.partial_likelihood import (
    MAX_SCORE_SPAN,
    Evaluation,
    PartialLikelihood,
)
from grainlife.survival.lives import Lives

_MOST_KNOTS = 120


class CoxFamily(Family):
    def __init__(self, lives: Lives, ties: str = "efron") -> None:
        self.ties = ties
        super().__init__(lives)

    def _bind(self, lives: Lives, weights: np.ndarray) -> None:
        sets = self.likelihood.sets if getattr(self, "lives", None) is lives else None
        super()._bind(lives, weights)
        self.likelihood: PartialLikelihood = PartialLikelihood(lives, self.ties, weights, sets)

    def _at(self, scores: np.ndarray) -> Evaluation:
        limit = MAX_SCORE_SPAN / 2
        return self.likelihood.at(np.ascontiguousarray(scores[..., 0].T).clip(-limit, limit))

    def loss(
        self, scores: np.ndarray, extra: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        found = self._at(scores)
        return found.loss, found.gradient.T[..., None], extra

    def row_losses(self, scores: np.ndarray, extra: np.ndarray) -> np.ndarray:
        return self._at(scores[None]).row_losses[:, 0]

    def comparable(self, scores: np.ndarray) -> np.ndarray:
        return scores - scores.mean(axis=1, keepdims=True)

    def derivatives(self, x: np.ndarray, theta: np.ndarray) -> Derivatives:
        scores = x @ theta
        if np.ptp(scores) > MAX_SCORE_SPAN:
            return np.inf, np.zeros(len(theta)), np.eye(len(theta))
        found = self.likelihood.at(scores[:, None])
        return float(found.loss[0]), x.T @ found.gradient[:, 0], found.information(x)

    def baselines(self, scores: np.ndarray, extra: np.ndarray) -> list[Baseline]:
        steps, sets = self._at(scores).log_baseline_steps[:, 0], self.likelihood.sets
        own = [sets.strata == stratum for stratum in range(self.strata)]
        return [
            StepBaseline(*self.span(stratum), sets.times[at], np.logaddexp.accumulate(steps[at]))
            for stratum, at in enumerate(own)
        ]

    def drawn_baselines(
        self, scores: np.ndarray, extra: np.ndarray, rng: np.random.Generator, *, noisy: bool
    ) -> list[Baseline]:
        """Given the scores, the jump that d failures make is uncertain by a factor Gamma(d) / d."""
        steps, sets = self._at(scores).log_baseline_steps, self.likelihood.sets
        if noisy:
            failures = sets.sum_tied(self.lives.weight[sets.failed])[:, None]
            steps = steps + np.log(rng.gamma(failures, size=steps.shape) / failures + 1e-300)
        own = [sets.strata == stratum for stratum in range(self.strata)]
        return [
            self._joined(stratum, sets.times[at], steps[at], scores[..., 0].T, rng)
            for stratum, at in enumerate(own)
        ]

    def _joined(
        self,
        stratum: int,
        times: np.ndarray,
        steps: np.ndarray,
        scores: np.ndarray,
        rng: np.random.Generator,
    ) -> JoinedBaseline:
        first, last = self.span(stratum)
        draws = scores.shape[1]
        if not len(times) or times[-1] < last:
            # Seeing no failure after the last one does not prove that the hazard there is zero.
            rows = (self.lives.strata == stratum) & (self.lives.time == last)
            at_risk = np.logaddexp.reduce(scores[rows] + np.log(self.weights[rows]), axis=0)
            unseen = np.log(rng.gamma(0.5, size=draws) + 1e-300) - at_risk
            times, steps = np.append(times, max(last, 1e-300)), np.vstack([steps, unseen])
        levels = np.logaddexp.accumulate(steps, axis=0)
        keep = _knots(len(times))
        keep = keep[(times[keep] > 0) | (keep == keep[-1])]
        times, levels = np.maximum(times[keep], 1e-300), levels[keep].T
        # Before the first failure the data say nothing of the curve's shape, so borrow its slope.
        early = max(len(times) // 2, min(len(times), 2))
        width = np.log(times[early - 1] / times[0])
        slope = np.mean(levels[:, early - 1] - levels[:, 0]) / width if width > 0 else 1.0
        slopes = np.clip(slope, 0.05, 50) * rng.lognormal(0.0, 0.3, draws)
        return JoinedBaseline(first, last, times, levels, slopes)


def _knots(count: int) -> np.ndarray:
    """Which failure times a drawn curve keeps: densest at both ends, where few rows decide it."""
    if count <= _MOST_KNOTS:
        return np.arange(count)
    half = np.geomspace(1, count / 2, _MOST_KNOTS // 2).astype(int)
    return np.unique(np.concatenate([half - 1, count - half]))
