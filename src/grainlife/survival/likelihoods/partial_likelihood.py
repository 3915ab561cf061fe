"""Cox's partial likelihood. One tie rule serves the loss, the baseline and the residuals.

For the d failures tied at one time, with mean weight w, hazards summing to D, and the other rows
at risk summing to R, the l-th failure (from 0) adds w log(R + c D) to the loss. The share c is
1 - l/d under Efron's rule and 1 under Breslow's.
"""

from functools import cached_property

import numpy as np

from grainlife.problems import check_choice
from grainlife.survival.likelihoods.risk_sets import RiskSets
from grainlife.survival.lives import Lives

TIE_RULES = ("efron", "breslow")
MAX_SCORE_SPAN = 1300.0
"""Centred on their middle, such scores still have exponentials that float64 holds."""


class PartialLikelihood:
    """The likelihood of `lives` for several models at once, one in each column.

    `weights` has shape (rows, models). A zero takes a row out, which is how folds share one sort.
    """

    def __init__(
        self,
        lives: Lives,
        ties: str = "efron",
        weights: np.ndarray | None = None,
        sets: RiskSets | None = None,
    ) -> None:
        check_choice("ties", ties, TIE_RULES)
        self.lives = lives
        self.sets = sets = sets or RiskSets(lives)
        self.weights = lives.weight[:, None] if weights is None else weights
        self.failed_weights = sets.of_failed(self.weights)
        self.mass = self.failed_weights
        self.share = np.ones((len(sets.failed), 1))
        if ties == "efron":
            present = (self.failed_weights > 0).astype(float)
            part = present * sets.to_failed(1 / np.maximum(sets.sum_tied(present), 1))
            self.mass = part * sets.to_failed(sets.sum_tied(self.failed_weights))
            self.share = 1 - part * sets.place_among_ties(present)

    def at(self, scores: np.ndarray) -> "Evaluation":
        """Evaluate at log relative hazards of shape (rows, models)."""
        return Evaluation(self, scores)


class Evaluation:
    """Everything that follows from one set of scores. Losses are sums, not means."""

    def __init__(self, likelihood: PartialLikelihood, scores: np.ndarray) -> None:
        self._of = likelihood
        self._sets = likelihood.sets
        self._shift = (scores.max(axis=0) + scores.min(axis=0)) / 2
        self._scores = scores - self._shift
        self._relative = np.exp(self._scores)
        self._hazard = likelihood.weights * self._relative
        totals = self._risk_totals(self._hazard)
        self._totals = np.where(likelihood.mass > 0, totals, 1.0)

    def _risk_totals(self, values: np.ndarray) -> np.ndarray:
        sets = self._sets
        tied = sets.to_failed(sets.sum_tied(sets.of_failed(values)))
        return sets.to_failed(sets.sum_passing(values)) + self._of.share * tied

    def _exposure(self, steps: np.ndarray) -> np.ndarray:
        """The adjoint of `_risk_totals`: each row's sum of the steps that it was at risk for."""
        sets = self._sets
        exposure = sets.sum_passed(sets.sum_tied(steps))
        own = sets.to_failed(sets.sum_tied(self._of.share * steps))
        exposure[sets.failed] = sets.of_failed(exposure) + own
        return exposure

    @cached_property
    def _steps(self) -> np.ndarray:
        return self._of.mass / self._totals

    @cached_property
    def _failure_losses(self) -> np.ndarray:
        own = self._of.failed_weights * self._sets.of_failed(self._scores)
        return self._of.mass * np.log(self._totals) - own

    @property
    def loss(self) -> np.ndarray:
        return self._failure_losses.sum(axis=0)

    @cached_property
    def martingale(self) -> np.ndarray:
        """Failures seen minus failures expected, for each row."""
        return self._of.lives.event[:, None] - self._relative * self._exposure(self._steps)

    @property
    def gradient(self) -> np.ndarray:
        return -self._of.weights * self.martingale

    @property
    def row_losses(self) -> np.ndarray:
        """The loss shared out as a Poisson deviance would be, so that run-outs bear their part."""
        losses = self.gradient
        losses[self._sets.failed] += self._failure_losses
        return losses

    @property
    def log_baseline_steps(self) -> np.ndarray:
        """The log of the baseline hazard's jump at each failure time, for a score of zero."""
        with np.errstate(divide="ignore"):
            return np.log(self._sets.sum_tied(self._steps)) - self._shift

    # The rest is for one model whose scores are linear in the columns of x.

    def risk_set_means(self, x: np.ndarray) -> np.ndarray:
        """The mean of x that each failure is compared with."""
        return self._risk_totals(self._hazard * x) / self._totals

    def information(self, x: np.ndarray, factor: np.ndarray | float = 1.0) -> np.ndarray:
        """The loss's Hessian; `factor`, a column, multiplies each failure's term."""
        means = self.risk_set_means(x)
        expected = self._hazard * self._exposure(self._steps * factor)
        return x.T @ (expected * x) - means.T @ (self._of.mass * factor * means)

    def schoenfeld(self, x: np.ndarray) -> np.ndarray:
        """Weighted residuals for each failure, in the order of `RiskSets.failed`."""
        own = self._of.failed_weights * self._sets.of_failed(x)
        return own - self._of.mass * self.risk_set_means(x)
