"""Train networks so that every training row has a score from one that did not learn from it.

A network's scores on its own rows order them too well. A life model fitted on those would have
curves too steep and intervals too narrow.
"""

import copy
import gc
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import lightning
import numpy as np
import torch
from torch import Tensor
from torchvision.transforms import v2

from grainlife.nn.data import SpecimenDataModule
from grainlife.nn.losses import cox_loss
from grainlife.nn.networks import MLP, ImageNetwork
from grainlife.nn.running import fit_quietly
from grainlife.nn.survival import SurvivalModule
from grainlife.pipeline.networks.design import Design, WithPhysicalTerms
from grainlife.pipeline.networks.ensemble import (
    Member,
    Networks,
    errors_as_input_errors,
    raw_scores,
)
from grainlife.pipeline.networks.tiles import Tiles
from grainlife.problems import InputError
from grainlife.survival.folds import FEWEST_FAILURES, FEWEST_ROWS, assign_folds
from grainlife.survival.lives import Lives
from grainlife.survival.training import Training
from grainlife.survival.training_rows import TrainingRows

_CURVES = {"train/loss": "loss/train", "val/loss": "loss/held_out"}
_CURVES |= {"val/c_index": "concordance/held_out"}
_MOST_ROWS_TO_START_ON = 500
_MANY_WEIGHTS = 10**6
_ROUNDING = 1e-4
"""A share of the scores' spread. Below it, what is left of them is rounding error."""


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How each network is built and trained. `module` holds arguments of `SurvivalModule`."""

    design: Design
    own_class: Callable[..., Any] | None
    first_weights: Mapping[str, Tensor] | None
    module: dict[str, Any]
    networks: int
    seed: int


def cross_fit(
    plan: Plan, rows: TrainingRows, tiles: Tiles | None, training: Training
) -> tuple[Networks, np.ndarray]:
    """The networks, and what each row's held-out network adds to the linear terms."""
    rng = np.random.default_rng(plan.seed)
    folds = assign_folds(rows.lives, plan.networks, rng)
    if folds is None:
        raise InputError(
            f"A network needs {FEWEST_ROWS} training rows, and {FEWEST_FAILURES} failures in two "
            "or more groups. With fewer, leave out network= and features.trainable."
        )
    physical, count = rows.encoder.physical, int(folds.max()) + 1
    z, members = rows.z[:, ~physical], []
    added, raw = np.zeros((2, len(z)))
    for k in range(count):
        with _seeded(int(rng.integers(2**31))), errors_as_input_errors(plan.design):
            trained = _train(
                plan, rows, tiles, folds == k, _with_shared_progress(training, k, count), k
            )
            if sum(weights.numel() for weights in trained.parameters()) > _MANY_WEIGHTS:
                gc.collect()  # a finished trainer holds its optimiser's state in a cycle
            network, own = trained.network, np.flatnonzero(folds == k)
            # Slopes and level need no precise scores, so two tiles of each row will do.
            rough = raw_scores(network, z, tiles, most=2)
            raw[own] = raw_scores(network, z[own], tiles.of(own) if tiles else None)
        linear = np.linalg.lstsq(np.column_stack([np.ones(len(z)), z]), rough, rcond=None)[0]
        members.append(Member(network, linear, trained.slopes.detach().double().numpy()))
        added[own] = members[-1].added(z[own], raw[own])
    adds_nothing = bool(added.std() <= _ROUNDING * raw.std())
    side = tiles.side if tiles else None
    return Networks(plan.design, rows.encoder, side, members, adds_nothing), added * (
        not adds_nothing
    )


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed torch, and leave the caller's random state as it was."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        yield


def _with_shared_progress(training: Training, k: int, count: int) -> Training:
    """Progress over all networks, and the first one's curves."""
    progress = training.progress or (lambda done, total: None)
    return replace(
        training,
        log=training.log if k == 0 else None,
        progress=lambda done, total: progress(k * total + done, count * total),
    )


