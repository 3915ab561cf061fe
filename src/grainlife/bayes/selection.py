"""From pass/fail tests and candidate factors to the few factors that matter."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from grainlife.bayes.candidates import Candidates
from grainlife.bayes.chains import diagnose, have_mixed, warn_if_unmixed
from grainlife.bayes.fit_check import check_factors, values_of
from grainlife.bayes.path import (
    CRITERIA,
    CrediblePath,
    approximate_scores,
    credible_path,
    information_criterion,
)
from grainlife.bayes.posterior import LogisticPosterior, interval_tails, sample_posterior
from grainlife.bayes.priors import PRIOR_KINDS, ShrinkagePrior, calibrated_prior, default_important
from grainlife.bayes.refit import Tests, refit, refitted_log_likelihoods, separates
from grainlife.bayes.shuffles import shuffle_p_value
from grainlife.covariates.encoding import Encoder, as_frame
from grainlife.covariates.pass_fail_check import Contradiction
from grainlife.problems import Progress, check_choice, check_count, listed, notice, warn

_FIRST_SWEEPS, _LONGER_SWEEPS = 5000, 15_000
_WATCHED = 10
ESTABLISHED_AT = 0.05


@dataclass(frozen=True)
class Selection:
    """What `select_factors` found. A category's factors are named `column=level`.

    Attributes:
        order: every factor, by its entry on the path.
        scores: the criterion of the model that holds the first k of `order`, k from 0.
        refitted: the intercept and the slopes of the selected model alone, for standardised
            factors.
        diagnostics: R-hat and effective sample size of the intercept and the leading factors.
        prior: the calibrated prior.
        posterior: over the intercept and all factors.
        path: the joint credible region path.
        candidates: how the user's columns became standardised factors.
        p_value: the share of shuffles of the results that the factors explain as well as the real
            ones.
        least_log_odds: of passing, among the tested rows, by the selected model alone.
        contradictions: levels or bands of a column with too many or too few failures for the fit.

    >>> load = pd.DataFrame({"load": np.arange(40.0)})
    >>> found = select_factors(load, load["load"] + [9, -9] * 20 < 20, prior="normal", sweeps=500)
    >>> found.selected, found.established
    (['load'], True)
    """

    order: list[str]
    scores: np.ndarray
    refitted: np.ndarray
    diagnostics: pd.DataFrame
    prior: ShrinkagePrior
    posterior: LogisticPosterior
    path: CrediblePath
    candidates: Candidates
    p_value: float = math.nan
    least_log_odds: float = -math.inf
    contradictions: Sequence[Contradiction] = ()

    @property
    def established(self) -> bool:
        """Whether the tests show that some factor matters. If not, `selected` are only leads."""
        return bool(self.selected) and self.p_value <= ESTABLISHED_AT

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
        Warns where the first is far above the second, in a row beyond the tests.
        """
        x = self.candidates.transform(factors)
        names = ["pass_probability", "pass_probability_low", "pass_probability_high"]
        frame = pd.DataFrame(self.posterior.pass_probability(x, level), columns=names)
        chosen = x[:, self.path.order[: len(self.selected)] - 1]
        alone = special.expit(self.refitted[0] + chosen @ self.refitted[1:])
        frame["selected_pass_probability"] = alone
        if (hopeful := self.too_hopeful(factors, frame)).any():
            worst = frame.loc[(frame["pass_probability"] - alone)[hopeful].idxmax()]
            warn(
                f"In {hopeful.sum()} of the rows beyond the tests, the pass probability is far "
                f"higher than the selected model's: {worst['pass_probability']:.2f} against "
                f"{worst['selected_pass_probability']:.2f}. The prior shrinks effects toward "
                "zero, which flatters an extrapolation. Plan for the lower figure, or test there.",
                code="hopeful_extrapolation",
            )
        return frame

    def too_hopeful(
        self, factors: pd.DataFrame | np.ndarray, predicted: pd.DataFrame
    ) -> np.ndarray:
        """Rows beyond the tests whose `predicted` pass probability is far above the selected one.

        That is by over 0.15, or by over 0.02 where it halves the chance of failure.
        """
        frame, ours = as_frame(factors), predicted["pass_probability"].to_numpy()
        alone = predicted["selected_pass_probability"].to_numpy()
        beyond = alone < special.expit(self.least_log_odds - 1e-6)
        for column in self._selected_encoder().columns:
            beyond[list(column.unfamiliar(frame))] = True
        gap = ours - alone
        return beyond & ((gap > 0.15) | ((gap > 0.02) & (gap > 1 - ours)))

    def row_warnings(
        self, factors: pd.DataFrame | np.ndarray, predicted: pd.DataFrame
    ) -> list[str]:
        """A line for each row. Blanks and unseen values count only in the selected columns."""
        found = self._selected_encoder().row_warnings(as_frame(factors))
        for row in np.flatnonzero(self.too_hopeful(factors, predicted)).tolist():
            found.setdefault(row, []).append(
                "the selected model gives a far lower pass probability"
            )
        columns = {column.name: column for column in self.candidates.encoder.columns}
        for one in self.contradictions:
            name, frame = one.group.subjects[0], as_frame(factors)
            covered = one.group.covers(values_of(columns[name], frame))
            # A blank may be any value, so it may belong to the group.
            for row in np.flatnonzero(covered | frame[name].isna()).tolist():
                found.setdefault(row, []).append(one.row_warning)
        return ["; ".join(found.get(row, [])) for row in range(len(predicted))]

    def _selected_encoder(self) -> Encoder:
        encoder, chosen = self.candidates.encoder, self.selected_columns
        return replace(encoder, columns=[c for c in encoder.columns if c.name in chosen])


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
    check_fit: bool = True,
) -> Selection:
    """Select factors of a logistic model by joint credible regions (Tian 2017, chapter 2).

    Args:
        factors: (rows, factors), in their own units. A frame may hold text and blanks.
        passes: (rows,): 0 or 1, or counts out of `trials`.
        trials: (rows,), if a row holds several tests.
        prior: `normal_gamma`, which is tight, or the smooth `laplace` or `normal`.
        important: how many factors are believed to matter.
        criterion: `bic` or `aic`, which picks a model along the path.
        approximate: score those models from the posterior, instead of refitting them.
        max_factors: the largest model tried.
        chains, sweeps, burn_in: without `sweeps`, each chain runs 5,000, and again with 15,000
            if they have not mixed.
        seed: the same seed gives the same result.
        progress: called with the sweeps done and the sweeps in all.
        check_fit: warn if the tests at some level or band of a column contradict the fit.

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
    refitted = refit(tests, design)
    selection = Selection(
        order=order,
        scores=scores,
        refitted=refitted,
        diagnostics=diagnostics,
        prior=shrinkage,
        posterior=posterior,
        path=path,
        candidates=candidates,
        p_value=shuffle_p_value(tests, seed),
        least_log_odds=float((design @ refitted).min()),
    )
    _check_selection(selection, tests, design, f"With prior={prior}")
    if check_fit:
        found = check_factors(candidates, posterior, as_frame(factors), passes, trials)
        selection = replace(selection, contradictions=found)
    return selection


def check_agreement(selections: Mapping[str, Selection]) -> str:
    """A sentence on whether two selections, by the names of their priors, agree. Warns if not."""
    (first, ours), (second, theirs) = ((name, s.selected) for name, s in selections.items())
    sides = [
        f"only the {PRIOR_KINDS[name]} one ({name}) selects {listed(only)}"
        for name, own, other in ((first, ours, theirs), (second, theirs, ours))
        if (only := [factor for factor in own if factor not in other])
    ]
    if not sides:
        return "The tight and the smooth prior select the same factors."
    verdict = f"The tight and the smooth prior disagree: {'; '.join(sides)}."
    warn(f"{verdict} The tests alone do not settle these.", code="priors_disagree")
    return verdict


def _prior_for(name: str, important: int | None, candidates: Candidates) -> ShrinkagePrior:
    count = len(candidates.names)
    if important is None:
        important = default_important(count)
        if name == "normal_gamma":
            notice(
                f"prior.important was not given, so the tight prior expects {important}.",
                code="default_important",
            )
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


def _check_selection(selection: Selection, tests: Tests, design: np.ndarray, lead: str) -> None:
    selected = selection.selected
    if selected and not selection.established:
        warn(
            f"No factor is established: {selection.p_value:.0%} of shuffles of the results are "
            "explained as well as the real ones. The factors selected are only leads to test.",
            code="nothing_established",
        )
    if len(selected) == selection.path.entered < tests.x.shape[1]:
        warn(
            f"{lead}, the largest model tried was the best. Raise max_factors to try larger ones.",
            code="largest_model",
        )
    if selected and separates(tests, design):
        warn(
            f"{lead}, the selected factors ({listed(selected)}) separate passes from failures "
            "with no overlap, so the data set no upper limit on their effects and the priors do. "
            "This happens by chance with few tests, or when a factor restates the result.",
            code="separation",
        )
    for copy, original in selection.candidates.copies.items():
        if original in selected:
            warn(
                f"{original} was selected, but these tests cannot tell it from {copy}.",
                code="copied_factor",
            )
    residuals, weights = tests.residuals_and_weights(design @ selection.refitted)
    ample = weights >= 2  # Pearson's test needs rows that expect several of each result
    spare = int(ample.sum()) - design.shape[1]
    misfit = float(np.sum(residuals[ample] ** 2 / weights[ample]))
    if spare > 0 and special.chdtrc(spare, misfit) < 0.001:
        warn(
            f"{lead}, the rows scatter {misfit / spare:.1f} times as much, in variance, as "
            "independent trials would. A factor is missing or acts nonlinearly: the intervals are "
            "too narrow, and too many factors may be selected.",
            code="overdispersion",
        )
