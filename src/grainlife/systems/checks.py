"""Reasons to doubt a fit: the prior decides the answer, or the model misses the tests."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from grainlife.problems import InputError, Progress, listed, warn
from grainlife.systems.curves import ReliabilityCurves
from grainlife.systems.default_priors import SystemShare, with_faster_aging, with_more_failures
from grainlife.systems.elicitation import ElicitedPrior
from grainlife.systems.posterior import ReliabilityFit, ReliabilityModel
from grainlife.systems.priors import Prior
from grainlife.systems.sampling import Sampler

_MOST_SHIFT = 0.1
_MOST_RATIO = 2.0


def check_prior(
    model: ReliabilityModel,
    fit: ReliabilityFit,
    bands: pd.DataFrame,
    sampler: Sampler | None = None,
    *,
    progress: Progress | None = None,
    level: float = 0.95,
) -> np.ndarray:
    """Refit under other vague priors; warn of, and mark, the rows of `bands` that this moves.

    A row moves if the mean or the upper limit of its failure probability changes twofold, or by
    over 0.1.

    Args:
        model, fit: a model and what its `fit` returned.
        bands: rows from `fit.posterior.bands`.
        level: that of the bands.
        sampler: that of the fit. Each refit runs half its chains.
        progress: called as each refit advances.

    Returns:
        (rows of `bands`,): true where the prior decides.

    >>> from grainlife.systems import FaultTree, Gate, SystemTests
    >>> counts = pd.DataFrame({"unit": ["a"], "trials": [200], "failures": [20]})
    >>> tree = FaultTree({"system": Gate.series("a")})
    >>> model = ReliabilityModel(tree, SystemTests.from_counts(counts))
    >>> fit = model.fit()
    >>> check_prior(model, fit, fit.posterior.bands(["system"]))
    array([False])
    """
    if untested := [name for name in model.estimated if name not in model.tests.units]:
        warn(
            f"There is no test of {listed(untested)} alone, so what is said of each rests on the "
            "prior and on any tests of larger units.",
            code="untested_component",
        )
    if model.aging and model.youngest == model.oldest:
        warn(
            f"The prior decides how reliability changes: every test is at age {model.oldest:g}.",
            code="prior_decides",
        )
        return (bands["age"] != model.oldest).to_numpy()
    decided = moved_by_prior(model, fit.priors, bands, sampler or Sampler(), level, progress)
    first = bands[decided].groupby("unit", sort=False)["age"].min()
    where = {u: f"{u} (first at age {age:.4g})" if model.aging else u for u, age in first.items()}
    if system := where.pop(model.tree.top, None):
        warn(
            f"The prior, more than the tests, decides the reliability of {system}: under another "
            "vague prior its failure probability is clearly different. Rely on it only as far as "
            "on the prior, or use the classical bound from tests of the whole system.",
            code="prior_decides",
        )
    if where:
        warn(
            f"The prior, more than the tests, decides the reliability of {listed(where.values())}. "
            "The tests show too few failures of each to say how rarely it fails.",
            code="prior_decides_part",
        )
    return decided


def moved_by_prior(
    model: ReliabilityModel,
    priors: Mapping[str, Prior],
    bands: pd.DataFrame,
    sampler: Sampler,
    level: float = 0.95,
    progress: Progress | None = None,
) -> np.ndarray:
    """Which rows of `bands`, found under `priors`, are clearly different under a rival prior."""
    default = model.priors()
    named = not all(isinstance(prior, SystemShare) for prior in priors.values())
    rivals = [with_more_failures(default), default if named else with_faster_aging(default)]
    units, ages = list(bands["unit"].unique()), list(bands["age"].unique())
    moved = np.zeros(len(bands), dtype=bool)
    for rival in rivals:
        if rival != priors:
            refit = model.sample(rival, sampler.halved(), progress).bands(units, ages, level=level)
            refit = bands[["unit", "age"]].merge(refit, how="left")
            moved |= clearly_different(bands["failure_probability"], refit["failure_probability"])
            # A part's upper limit comes from cautious curves, which the refit does not have.
            ours, theirs = bands["failure_probability_high"], refit["failure_probability_high"]
            moved |= clearly_different(ours, theirs) & (refit["unit"] == model.tree.top).to_numpy()
    return moved


def clearly_different(one: ArrayLike, other: ArrayLike) -> np.ndarray:
    """Whether failure probabilities differ twofold, or by over 0.1."""
    low, high = np.sort([np.asarray(one), np.asarray(other)], axis=0)
    return (high > _MOST_RATIO * low) | (high > low + _MOST_SHIFT)


def check_fit(model: ReliabilityModel, curves: ReliabilityCurves, seed: int = 0) -> None:
    """Warn where the tests contradict the curves, as `ReliabilityModel.fit` does of its own.

    Args:
        model: holds the tests.
        curves: the posterior of a fit of it.
        seed: has no effect.

    >>> from grainlife.systems import FaultTree, Gate, SystemTests
    >>> tests = SystemTests.from_passes(pd.DataFrame({"a": [1, 1, 0]}))
    >>> model = ReliabilityModel(FaultTree({"system": Gate.series("a")}), tests)
    >>> check_fit(model, model.fit().posterior)
    """
    model.check_curves(curves)


def sweep_overlaps(
    model: ReliabilityModel,
    priors: Mapping[str, Prior],
    overlaps: Sequence[float | str],
    ages: Sequence[float],
    sampler: Sampler | None = None,
    *,
    progress: Progress | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Bands of the system and of each component with an elicited prior, at each `overlap`.

    Args:
        model: one with ages.
        priors: by component, with at least one elicited. The rest take the default.
        overlaps: prior chances that reliability rises with age, or "max".
        ages: where to give the bands.
        level: of their limits.
        sampler, progress: as for `ReliabilityModel.fit`.

    Returns:
        The columns of `ReliabilityCurves.bands`, with `overlap` and the fit's worst `r_hat`.

    >>> from grainlife.systems import FaultTree, FixedTimePrior, Gate, SystemTests
    >>> tests = SystemTests.from_passes(pd.DataFrame({"a": [1, 1]}))
    >>> model = ReliabilityModel(FaultTree({"system": Gate.series("a")}), tests, ages=[0, 9])
    >>> expert = FixedTimePrior([20, 30], [0.9, 0.5], overlap=0.05)
    >>> sweep_overlaps(model, {"a": expert}, [0.01], [25])["unit"].tolist()
    ['system', 'a']
    """
    elicited = {name: p for name, p in priors.items() if isinstance(p, ElicitedPrior)}
    if not elicited:
        raise InputError("overlaps needs an elicited prior, such as prior=expert. Give one.")
    changes = [{name: p.with_overlap(x) for name, p in elicited.items()} for x in overlaps]
    frames = []
    for overlap, changed in zip(overlaps, changes, strict=True):
        subject = f"At overlap {overlap}, chains"
        refit = model.fit({**priors, **changed}, sampler, subject=subject, check_fit=False)
        bands = refit.posterior.bands([model.tree.top, *elicited], ages, level=level)
        bands.insert(0, "overlap", str(overlap))
        frames.append(bands.assign(r_hat=refit.diagnostics["r_hat"].max()))
        if progress:
            progress(len(frames), len(overlaps))
    return pd.concat(frames, ignore_index=True)
