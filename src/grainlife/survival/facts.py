"""What a fit says about itself, by the names that metrics.json uses."""

from typing import Any, TypedDict


class Facts(TypedDict, total=False):
    model: str
    form: str
    """Such as "linear" or "network"."""
    risk_sd: float
    """The standard deviation of the training rows' risk."""

    # The penalty, the prior and the size of the fit.
    penalty: float
    prior: str
    prior_sd: float | None
    log_likelihood: float
    non_zero: float
    aic: float
    epochs: int
    network_gain: float
    """Standard errors by which the network beat the linear fit on held-out rows."""

    # Effects on the log hazard, by covariate.
    coefficients: dict[str, float]
    standard_errors: dict[str, float]
    hazard_ratios: dict[str, float]
    hazard_ratios_low: dict[str, float]
    hazard_ratios_high: dict[str, float]

    # Why this model was chosen, each candidate's held-out score, and the name of that score.
    choice: str
    models: dict[str, float]
    model_score: str | None

    # The p-values of the checks. None is untestable.
    curvature_p: float | None
    scatter_trend_p: float | None
    temperature_curvature_p: float | None
    decisive_test: dict[str, Any]
    """The `time` of a test that decides the fit by itself, and the conditions that it is `at`."""

    # Fine-tuning.
    strategy: str
    caveat: str
    added_doubt: float
    """The standard deviation of log hazard that was added to the intervals."""


def essential_facts(facts: Facts) -> Facts:
    """Those that still hold once a model is fine-tuned."""
    return Facts(model=facts["model"], form=facts["form"], risk_sd=facts["risk_sd"])
