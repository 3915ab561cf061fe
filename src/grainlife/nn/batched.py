"""The fast fit for tables: many small networks side by side, one exact step an epoch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import lightning
import numpy as np
import torch

from grainlife.nn.optimizers import ParticleSwarm, ProximalAdam
from grainlife.survival.folds import HeldOut
from grainlife.survival.likelihoods.family import Family
from grainlife.survival.metrics.ranking import harrell
from grainlife.survival.network import Architecture

CHECK_EVERY = 5
LOGGED_AS = {"loss/train": "train/loss", "loss/held_out": "val/loss"}
"""The names that callbacks and loggers know each curve by, as in `SurvivalModule`."""


@dataclass(frozen=True)
class Problem:
    """Networks to train side by side: for each candidate penalty, one for each fold."""

    architecture: Architecture
    z: np.ndarray
    family: Family
    """With one column of weights for each network."""
    held_out: HeldOut | None
    candidates: int
    start: np.ndarray
    l1: np.ndarray
    precision: np.ndarray
    """Of a normal prior on each weight, per row of data, centred on `centre`."""
    centre: np.ndarray
    free: np.ndarray
    optimizer: str
    learning_rate: float
    seed: int


def batched_scores(
    architecture: Architecture, weights: torch.Tensor, z: torch.Tensor
) -> torch.Tensor:
    """`Architecture.scores` in torch, for its gradient."""
    activation = getattr(torch.nn.functional, architecture.activation)
    beta, _, *parts = weights.split(architecture.sizes(), dim=1)
    # Units by rows keeps the long axis contiguous, which is what is fast for thin layers.
    values = z.T.expand(len(weights), -1, -1)
    for (fan_in, fan_out, bias), matrix, shift in zip(
        architecture.layers(), parts[::2], parts[1::2], strict=True
    ):
        matrix = matrix.reshape(-1, fan_out, fan_in)
        values = activation(shift[..., None].baddbmm(matrix, values)) if bias else matrix @ values
    return (values + (beta @ z.T)[:, None, :]).transpose(1, 2)


def _numpy(values: torch.Tensor) -> np.ndarray:
    return values.detach().cpu().double().numpy()


class LifeModule(lightning.LightningModule):
    """Trains a `Problem`, keeping each candidate's weights from its best held-out epoch.

    The partial likelihood couples all rows, so it cannot be averaged over batches. Instead each
    process scores its share of the rows, the scores are gathered, every process finds the loss's
    gradient in all of them, and each sends its share back through the network. Rows beyond
    `batch_rows` are scored twice rather than held in memory.
    """

    best_weights: torch.Tensor
    best_loss: torch.Tensor
    best_epoch: torch.Tensor
    epoch: torch.Tensor
    skip = False
    """Set when a resumed run turns out to have no epochs left."""

    def __init__(self, problem: Problem, *, patience: int, batch_rows: int | None = None) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.problem, self.patience = problem, patience
        self.batch_rows = batch_rows or problem.architecture.chunk_rows(len(problem.start), 2**25)
        # Chunks that fit the processor's cache are faster than one large batch.
        self._chunk_rows = min(self.batch_rows, problem.architecture.chunk_rows(len(problem.start)))
        self.weights = torch.nn.Parameter(torch.tensor(problem.start, dtype=torch.float32))
        self.register_buffer("best_weights", self.weights.detach().clone())
        self.register_buffer("best_loss", torch.full((problem.candidates,), torch.inf))
        self.register_buffer("best_epoch", torch.zeros(problem.candidates, dtype=torch.long))
        self.register_buffer("epoch", torch.tensor(0))
        self.latest: dict[str, float] = {}
        self._totals = problem.family.weights.sum(axis=0)
        self._chunks: list[torch.Tensor] = []
        self._swarm_family: Family | None = None

    def _tensor(self, values: np.ndarray) -> torch.Tensor:
        return torch.as_tensor(values, dtype=self.weights.dtype, device=self.device)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        problem, l1 = self.problem, self._tensor(self.problem.l1)
        if problem.optimizer == "adam":
            return ProximalAdam(self.weights, l1, problem.learning_rate)
        weights = np.tile(problem.family.weights, ParticleSwarm.PARTICLES)
        self._swarm_family = problem.family.on(weights=weights)
        free = self._tensor(problem.free)
        return ParticleSwarm(self.weights, l1, free, self._swarm_objective, problem.seed)

    def on_train_start(self) -> None:
        rows = len(self.problem.z)
        self._share = -(-rows // self.trainer.world_size)
        # Every process must gather the same shape, so the last share is padded.
        padded = np.pad(self.problem.z, ((0, self._share * self.trainer.world_size - rows), (0, 0)))
        self._own = slice(self.global_rank * self._share, (self.global_rank + 1) * self._share)
        self._chunks = [
            c.T.contiguous().T for c in self._tensor(padded[self._own]).split(self._chunk_rows)
        ]

    def forward(self, z: torch.Tensor) -> torch.Tensor:
        return batched_scores(self.problem.architecture, self.weights, z)

    def _gathered(self, scores: torch.Tensor) -> np.ndarray:
        if self.trainer.world_size > 1:
            scores = torch.cat(list(self.trainer.strategy.all_gather(scores.contiguous())), dim=1)
        return _numpy(scores)[:, : len(self.problem.z)]

    def loss_and_gradient(self) -> tuple[np.ndarray, np.ndarray, torch.Tensor]:
        """All scores, each network's loss per row, and the gradient of its smooth objective."""
        problem, one_pass = self.problem, self._share <= self.batch_rows
        with torch.set_grad_enabled(one_pass):
            own = [self(chunk) for chunk in self._chunks]
        scores = self._gathered(torch.cat(own, dim=1).detach())
        weights = _numpy(self.weights)
        loss, in_scores, in_extra = problem.family.loss(scores, problem.architecture.extra(weights))
        upstream = self._tensor(in_scores[:, self._own] / self._totals[:, None, None])
        upstream = torch.nn.functional.pad(upstream, (0, 0, 0, self._share - upstream.shape[1]))
        gradient = torch.zeros_like(self.weights)
        for k, part in enumerate(upstream.split(self._chunk_rows, dim=1)):
            scored = own[k] if one_pass else self(self._chunks[k])
            gradient += torch.autograd.grad(scored, self.weights, part)[0]
        gradient = self.trainer.strategy.reduce(gradient, reduce_op="sum")
        direct = problem.precision * (weights - problem.centre)
        problem.architecture.extra(direct)[:] += in_extra / self._totals[:, None]
        return (
            scores,
            loss / self._totals,
            (gradient + self._tensor(direct)) * self._tensor(problem.free),
        )

    def _swarm_objective(self, particles: torch.Tensor) -> torch.Tensor:
        assert self._swarm_family is not None
        problem, flat = self.problem, particles.flatten(0, 1)
        own = torch.cat(
            [batched_scores(problem.architecture, flat, z) for z in self._chunks], dim=1
        )
        extra = problem.architecture.extra(_numpy(flat))
        loss = self._swarm_family.loss(self._gathered(own), extra)[0].reshape(len(particles), -1)
        weights = _numpy(particles)
        penalty = (
            problem.l1 * np.abs(weights) + problem.precision * (weights - problem.centre) ** 2 / 2
        )
        return self._tensor(loss / self._totals + penalty.sum(axis=-1))

    def batches(self, count: int) -> Sequence[int]:
        """Every step takes all of the problem's rows, so a batch is only its number."""
        return range(count)

    def training_step(self, batch: Any, batch_idx: int) -> None:
        if self.skip:
            return
        scores, loss, gradient = self.loss_and_gradient()
        if int(self.epoch) % CHECK_EVERY == 0:
            self._check(scores, loss)
        if not self.trainer.barebones:
            self.log_dict({LOGGED_AS[tag]: x for tag, x in self.latest.items()}, batch_size=1)
        self.weights.grad = gradient
        self.optimizers().step()  # type: ignore[union-attr]
        self.epoch += 1
        if int(self.epoch - self.best_epoch.max()) > self.patience:
            self.trainer.should_stop = True

    def _check(self, scores: np.ndarray, loss: np.ndarray) -> None:
        """Keep what has improved. With nothing held out, the latest weights count as the best."""
        problem, held_out = self.problem, self.problem.held_out
        weights = self.weights.detach()
        members = np.split(np.arange(len(weights)), problem.candidates)
        extra = problem.architecture.extra(_numpy(weights))
        judged = np.full(problem.candidates, -float(self.epoch))
        if held_out is not None:
            total = held_out.lives.weight.sum()
            judged = np.array([held_out.losses(scores[m], extra[m]).sum() / total for m in members])
        for k, own in enumerate(members):
            if judged[k] < float(self.best_loss[k]) - 1e-5:
                self.best_weights[own] = weights[own]
                self.best_loss[k], self.best_epoch[k] = float(judged[k]), self.epoch
        self._leader = members[int(np.argmin(judged))]
        self._leader_scores = scores[self._leader]
        self.latest = {"loss/train": float(loss[self._leader].mean())}
        if held_out is not None:
            self.latest["loss/held_out"] = float(judged.min())

    def statistics(self) -> dict[str, float]:
        """The last check's figures for the leading penalty; worked out only to be logged."""
        problem = self.problem
        layers = _numpy(self.weights)[
            self._leader, problem.architecture.inputs + problem.architecture.extras :
        ]
        found = self.latest | {
            "sparsity": float(np.mean(layers[:, problem.architecture.penalised()] == 0))
        }
        if problem.held_out is not None and np.isfinite(self._leader_scores).all():
            risk = problem.held_out.scores(self._leader_scores).mean(axis=-1)
            found["concordance/held_out"] = harrell(risk, problem.held_out.lives)
        return found
