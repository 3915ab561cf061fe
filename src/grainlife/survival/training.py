"""How and where networks train: the `trainer.` keys."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from grainlife.problems import InputError, Progress, check_choice, check_count, check_number

_EPOCHS_ON_TABLES, _EPOCHS_ON_PICTURES = 500, 15


@dataclass(frozen=True)
class Attachments:
    """Lightning's callbacks and loggers, for one trainer."""

    callbacks: list[Any] = field(default_factory=list)
    loggers: list[Any] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Training:
    """How and where a model's networks train.

    Args:
        max_epochs: the most steps, each on all rows; "auto" is 500, or 15 on pictures.
        patience: stop after this many epochs without a better held-out loss.
        batch_rows: rows held in the network at once. It changes memory use, not the result.
        precision: 32 or 64 bits.
        accelerator: as Lightning names it.
        devices: processes on each machine.
        num_nodes: machines.
        strategy: "auto", or "ddp" even for one process.
        save_seconds: how often the state is saved in `resume_folder`.
        resume_folder: where an interrupted fit finds its state again.
        log: called with the training curves' values and the epoch.
        progress: called with the epochs done and the most epochs.
        attachments: called with a network's name, for its trainer's callbacks and loggers.
        began: when the fit began, by `time.monotonic`.
        resumed: gets the epoch at which each interrupted network was taken up again.

    >>> Training(max_epochs=100, devices=2).processes
    2
    """

    max_epochs: int | str = "auto"
    patience: int = 40
    batch_rows: int | None = None
    precision: int = 32
    accelerator: str = "cpu"
    devices: int = 1
    num_nodes: int = 1
    strategy: str = "auto"
    save_seconds: float = 30.0
    resume_folder: Path | None = None
    log: Callable[[Mapping[str, float], int], None] | None = None
    progress: Progress | None = None
    attachments: Callable[[str], Attachments] | None = None
    began: float = field(default_factory=time.monotonic, repr=False)
    resumed: list[int] = field(default_factory=list, repr=False)

    def __post_init__(self) -> None:
        counts = ["patience", "devices", "num_nodes"]
        counts += ["max_epochs"] if self.max_epochs != "auto" else []
        counts += ["batch_rows"] if self.batch_rows is not None else []
        for name in counts:
            object.__setattr__(self, name, check_count(f"trainer.{name}", getattr(self, name)))
        check_number("trainer.save_seconds", self.save_seconds, low=0)
        check_choice("trainer.precision", self.precision, (32, 64))
        check_choice("trainer.strategy", self.strategy, ("auto", "ddp"))
        if self.precision == 64 and _is_apple_gpu(self.accelerator):
            raise InputError(
                "Apple's GPUs (MPS) have no 64-bit numbers. "
                "Set trainer.precision=32 or trainer.accelerator=cpu."
            )

    @property
    def processes(self) -> int:
        return self.devices * self.num_nodes

    def epochs(self, *, pictures: bool = False) -> int:
        """`max_epochs` as a number, for a network that reads a table or one that reads pictures."""
        if self.max_epochs != "auto":
            return int(self.max_epochs)
        return _EPOCHS_ON_PICTURES if pictures else _EPOCHS_ON_TABLES


def _is_apple_gpu(accelerator: str) -> bool:
    if accelerator not in ("auto", "gpu"):
        return accelerator == "mps"
    import torch

    return torch.backends.mps.is_available()
