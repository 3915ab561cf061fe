"""Components whose reliability curve comes from a fitted life model."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from grainlife.io.fault_trees.tree_file import FittedComponent
from grainlife.problems import InputError
from grainlife.runtime.monitor import Monitor
from grainlife.systems.curves import Known

_LEAST_DRAWS = 4000


def check_not_replaced(models: Mapping[str, FittedComponent], out: Path) -> None:
    for name, model in models.items():
        if model.checkpoint.resolve().parent == out.resolve():
            raise InputError(f"{out} holds the checkpoint of {name}. Set another out.")


def banner_of(models: Mapping[str, FittedComponent]) -> str | None:
    """The first banner among the checkpoints: what rests on simulated lives must say so."""
    if not models:
        return None
    from grainlife.io.checkpoint import load_checkpoint

    banners = (load_checkpoint(model.checkpoint).banner for model in models.values())
    return next(filter(None, banners), None)


def life_model_curves(
    models: Mapping[str, FittedComponent], ages: Sequence[float], monitor: Monitor, seed: int
) -> dict[str, Known]:
    """For each component, a function from one of `ages` to draws of its failure probability.

    Components that share a checkpoint share its draws, so their errors stay correlated. Draws of
    different checkpoints are paired at random.
    """
    if not models:
        return {}
    from grainlife.io.checkpoint import load_checkpoint
    from grainlife.pipeline.prediction import reliability_draws, repeat_warnings

    ages, draws = sorted(set(ages)), {}
    for name, model in models.items():
        try:
            checkpoint = load_checkpoint(model.checkpoint)
            draws[name] = 1 - reliability_draws(checkpoint, model.row, ages, monitor)[:, 0]
        except InputError as error:
            raise InputError(f"Component {name}: {error}") from error
        repeat_warnings(checkpoint, f"When {model.checkpoint.name} was made")
    most = max(map(len, draws.values()))
    count = most * math.ceil(_LEAST_DRAWS / most)
    rng = np.random.default_rng(seed)
    picks: dict[Path, np.ndarray] = {}
    curves: dict[str, Known] = {}
    for name, own in draws.items():
        shuffled = rng.permutation(count) % len(own)
        pick = picks.setdefault(models[name].checkpoint.resolve(), shuffled)
        curves[name] = dict(zip(ages, own[pick].T, strict=True)).__getitem__
    return curves
