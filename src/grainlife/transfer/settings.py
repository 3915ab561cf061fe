"""The `transfer.` keys, checked."""

from collections.abc import Sequence
from dataclasses import dataclass

from grainlife.problems import check_choice, check_count, check_number
from grainlife.transfer.mmd import ESTIMATORS

STRATEGIES = ("shrink", "level", "source_only", "mmd", "coral", "target_only")


@dataclass(frozen=True, kw_only=True)
class TransferSettings:
    """`Transfer` describes these."""

    strategy: str = "auto"
    align: Sequence[str] | None = None
    doubt: float = 1.0
    draws: int = 400
    estimator: str = "quadratic"
    mmd_weight: float = 1.0
    depth: int = 2
    epochs: int = 100

    def __post_init__(self) -> None:
        check_choice("transfer.strategy", self.strategy, ("auto", *STRATEGIES))
        check_choice("transfer.estimator", self.estimator, ESTIMATORS)
        check_number("transfer.doubt", self.doubt, 0, 10)
        check_number("transfer.mmd_weight", self.mmd_weight, low=0)
        for name, low, high in (("draws", 40, 1e4), ("depth", 1, 8), ("epochs", 1, 1e5)):
            count = check_count(f"transfer.{name}", getattr(self, name), low, high)
            object.__setattr__(self, name, count)
        if isinstance(self.align, str):
            object.__setattr__(self, "align", [self.align])
