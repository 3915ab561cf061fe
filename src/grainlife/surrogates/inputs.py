"""Independent uncertain inputs: their distributions, and designs of experiments over them."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from grainlife.problems import InputError, check_choice, check_count, check_number

Inputs = Mapping[str, Any]
"""A frozen, continuous SciPy distribution for each input, by name."""

FAMILIES = ("normal", "lognormal", "uniform", "weibull", "gumbel", "gamma")
MAX_INPUTS = 50


def distribution(
    family: str,
    *,
    mean: float | None = None,
    sd: float | None = None,
    low: float | None = None,
    high: float | None = None,
) -> Any:
    """The SciPy distribution with this mean and sd, which are those of the input itself.

    Args:
        family: normal, lognormal, uniform, weibull, gumbel (of largest values) or gamma.
        mean, sd: of the input itself, also for a lognormal.
        low, high: for a uniform input, in place of `mean` and `sd`.

    >>> load = distribution("lognormal", mean=300, sd=30)
    >>> round(float(load.mean())), round(float(load.std()))
    (300, 30)
    """
    check_choice("distribution", family, FAMILIES)
    if low is not None or high is not None:
        if family != "uniform" or mean is not None or sd is not None:
            raise InputError(
                "Give mean and sd alone or, for a uniform input only, low and high alone."
            )
        start = check_number("low", low)
        return stats.uniform(start, check_number("high", high, start, strict=True) - start)
    floor = 0 if family in ("lognormal", "weibull", "gamma") else -math.inf
    mean, sd = (
        check_number("mean", mean, floor, strict=True),
        check_number("sd", sd, 0, strict=True),
    )
    if family == "normal":
        return stats.norm(mean, sd)
    if family == "uniform":
        return stats.uniform(mean - math.sqrt(3) * sd, math.sqrt(12) * sd)
    if family == "gumbel":
        scale = sd * math.sqrt(6) / math.pi
        return stats.gumbel_r(mean - np.euler_gamma * scale, scale)
    variation = check_number("sd divided by mean", sd / mean, 1e-5, 10)
    if family == "gamma":
        return stats.gamma(variation**-2, scale=mean * variation**2)
    log_ratio = math.log1p(variation**2)
    if family == "lognormal":
        return stats.lognorm(math.sqrt(log_ratio), scale=mean * math.exp(-log_ratio / 2))
    power = optimize.brentq(
        lambda p: special.gammaln(1 + 2 * p) - 2 * special.gammaln(1 + p) - log_ratio, 1e-6, 10
    )
    return stats.weibull_min(1 / power, scale=mean / special.gamma(1 + power))


def checked_inputs(inputs: Inputs) -> dict[str, Any]:
    if not isinstance(inputs, Mapping) or not 1 <= len(inputs) <= MAX_INPUTS:
        raise InputError(f"Give from 1 to {MAX_INPUTS} inputs, each a name with a distribution.")
    for name, law in inputs.items():
        frozen = isinstance(getattr(law, "dist", None), stats.rv_continuous)
        if not frozen or not np.isfinite(law.median()):
            raise InputError(
                f"The input {name} has no valid continuous distribution. Give one such as "
                "distribution('normal', mean=300, sd=30) or scipy.stats.norm(300, 30)."
            )
    return {str(name): law for name, law in inputs.items()}


def values_at(law: Any, scores: np.ndarray) -> np.ndarray:
    """The values that have these normal scores. Each tail is taken from its own end."""
    tails, upper = special.ndtr(-np.minimum(abs(scores), 30)), scores > 0
    values = np.empty(scores.shape)
    values[upper], values[~upper] = law.isf(tails[upper]), law.ppf(tails[~upper])
    return values


def scores_of(law: Any, values: np.ndarray) -> np.ndarray:
    below, above = law.cdf(values), law.sf(values)
    return np.where(below < above, special.ndtri(below), -special.ndtri(above))


def points_at(inputs: Inputs, scores: np.ndarray) -> pd.DataFrame:
    columns = zip(inputs.items(), scores.T, strict=True)
    return pd.DataFrame({name: values_at(law, column) for (name, law), column in columns})


def evaluated(function: Callable[[pd.DataFrame], Any], points: pd.DataFrame) -> np.ndarray:
    """A user's function at these points, checked."""
    values = np.asarray(function(points.copy()), dtype=float)
    if values.shape != (len(points),):
        raise InputError(
            f"The function returned the shape {values.shape} for {len(points)} points. It must "
            "take a data frame with a column for each input, and return one number for each row."
        )
    if not np.isfinite(values).all():
        first = int(np.argmin(np.isfinite(values)))
        raise InputError(
            f"The function returned {values[first]} at {points.iloc[first].to_dict()}. "
            "Make it finite wherever the inputs can lie."
        )
    return values


def design(
    inputs: Inputs, runs: int, *, method: str = "latin", spread: float = 1.0, seed: int = 0
) -> pd.DataFrame:
    """Points at which to run a simulator: a Latin hypercube (`latin`) or a `sobol` sequence.

    Args:
        inputs: the distribution of each input, by name.
        runs: how many points. The result is a frame of (runs, inputs).
        method: `latin` or `sobol`.
        spread: multiplies the points' normal scores. With 1 they follow the inputs' distributions;
            2 puts runs in the tails, where rare failures are.
        seed: the same seed gives the same points.

    >>> design({"load": distribution("normal", mean=300, sd=30)}, 8).shape
    (8, 1)
    """
    inputs = checked_inputs(inputs)
    runs = check_count("runs", runs, 2, 2**20)
    check_choice("method", method, ("latin", "sobol"))
    check_number("spread", spread, 1, 4)
    rng = np.random.default_rng(check_count("seed", seed, low=0))
    if method == "sobol":
        cube = stats.qmc.Sobol(len(inputs), seed=rng).random_base2((runs - 1).bit_length())[:runs]
    else:
        # Swapping coordinates to fill the space evenly takes too long for large designs.
        improvement = "random-cd" if runs <= 500 else None
        cube = stats.qmc.LatinHypercube(len(inputs), optimization=improvement, seed=rng).random(
            runs
        )
    return points_at(inputs, spread * special.ndtri(np.clip(cube, 1e-12, 1 - 1e-12)))
