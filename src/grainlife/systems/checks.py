"""Reasons to doubt a fit: the prior decides the answer, or the model misses the tests."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from grainlife.problems import InputError, Progress, listed, warn
from grainlife.systems.curves import ReliabilityCurves
from grainlife.systems.elicitation import ElicitedPrior
from grainlife.systems.posterior import ReliabilityFit, ReliabilityModel
from grainlife.systems.priors import BetaPrior, Prior, WeakPrior
from grainlife.systems.sampling import Sampler

_MOST_SHIFT = 0.1
_MOST_RATIO = 3.0
_RARE = 0.001
_AGE_GROUPS = 4
_SUMMARIES = ["reliability", "reliability_low", "reliability_high"]


def check_prior(
    model: ReliabilityModel,
    fit: ReliabilityFit,
    bands: pd.DataFrame,
    sampler: Sampler | None = None,
    *,
    progress: Progress | None = None,
) -> np.ndarray:
    """Refit under another weak prior; warn of, and mark, the rows of `bands` that this moves.

    A row moves if its mean or a limit shifts by over 0.1, or if it is the system's and the upper
    limit of its failure probability changes threefold.
    """
    if untested := [name for name in model.estimated if name not in model.tests.units]:
        warn(
            f"There is no test of {listed(untested)} alone, so what is said of each rests on the "
            "prior and on any tests of larger units."
        )
    if model.aging and model.youngest == model.oldest:
        warn(f"The prior decides how reliability changes: every test is at age {model.oldest:g}.")
        return (bands["age"] != model.oldest).to_numpy()
    family = WeakPrior if model.aging else lambda weight: BetaPrior(weight, weight)
    other: Prior = family(1.0 if family(0.5) in fit.priors.values() else 0.5)
    subject = "The chains that check the prior's influence"
    refit = model.fit(other, sampler, progress=progress, subject=subject).posterior
    moved = refit.bands(list(bands["unit"].unique()), list(bands["age"].unique()))
    moved = bands[["unit", "age"]].merge(moved, how="left").set_axis(bands.index)
    decided = (bands[_SUMMARIES] - moved[_SUMMARIES]).abs().max(axis=1) > _MOST_SHIFT
    ours, theirs = bands["failure_probability_high"], moved["failure_probability_high"]
    apart = np.maximum(ours, theirs) > _MOST_RATIO * np.minimum(ours, theirs)
    decided |= apart & (bands["unit"] == model.tree.top)
    if decided.any():
        first = bands[decided].groupby("unit", sort=False)["age"].min()
        where = [f"{u} (first at age {age:.4g})" if model.aging else u for u, age in first.items()]
        warn(
            f"The prior, more than the tests, decides the reliability of {listed(where)}. Under "
            f"another prior ({other}) the answer is clearly different. Rely on it only as far as "
            "on the prior."
        )
    return decided.to_numpy()


def check_fit(model: ReliabilityModel, curves: ReliabilityCurves, seed: int = 0) -> None:
    """Warn where a unit's failures are far from what the posterior predicts for its tests."""
    rng = np.random.default_rng(seed)
    units = model.tests.unselected_units()
    tally = model.tests.tally(model.ages)
    tally = tally[tally["unit"].isin(units)].sort_values("age")
    order = tally.groupby("unit")["age"]
    tally["group"] = order.cumcount() * _AGE_GROUPS // order.transform("size")
    predicted: dict[tuple[str, int], np.ndarray] = {}
    for age, rows in tally.groupby("age"):
        chances = dict(zip(units, curves.draws(units, age), strict=True))
        for unit, group, trials in zip(rows["unit"], rows["group"], rows["trials"], strict=True):
            failures = rng.binomial(trials, chances[unit])
            predicted[unit, group] = predicted.get((unit, group), 0) + failures
    for (unit, group), rows in tally.groupby(["unit", "group"]):
        seen, repeats = rows["failures"].sum(), predicted[unit, group]
        if min(np.mean(repeats >= seen), np.mean(repeats <= seen)) < _RARE:
            ages = " to ".join(f"{age:g}" for age in sorted({rows["age"].min(), rows["age"].max()}))
            warn(
                f"{unit} failed {seen} of {rows['trials'].sum()} tests"
                f"{f' at age {ages}' if model.aging else ''}, where the fit expects "
                f"{repeats.mean():.1f}. The prior, the tree, the independence of components or "
                "the shape of the model is at odds with the tests."
            )


def sweep_overlaps(
    model: ReliabilityModel,
    priors: Mapping[str, Prior],
    overlaps: Sequence[float | str],
    ages: Sequence[float],
    sampler: Sampler | None = None,
    *,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Bands of the system and of each component with an elicited prior, at each `overlap`."""
    elicited = {name: p for name, p in priors.items() if isinstance(p, ElicitedPrior)}
    if not elicited:
        raise InputError("overlaps needs an elicited prior, such as prior=expert. Give one.")
    changes = [{name: p.with_overlap(x) for name, p in elicited.items()} for x in overlaps]
    frames = []
    for overlap, changed in zip(overlaps, changes, strict=True):
        refit = model.fit({**priors, **changed}, sampler, subject=f"At overlap {overlap}, chains")
        bands = refit.posterior.bands([model.tree.top, *elicited], ages)
        bands.insert(0, "overlap", str(overlap))
        frames.append(bands.assign(r_hat=refit.diagnostics["r_hat"].max()))
        if progress:
            progress(len(frames), len(overlaps))
    return pd.concat(frames, ignore_index=True)
