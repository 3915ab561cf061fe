"""The probability that an outcome passes a limit, with its two kinds of error."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from grainlife.problems import (
    InputError,
    Progress,
    check_choice,
    check_count,
    check_number,
    listed,
    warn,
)
from grainlife.surrogates.base import Surrogate
from grainlife.surrogates.inputs import Inputs, checked_inputs, evaluated, points_at
from grainlife.surrogates.rare import LEVELS, Estimate, rare_probability

Function = Callable[[pd.DataFrame], Any]


@dataclass(frozen=True)
class FailureProbability:
    """What `failure_probability` found: the `probability`, and its errors of two kinds.

    Attributes:
        probability: the estimate.
        sampling_error: the standard error from drawing finitely many samples. More samples shrink
            it.
        surrogate_low: the probability if the truth lay everywhere at the kind end of the
            surrogate's interval. None for a plain function.
        surrogate_high: the same at the harsh end. Only more runs of the simulator bring these two
            together.
        share_outside_runs: how much of the probability lies beyond the range of the runs.

    >>> FailureProbability(probability=1e-4, sampling_error=1e-6).surrogate_high is None
    True
    """

    probability: float
    sampling_error: float
    surrogate_low: float | None = None
    surrogate_high: float | None = None
    share_outside_runs: float | None = None


def check_limit(limit: float, fails: str, samples: int) -> tuple[float, int, int]:
    """The limit, the sign that makes a failing margin negative, and the samples."""
    sign = 1 if check_choice("fails", fails, ("below", "above")) == "below" else -1
    return check_number("limit", limit), sign, check_count("samples", samples, 1000, 1e8)


def failure_probability(
    model: Surrogate | Function,
    inputs: Inputs,
    *,
    limit: float,
    fails: str,
    samples: int = 100_000,
    level: float = 0.95,
    seed: int = 0,
    progress: Progress | None = None,
) -> FailureProbability:
    """P(outcome < limit) if `fails` is "below", or P(outcome > limit) if it is "above".

    Args:
        model: a fitted surrogate, or a cheap function of a frame with a column for each input.
        inputs: the distribution of each input, by name.
        limit: the outcome at which the part fails.
        fails: `below` or `above` it.
        samples: draws of the inputs, 1,000 or more.
        level: of the surrogate's interval.
        seed: the same seed gives the same result.
        progress: called with the steps done and the steps in all.

    >>> from grainlife.surrogates import distribution
    >>> load = {"load": distribution("normal", mean=0, sd=1)}
    >>> found = failure_probability(lambda x: x.load, load, limit=3.719, fails="above")
    >>> f"{found.probability:.0e}"
    '1e-04'
    """
    laws = checked_inputs(inputs)
    limit, sign, samples = check_limit(limit, fails, samples)
    check_number("level", level, 0, 1, strict=True)
    seed = check_count("seed", seed, 0, 2**32 - 1)

    def margin(function: Function, scores: np.ndarray) -> np.ndarray:
        return sign * (evaluated(function, points_at(laws, scores)) - limit)

    def estimate(function: Function, count: int) -> Estimate:
        return rare_probability(partial(margin, function), len(laws), count, seed)

    if not isinstance(model, Surrogate):
        central = estimate(model, samples)
        return _checked(FailureProbability(central.probability, central.standard_error))

    step = progress or (lambda done, total: None)
    central = estimate(model.predict, samples)
    if len(laws) > len(model.names):
        raise InputError(
            f"The surrogate knows only {listed(model.names)}, and there are distributions for "
            f"{listed(laws)}. Fit it to every uncertain input."
        )
    step(1, 3)
    ends = ("prediction_high", "prediction_low")[::sign]
    kind, harsh = (partial(_interval_end, model, end, level) for end in ends)
    # An end near the estimate is found as a ratio on shared draws, where sampling error cancels.
    # A distant end is rough anyway, so a quarter of the samples will do.
    middle, widest = central.probability, estimate(harsh, samples // 4)
    shared = widest.share(lambda scores: margin(model.predict, scores) < 0)
    high = middle / shared if shared > 0.5 else max(middle, widest.probability)
    step(2, 3)
    kept = central.share(lambda scores: margin(kind, scores) < 0)
    low = middle * kept if kept > 0.5 else min(middle, estimate(kind, samples // 4).probability)
    step(3, 3)
    outside = central.share(lambda scores: model.outside(points_at(laws, scores)).sum(axis=1) > 0)
    return _checked(
        FailureProbability(
            middle, central.standard_error, low, min(high, 1.0), outside if middle else None
        )
    )


def _interval_end(model: Surrogate, end: str, level: float, points: pd.DataFrame) -> pd.Series:
    return model.interval(points, level)[end]


def _checked(found: FailureProbability) -> FailureProbability:
    more_runs = "Add runs near the limit; a design with spread=2 reaches into the tails."
    if not found.probability:
        warn(
            f"No failure was found, in a search down to about 1e-{LEVELS}. That does not prove "
            "the limit safe: a surrogate may never predict beyond the outcomes that it has seen. "
            "Check limit and fails.",
            code="no_failure_found",
        )
    elif found.sampling_error > 0.1 * found.probability:
        warn(
            "The sampling error is over 10% of the failure probability. Raise samples.",
            code="sampling_error",
        )
    if found.surrogate_high and found.surrogate_high > 3 * found.probability:
        warn(
            f"The surrogate's own error leaves the failure probability as high as "
            f"{found.surrogate_high:.2g}. {more_runs}",
            code="surrogate_error",
        )
    if found.share_outside_runs and found.share_outside_runs > 0.5:
        warn(
            f"{found.share_outside_runs:.0%} of the failure probability lies beyond the range of "
            f"the runs, where the surrogate is untested. {more_runs}",
            code="extrapolation",
        )
    return found