class _OneTile:
    """A picture for each row: a random tile where it trains, and one fixed tile where it judges."""

    def __init__(self, tiles: Tiles, held_out: np.ndarray) -> None:
        self._tiles, self._held_out = tiles, held_out

    def __len__(self) -> int:
        return len(self._tiles)

    def __getitem__(self, row: int) -> np.ndarray:
        own = self._tiles[row]
        return own[len(own) // 2 if self._held_out[row] else int(torch.randint(len(own), ()))]


def _train(
    plan: Plan,
    rows: TrainingRows,
    tiles: Tiles | None,
    held_out: np.ndarray,
    training: Training,
    k: int,
) -> WithPhysicalTerms:
    """One network, at the epoch with the lowest loss on its held-out rows."""
    physical, design = rows.encoder.physical, plan.design
    z = np.hstack([rows.z[:, physical], rows.z[:, ~physical]])
    network = design.build(int((~physical).sum()), plan.own_class, plan.first_weights)
    # One call finds a network's mistakes early, and gives lazy layers their shapes.
    raw_scores(network, rows.z[:2, ~physical], tiles, most=1)
    whole = WithPhysicalTerms(network.train(), int(physical.sum()))
    pictures = _OneTile(tiles, held_out) if tiles else None
    start_on = np.flatnonzero(~held_out)
    if pictures and design.layer:
        start_on = start_on[:: math.ceil(len(start_on) / _MOST_ROWS_TO_START_ON)]
    _start_at_linear_fit(whole, design, z[start_on], rows.lives[start_on], pictures, start_on)

    # Mirror images keep the axes, along which loads and bands lie. Turns would not.
    mirrors = v2.Compose([v2.RandomHorizontalFlip(), v2.RandomVerticalFlip()])
    data = SpecimenDataModule(
        z,
        rows.lives,
        pictures,
        validation=held_out,
        augment=None if design.layer else mirrors,
        encode=False,
    )
    strata = int(rows.lives.strata.max()) + 1
    module = SurvivalModule(whole, strata=strata, chunk_rows=training.batch_rows, **plan.module)
    epochs = training.epochs(pictures=tiles is not None)
    best = _BestEpoch(training, epochs)
    name = f"network_{k + 1}"
    fit_quietly(module, training, data, epochs=epochs, callbacks=[best], name=name, logs=True)
    whole.load_state_dict(best.weights or whole.state_dict())
    whole.zero_grad()
    return whole.cpu().float()


def _start_at_linear_fit(
    whole: WithPhysicalTerms,
    design: Design,
    z: np.ndarray,
    lives: Lives,
    pictures: _OneTile | None,
    rows: np.ndarray,
) -> None:
    """Set the linear paths to a ridge Cox fit, so that a few epochs go to what is not linear."""
    network, laws = whole.network, len(whole.slopes)
    x = torch.tensor(z, dtype=torch.float32)
    if isinstance(network, ImageNetwork) and design.layer and pictures:
        images = torch.tensor(np.array([pictures[row] for row in rows]))[:, None]
        network.standardise(images)
        with torch.no_grad():
            x = torch.cat([x, network.features(images)], dim=1)
    head = network.head if isinstance(network, ImageNetwork) else network
    linear_path = head.beta if isinstance(head, MLP) and design.name != "custom" else None
    x = x if linear_path is not None else x[:, :laws]
    if not x.shape[1]:
        return
    beta = torch.zeros(x.shape[1], requires_grad=True)
    optimiser = torch.optim.LBFGS([beta], line_search_fn="strong_wolfe")
    ridge = torch.where(torch.arange(len(beta)) < laws, 0.05, 2.0) / max(lives.failures, 1)
    given: dict[str, Any] = {"entry": lives.entry, "weight": lives.weight, "strata": lives.strata}

    def closure() -> Tensor:
        optimiser.zero_grad()
        scores = (x @ beta).clamp(-100, 100)
        loss = cox_loss(scores, lives.time, lives.event, **given) + (ridge * beta**2).sum()
        loss.backward()
        return loss

    optimiser.step(closure)
    with torch.no_grad():
        whole.slopes.copy_(beta[:laws])
        if linear_path is not None:
            linear_path[: len(beta) - laws] = beta[laws:]


class _BestEpoch(lightning.Callback):
    """Keeps the weights with the lowest held-out loss, and stops when patience runs out."""

    def __init__(self, training: Training, epochs: int) -> None:
        self._training, self._epochs = training, epochs
        self._loss, self._epoch = math.inf, 0
        self.weights: dict[str, Tensor] | None = None

    def on_train_epoch_end(self, trainer: lightning.Trainer, module: Any) -> None:
        logged, epoch, training = trainer.callback_metrics, trainer.current_epoch, self._training
        if (loss := float(logged["val/loss"])) < self._loss:
            self._loss, self._epoch = loss, epoch
            self.weights = copy.deepcopy(module.network.state_dict())
        trainer.should_stop = trainer.should_stop or epoch - self._epoch >= training.patience
        if training.log:
            training.log({tag: float(logged[name]) for name, tag in _CURVES.items()}, epoch)
        if training.progress:
            training.progress(epoch + 1, self._epochs)
