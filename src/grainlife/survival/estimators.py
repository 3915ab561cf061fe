"""The models that users choose among. A new one is a class here and a file in conf/model."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from grainlife.encoding import Encoder, as_frame, by_frequency, level_codes
from grainlife.problems import InputError, check_choice, check_count, check_number, listed, warn
from grainlife.survival.coefficients import coefficient_facts, warn_if_unsound
from grainlife.survival.folds import HeldOut, assign_folds, canonical
from grainlife.survival.likelihoods.cox import CoxFamily
from grainlife.survival.likelihoods.discrete import LogisticHazardFamily
from grainlife.survival.likelihoods.family import Family
from grainlife.survival.likelihoods.location_scale import WeibullFamily
from grainlife.survival.likelihoods.partial_likelihood import TIE_RULES
from grainlife.survival.linear import LinearFit, fit_linear
from grainlife.survival.lives import Lives
from grainlife.survival.model import Covariates, LifeModel
from grainlife.survival.network import ACTIVATIONS, Architecture
from grainlife.survival.training import Training
from grainlife.survival.uncertainty import FEW_GROUPS, draw_models

if TYPE_CHECKING:
    from grainlife.survival.neural import NetworkFit

MODELS: dict[str, type["Estimator"]] = {}
LEAST_GAIN = 0.5
"""No smaller gain, in standard errors, lets a network replace the linear fit."""
_MANY_FAILURES = 150
_INNER_FOLDS = 5
_ONE_FOLD_ROWS = 20_000


@dataclass(frozen=True, kw_only=True)
class Estimator(ABC):
    """Settings for a fit; the `model.` keys.

    Args:
        penalty: the L1 penalty per row on standardised covariates, or "auto" to cross-validate.
        draws: how many drawn models the intervals are read from; 0 for none.
    """

    name: ClassVar[str]
    penalty: float | str = "auto"
    draws: int = 400

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            MODELS[cls.name] = cls

    def __post_init__(self) -> None:
        if self.penalty != "auto":
            check_number("model.penalty (a number or auto)", self.penalty, low=0)
        if self.draws != 0:
            self._set(draws=check_count("model.draws (or 0 for no intervals)", self.draws, 40, 1e4))

    def _set(self, **values: Any) -> None:
        self.__dict__.update(values)

    @abstractmethod
    def family(self, lives: Lives) -> Family:
        """The likelihood of these lives."""

    @property
    def neural(self) -> bool:
        return False

    def fit(
        self,
        covariates: Covariates,
        lives: Lives,
        *,
        strata: str | None = None,
        seed: int = 0,
        training: Training | None = None,
    ) -> LifeModel:
        """Learn from these rows alone. `strata` names a column whose labels get own baselines."""
        frame, lives, levels = checked_rows(covariates, lives, strata)
        _, frame, lives = canonical(frame.drop(columns=[strata] if strata else []), lives)
        encoder = Encoder.fit(frame)
        encoder.announce(frame)
        z, family = encoder.transform(frame), self.family(lives)
        choosing, starting, drawing = np.random.default_rng(seed).spawn(3)
        folds = assign_folds(lives, _INNER_FOLDS, choosing)
        held_out = None
        if folds is not None and encoder.names and (self.neural or self.penalty == "auto"):
            held_out = HeldOut(family, folds, self._networks(len(z), int(folds.max()) + 1))
        linear = fit_linear(family, z, self.penalty, held_out)
        warn_if_unsound(z, linear, encoder.names)
        _warn_if_thin(lives, levels)
        network, kept = self._fit_network(family, z, linear, held_out, starting, training)
        ensemble = network.ensemble if network and kept else None

        coefficients, extra = np.split(linear.minimum.theta, [z.shape[1]])
        scores = (z @ coefficients)[None, :, None]
        non_zero = float(np.count_nonzero(coefficients) + len(extra))
        facts: dict[str, Any] = {"model": self.name, "form": "network" if kept else "linear"}
        facts["penalty"] = network.l1 if network and kept else linear.l1
        if network:
            facts |= {"network_gain": network.gain, "epochs": network.epochs}
        if ensemble:
            scores, extra = ensemble(z).mean(axis=0, keepdims=True), ensemble.extra.mean(axis=0)
            non_zero = np.count_nonzero(ensemble.weights) / len(ensemble.weights)
        else:
            facts["prior_sd"] = linear.precision**-0.5 if linear.precision else None
            facts |= coefficient_facts(family, z, linear, encoder, choosing)
        facts["risk_sd"] = float(scores.mean(axis=-1).std())
        loss = float(family.loss(scores, extra[None])[0][0])
        facts |= {"log_likelihood": -loss, "non_zero": non_zero, "aic": 2 * (loss + non_zero)}

        draws = None
        if self.draws:
            # Without a prior of its own, a faint one keeps undetermined directions finite.
            precision = linear.precision or (1 / 16 if linear.l1 else 1e-3)
            draws = draw_models(
                *(family, z, linear.minimum.theta, ensemble),
                precision=precision,
                curved=self.neural,
                count=self.draws,
                rng=drawing,
            )
        baselines = family.baselines(scores, extra[None])
        return LifeModel(encoder, coefficients, ensemble, baselines, draws, strata, levels, facts)

    def _networks(self, rows: int, folds: int) -> int:
        """How many of the folds take a turn at being held out."""
        return 1 if rows > _ONE_FOLD_ROWS else folds

    def _fit_network(
        self,
        family: Family,
        z: np.ndarray,
        linear: LinearFit,
        held_out: HeldOut | None,
        rng: np.random.Generator,
        training: Training | None,
    ) -> tuple["NetworkFit | None", bool]:
        """The network, if one was trained, and whether it is kept."""
        return None, False


@dataclass(frozen=True, kw_only=True)
class NeuralEstimator(Estimator):
    """
    Args:
        hidden: the width of each hidden layer; none makes the model linear.
        fallback: put a linear path beside the network, and use it alone unless the network is
            clearly better on held-out rows.
        networks: how many networks, each without one fifth of the rows, are averaged.
        optimizer: "adam" with proximal steps, or "swarm".
    """

    hidden: Sequence[int] = (32, 32)
    activation: str = "silu"
    fallback: bool = True
    networks: int | str = "auto"
    optimizer: str = "adam"
    learning_rate: float = 0.02

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.hidden, str) or not isinstance(self.hidden, Sequence):
            raise InputError(f"model.hidden is {self.hidden!r}. Give a list, such as [32,32].")
        self._set(hidden=tuple(check_count("model.hidden", n, high=4096) for n in self.hidden))
        if self.networks != "auto":
            self._set(networks=check_count("model.networks", self.networks, high=_INNER_FOLDS))
        check_choice("model.activation", self.activation, ACTIVATIONS)
        check_choice("model.fallback", self.fallback, (True, False))
        check_choice("model.optimizer", self.optimizer, ("adam", "swarm"))
        check_number("model.learning_rate", self.learning_rate, 0, 1, strict=True)

    @property
    def neural(self) -> bool:
        return bool(self.hidden)

    def _networks(self, rows: int, folds: int) -> int:
        auto = self.networks == "auto"
        return super()._networks(rows, folds) if auto else min(int(self.networks), folds)

    def _fit_network(
        self,
        family: Family,
        z: np.ndarray,
        linear: LinearFit,
        held_out: HeldOut | None,
        rng: np.random.Generator,
        training: Training | None,
    ) -> tuple["NetworkFit | None", bool]:
        if not self.hidden or not z.shape[1] or (self.fallback and held_out is None):
            return None, False
        # Lightning takes seconds to import, and prediction does not need it.
        from grainlife.survival.neural import build_problem, candidate_penalties, fit_network

        architecture = Architecture(
            z.shape[1], len(family.start), list(self.hidden), family.outputs, self.activation
        )
        penalties = candidate_penalties(self.penalty, len(z), held_out is not None)
        problem = build_problem(
            *(architecture, family, z, linear, held_out, penalties, rng),
            linear_path=self.fallback,
            optimizer=self.optimizer,
            learning_rate=self.learning_rate,
        )
        network = fit_network(problem, penalties, linear, training or Training())
        return network, not self.fallback or network.gain > _gain_needed(family.lives)


@dataclass(frozen=True, kw_only=True)
class CoxLinear(Estimator):
    """h(t | x) = h0(t) exp(x . beta), with `ties` "efron" or "breslow".

    >>> lives = Lives([1, 1, 6, 6, 8, 9], [1, 0, 1, 1, 0, 1])
    >>> model = CoxLinear(penalty=0).fit(np.array([1, 1, 1, 0, 0, 0]), lives)
    >>> round(model.facts["coefficients"]["x0"], 6)
    1.676857
    """

    name = "cox_linear"
    ties: str = "efron"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("model.ties", self.ties, TIE_RULES)

    def family(self, lives: Lives) -> Family:
        return CoxFamily(lives, self.ties)


@dataclass(frozen=True, kw_only=True)
class CoxMLP(NeuralEstimator, CoxLinear):
    """h(t | x) = h0(t) exp(x . beta + MLP(x))."""

    name = "cox_mlp"


@dataclass(frozen=True, kw_only=True)
class Weibull(NeuralEstimator):
    """H(t | x) = (t / scale)^shape exp(score(x)), which reaches past the last test."""

    name = "weibull"
    hidden: Sequence[int] = ()

    def family(self, lives: Lives) -> Family:
        return WeibullFamily(lives)


@dataclass(frozen=True, kw_only=True)
class LogisticHazard(NeuralEstimator):
    """A score for each of up to `intervals` spans of time, so that curves may cross."""

    name = "logistic_hazard"
    intervals: int = 12

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(intervals=check_count("model.intervals", self.intervals, 2, 200))

    def family(self, lives: Lives) -> Family:
        return LogisticHazardFamily(lives, self.intervals)


def _gain_needed(lives: Lives) -> float:
    """Standard errors by which a network must beat the linear fit on held-out rows to replace it.

    With many independent failures, early stopping keeps a needless network close to that fit, so
    keeping it by mistake costs little.
    """
    return LEAST_GAIN if lives.failed_groups >= _MANY_FAILURES else 1.5


def frame_for(covariates: Covariates, lives: Lives | None) -> pd.DataFrame:
    """The covariates as a frame with a row for each of the lives, if there are any."""
    frame = as_frame(covariates)
    if lives is not None and len(frame) != len(lives):
        raise InputError(f"There are {len(frame)} rows of covariates and {len(lives)} lives.")
    return frame


def checked_rows(
    covariates: Covariates, lives: Lives, strata: str | None
) -> tuple[pd.DataFrame, Lives, list[str]]:
    """The frame, the lives with their strata filled in, and the strata's labels."""
    frame = frame_for(covariates, lives)
    if not lives.failures or not lives.time.any():
        raise InputError(
            "There are no failures after time 0 to learn from. Check that 1 marks a failure and "
            "0 a run-out. Run-outs alone can still adapt another grade's model: see task=finetune."
        )
    if strata is None:
        if lives.strata.any():
            raise InputError("To fit strata, give them as a column and name it: strata=NAME.")
        return frame, lives, []
    if strata not in frame or frame[strata].isna().any():
        raise InputError(f"strata={strata!r} must name a column with a label in every row.")
    levels = by_frequency(frame[strata])
    return frame, lives.changed(strata=level_codes(frame[strata], levels)), levels


def _warn_if_thin(lives: Lives, strata: list[str]) -> None:
    if lives.failures < 10:
        warn(f"The model rests on only {lives.failures} failures. Go by the intervals' low ends.")
    if bare := [name for k, name in enumerate(strata) if not lives.event[lives.strata == k].any()]:
        warn(
            f"Stratum {listed(bare)} has no failures, so only low ends of its intervals are useful."
        )
    groups = lives.groups
    if lives.grouped and groups < FEW_GROUPS:
        warn(
            f"With {groups} groups, the scatter between groups is poorly known, and intervals "
            "may be too narrow."
        )
    if lives.entry.min() > 0:
        warn(
            f"No specimen was watched before {lives.entry.min():.6g}, so Cox curves are for "
            "specimens that have already lasted that long."
        )
