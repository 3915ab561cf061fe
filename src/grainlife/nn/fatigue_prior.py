"""Learn the prior of `model=sn_curve` from many real S-N series."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import lightning
import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.data import DataLoader

from grainlife.fatigue.learning import Corpus, InterimDraws
from grainlife.fatigue.population import paper_covariances
from grainlife.fatigue.prior import INPUTS, LEAST_SPREAD, SIZE, UNITS, WEAK_MEANS, CurvePrior
from grainlife.nn.running import fit_quietly
from grainlife.problems import Progress, check_count, check_number
from grainlife.runtime.monitor import Monitor
from grainlife.survival.training import Training

Batch = Mapping[str, Tensor]


class FatiguePriorModule(lightning.LightningModule):
    """A mixture density network from a series' descriptors to the parameters of its S-N curve.

    A batch, as `SeriesDataModule` gives it, holds `inputs` (series, 8), posterior `curves`
    (series, 5, draws), their `log_ratios` (series, draws) and a `weight` (series,). The loss,

        -log mean over draws of exp(log prior(curve | inputs) + log_ratio),

    is a series' negative log marginal likelihood. It logs `train/loss` and `val/loss`.

    Args:
        components: of the normal mixture.
        hidden: the width of the tanh layer.
        learning_rate: AdamW's at the start. It falls to 0 over the trainer's epochs.
        weight_decay: AdamW's, on the weights that the descriptors act through.

    >>> module = FatiguePriorModule(components=2)
    >>> module(torch.zeros(3, 8), torch.zeros(3, 5, 100)).shape
    torch.Size([3, 100])
    >>> module.prior().couplings.shape
    (2, 5, 5)
    """

    usual: Tensor
    units: Tensor

    def __init__(
        self,
        *,
        components: int = 4,
        hidden: int = 12,
        learning_rate: float = 0.015,
        weight_decay: float = 0.8,
    ) -> None:
        super().__init__()
        self.save_hyperparameters()
        components, hidden = check_count("components", components), check_count("hidden", hidden)
        self.learning_rate = check_number("learning_rate", learning_rate, 0, strict=True)
        self.weight_decay = check_number("weight_decay", weight_decay, 0)
        self.hidden = nn.Linear(INPUTS, hidden)
        self.output = nn.Linear(hidden, components * (1 + 2 * SIZE))
        self.shared = nn.Linear(hidden + INPUTS, SIZE, bias=False)
        self.below_diagonal = nn.Parameter(torch.zeros(components, SIZE, SIZE))
        # The components start apart, and almost blind to the descriptors.
        nn.init.normal_(self.output.weight, std=0.02)
        nn.init.normal_(self.output.bias, std=0.3)
        nn.init.zeros_(self.shared.weight)
        self.register_buffer("usual", torch.tensor(WEAK_MEANS).float(), persistent=False)
        self.register_buffer("units", torch.tensor(UNITS).float(), persistent=False)

    @property
    def couplings(self) -> Tensor:
        return self.below_diagonal.tril(-1) + torch.eye(SIZE, device=self.device)

    def forward(self, inputs: Tensor, curves: Tensor) -> Tensor:
        """The log prior density (series, draws) of curves (series, 5, draws)."""
        hidden = torch.tanh(self.hidden(inputs))
        outputs = self.output(hidden).unflatten(1, (-1, 1 + 2 * SIZE))
        logits, means, log_spreads = outputs.split([1, SIZE, SIZE], dim=2)
        shared = self.shared(torch.cat([hidden, inputs], dim=1))
        means = self.usual + self.units * (means + shared[:, None])
        spreads = self.units * (LEAST_SPREAD + log_spreads.exp())
        whitening = self.couplings / spreads[:, :, None]
        standard = whitening.flatten(1, 2) @ curves - (whitening @ means[..., None]).flatten(1, 2)
        distances = standard.square().unflatten(1, (-1, SIZE)).sum(dim=2)
        heights = logits.log_softmax(dim=1) - spreads.log().sum(dim=2, keepdim=True)
        return (heights - distances / 2).logsumexp(dim=1) - SIZE / 2 * math.log(2 * math.pi)

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        return self._logged_loss(batch, "train/loss")

    def validation_step(self, batch: Batch, batch_idx: int) -> Tensor:
        return self._logged_loss(batch, "val/loss")

    def _logged_loss(self, batch: Batch, name: str) -> Tensor:
        terms = self(batch["inputs"], batch["curves"]) + batch["log_ratios"]
        log_evidence = terms.logsumexp(dim=1) - math.log(terms.shape[1])
        loss = -(batch["weight"] @ log_evidence) / batch["weight"].sum()
        self.log(name, loss, on_step=False, on_epoch=True, batch_size=len(terms), sync_dist=True)
        return loss

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        # A series with absurd stresses gives an absurd gradient.
        nn.utils.clip_grad_norm_(self.parameters(), 3.0)

    def configure_optimizers(self) -> Any:
        decayed = [self.hidden.weight, self.output.weight, self.shared.weight]
        free = [self.hidden.bias, self.output.bias, self.below_diagonal]
        groups: list[dict[str, Any]] = [
            {"params": decayed, "weight_decay": self.weight_decay},
            {"params": free, "weight_decay": 0.0},
        ]
        optimizer = torch.optim.AdamW(groups, lr=self.learning_rate)
        epochs = self.trainer.max_epochs or -1
        if epochs < 1:
            return optimizer
        return [optimizer], [torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, epochs)]

    def prior(self) -> CurvePrior:
        """The same distribution without torch. `SeriesDataModule.finished` completes it."""
        tensors = {
            "hidden_weight": self.hidden.weight,
            "hidden_bias": self.hidden.bias,
            "output_weight": self.output.weight,
            "output_bias": self.output.bias,
            "shared_weight": self.shared.weight,
            "couplings": self.couplings,
        }
        arrays = {name: one.detach().cpu().numpy().astype(float) for name, one in tensors.items()}
        return replace(CurvePrior.weak(), **arrays)


class SeriesDataModule(lightning.LightningDataModule):
    """Batches of series with curves drawn from their posteriors, for `FatiguePriorModule`.

    The first curves are drawn under the weak prior. Every `redraw_every` epochs they are drawn
    again under the prior of the module being trained, which keeps the importance weights even.

    Args:
        training, validation: series of different papers; see `Corpus.split`.
        draws: curves for each series.
        batch_series: series in a batch.
        redraw_every: in epochs.
        seed: of the draws, the batches' order and their hidden descriptors.
    """

    def __init__(
        self,
        training: Corpus,
        validation: Corpus,
        *,
        draws: int = 192,
        batch_series: int = 128,
        redraw_every: int = 12,
        seed: int = 0,
    ) -> None:
        super().__init__()
        self._corpora = {"training": training, "validation": validation}
        self._draws = check_count("draws", draws, 40)
        self._batch_series = check_count("batch_series", batch_series)
        self._redraw_every = check_count("redraw_every", redraw_every)
        self._seed, self._rng = seed, np.random.default_rng(seed)
        self._drawn: dict[str, tuple[int, InterimDraws]] = {}

    def train_dataloader(self) -> DataLoader:
        return self._loader("training")

    def val_dataloader(self) -> DataLoader:
        return self._loader("validation")

    def finished(self, prior: CurvePrior) -> CurvePrior:
        """With the spreads within and among papers, which fine-tuning needs."""
        corpus = self._corpora["training"]
        curves = InterimDraws.under(prior, corpus, self._draws, self._rng).curves
        within, between = paper_covariances(curves, corpus.tests.centres, corpus.papers)
        return replace(prior, within=within, between=between)

    def _loader(self, part: str) -> DataLoader:
        return DataLoader(
            range(len(self._corpora[part])),  # type: ignore[arg-type]
            batch_size=self._batch_series,
            shuffle=part == "training",
            generator=torch.Generator().manual_seed(self._seed),
            collate_fn=partial(self._batch, part),
        )

    def _batch(self, part: str, series: list[int]) -> dict[str, Tensor]:
        stage = self.trainer.current_epoch // self._redraw_every if self.trainer else 0
        if part not in self._drawn or self._drawn[part][0] != stage:
            module: Any = self.trainer.lightning_module if self.trainer and stage else None
            prior = module.prior() if module else CurvePrior.weak()
            drawn = InterimDraws.under(prior, self._corpora[part], self._draws, self._rng)
            self._drawn[part] = stage, drawn
        rng = self._rng if part == "training" else None
        arrays = self._drawn[part][1].batch(np.array(series), rng)
        return {name: torch.from_numpy(values) for name, values in arrays.items()}


class _Curves(lightning.Callback):
    def __init__(self, monitor: Monitor, progress: Progress, epochs: int) -> None:
        self._monitor, self._progress, self._epochs = monitor, progress, epochs

    def on_train_epoch_end(self, trainer: lightning.Trainer, module: Any) -> None:
        logged = trainer.callback_metrics
        losses = {"loss/train": logged["train/loss"], "loss/validation": logged["val/loss"]}
        self._monitor.scalars({k: float(x) for k, x in losses.items()}, trainer.current_epoch)
        self._progress(trainer.current_epoch + 1, self._epochs)


def learn_prior(
    training: Corpus,
    validation: Corpus,
    *,
    epochs: int,
    seed: int = 0,
    monitor: Monitor | None = None,
    **network: Any,
) -> CurvePrior:
    """Train a `FatiguePriorModule`, whose arguments `network` holds, and return its prior."""
    monitor, epochs = monitor or Monitor(), check_count("epochs", epochs)
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        module = FatiguePriorModule(**network)
    data = SeriesDataModule(training, validation, seed=seed)
    with monitor.progress("Learning the prior") as progress:
        callbacks: list[lightning.Callback] = [_Curves(monitor, progress, epochs)]
        fit_quietly(module, Training(), data, epochs=epochs, callbacks=callbacks, logs=True)
    return data.finished(module.prior())
