"""One autoencoder for each grade, pulled together by MMD (Aminisharifabad 2019, eq. 30).

Matching distributions does not say which specimen goes where: a mirror image matches as well as
the original, and so do two collapsed outputs. Three guards hold against that. Both autoencoders
start as the same near-identity map. MMD is measured in units of the source's spread, so shrinking
gains nothing. And training keeps only states in which rows have kept their order and spread.
"""

from collections.abc import Callable
from typing import Any

import lightning
import numpy as np
import torch
from scipy.stats import rankdata

from grainlife.transfer.alignment import Layers, apply_layers
from grainlife.transfer.mmd import mmd_squared

CHECK_EVERY = 5
LEAST_ORDER_KEPT = 0.9
LEAST_SPREAD_KEPT = 0.5
_BATCH_ROWS = 96
_INPUT_GAIN = 0.4
_LEARNING_RATE = 0.003


def order_kept(before: np.ndarray, after: np.ndarray) -> float:
    """The lowest rank correlation of any column. Rows that were tied may part freely."""
    lowest = 1.0
    for old, new in zip(before.T, after.T, strict=True):
        if not np.ptp(old):
            continue
        ranks = rankdata(old)
        _, tie, count = np.unique(ranks, return_inverse=True, return_counts=True)
        pooled = (np.bincount(tie, rankdata(new)) / count)[tie]
        kept = np.cov(ranks, pooled)[0, 1] / np.var(ranks, ddof=1)
        lowest = min(lowest, float(kept))
    return lowest


class _Autoencoder(torch.nn.Module):
    def __init__(self, layers: list[np.ndarray]) -> None:
        super().__init__()
        self.matrices = torch.nn.ParameterList(torch.tensor(m, dtype=torch.float32) for m in layers)
        self.biases = torch.nn.ParameterList(torch.zeros(m.shape[1]) for m in layers)

    def forward(self, x: torch.Tensor) -> list[torch.Tensor]:
        """Each hidden layer, then the output."""
        values: list[torch.Tensor] = []
        for matrix, bias in zip(self.matrices, self.biases, strict=True):
            x = x @ matrix + bias
            x = x if len(values) == len(self.matrices) - 1 else torch.tanh(x)
            values.append(x)
        return values

    def layers(self) -> Layers:
        pairs = zip(self.matrices, self.biases, strict=True)
        return [[part.detach().cpu().double().numpy() for part in pair] for pair in pairs]


def _near_identity(width: int, depth: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Small orthogonal layers keep tanh nearly linear, and the last undoes them."""
    hidden = max(2 * width, 4)
    turns = [np.linalg.qr(rng.standard_normal((hidden, hidden)))[0] for _ in range(depth)]
    layers = [_INPUT_GAIN * turns[0][:width], *turns[1:]]
    return [*layers, np.linalg.pinv(np.linalg.multi_dot([np.eye(width), *layers]))]


class TwoLevelAutoencoder(lightning.LightningModule):
    """Loss: both reconstruction errors, plus `weight` times MMD² on each layer and the output.

    Rows come standardised within their own grade. `weakness` rates the target's rows, so that the
    order of the specimens as a whole is guarded as well as that of each column.
    """

    def __init__(
        self,
        source: np.ndarray,
        target: np.ndarray,
        *,
        weight: float = 1.0,
        depth: int = 2,
        estimator: str = "quadratic",
        weakness: Callable[[np.ndarray], np.ndarray] | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__()
        self._rng = np.random.default_rng(seed)
        start = _near_identity(source.shape[1], depth, self._rng)
        self.coders = torch.nn.ModuleList([_Autoencoder(start), _Autoencoder(start)])
        self._rows, self._weight, self._estimator = (source, target), weight, estimator
        self._weakness = weakness
        self._terms: dict[str, float] = {}
        self.epoch = 0
        identity = [[np.eye(source.shape[1]), np.zeros(source.shape[1])]]
        self.kept: list[Layers] = [identity, identity]
        """The source's and the target's layers, as of the last state that passed the guards."""
        self.stopped_by: str | None = None

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters(), lr=_LEARNING_RATE)

    def training_step(self, batch: Any, batch_idx: int) -> torch.Tensor:
        like = next(self.parameters())
        batches = [
            torch.as_tensor(x[self._rng.permutation(len(x))[:_BATCH_ROWS]]).to(like)
            for x in self._rows
        ]
        source, target = (coder(x) for coder, x in zip(self.coders, batches, strict=True))
        terms = {
            "reconstruction_source": (source[-1] - batches[0]).square().mean(),
            "reconstruction_target": (target[-1] - batches[1]).square().mean(),
        }
        for depth, (ours, theirs) in enumerate(zip(source, target, strict=True), start=1):
            unit = ours.var(dim=0).mean().sqrt() + 1e-6
            name = "mmd_output" if depth == len(source) else f"mmd_hidden_{depth}"
            terms[name] = mmd_squared(ours / unit, theirs / unit, self._estimator)
        self._terms = {f"autoencoder/{name}": value.item() for name, value in terms.items()}
        weights = [self._weight if name.startswith("mmd") else 1.0 for name in terms]
        return torch.stack(
            [w * term for w, term in zip(weights, terms.values(), strict=True)]
        ).sum()

    def on_train_batch_end(self, *_: Any) -> None:
        if self.epoch % CHECK_EVERY == 0:
            layers = [coder.layers() for coder in self.coders]  # type: ignore[operator]
            self.stopped_by = self._broken_guard(layers)
            if self.stopped_by:
                self.trainer.should_stop = True
            else:
                self.kept = layers

    def on_train_batch_start(self, *_: Any) -> None:
        self.epoch += 1

    def _broken_guard(self, layers: list[Layers]) -> str | None:
        for own, rows in zip(layers, self._rows, strict=True):
            before = rows[:: max(len(rows) // 500, 1)]
            after = apply_layers(own, before)
            if not (after.std(axis=0) >= LEAST_SPREAD_KEPT * before.std(axis=0)).all():
                return "collapse"
            if order_kept(before, after) < LEAST_ORDER_KEPT:
                return "scrambling"
        if self._weakness:
            target = self._rows[1]
            before, after = (self._weakness(x) for x in (target, apply_layers(layers[1], target)))
            if order_kept(before[:, None], after[:, None]) < LEAST_ORDER_KEPT:
                return "scrambling"
        return None

    def statistics(self) -> dict[str, float]:
        return self._terms
