"""Components whose reliability curve comes from a fitted life model."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from grainlife.io.fault_trees.tree_file import FittedComponent
from grainlife.problems import InputError
from grainlife.runtime.monitor import Monitor
from grainlife.systems.curves import Known

if TYPE_CHECKING:
    from grainlife.io.checkpoint import Checkpoint

_LEAST_DRAWS = 4000


class LifeComponents:
    """The components of a tree file that name a checkpoint. Each checkpoint is read only once."""

    def __init__(self, models: Mapping[str, FittedComponent]) -> None:
        self._models = models
        self._loaded: dict[Path, Checkpoint] = {}

    def check_not_overwritten(self, out: Path) -> None:
        for name, model in self._models.items():
            if model.checkpoint.resolve().parent == out.resolve():
                raise InputError(f"{out} holds the checkpoint of {name}. Set another out.")

    def banner(self) -> str | None:
        """The first banner among the checkpoints: what rests on simulated lives must say so."""
        banners = (self._load(model.checkpoint).banner for model in self._models.values())
        return next(filter(None, banners), None)

    def curves(
        self, names: Sequence[str], ages: Sequence[float], monitor: Monitor, seed: int
    ) -> dict[str, Known]:
        """For each name, a function from one of `ages` to draws of its failure probability.

        Components that share a checkpoint share its draws, so their errors stay correlated. Draws
        of different checkpoints are paired at random.
        """
        if not names:
            return {}
        from grainlife.pipeline.prediction import reliability_draws, repeat_warnings

        ages, draws = sorted(set(ages)), {}
        for name in names:
            model = self._models[name]
            try:
                checkpoint = self._load(model.checkpoint)
                draws[name] = 1 - reliability_draws(checkpoint, model.row, ages, monitor)[:, 0]
            except InputError as error:
                raise InputError(f"Component {name}: {error}") from error
            repeat_warnings(checkpoint, f"When {model.checkpoint.name} was made")
        most = max(map(len, draws.values()))
        count = most * math.ceil(_LEAST_DRAWS / most)
        rng = np.random.default_rng(seed)
        orders: dict[Path, np.ndarray] = {}
        curves: dict[str, Known] = {}
        for name, own in draws.items():
            shuffled = rng.permutation(count) % len(own)
            order = orders.setdefault(self._models[name].checkpoint.resolve(), shuffled)
            curves[name] = dict(zip(ages, own[order].T, strict=True)).__getitem__
        return curves

    def _load(self, path: Path) -> "Checkpoint":
        from grainlife.io.checkpoint import load_checkpoint

        if path.resolve() not in self._loaded:
            self._loaded[path.resolve()] = load_checkpoint(path)
        return self._loaded[path.resolve()]
