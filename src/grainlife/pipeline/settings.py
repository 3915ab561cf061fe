"""What a fit or a prediction is asked for, as checked plain data."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

import grainlife.fatigue  # noqa: F401 (importing a model's class adds it to MODELS)
from grainlife.pipeline.defaults import group_defaults, implied_model, overridden
from grainlife.pipeline.networks.attachments import AttachmentSettings
from grainlife.problems import InputError, check_choice, check_count, check_number
from grainlife.survival import CoxMLP, Lives, Training, Weibull
from grainlife.survival.estimators import MODELS, LifeEstimator

Settings = TypeVar("Settings")


def settings_from(kind: Callable[..., Settings], group: str, keys: Mapping[str, Any]) -> Settings:
    """The settings class `kind`, filled from the keys of the config group of that name."""
    values = {key: value for key, value in keys.items() if key != "name"}
    if unknown := set(values) - set(inspect.signature(kind).parameters):
        raise InputError(f"{group}.{min(unknown)} is not a setting here; see --help.")
    return kind(**values)


def estimator_from(keys: Mapping[str, Any]) -> LifeEstimator:
    """The estimator that the `model.` keys describe. Without a `name`, the others imply one."""
    kind = MODELS[check_choice("model", keys.get("name") or implied_model(keys), MODELS)]
    given = {key: value for key, value in keys.items() if key != "name"}
    overridden(dict.fromkeys(inspect.signature(kind).parameters), given, "model")
    return kind(**given)


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    estimator: LifeEstimator
    images: dict[str, Any]
    features: dict[str, Any]
    training: Training = field(default_factory=Training)
    folds: int = 5
    seed: int = 0
    keep_rows: bool = True
    network: dict[str, Any] | None = None
    """The `network.` keys. A user's class is there as itself, or by the name that they gave."""
    attachments: AttachmentSettings = field(default_factory=AttachmentSettings)

    def __post_init__(self) -> None:
        object.__setattr__(self, "folds", check_count("folds", self.folds, 2, 100))
        check_choice("keep_rows", self.keep_rows, (True, False))
        trainable = self.features.get("trainable", False)
        if check_choice("features.trainable", trainable, (True, False)) and not self.network:
            object.__setattr__(self, "network", group_defaults("network", "mlp"))
        neural = self.estimator.name == "auto" or getattr(self.estimator, "neural", False)
        if self.attachments and not (self.network or neural):
            raise InputError(
                f"callbacks= and logger= watch a network train, and model={self.estimator.name} "
                "has none here. Set model=cox_mlp or network=, or leave them out."
            )

    def for_lives(self, lives: Lives) -> "FitSettings":
        """Where a network is to train, model=auto is the Cox MLP, or a Weibull with inspections."""
        if self.estimator.name != "auto" or not (self.network or self.attachments):
            return self
        kind = Weibull if lives.inspected.any() else CoxMLP
        return replace(self, estimator=kind(draws=self.estimator.draws, hidden=CoxMLP.hidden))


@dataclass(frozen=True)
class OutputOptions:
    """The keys `times`, `level` and `percents`. None leaves one to the tests or the checkpoint."""

    times: list[float] | None = None
    level: float | None = None
    percents: list[float] | None = None

    @classmethod
    def of(cls, times: Any, level: Any, percents: Any) -> "OutputOptions":
        return cls(
            _each(times, lambda time: check_number("times", time, low=0)),
            None if level is None else check_number("level", level, 0, 1, strict=True),
            _each(percents, lambda share: check_number("percents", share, 0, 100, strict=True)),
        )


def _each(given: Any, check: Callable[[Any], float]) -> list[float] | None:
    if given is None:
        return None
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [check(value) for value in (given if several else [given])]


def round_times(lives: Lives) -> list[float]:
    """Round times near the quartiles of the failures."""
    if not lives.failures:
        return sorted(set(np.quantile(lives.time, [0, 0.5, 1], method="nearest").tolist()))
    rounded = {float(f"{t:.2g}") for t in np.quantile(lives.time[lives.event], [0.25, 0.5, 0.75])}
    return sorted({min(time, float(lives.time.max())) for time in rounded})
