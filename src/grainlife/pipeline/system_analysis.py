"""What the analyses of a system share: a checked fit, and its summaries."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from grainlife.covariates.pass_fail_check import Contradiction
from grainlife.pipeline.system_inputs import SystemInputs
from grainlife.runtime.monitor import Monitor
from grainlife.systems import (
    FactorSelection,
    ReliabilityFit,
    ReliabilityModel,
    SystemTests,
    check_prior,
)
from grainlife.systems.classical import classical_bound
from grainlife.systems.elicitation import ElicitedPrior


@dataclass(frozen=True)
class Estimate:
    """Failure probabilities at one time. Which optional fields are set depends on the tests."""

    bands: pd.DataFrame
    """Means and intervals by `unit`, the system first."""
    failure_probabilities: dict[str, np.ndarray]
    """Draws for each component."""
    prior_decides: list[str] | None = None
    """With tests: the units whose failure probability owes more to the prior than to the tests."""
    fit: ReliabilityFit | None = None
    """With tests and no covariates."""
    selection: FactorSelection | None = None
    """With covariates, as is `predictions`: the system's reliability in each row of the tests."""
    predictions: pd.DataFrame | None = None
    curve: pd.DataFrame | None = None
    """Without tests: the system's bands over time. `at_times` has every unit's at `times`."""
    at_times: pd.DataFrame | None = None

    @property
    def contradictions(self) -> Sequence[Contradiction]:
        sampled = self.fit or self.selection
        return sampled.contradictions if sampled else ()


def fit_and_check(
    inputs: SystemInputs,
    model: ReliabilityModel,
    units: Sequence[str],
    ages: Sequence[float],
    monitor: Monitor,
) -> tuple[ReliabilityFit, pd.DataFrame]:
    """The fit, and its bands with the `prior_` ones and a `prior_decides` column."""
    level, sampler = inputs.level, inputs.sampler
    with monitor.progress("Sampling") as progress:
        fit = model.fit(inputs.priors(), sampler, progress=progress, vague_about=inputs.vague_about)
    bands = fit.posterior.bands(units, ages, level=level)
    with monitor.progress("Checking the prior") as progress:
        prior_decides = check_prior(model, fit, bands, sampler, progress=progress, level=level)
    prior_bands = fit.prior.bands(units, ages, level=level).filter(regex="^reliability")
    return fit, bands.join(prior_bands.add_prefix("prior_")).assign(prior_decides=prior_decides)


def tally_with_bounds(
    tests: SystemTests, level: float, ages: np.ndarray | None = None
) -> pd.DataFrame:
    """`trials`, `failures` and the `classical_bound` from them, for each `unit` and `age`."""
    tally = tests.tally(ages)
    return tally.assign(classical_bound=classical_bound(tally["trials"], tally["failures"], level))


def prior_summaries(fit: ReliabilityFit) -> dict[str, dict[str, object]]:
    """Each component's prior in words, with its overlap if an expert stated it."""
    summaries: dict[str, dict[str, object]] = {}
    for name, prior in fit.priors.items():
        summaries[name] = {"prior": str(prior)}
        if isinstance(prior, ElicitedPrior):
            summaries[name] |= {"overlap": prior.overlap, "max_overlap": prior.max_overlap}
    return summaries


def convergence(sampled: ReliabilityFit | FactorSelection) -> dict[str, Any]:
    """The worst R-hat and effective sample size of the chains, and whether they will do."""
    r_hat, ess = sampled.diagnostics["r_hat"], sampled.diagnostics["ess"]
    return {"max_r_hat": r_hat.max(), "min_ess": ess.min(), "mixed": sampled.mixed}
