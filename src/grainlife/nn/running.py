"""Run a Lightning module quietly, on the hardware asked for, in a way that survives a kill."""

import logging
import tempfile
import time
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.pytorch.callbacks import Checkpoint, ProgressBar
from lightning.pytorch.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    SLURMEnvironment,
)
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from grainlife.problems import InputError
from grainlife.runtime.processes import started_by_slurm
from grainlife.survival.training import Attachments, Training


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


def _environment(training: Training) -> ClusterEnvironment | None:
    """Who starts the processes. None leaves it to Lightning, which knows torchrun and MPI."""
    if training.processes == 1:
        return LightningEnvironment()
    if started_by_slurm(training.devices, training.num_nodes):
        # A requeued job finds its own saved state; Lightning's would be another file.
        return SLURMEnvironment(auto_requeue=False)
    return LightningEnvironment() if SLURMEnvironment.detect() else None


def fit_quietly(
    module: lightning.LightningModule,
    training: Training,
    data: Any,
    *,
    epochs: int,
    callbacks: list[lightning.Callback],
    name: str = "",
    logs: bool = False,
) -> None:
    """Fit on a data module or on batches, with the user's callbacks and loggers beside ours.

    `name` tells this network's files from those of the fit's other networks. `logs` says that
    our own callbacks read what the module logs.
    """
    several = training.processes > 1 or training.strategy != "auto"
    users = training.attachments(name) if training.attachments else Attachments()
    options: dict[str, Any] = {"barebones": True}
    if logs or training.attachments:
        options = {
            "logger": users.loggers or False,
            "log_every_n_steps": 1,
            "num_sanity_val_steps": 0,
            "enable_model_summary": False,
            "enable_checkpointing": any(isinstance(c, Checkpoint) for c in users.callbacks),
            "enable_progress_bar": any(isinstance(c, ProgressBar) for c in users.callbacks),
        }
    # In a Slurm job Lightning resumes from any hpc_ckpt_*.ckpt in its root, so that is empty.
    with _quiet(), tempfile.TemporaryDirectory() as root:
        try:
            trainer = lightning.Trainer(
                accelerator=training.accelerator,
                devices=training.devices,
                num_nodes=training.num_nodes,
                # A user's network may leave some of its parameters out of the score.
                strategy=DDPStrategy(find_unused_parameters=logs) if several else "auto",
                plugins=_environment(training),
                precision="64-true" if training.precision == 64 else "32-true",
                max_epochs=epochs,
                callbacks=[*callbacks, *users.callbacks],
                default_root_dir=root,
                **options,
            )
        except InputError:
            raise
        except (MisconfigurationException, ValueError, ImportError, RuntimeError) as error:
            raise InputError(
                f"The trainer cannot start: {error} Check the trainer. keys."
            ) from error
        try:
            trainer.fit(module, data)
        except SystemExit as stop:  # Lightning's answer to Ctrl-C
            raise KeyboardInterrupt from stop
        except (MisconfigurationException, RuntimeError) as error:
            if not _raised_in(error, users.callbacks):
                raise
            raise InputError(f"A callback stopped the training: {error}") from error


def _raised_in(error: Exception, callbacks: Sequence[lightning.Callback]) -> bool:
    owners = (frame.f_locals.get("self") for frame, _ in traceback.walk_tb(error.__traceback__))
    return any(owner is callback for owner in owners for callback in callbacks)


def train(
    module: Any,
    training: Training,
    *,
    epochs: int,
    log_every: int,
    fingerprint: str | None = None,
) -> None:
    """Take up to `epochs` steps of a LightningModule that holds its own rows.

    The module offers `batches(count)` and `statistics()`, and counts its steps in `epoch`.
    """
    callbacks: list[lightning.Callback] = [_Watcher(training, epochs, log_every)]
    if training.resume_folder and fingerprint:
        callbacks.append(_Resume(training.resume_folder / f"{fingerprint}.ckpt", training, epochs))
    # Callbacks act when one of Lightning's epochs ends. Without any, one long epoch is faster.
    rounds, steps = (epochs, 1) if training.attachments else (1, epochs)
    fit_quietly(module, training, module.batches(steps), epochs=rounds, callbacks=callbacks)
