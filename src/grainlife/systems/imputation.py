"""Which factors drive which component, when system tests hide components' results (Tian, ch. 3)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from grainlife.bayes import (
    CrediblePath,
    LogisticGibbs,
    ShrinkagePrior,
    approximate_scores,
    calibrated_prior,
    credible_path,
    diagnose,
    run_chains,
    warn_if_unmixed,
)
from grainlife.bayes.path import CRITERIA
from grainlife.bayes.posterior import interval_tails
from grainlife.bayes.priors import default_important
from grainlife.covariates.encoding import Encoder, as_frame
from grainlife.covariates.pass_fail_check import Contradiction, few_draws
from grainlife.problems import InputError, Progress, check_choice, check_count
from grainlife.systems.fit_check import check_units
from grainlife.systems.likelihood import Likelihood
from grainlife.systems.observations import SystemTests
from grainlife.systems.sampling import FIX, Sampler
from grainlife.systems.tree import FaultTree

MAX_COEFFICIENTS = 2_000


class FactorModel:
    """A logistic model of passing for each component, fitted to tests at any level of the tree.

    Args:
        tree: a coherent tree.
        tests: results of its components, its gates or the whole.
        factors: by component, covariates as (rows of tests, factors). A component without any has
            an intercept only.
        known: components that are not estimated, each with a failure probability, or draws of
            one, whose mean the likelihood takes.

    >>> from grainlife.systems import Gate
    >>> tests = SystemTests.from_passes(pd.DataFrame({"system": [1, 1, 0]}))
    >>> tree = FaultTree({"system": Gate.series("a", "b")})
    >>> FactorModel(tree, tests, {"a": pd.DataFrame({"load": [1, 2, 3]})}).names
    ['a.intercept', 'a.load', 'b.intercept']
    """

    def __init__(
        self,
        tree: FaultTree,
        tests: SystemTests,
        factors: Mapping[str, pd.DataFrame | np.ndarray],
        *,
        known: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        tree.check_components(factors, "A covariate")
        self.tree, self.tests = tree, tests
        self._known = {name: np.asarray(q, dtype=float) for name, q in (known or {}).items()}
        self._likelihood = Likelihood(tree, tests, {n: q.mean() for n, q in self._known.items()})
        self._designs: dict[int, np.ndarray] = {}
        self._spans: dict[int, slice] = {}
        terms: list[tuple[str, str | None, float]] = []
        for c in self._likelihood.free:
            name = tree.components[c]
            frame = as_frame(factors.get(name, np.empty((tests.rows, 0))))
            if len(frame) != tests.rows:
                raise InputError(f"Give {name} covariates for each of the {tests.rows} rows.")
            informative = frame.iloc[np.unique(tests.row[self._likelihood.involved[c]])]
            x, start = np.empty((tests.rows, 0)), len(terms)
            terms.append((name, None, 1.0))
            if informative.size:
                encoder = Encoder.fit(informative)
                encoder.announce(informative)
                x = encoder.transform(frame)
                terms += [(name, *term) for term in zip(encoder.names, encoder.scale, strict=True)]
            self._designs[c], self._spans[c] = x, slice(start, len(terms))
        if len(terms) > MAX_COEFFICIENTS:
            raise InputError(
                f"The components have {len(terms):,} coefficients in all, over the limit of "
                f"{MAX_COEFFICIENTS:,}. Name fewer in data.covariates."
            )
        self.terms = pd.DataFrame(terms, columns=["component", "factor", "scale"])
        """A row for each coefficient. An intercept has no factor; `scale` is the factor's sd."""
        self.names = [f"{name}.{factor or 'intercept'}" for name, factor, _ in terms]

    def sample(
        self,
        prior: str | ShrinkagePrior = "normal_gamma",
        important: int | None = None,
        sampler: Sampler | None = None,
        *,
        progress: Progress | None = None,
    ) -> np.ndarray:
        """Coefficients of the standardised factors, as (chains, draws, terms), unchecked.

        A prior given by name is calibrated for each component, with `important` factors in each.
        """
        sampler = sampler or Sampler()
        sampler.check_room(len(self.terms))
        priors = {c: _prior_for(prior, x.shape[1], important) for c, x in self._designs.items()}

        def chain(rng: np.random.Generator, tick: Callable[[], None]) -> np.ndarray:
            rows, q = self.tests.row, self._likelihood.template()
            kernels = {c: LogisticGibbs(x[rows], priors[c], rng) for c, x in self._designs.items()}
            draws = np.empty((sampler.length, len(self.terms)))
            for draw in draws:
                for c, kernel in kernels.items():
                    q[c] = _failure_probability(kernel.log_odds)
                passes, trials = self._likelihood.impute(q, rng)
                for c, kernel in kernels.items():
                    draw[self._spans[c]] = kernel.sweep(passes[c], trials[c])
                tick()
            return draws[sampler.burn_in :]

        counts = {"chains": sampler.chains, "sweeps": sampler.length, "seed": sampler.seed}
        return np.array(run_chains(chain, **counts, workers=1, progress=progress))

    def log_likelihood(self, coefficients: np.ndarray) -> float:
        """Eq. 3.1, with the exact probability of each row's results."""
        q = self._likelihood.template()
        for c in self._designs:
            q[c] = _failure_probability(self._log_odds(c, coefficients, self.tests.row))
        return self._likelihood.log(q)

    def failure_probabilities(self, draws: np.ndarray, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Each component's, as (rows, draws), for `draws` of (draws, terms)."""
        found = {
            n: np.tile(np.resize(q, len(draws)), (len(rows), 1)) for n, q in self._known.items()
        }
        for c in self._designs:
            found[self.tree.components[c]] = expit(-self._log_odds(c, draws.T, rows))
        return found

    def path(self, draws: np.ndarray) -> CrediblePath:
        """The joint credible region path over all components' factors (eq. 3.3)."""
        pooled = draws.reshape(-1, len(self.terms))
        intercepts = [span.start for span in self._spans.values()]
        if len(intercepts) == len(self.terms):
            raise InputError("No covariate varies among the tests. Set 'data.covariates=[]'.")
        covariance = np.cov(pooled, rowvar=False)
        return credible_path(pooled.mean(axis=0), covariance, free=intercepts, draws=len(pooled))

    def select(
        self,
        prior: str | ShrinkagePrior = "normal_gamma",
        important: int | None = None,
        sampler: Sampler | None = None,
        *,
        criterion: str = "bic",
        level: float = 0.95,
        progress: Progress | None = None,
    ) -> "FactorSelection":
        """Sample, check the chains, and stop the path at the least approximate `bic` or `aic`."""
        check_choice("criterion", criterion, CRITERIA)
        draws = self.sample(prior, important, sampler, progress=progress)
        path = self.path(draws)
        scores = approximate_scores(path, self.log_likelihood, self.tests.count.sum(), criterion)
        effects = np.concatenate(draws) / self.terms["scale"].to_numpy()
        low, high = np.quantile(effects, interval_tails(level), axis=0)
        table = self.terms[["component", "factor"]].assign(
            coefficient=effects.mean(axis=0), coefficient_low=low, coefficient_high=high
        )
        table = table.iloc[path.order].reset_index(drop=True)
        table.insert(2, "order", np.arange(1, len(table) + 1))
        table.insert(3, "selected", table["order"] <= scores.argmin())
        diagnostics = diagnose(draws, self.names)
        mixed = warn_if_unmixed(diagnostics, FIX)
        rows, condition = np.unique(self.tests.row, return_inverse=True)
        few = few_draws(np.concatenate(draws), len(rows) * len(self.tree.components))
        predicted, ages = self.failure_probabilities(few, rows), np.zeros(len(condition))
        found = check_units(self.tree, self.tests, predicted, condition, ages)
        return FactorSelection(table, scores, draws, diagnostics, mixed, found)

    def _log_odds(self, c: int, coefficients: np.ndarray, rows: np.ndarray) -> np.ndarray:
        own = coefficients[self._spans[c]]
        return own[0] + self._designs[c][rows] @ own[1:]


@dataclass(frozen=True)
class FactorSelection:
    """What `FactorModel.select` found.

    Attributes:
        table: the factors in order of entry, with log odds of passing for one unit of each.
        scores: (factors + 1,): the criterion of the model with the first k, from 0.
        draws: (chains, draws, coefficients), for standardised factors.
        diagnostics: `name`, `r_hat` and `ess` of each coefficient.
        mixed: whether those are good enough.
        contradictions: groups of tests with too many or too few failures for the fit.

    >>> from grainlife.systems import Gate
    >>> load = pd.DataFrame({"load": np.arange(40.0)})
    >>> tests = SystemTests.from_passes(pd.DataFrame({"a": load["load"] + [9, -9] * 20 < 20}))
    >>> model = FactorModel(FaultTree({"system": Gate.series("a")}), tests, {"a": load})
    >>> model.select().selected
    ['a.load']
    """

    table: pd.DataFrame
    scores: np.ndarray
    draws: np.ndarray
    diagnostics: pd.DataFrame
    mixed: bool
    contradictions: Sequence[Contradiction] = ()

    @property
    def order(self) -> list[str]:
        return (self.table["component"] + "." + self.table["factor"]).tolist()

    @property
    def selected(self) -> list[str]:
        return self.order[: self.table["selected"].sum()]


def _failure_probability(log_odds: np.ndarray) -> np.ndarray:
    """Kept off 0 and 1, so that every result that was seen stays possible."""
    return expit(-np.clip(log_odds, -36, 100))


def _prior_for(prior: str | ShrinkagePrior, factors: int, important: int | None) -> ShrinkagePrior:
    if isinstance(prior, ShrinkagePrior):
        return prior
    factors = max(factors, 1)
    if important is None:
        return calibrated_prior(prior, factors, default_important(factors))
    return calibrated_prior(prior, factors, min(check_count("prior.important", important), factors))
