"""A LightningModule that trains any network on lives with run-outs."""

from collections.abc import Mapping
from typing import Any

import lightning
import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.checkpoint import checkpoint

from grainlife.nn.data import LIFE_KEYS
from grainlife.nn.losses import family_loss
from grainlife.problems import InputError, check_choice, check_count, check_number
from grainlife.survival.likelihoods.cox import CoxFamily
from grainlife.survival.likelihoods.family import Family
from grainlife.survival.likelihoods.location_scale import LognormalFamily, WeibullFamily
from grainlife.survival.likelihoods.partial_likelihood import TIE_RULES
from grainlife.survival.lives import Lives
from grainlife.survival.metrics.ranking import harrell

Batch = Mapping[str, Any]
Outcomes = dict[str, np.ndarray]
"""A batch's lives, with its `score` and, if it has them, its `row` numbers."""

_PARAMETRIC = {"weibull": WeibullFamily, "lognormal": LognormalFamily}
_PIXELS_AT_ONCE = 2**20


class SurvivalModule(lightning.LightningModule):
    """Trains `network` to score specimens: the higher the score, the shorter the life.

    A batch is a dictionary with `covariates` (rows, columns), `time` and `event` (rows,), and
    perhaps `images`, `row` and the other arrays of `Lives`. The loss is the negative log
    likelihood per failure, of all rows of the batch on all processes together. Pictures go
    through the network a few at a time and again for the gradient, which stays exact.

    It logs `train/loss` and, for the whole validation or test set, `val/loss`, `val/c_index`,
    `test/loss` and `test/c_index`. A checkpoint holds no code, so give the network again:
    `SurvivalModule.load_from_checkpoint(path, network=...)`.

    Args:
        network: called as `network(covariates)` or, if the batch has pictures,
            `network(covariates, images)`. It returns shape (rows,) or (rows, 1).
        likelihood: "cox", "weibull" or "lognormal".
        ties: Cox's rule for tied times, "efron" or "breslow".
        strata: how many strata a Weibull or lognormal baseline has.
        learning_rate: AdamW's.
        learning_rates: other rates, by the name of a part of the network such as "encoder".
        weight_decay: AdamW's, on the weight matrices.
        l1: the L1 penalty on the weight matrices.
        chunk_rows: rows in the network at once; None takes a million pixels, or a whole table.

    >>> module = SurvivalModule(nn.Linear(3, 1), likelihood="weibull")
    >>> module(torch.zeros(5, 3)).shape
    torch.Size([5])
    """

    usual_times: Tensor

    def __init__(
        self,
        network: nn.Module,
        *,
        likelihood: str = "cox",
        ties: str = "efron",
        strata: int = 1,
        learning_rate: float = 0.01,
        learning_rates: Mapping[str, float] | None = None,
        weight_decay: float = 0.0,
        l1: float = 0.0,
        chunk_rows: int | None = None,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(ignore="network")
        self.network = network
        self.likelihood = check_choice("likelihood", likelihood, ("cox", *_PARAMETRIC))
        self.ties = check_choice("ties", ties, TIE_RULES)
        self.strata = check_count("strata", strata)
        self.learning_rate = check_number("learning_rate", learning_rate, 0, strict=True)
        self.learning_rates = dict(learning_rates or {})
        self.weight_decay = check_number("weight_decay", weight_decay, 0)
        self.l1 = check_number("l1", l1, 0)
        self.chunk_rows = None if chunk_rows is None else check_count("chunk_rows", chunk_rows)
        # A parametric baseline's level and spread, as offsets from a guess at the first lives seen.
        size = 0 if likelihood == "cox" else 2 * self.strata
        self.baseline = nn.Parameter(torch.zeros(size), requires_grad=size > 0)
        self.register_buffer("usual_times", torch.zeros(2))
        self._seen: list[Outcomes] = []

    def forward(self, covariates: Tensor, images: Any = None) -> Tensor:
        """Scores (rows,), from covariates (rows, columns) and images (rows, channels, h, w)."""
        rows = len(covariates)
        step = self.chunk_rows or rows
        if images is not None and not self.chunk_rows:
            with torch.random.fork_rng(devices=[]):
                step = max(_PIXELS_AT_ONCE // images[:1].numel(), 1)

        def scored(start: int) -> Tensor:
            part = slice(start, start + step)
            inputs = [covariates[part]] if images is None else [covariates[part], images[part]]
            scores = self.network(*(x.to(self.dtype).to(self.device) for x in inputs))
            count = len(inputs[0])
            if not isinstance(scores, Tensor) or scores.shape not in ((count,), (count, 1)):
                gave = tuple(scores.shape) if isinstance(scores, Tensor) else type(scores).__name__
                raise InputError(
                    f"The network gave {gave} for {count} rows. Return one score each."
                )
            return scores.reshape(count)

        if rows <= step or not torch.is_grad_enabled():
            return torch.cat([scored(start) for start in range(0, rows, step)])
        # The pictures are read inside the checkpoint, so neither they nor activations are kept.
        # It replays the random state, so that augmentation and dropout repeat. Its last argument
        # only tells it the device whose random state to replay.
        here = torch.empty(0, device=self.device)
        return torch.cat(
            [
                checkpoint(lambda start, _: scored(start), start, here, use_reentrant=False)
                for start in range(0, rows, step)
            ]
        )

    def transfer_batch_to_device(self, batch: Any, device: torch.device, index: int) -> Any:
        """`forward` moves a chunk at a time, and lives stay in float64 on the CPU."""
        return batch

    def configure_optimizers(self) -> torch.optim.Optimizer:
        if unknown := set(self.learning_rates) - set(dict(self.network.named_modules())):
            raise InputError(f"learning_rates names {min(unknown)}, which the network lacks.")
        groups: dict[tuple[float, float], list[Tensor]] = {}
        for name, weights in [*self.network.named_parameters(), ("", self.baseline)]:
            parts = [part for part in self.learning_rates if name.startswith(f"{part}.")]
            rate = self.learning_rates[max(parts, key=len)] if parts else self.learning_rate
            decay = self.weight_decay if weights.ndim > 1 else 0.0
            groups.setdefault((rate, decay), []).append(weights)
        return torch.optim.AdamW(
            [
                {"params": x, "lr": rate, "weight_decay": decay}
                for (rate, decay), x in groups.items()
            ]
        )

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        own = self.predict_step(batch).to(self.dtype)
        shares = self._from_every_process(_outcomes(batch, own))
        scores = [own.new_tensor(share["score"]) for share in shares]
        # DDP averages the processes' gradients, where these shares must add up.
        scores[self.global_rank] += len(shares) * (own - own.detach())
        lives, _, distinct = _joined(shares)
        loss = self._loss(torch.cat(scores)[distinct], lives)
        self.log("train/loss", loss, on_step=False, on_epoch=True, batch_size=len(lives))
        if not self.l1:
            return loss
        matrices = (weights for weights in self.network.parameters() if weights.ndim > 1)
        return loss + self.l1 * sum(weights.abs().sum() for weights in matrices)

    def predict_step(self, batch: Batch, batch_idx: int = 0) -> Tensor:
        if not isinstance(batch, Mapping) or "covariates" not in batch:
            raise InputError("A batch must be a dictionary with covariates, time and event.")
        return self(batch["covariates"], batch.get("images"))

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        self._seen.append(_outcomes(batch, self.predict_step(batch)))

    def test_step(self, batch: Batch, batch_idx: int) -> None:
        self.validation_step(batch, batch_idx)

    def on_validation_epoch_end(self) -> None:
        self._log_whole_set("val")

    def on_test_epoch_end(self) -> None:
        self._log_whole_set("test")

    def _log_whole_set(self, stage: str) -> None:
        """Risk sets and concordant pairs reach across batches, so no mean of batches will do."""
        batches = [one for share in self._from_every_process(self._seen) for one in share]
        self._seen = []
        lives, scores, _ = _joined(batches)
        loss = self._loss(self.baseline.new_tensor(scores), lives)
        self.log_dict({f"{stage}/loss": loss, f"{stage}/c_index": harrell(scores, lives)})

    def _from_every_process(self, own: Any) -> list[Any]:
        gathered = [own] * self.trainer.world_size
        if len(gathered) > 1:
            torch.distributed.all_gather_object(gathered, own)
        return gathered

    def _loss(self, scores: Tensor, lives: Lives) -> Tensor:
        family = self._family(lives)
        return family_loss(family, scores, self.baseline + self.baseline.new_tensor(family.start))

    def _family(self, lives: Lives) -> Family:
        if self.likelihood == "cox":
            if lives.inspected.any():
                raise InputError("Cox's likelihood needs exact lives. Use weibull or lognormal.")
            return CoxFamily(lives, self.ties)
        if lives.strata.max() >= self.strata:
            raise InputError(f"The lives have more strata than strata={self.strata}. Raise it.")
        if (lives.event & (lives.time == 0)).any():
            raise InputError(f"A {self.likelihood} life cannot end at time 0. Use cox.")
        usual = self.usual_times.cpu().double().numpy()
        if not usual.any():
            logs = np.log(lives.time[lives.time > 0])
            guess = self.usual_times.new_tensor(
                np.exp(logs.mean() + logs.std() * np.array([-1, 1]))
            )
            usual = guess.cpu().double().numpy()
            if self.training:
                self.usual_times.copy_(guess)
        # Made from the same two lives each time, the baseline means the same in every batch.
        anchor = Lives(np.tile(usual, self.strata), strata=np.arange(2 * self.strata) // 2)
        return _PARAMETRIC[self.likelihood](anchor).on(lives)


def _outcomes(batch: Batch, scores: Tensor) -> Outcomes:
    if "time" not in batch or "event" not in batch:
        raise InputError("A batch must be a dictionary with covariates, time and event.")
    tensors = {name: torch.as_tensor(batch[name]) for name in (*LIFE_KEYS, "row") if name in batch}
    if tensors["time"].dtype in (torch.float16, torch.bfloat16):
        raise InputError("Lives in 16 bits would tie or overflow. Use a mixed precision.")
    return {
        name: values.detach().cpu().double().numpy()
        for name, values in (tensors | {"score": scores}).items()
    }


def _joined(parts: list[Outcomes]) -> tuple[Lives, np.ndarray, np.ndarray]:
    """The lives, scores and places of the distinct rows. DDP repeats some, to share evenly."""
    whole = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    distinct = np.arange(len(whole["score"]))
    if "row" in whole:
        distinct = np.unique(whole["row"], return_index=True)[1]
    lives = Lives(**{name: whole[name] for name in LIFE_KEYS if name in whole and name != "strata"})
    if "strata" in whole:  # as they are: a batch may lack a stratum, and must not renumber the rest
        lives = lives.changed(strata=whole["strata"].astype(int))
    return lives[distinct], whole["score"][distinct], distinct
