"""Run a Lightning module quietly, on the hardware asked for, in a way that survives a kill."""

import logging
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from grainlife.problems import InputError
from grainlife.survival.training import Training


class _Watcher(lightning.Callback):
    def __init__(self, training: Training, epochs: int, log_every: int) -> None:
        self._training, self._epochs, self._log_every = training, epochs, log_every

    def on_train_batch_end(self, trainer: lightning.Trainer, module: Any, *_: Any) -> None:
        done = int(module.epoch)
        if self._training.progress:
            self._training.progress(done, self._epochs)
        if (
            self._training.log
            and not getattr(module, "skip", False)
            and (done - 1) % self._log_every == 0
        ):
            self._training.log(module.statistics(), done - 1)


class _Resume(lightning.Callback):
    """The file is named for the data and settings, so a stale one is never picked up."""

    def __init__(self, file: Path, training: Training, epochs: int) -> None:
        self._file, self._training, self._epochs = file, training, epochs
        self._saved_at = time.monotonic()

    def on_train_start(self, trainer: lightning.Trainer, module: Any) -> None:
        state = None
        if trainer.is_global_zero and self._file.exists():
            state = torch.load(self._file, weights_only=True, map_location="cpu")
        if state := trainer.strategy.broadcast(state):
            module.load_state_dict(state["module"])
            trainer.optimizers[0].load_state_dict(state["optimizer"])
            self._epochs = int(module.epoch) if state["finished"] else self._epochs
            self._training.resumed.append(int(module.epoch))

    def on_train_batch_start(self, trainer: lightning.Trainer, module: Any, *_: Any) -> None:
        module.skip = int(module.epoch) >= self._epochs
        trainer.should_stop = trainer.should_stop or module.skip

    def on_train_batch_end(self, trainer: lightning.Trainer, module: Any, *_: Any) -> None:
        if time.monotonic() - self._saved_at >= self._training.save_seconds:
            self._save(trainer, module, finished=trainer.should_stop)

    def on_train_end(self, trainer: lightning.Trainer, module: Any) -> None:
        if time.monotonic() - self._training.began >= self._training.save_seconds:
            self._save(trainer, module, finished=True)

    def _save(self, trainer: lightning.Trainer, module: Any, *, finished: bool) -> None:
        self._saved_at = time.monotonic()
        if trainer.is_global_zero:
            state = {"module": module.state_dict(), "optimizer": trainer.optimizers[0].state_dict()}
            self._file.parent.mkdir(parents=True, exist_ok=True)
            torch.save(state | {"finished": finished}, self._file.with_suffix(".part"))
            self._file.with_suffix(".part").replace(self._file)


@contextmanager
def _quiet() -> Iterator[None]:
    """Lightning's advice is about data loaders and GPUs, and one task starts many trainers."""
    loggers = [logging.getLogger(f"lightning.{name}") for name in ("pytorch", "fabric")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"lightning\.")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def train(
    module: lightning.LightningModule,
    training: Training,
    *,
    epochs: int,
    log_every: int,
    fingerprint: str | None = None,
) -> None:
    """Take up to `epochs` steps. The module counts them in `epoch` and offers `statistics()`."""
    callbacks: list[lightning.Callback] = [_Watcher(training, epochs, log_every)]
    if training.resume_folder and fingerprint:
        callbacks.append(_Resume(training.resume_folder / f"{fingerprint}.ckpt", training, epochs))
    several = training.processes > 1 or training.strategy != "auto"
    with _quiet():
        try:
            trainer = lightning.Trainer(
                accelerator=training.accelerator,
                devices=training.devices,
                num_nodes=training.num_nodes,
                strategy="ddp" if several else "auto",
                # One process needs no cluster, even inside a Slurm job.
                plugins=None if several else [LightningEnvironment()],
                precision="64-true" if training.precision == 64 else "32-true",
                max_epochs=1,
                barebones=True,
                use_distributed_sampler=False,
                callbacks=callbacks,
            )
        except (MisconfigurationException, ValueError, ImportError) as error:
            raise InputError(
                f"The trainer cannot start: {error} Check the trainer. keys."
            ) from error
        try:
            trainer.fit(module, train_dataloaders=range(epochs))
        except SystemExit as stop:  # Lightning's answer to Ctrl-C
            raise KeyboardInterrupt from stop
