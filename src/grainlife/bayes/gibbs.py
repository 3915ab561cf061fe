"""Logistic regression under a shrinkage prior, one Pólya-Gamma Gibbs sweep at a time."""

import math

import numpy as np
from numpy.typing import ArrayLike

from grainlife.bayes import moves
from grainlife.bayes.priors import ShrinkagePrior
from grainlife.bayes.variates import polya_gamma
from grainlife.problems import InputError

_TWINS_EACH = 4
_TWIN_CORRELATION = 0.6


class LogisticGibbs:
    """One chain for passes_i ~ Binomial(trials_i, expit(beta_0 + x_i . beta)).

    After each `sweep`, `coefficients` (the intercept first), `log_odds` (one a row) and
    `log_likelihood` hold the new state; the arrays are overwritten in place. The outcomes may
    change from sweep to sweep.

    Args:
        factors: (rows, factors), standardised and without a column of ones.
        prior: on the coefficients.
        rng: the chain's own generator.

    >>> rng = np.random.default_rng(0)
    >>> x = rng.standard_normal((100, 3))
    >>> chain = LogisticGibbs(x, ShrinkagePrior(variance=1.0, shape=0.2), rng)
    >>> for _ in range(50):
    ...     coefficients = chain.sweep(x[:, 1] > 0)
    >>> int(coefficients[1:].argmax())
    1
    """

    def __init__(self, factors: ArrayLike, prior: ShrinkagePrior, rng: np.random.Generator) -> None:
        x = np.asarray(factors, dtype=float)
        if x.ndim != 2 or not np.isfinite(x).all():
            raise InputError("The factors must be a table of finite numbers, one row a test.")
        self._columns = np.ascontiguousarray(np.vstack([np.ones(len(x)), x.T]))
        self._shape, self._rate, self._rng = float(prior.shape), float(prior.rate), rng
        self._one_each = np.ones(len(x))
        self._twins = _twins(x) if prior.shape < math.inf else np.empty((0, 3), np.int64)
        self._variances = np.full(len(self._columns), float(prior.variance))
        # Chains start apart, so that R-hat can tell when they fail to meet.
        self.coefficients = np.sqrt(self._variances) * rng.standard_normal(len(self._columns))
        self._variances[0] = prior.intercept_variance
        self.log_odds = self.coefficients @ self._columns
        self.log_likelihood = math.nan

    def sweep(self, passes: ArrayLike, trials: ArrayLike | None = None) -> np.ndarray:
        """Update every unknown once, and return `coefficients`.

        Without `trials` each row is one test. A row with 0 trials is left out, whatever its passes.
        """
        passes = np.array(passes, dtype=float)
        trials = self._one_each if trials is None else np.ascontiguousarray(trials, dtype=float)
        if not passes.shape == trials.shape == self.log_odds.shape:
            raise InputError(f"Give passes and trials for each of the {len(self.log_odds)} rows.")
        self.log_likelihood = moves.sweep(
            self._columns,
            passes,
            trials,
            polya_gamma(trials, self.log_odds, self._rng),
            self.log_odds,
            self.coefficients,
            self._variances,
            self._twins,
            self._shape,
            self._rate,
            self._rng,
        )
        return self.coefficients


def _twins(x: np.ndarray) -> np.ndarray:
    """Rows of (coefficient, coefficient, sign) that pair each factor with those most like it."""
    lengths = np.linalg.norm(x, axis=0)
    unit = x / np.where(lengths > 0, lengths, 1)
    pairs = set()
    for start in range(0, x.shape[1], 256):  # in blocks, so that no p by p matrix is held
        for j, alike in enumerate(unit[:, start : start + 256].T @ unit, start):
            alike[j] = 0
            near = np.flatnonzero(np.abs(alike) > _TWIN_CORRELATION)
            for k in near[np.argsort(-np.abs(alike[near]), kind="stable")[:_TWINS_EACH]]:
                pairs.add((min(j, k) + 1, max(j, k) + 1, 1 if alike[k] > 0 else -1))
    return np.array(sorted(pairs), dtype=np.int64).reshape(-1, 3)
