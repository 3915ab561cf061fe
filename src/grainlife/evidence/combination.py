"""The classical and the Bayesian combination of a table of sources, side by side."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from grainlife.evidence.checks import checked_weights
from grainlife.evidence.classical import Blue, conflict_scores
from grainlife.evidence.conflicts import warn_of_conflicts
from grainlife.evidence.mixture import SCHEMES, NormalMixture
from grainlife.evidence.sources import Sources, checked_sources
from grainlife.evidence.uncertain import uncertain_weights
from grainlife.problems import (
    InputError,
    check_choice,
    check_count,
    check_number,
    listed,
    notice,
    warn,
)


@dataclass(frozen=True)
class Combination:
    """What `combine` found. Each of the four estimates has `mean`, `sd` and `interval(level)`.

    Attributes:
        blue: the classical estimate from all sources.
        prior: the pooled experts and codes; None without any.
        likelihood: the experiments together; None without any.
        posterior: the prior, updated by the likelihood.
        weights: the scheme that weighted the prior.
        sources: each source's weights, its influence and its conflict with the others.
        schemes: the prior and the posterior under each scheme of weights.
        prior_p_value: small when the experiments conflict with the prior.
        posterior_mean_interval: how far uncertain weights could move the posterior mean.

    >>> sources = pd.DataFrame({"name": ["A"], "kind": "experiment", "mean": 80, "sd": 4})
    >>> found = combine(sources)
    >>> found.prior is None, round(found.posterior.interval(0.95)[1], 1)
    (True, 87.8)
    """

    blue: Blue
    prior: NormalMixture | None
    likelihood: Blue | None
    posterior: NormalMixture
    weights: str
    sources: pd.DataFrame
    schemes: pd.DataFrame
    prior_p_value: float | None
    posterior_mean_interval: tuple[float, float] | None


def combine(
    sources: pd.DataFrame,
    *,
    correlation: pd.DataFrame | ArrayLike | None = None,
    weights: str = "auto",
    discrepancy_sd: float = 0.0,
    concentration: float = 10.0,
    level: float = 0.95,
    seed: int = 0,
) -> Combination:
    """Combine estimates of one quantity. Experts and codes make the prior; experiments update it.

    Args:
        sources: columns `name`, `kind` (expert, code or experiment), `mean` and `sd`, and
            optionally `weight` and `discrepancy_sd`.
        correlation: a matrix over all sources, or a frame whose rows and columns name some.
        weights: `equal`, `supplied`, `inverse_variance` or `ims`. `auto` is `supplied` if
            weights are given, else `equal`.
        discrepancy_sd: the discrepancy of each code that has none of its own.
        concentration: of the Dirichlet distribution on the weights; larger is surer.
        level: of the intervals for uncertain weights.
        seed: for the draws of those weights.

    >>> sources = pd.DataFrame(
    ...     {"name": ["A", "B"], "kind": ["expert", "experiment"], "mean": [80, 73], "sd": [4, 4]}
    ... )
    >>> combine(sources).posterior.mean
    76.5
    """
    check_choice("weights", weights, ("auto", "supplied", *SCHEMES))
    check_number("concentration", concentration, 0, strict=True)
    check_number("level", level, 0, 1, strict=True)
    seed = check_count("seed", seed, low=0)
    given = checked_sources(sources, correlation, check_number("discrepancy_sd", discrepancy_sd, 0))
    if discrepancy_sd and "code" not in given.kinds:
        warn(
            "discrepancy_sd changed nothing: it applies to codes, and no source is one.",
            code="unused_key",
        )
    scheme = _settled_scheme(given, weights)
    whole, prior, likelihood = given.blue(), given.prior(scheme), given.likelihood()
    posterior = given.posterior(scheme)
    assert posterior is not None

    table = pd.DataFrame({"name": given.names, "kind": given.kinds, "mean": given.means})
    table["sd"] = sources["sd"].to_numpy(dtype=float)
    table["total_sd"] = given.sds
    table["blue_weight"] = whole.weights
    table = table.reindex(columns=[*table.columns, *_BAYES_COLUMNS, *_INFLUENCE_COLUMNS])
    if len(table) > 1:
        table[_INFLUENCE_COLUMNS] = _influence(given, scheme, posterior)
    p_value = mean_interval = None
    if prior is not None:
        uncertain = uncertain_weights(
            prior, posterior, concentration=concentration, level=level, seed=seed
        )
        mean_interval = uncertain.posterior_mean_interval
        columns = [prior.weights, posterior.weights, uncertain.mean, uncertain.low, uncertain.high]
        table.loc[given.opinions, _BAYES_COLUMNS] = np.column_stack(columns)
        if likelihood is not None:
            p_value = prior.surprise(likelihood.mean, likelihood.sd)
    warn_of_conflicts(given, p_value)
    return Combination(
        whole, prior, likelihood, posterior, scheme, table, _schemes(given), p_value, mean_interval
    )


_BAYES_COLUMNS = [
    "prior_weight",
    "posterior_weight",
    "uncertain_weight",
    "uncertain_weight_low",
    "uncertain_weight_high",
]
_INFLUENCE_COLUMNS = ["blue_shift", "posterior_shift", "conflict_z"]


def _settled_scheme(sources: Sources, asked: str) -> str:
    weighted = ~np.isnan(sources.supplied)
    if len(ignored := sources.names[~sources.opinions & (sources.supplied > 0)]):
        warn(
            f"The weight of {listed(ignored)} was not used: experiments count by their sds. "
            "To trust one less, give it a discrepancy_sd.",
            code="unused_weight",
        )
    some = weighted[sources.opinions].any()
    scheme = asked if asked != "auto" else "supplied" if some else "equal"
    if scheme == "supplied" and sources.opinions.any():
        if len(blank := sources.names[sources.opinions & ~weighted]):
            raise InputError(
                f"There is no weight for {listed(blank)}. Give every expert and code one in the "
                "column 'weight', or set weights=equal."
            )
        supplied = sources.supplied[sources.opinions]
        checked_weights(supplied, len(supplied))
        if abs(supplied.sum() - 1) > 0.005:
            notice(
                f"The weights add up to {supplied.sum():g}, so they were scaled to add up to 1.",
                code="weights_scaled",
            )
    return scheme


def _influence(sources: Sources, scheme: str, posterior: NormalMixture) -> np.ndarray:
    """How far each source pulls the two means: the mean with it, less the mean without it."""
    classical = sources.blue().mean
    shifts = []
    for kept in ~np.eye(len(sources.names), dtype=bool):
        rest = sources.only(kept)
        without = rest.posterior(scheme)
        bayesian = np.nan if without is None else posterior.mean - without.mean
        shifts.append((classical - rest.blue().mean, bayesian))
    return np.column_stack([shifts, conflict_scores(sources.means, sources.covariance)])


def _schemes(sources: Sources) -> pd.DataFrame:
    complete = not np.isnan(sources.supplied[sources.opinions]).any()
    rows = []
    for scheme in (*SCHEMES, "supplied") if complete else SCHEMES:
        prior, posterior = sources.prior(scheme), sources.posterior(scheme)
        if prior is not None and posterior is not None:
            rows.append((scheme, prior.mean, prior.sd, posterior.mean, posterior.sd))
    columns = ["weights", "prior_mean", "prior_sd", "posterior_mean", "posterior_sd"]
    return pd.DataFrame(rows, columns=columns)
