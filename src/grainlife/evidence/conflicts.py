"""Reasons to distrust a combination."""

import numpy as np

from grainlife.evidence.classical import Blue, conflict_scores
from grainlife.evidence.sources import Sources
from grainlife.problems import listed, warn

CONFLICT_LEVEL = 0.05


def warn_of_conflicts(sources: Sources, prior_p_value: float | None) -> None:
    whole, likelihood = sources.blue(), sources.likelihood()
    experiments = sources.only(~sources.opinions)
    if sources.opinions.any() and whole.p_value < CONFLICT_LEVEL:
        _warn_of_scatter("sources", "BLUE", sources, whole)
    if likelihood is not None and likelihood.p_value < CONFLICT_LEVEL:
        _warn_of_scatter("experiments", "likelihood", experiments, likelihood)
    if prior_p_value is not None and prior_p_value < CONFLICT_LEVEL:
        warn(
            f"The experiments conflict with the prior ({_chance(prior_p_value)}), so the "
            "posterior may be a compromise that neither supports. Check that all sources "
            "estimate the same quantity in the same units.",
            code="prior_conflict",
        )
    if (negative := whole.weights < -1e-9).any():
        pairs = zip(sources.names[negative], whole.weights[negative], strict=True)
        warn(
            f"The BLUE gives negative weights: {listed(f'{n} ({w:.2g})' for n, w in pairs)}. "
            "Strong correlations make it extrapolate, and a small error in them then moves the "
            "answer. Run again with weaker correlations to see how far.",
            code="negative_weight",
        )
    if sources.covariance[np.ix_(sources.opinions, ~sources.opinions)].any():
        warn(
            "An expert or code is correlated with an experiment. The BLUE allows for that. The "
            "posterior cannot, and counts what they share twice: prefer the BLUE.",
            code="counted_twice",
        )


def _warn_of_scatter(group: str, result: str, sources: Sources, estimate: Blue) -> None:
    freedom = len(sources.names) - 1
    worst = sources.names[np.argmax(abs(conflict_scores(sources.means, sources.covariance)))]
    culprit = f" {worst} is furthest from the rest." if freedom > 1 else ""
    warn(
        f"The {group} conflict: they differ by more than their sds and correlations allow "
        f"(chi-square {estimate.chi_square:.1f} on {freedom} degrees of freedom, "
        f"{_chance(estimate.p_value)}).{culprit} The {result}'s sd of {estimate.sd:.3g} may be "
        f"too small; scaled to the scatter it is "
        f"{estimate.sd * np.sqrt(estimate.chi_square / freedom):.3g}. Check the sds, or add a "
        "discrepancy_sd.",
        code="source_conflict",
    )


def _chance(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
