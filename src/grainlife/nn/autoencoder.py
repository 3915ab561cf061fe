"""One autoencoder for each grade, pulled together by MMD (Aminisharifabad 2019, eq. 30).

Matching distributions does not say which specimen goes where: a mirror image matches as well as
the original, and so do two collapsed outputs. Three guards hold against that. Both autoencoders
start as the same near-identity map. MMD is measured in units of the source's spread, so shrinking
gains nothing. And training keeps only states in which rows have kept their order and spread.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import lightning
import numpy as np
import torch
from scipy.stats import rankdata

from grainlife.problems import InputError, check_choice, check_count, check_number
from grainlife.transfer.alignment import Layers, apply_layers
from grainlife.transfer.mmd import ESTIMATORS, mmd_squared

CHECK_EVERY = 5
LEAST_ORDER_KEPT = 0.9
LEAST_SPREAD_KEPT = 0.5
_BATCH_ROWS = 96
_INPUT_GAIN = 0.4
_GRADES = ("source", "target")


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


class MMDAutoencoder(lightning.LightningModule):
    """Maps the rows of two grades to one distribution, with an autoencoder for each.

    The loss is both reconstruction errors, plus `weight` times MMD² on each hidden layer and on
    the output. A batch is a pair (source rows, target rows), each of shape (rows, columns) and
    standardised within its own grade. It logs `train/loss`, `val/loss` and each term of them.

    Args:
        columns: the width of a row.
        weight: of the MMD terms.
        depth: how many hidden layers each autoencoder has.
        estimator: of MMD: "quadratic" uses every pair of rows, and "linear" neighbouring ones.
        learning_rate: Adam's.
        seed: of the near-identity map at which both autoencoders start.

    >>> MMDAutoencoder(3)(torch.zeros(5, 3), grade="target").shape
    torch.Size([5, 3])
    """

    def __init__(
        self,
        columns: int,
        *,
        weight: float = 1.0,
        depth: int = 2,
        estimator: str = "quadratic",
        learning_rate: float = 0.003,
        seed: int = 0,
    ) -> None:
        super().__init__()
        self.weight = check_number("weight", weight, 0)
        self.estimator = check_choice("estimator", estimator, ESTIMATORS)
        self.learning_rate = check_number("learning_rate", learning_rate, 0, strict=True)
        self.save_hyperparameters(ignore=["source", "target", "weakness"])  # a subclass's rows
        self._rng = np.random.default_rng(seed)
        start = _near_identity(
            check_count("columns", columns), check_count("depth", depth), self._rng
        )
        self.coders = torch.nn.ModuleList([_Autoencoder(start), _Autoencoder(start)])

    def forward(self, rows: torch.Tensor, grade: str = "target") -> torch.Tensor:
        """Rows (rows, columns) of the "source" or the "target" grade, in the shared space."""
        coder = self.coders[_GRADES.index(check_choice("grade", grade, _GRADES))]
        return coder(rows.to(self.dtype))[-1]

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters(), lr=self.learning_rate)

    def terms(self, batch: Sequence[torch.Tensor]) -> dict[str, torch.Tensor]:
        """The `loss` of a batch, and its terms before weighting."""
        if len(batch) != 2 or min(map(len, batch)) < 2:
            raise InputError("A batch must be (source rows, target rows), two or more of each.")
        rows = [part.to(self.dtype) for part in batch]
        source, target = (coder(x) for coder, x in zip(self.coders, rows, strict=True))
        terms = {
            "reconstruction_source": (source[-1] - rows[0]).square().mean(),
            "reconstruction_target": (target[-1] - rows[1]).square().mean(),
        }
        for depth, (ours, theirs) in enumerate(zip(source, target, strict=True), start=1):
            unit = ours.var(dim=0).mean().sqrt() + 1e-6
            name = "mmd_output" if depth == len(source) else f"mmd_hidden_{depth}"
            terms[name] = mmd_squared(ours / unit, theirs / unit, self.estimator)
        weighted = [self.weight * x if name.startswith("mmd") else x for name, x in terms.items()]
        return terms | {"loss": torch.stack(weighted).sum()}

    def _logged_loss(self, batch: Sequence[torch.Tensor], stage: str) -> torch.Tensor:
        terms = self.terms(batch)
        named = {f"{stage}/{name}": value for name, value in terms.items()}
        self.log_dict(named, on_step=False, on_epoch=True, batch_size=len(batch[1]), sync_dist=True)
        return terms["loss"]

    def training_step(self, batch: Sequence[torch.Tensor], batch_idx: int) -> torch.Tensor:
        return self._logged_loss(batch, "train")

    def validation_step(self, batch: Sequence[torch.Tensor], batch_idx: int) -> torch.Tensor:
        return self._logged_loss(batch, "val")


class TwoLevelAutoencoder(MMDAutoencoder):
    """The MMD autoencoder of two given grades, which stops before it scrambles or collapses them.

    `weakness` gives the risk of the target's rows, so that the order of the specimens as a whole
    is guarded as well as that of each column. `options` are those of `MMDAutoencoder`.
    """

    def __init__(
        self,
        source: np.ndarray,
        target: np.ndarray,
        *,
        weakness: Callable[[np.ndarray], np.ndarray] | None = None,
        **options: Any,
    ) -> None:
        super().__init__(source.shape[1], **options)
        self._rows, self._risk = (source, target), weakness
        self._latest: dict[str, torch.Tensor] = {}
        self.epoch = 0
        identity = [[np.eye(source.shape[1]), np.zeros(source.shape[1])]]
        self.kept: list[Layers] = [identity, identity]
        """The source's and the target's layers, as of the last state that passed the guards."""
        self.stopped_by: str | None = None

    def batches(self, count: int) -> Iterator[list[torch.Tensor]]:
        """Random rows of each grade."""
        for _ in range(count):
            drawn = [x[self._rng.permutation(len(x))[:_BATCH_ROWS]] for x in self._rows]
            yield [torch.as_tensor(rows).to(self.dtype) for rows in drawn]

    def training_step(self, batch: Sequence[torch.Tensor], batch_idx: int) -> torch.Tensor:
        self._latest = self.terms(batch)
        return self._latest.pop("loss")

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
        if self._risk:
            target = self._rows[1]
            before, after = (self._risk(x) for x in (target, apply_layers(layers[1], target)))
            if order_kept(before[:, None], after[:, None]) < LEAST_ORDER_KEPT:
                return "scrambling"
        return None

    def statistics(self) -> dict[str, float]:
        return {f"autoencoder/{name}": value.item() for name, value in self._latest.items()}
