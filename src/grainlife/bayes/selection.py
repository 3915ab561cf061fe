"""From pass/fail tests and candidate factors to the few factors that matter."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from grainlife.bayes.candidates import Candidates
from grainlife.bayes.chains import diagnose, have_mixed, warn_if_unmixed
from grainlife.bayes.path import (
    CRITERIA,
    CrediblePath,
    approximate_scores,
    credible_path,
    information_criterion,
)
from grainlife.bayes.posterior import LogisticPosterior, interval_tails, sample_posterior
from grainlife.bayes.priors import ShrinkagePrior, calibrated_prior, default_important
from grainlife.bayes.refit import Tests, refit, refitted_log_likelihoods, separates
from grainlife.problems import Progress, check_choice, check_count, listed, notice, warn

_FIRST_SWEEPS, _LONGER_SWEEPS = 5000, 15_000
_WATCHED = 10


@dataclass(frozen=True)
class Selection:
    """What `select_factors` found. A category's factors are named `column=level`."""

    order: list[str]
    """Every factor, by its entry on the path."""
    scores: np.ndarray
    """The criterion of the model that holds the first k of `order`, k from 0."""
    refitted: np.ndarray
    """The intercept and the slopes of the selected model alone, for standardised factors."""
    diagnostics: pd.DataFrame
    """R-hat and effective sample size of the intercept and the leading factors."""
    prior: ShrinkagePrior
    posterior: LogisticPosterior
    path: CrediblePath
    candidates: Candidates

    @property
    def selected(self) -> list[str]:
        return self.order[: int(self.scores.argmin())]

    @property
    def selected_columns(self) -> list[str]:
        return self.candidates.columns_of(self.selected)

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """One row a factor, in `order`. Effects are in log odds of passing, for one sd of it."""
        entry, size = self.path.order, len(self.selected)
        draws = self.posterior.draws.reshape(-1, len(self.posterior.mean))
        low, high = np.quantile(draws, interval_tails(level), axis=0)
        sampled = pd.DataFrame(
            {
                "effect": self.posterior.mean[entry],
                "effect_low": low[entry],
                "effect_high": high[entry],
                "refitted_effect": pd.Series(self.refitted[1:]).reindex(range(len(entry))),
                "factor_sd": self.candidates.scale[entry - 1],
            }
        )
        ranks = np.arange(1, len(self.order) + 1)
        table = pd.DataFrame({"factor": self.order, "rank": ranks, "selected": ranks <= size})
        table = table.join(sampled).join(self.diagnostics.set_index("name"), on="factor")
        return table.assign(same_as=[self.candidates.copies.get(name, "") for name in self.order])

    def predict(self, factors: pd.DataFrame | np.ndarray, level: float = 0.95) -> pd.DataFrame:
        """Each row's `pass_probability` with its interval, from the posterior over all factors.

        `selected_pass_probability` comes from the refitted model of the selected factors alone.
        """
        x = self.candidates.transform(factors)
        names = ["pass_probability", "pass_probability_low", "pass_probability_high"]
        frame = pd.DataFrame(self.posterior.pass_probability(x, level), columns=names)
        chosen = x[:, self.path.order[: len(self.selected)] - 1]
        alone = special.expit(self.refitted[0] + chosen @ self.refitted[1:])
        return frame.assign(selected_pass_probability=alone)


