"""How and where networks train: the `trainer.` keys."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from grainlife.problems import Progress, check_choice, check_count, check_number


@dataclass(frozen=True, kw_only=True)
class Training:
    max_epochs: int = 500
    patience: int = 40
    """Stop after this many epochs without a better held-out loss."""
    batch_rows: int | None = None
    """Rows held in the network at once. It changes memory use, not the result."""
    precision: int = 32
    accelerator: str = "cpu"
    devices: int = 1
    num_nodes: int = 1
    strategy: str = "auto"
    save_seconds: float = 30.0
    resume_folder: Path | None = None
    log: Callable[[Mapping[str, float], int], None] | None = None
    progress: Progress | None = None
    began: float = field(default_factory=time.monotonic, repr=False)
    resumed: list[int] = field(default_factory=list, repr=False)
    """The epoch at which each interrupted network was taken up again."""

    def __post_init__(self) -> None:
        for name in ("max_epochs", "patience", "devices", "num_nodes", "batch_rows"):
            if name != "batch_rows" or self.batch_rows is not None:
                object.__setattr__(self, name, check_count(f"trainer.{name}", getattr(self, name)))
        check_number("trainer.save_seconds", self.save_seconds, low=0)
        check_choice("trainer.precision", self.precision, (32, 64))
        check_choice("trainer.strategy", self.strategy, ("auto", "ddp"))

    @property
    def processes(self) -> int:
        return self.devices * self.num_nodes