def select_factors(
    factors: pd.DataFrame | np.ndarray,
    passes: ArrayLike,
    trials: ArrayLike | None = None,
    *,
    prior: str = "normal_gamma",
    important: int | None = None,
    criterion: str = "bic",
    approximate: bool = False,
    max_factors: int = 50,
    chains: int = 4,
    sweeps: int | None = None,
    burn_in: int = 500,
    seed: int = 0,
    progress: Progress | None = None,
) -> Selection:
    """Select factors of a logistic model by joint credible regions (Tian 2017, chapter 2).

    `factors` are in their own units, and may hold text and blanks. `passes` are 0 or 1, or counts
    out of `trials`. `important` is how many factors are believed to matter. Models along the path
    are refitted and scored by `criterion`, or scored from the posterior if `approximate`. Without
    `sweeps`, each chain runs 5,000, and again with 15,000 if they have not mixed.

    >>> x = np.random.default_rng(0).standard_normal((100, 6))
    >>> passes = np.random.default_rng(1).logistic(size=100) < 3 * x[:, 2]
    >>> select_factors(x, passes, important=2, sweeps=1000).order[0]
    'x2'
    """
    check_choice("criterion", criterion, CRITERIA)
    check_choice("approximate", approximate, (True, False))
    max_factors = check_count("max_factors", max_factors, high=500)
    candidates, tests = Candidates.prepare(factors, passes, trials)
    shrinkage = _prior_for(prior, important, candidates)
    names = np.array(["(intercept)", *candidates.names], dtype=object)
    for length in (_FIRST_SWEEPS, _LONGER_SWEEPS) if sweeps is None else (sweeps,):
        posterior = sample_posterior(
            tests.x,
            tests.passes,
            tests.trials,
            prior=shrinkage,
            chains=chains,
            sweeps=length,
            burn_in=burn_in,
            seed=seed,
            progress=progress,
        )
        path = credible_path(
            posterior.mean, posterior.covariance, free=[0], draws=posterior.sweeps, most=max_factors
        )
        scores = _scores(tests, path, criterion, approximate)
        size = int(scores.argmin())
        watched = [0, *path.order[: max(size, _WATCHED)]]
        diagnostics = diagnose(posterior.draws[:, :, watched], names[watched].tolist())
        if have_mixed(diagnostics):
            break
    warn_if_unmixed(
        diagnostics,
        f"Run longer, with sampler.sweeps={4 * int(length)}.",
        f"With prior={prior}, the chains",
    )
    design = tests.design(path.order[:size] - 1)
    order = [*names[path.order], *candidates.copies]
    selection = Selection(
        order, scores, refit(tests, design), diagnostics, shrinkage, posterior, path, candidates
    )
    _warn_of_doubts(selection, tests, design, f"With prior={prior}")
    return selection


def _prior_for(name: str, important: int | None, candidates: Candidates) -> ShrinkagePrior:
    count = len(candidates.names)
    if important is None:
        important = default_important(count)
        if name == "normal_gamma":
            notice(f"prior.important was not given, so the tight prior expects {important}.")
    elif check_count("prior.important", important) <= candidates.offered:
        important = min(important, count)  # constants and copies have been left out
    return calibrated_prior(name, count, important)


def _scores(tests: Tests, path: CrediblePath, criterion: str, approximate: bool) -> np.ndarray:
    total = tests.trials.sum()
    if approximate:
        return approximate_scores(
            path, lambda beta: tests.log_likelihood(beta[0] + tests.x @ beta[1:]), total, criterion
        )
    fits = refitted_log_likelihoods(tests, path.order[: path.entered] - 1)
    return information_criterion(fits, np.arange(len(fits)), total, criterion)


def _warn_of_doubts(selection: Selection, tests: Tests, design: np.ndarray, lead: str) -> None:
    selected = selection.selected
    if len(selected) == selection.path.entered < tests.x.shape[1]:
        warn(f"{lead}, the largest model tried was the best. Raise max_factors to try larger ones.")
    if selected and separates(tests, design):
        warn(
            f"{lead}, the selected factors ({listed(selected)}) separate passes from failures "
            "with no overlap, so the data set no upper limit on their effects and the priors do. "
            "This happens by chance with few tests, or when a factor restates the result."
        )
    for copy, original in selection.candidates.copies.items():
        if original in selected:
            warn(f"{original} was selected, but these tests cannot tell it from {copy}.")
    residuals, weights = tests.residuals_and_weights(design @ selection.refitted)
    ample = weights >= 2  # Pearson's test needs rows that expect several of each result
    spare = int(ample.sum()) - design.shape[1]
    misfit = float(np.sum(residuals[ample] ** 2 / weights[ample]))
    if spare > 0 and special.chdtrc(spare, misfit) < 0.001:
        warn(
            f"{lead}, the rows scatter {misfit / spare:.1f} times as much, in variance, as "
            "independent trials would. A factor is missing or acts nonlinearly: the intervals are "
            "too narrow, and too many factors may be selected."
        )
