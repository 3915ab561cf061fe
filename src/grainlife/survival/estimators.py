"""The models that users choose among. A new one is a class here and a file in conf/model."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from grainlife.covariates.encoding import Covariates
from grainlife.covariates.roles import Roles
from grainlife.problems import InputError, check_choice, check_count, check_number
from grainlife.survival.coefficients import warn_if_collinear, warn_if_diverging
from grainlife.survival.contradictions import with_contradictions
from grainlife.survival.counts import as_specimens
from grainlife.survival.decisive_test import with_decisive_test
from grainlife.survival.facts import Facts
from grainlife.survival.folds import HeldOut, assign_folds
from grainlife.survival.likelihoods.cox import CoxFamily
from grainlife.survival.likelihoods.family import Family
from grainlife.survival.likelihoods.location_scale import LognormalFamily, WeibullFamily
from grainlife.survival.likelihoods.partial_likelihood import TIE_RULES
from grainlife.survival.linear import LinearFit, fit_linear
from grainlife.survival.lives import Lives
from grainlife.survival.misfit import with_misfit_checks
from grainlife.survival.model import LifeModel
from grainlife.survival.network import ACTIVATIONS, Architecture
from grainlife.survival.parametric.fitting import draw_count, fit_parametric
from grainlife.survival.penalised import PenalisedFit, TrainedNetwork
from grainlife.survival.sparse_data import warn_if_sparse
from grainlife.survival.success_run import fit_success_run
from grainlife.survival.training import Training
from grainlife.survival.training_rows import TrainingRows, frame_for

MODELS: dict[str, type["LifeEstimator"]] = {}
LEAST_GAIN = 0.5
"""No smaller gain, in standard errors, lets a network replace the linear fit."""
MANY_FAILURES = 150
INNER_FOLDS = 5
_ONE_FOLD_ROWS = 20_000
_ENOUGH_FOR_APPROXIMATE_BOUNDS = 50
"""Failures in each stratum. With fewer, a normal approximation's low ends are too high."""


@dataclass(frozen=True, kw_only=True)
class LifeEstimator(ABC):
    """Settings for a fit; the `model.` keys.

    Args:
        draws: how many drawn models the intervals are read from; 0 for none.
    """

    name: ClassVar[str]
    counts_as_rows: ClassVar[bool] = True
    """Whether a whole weight is written out as that many rows."""
    slope_from_prior: ClassVar[bool] = False
    """Whether tests at one stress are enough for a curve."""
    draws: int | str = "auto"

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            MODELS[cls.name] = cls

    def __post_init__(self) -> None:
        if self.draws not in (0, "auto"):
            self._set(draws=check_count("model.draws (or 0 for no intervals)", self.draws, 40, 1e4))

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def changed(self, **keys: Any) -> Self:
        """A copy with other keys. Unlike `dataclasses.replace`, it keeps a prior that was read."""
        changed = copy.copy(self)
        changed._set(**keys)
        changed.__post_init__()
        return changed

    def fit(
        self,
        covariates: Covariates,
        lives: Lives,
        *,
        strata: str | None = None,
        roles: Roles | None = None,
        seed: int = 0,
        training: Training | None = None,
        checks: bool = True,
    ) -> LifeModel:
        """Learn from these rows alone.

        Args:
            covariates: a frame, or an array of shape (rows, columns).
            lives: the tests, one for each row.
            strata: a column whose labels each get their own baseline.
            roles: the columns that are stress, temperature and series.
            seed: of folds, starting weights and draws.
            training: how networks train.
            checks: whether to test the fit's assumptions and warn. Folds do without.
        """
        if self.counts_as_rows:
            _, covariates, lives = as_specimens(frame_for(covariates, lives), lives)
        rows = TrainingRows.of(covariates, lives, strata, roles, checks)
        rows.encoder.announce(rows.frame, rows.roles.stress if self.slope_from_prior else None)
        model = self.fit_rows(rows, np.random.default_rng(seed), training or Training())
        if not checks:
            return model
        warn_if_collinear(rows.z, rows.encoder.names)
        warn_if_sparse(rows, model)
        model = with_contradictions(with_misfit_checks(model, rows), rows.frame, rows.lives)

        def refit(kept: np.ndarray) -> LifeModel:
            tests = rows.lives[kept].changed(strata=np.zeros(len(kept), dtype=int))
            options: dict[str, Any] = {"strata": strata, "roles": roles, "seed": seed}
            return self.changed(draws=0).fit(rows.frame.iloc[kept], tests, checks=False, **options)

        trains = model.facts.get("form") == "network" or getattr(self, "neural", False)
        return model if trains else with_decisive_test(model, rows.frame, rows.lives, refit)

    @abstractmethod
    def fit_rows(
        self, rows: TrainingRows, rng: np.random.Generator, training: Training
    ) -> LifeModel:
        """The fit itself, on rows that are checked and encoded."""

    def stored_settings(self) -> dict[str, Any]:
        """Its name and keys, from which a checkpoint makes it again without any other file."""
        kind = type(self)
        # A subclass that has no name of its own must not pass for its parent.
        name = kind.name if "name" in vars(kind) else f"{kind.__module__}.{kind.__qualname__}"
        return {"name": name} | {key.name: getattr(self, key.name) for key in fields(self)}


def estimator_from_settings(settings: dict[str, Any]) -> LifeEstimator | None:
    """From `stored_settings`. None if this program has no such class, or one with other keys."""
    kind, keys = MODELS.get(settings["name"]), settings.keys() - {"name"}
    if kind is None or not keys <= {key.name for key in fields(kind)}:
        return None
    return kind(**{key: settings[key] for key in keys})


@dataclass(frozen=True, kw_only=True)
class Estimator(LifeEstimator):
    """A likelihood family with a penalty.

    Args:
        penalty: the L1 penalty per row on standardised covariates, or "auto" to cross-validate.
    """

    penalty: float | str = "auto"
    draws: int | str = 400
    exact_distribution: ClassVar[str] = "weibull"
    """The exact model whose intervals widen this one's where failures are few."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.penalty != "auto":
            check_number("model.penalty (a number or auto)", self.penalty, low=0)

    @abstractmethod
    def family(self, lives: Lives) -> Family:
        """The likelihood of these lives."""

    @property
    def neural(self) -> bool:
        return False

    def fit_rows(
        self, rows: TrainingRows, rng: np.random.Generator, training: Training
    ) -> LifeModel:
        return self.finish(self.train(rows, rng, training), rng)

    def train(
        self,
        rows: TrainingRows,
        rng: np.random.Generator,
        training: Training,
        folds: np.ndarray | None = None,
    ) -> PenalisedFit:
        """Choose the penalty and train the networks, on `folds` if they are given."""
        if not rows.lives.failures:
            raise InputError(
                f"There are no failures for model={self.name} to learn from: every training row is "
                "a run-out. Check that data.event marks a failure with 1 or 'failed', or set "
                "data.failure_value. If all did pass, model=auto gives the bound that they support."
            )
        z, family = rows.z, self.family(rows.lives)
        choosing, starting = rng.spawn(2)
        wanted = folds is not None or (z.shape[1] and (self.neural or self.penalty == "auto"))
        if folds is None:
            folds = assign_folds(rows.lives, INNER_FOLDS, choosing)
        held_out = None
        if folds is not None and wanted:
            held_out = HeldOut(family, folds, self._networks(len(z), int(folds.max()) + 1))
        linear = fit_linear(family, z, self.penalty, held_out, rows.encoder.physical)
        warn_if_diverging(z, linear, rows.encoder.names)
        network = self._fit_network(family, z, linear, held_out, starting, training)
        return PenalisedFit(self.name, rows, family, linear, held_out, network, self.neural)

    def finish(self, trained: PenalisedFit, rng: np.random.Generator) -> LifeModel:
        """The model with its intervals."""
        rows, lives = trained.rows, trained.rows.lives
        for_draws, for_exact = rng.spawn(2)
        model = trained.model(400 if self.draws == "auto" else int(self.draws), for_draws)
        fewest = np.bincount(lives.strata, lives.weight * lives.event).min()
        if not self.draws or fewest >= _ENOUGH_FOR_APPROXIMATE_BOUNDS:
            return model
        if (lives.event & (lives.time == 0)).any():
            return replace(model, intervals_unavailable=True)
        rival = fit_parametric(
            rows, self.exact_distribution, for_exact, draws=draw_count("auto", rows)
        )
        return replace(model, rival=rival)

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
        training: Training,
    ) -> TrainedNetwork | None:
        return None


@dataclass(frozen=True, kw_only=True)
class NeuralEstimator(Estimator):
    """A family whose score may come from a network.

    Args:
        hidden: the width of each hidden layer; none makes the model linear.
        activation: "silu", "relu", "tanh" or "sigmoid".
        fallback: put a linear path beside the network, and use it alone unless the network is
            clearly better on held-out rows.
        networks: how many networks, each without one fifth of the rows, are averaged.
        optimizer: "adam" with proximal steps, or "swarm".
        learning_rate: of Adam.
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
            self._set(networks=check_count("model.networks", self.networks, high=INNER_FOLDS))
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
        training: Training,
    ) -> TrainedNetwork | None:
        if not self.hidden or not z.shape[1] or (self.fallback and held_out is None):
            return None
        # Lightning takes seconds to import, and only the training of a network needs it.
        from grainlife.survival.neural import build_problem, candidate_penalties, fit_network

        architecture = Architecture(
            z.shape[1], len(family.start), list(self.hidden), family.outputs, self.activation
        )
        penalties = candidate_penalties(self.penalty, len(z), held_out is not None)
        problem = build_problem(
            architecture,
            family,
            z,
            linear,
            held_out,
            penalties,
            rng,
            linear_path=self.fallback,
            optimizer=self.optimizer,
            learning_rate=self.learning_rate,
        )
        found = fit_network(problem, penalties, linear, training)
        kept = not self.fallback or found.gain > _gain_needed(family.lives)
        return TrainedNetwork(found.ensemble, found.l1, found.epochs, found.gain, kept)


@dataclass(frozen=True, kw_only=True)
class CoxLinear(Estimator):
    """h(t | x) = h0(t) exp(x . beta).

    Args:
        penalty: the L1 penalty per row on standardised covariates, or "auto" to cross-validate.
        draws: how many drawn models the intervals are read from; 0 for none.
        ties: "efron" or "breslow".

    >>> lives = Lives([1, 1, 6, 6, 8, 9], [1, 0, 1, 1, 0, 1])
    >>> model = CoxLinear(penalty=0).fit(np.array([1, 1, 1, 0, 0, 0]), lives)
    >>> round(model.facts["coefficients"]["x0"], 6)
    1.676857
    """

    name = "cox_linear"
    counts_as_rows = False  # Efron's rule for weights is that of R and lifelines
    ties: str = "efron"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("model.ties", self.ties, TIE_RULES)

    def family(self, lives: Lives) -> Family:
        _refuse_inspections(self.name, lives)
        return CoxFamily(lives, self.ties)


@dataclass(frozen=True, kw_only=True)
class CoxMLP(NeuralEstimator, CoxLinear):
    """h(t | x) = h0(t) exp(x . beta + MLP(x)).

    Args:
        penalty: the L1 penalty per row on standardised covariates, or "auto" to cross-validate.
        draws: how many drawn models the intervals are read from; 0 for none.
        ties: "efron" or "breslow".
        hidden: the width of each hidden layer.
        activation: "silu", "relu", "tanh" or "sigmoid".
        fallback: use the linear path alone unless the network is clearly better on held-out rows.
        networks: how many networks, each without one fifth of the rows, are averaged.
        optimizer: "adam" with proximal steps, or "swarm".
        learning_rate: of Adam.

    >>> CoxMLP(hidden=[8]).fit(np.arange(6.0), Lives([9, 7, 8, 4, 5, 2])).facts["form"]
    'linear'
    """

    name = "cox_mlp"


@dataclass(frozen=True, kw_only=True)
class Weibull(NeuralEstimator):
    """H(t | x) = (t / scale(x))^shape, which reaches past the last test. Its bounds are exact.

    Args:
        penalty: "auto" gives a weak prior to covariates other than stress and temperature. 0 is
            maximum likelihood, and a number above 0 an L1 penalty per row.
        draws: how many drawn models the intervals are read from; 0 for none.
        hidden: the width of each hidden layer of an optional network.
        activation, fallback, networks, optimizer, learning_rate: of that network, as in `CoxMLP`.

    >>> model = Weibull().fit(np.zeros((5, 0)), Lives([520, 760, 905, 1180, 1490]))
    >>> model.predict(np.zeros((1, 0)))[["b10_life", "b10_life_low"]].round(-1)
       b10_life  b10_life_low
    0     540.0         140.0
    """

    name = "weibull"
    hidden: Sequence[int] = ()
    draws: int | str = "auto"

    def family(self, lives: Lives) -> Family:
        return WeibullFamily(lives)

    def fit_rows(
        self, rows: TrainingRows, rng: np.random.Generator, training: Training
    ) -> LifeModel:
        if not rows.lives.failures:
            return fit_success_run(rows)
        # Strata with a numeric penalty keep proportional hazards, which needs the family.
        strata = len(rows.labels) > 1 and not rows.roles.series and rows.z.shape[1] > 0
        penalised = self.penalty != "auto" and (self.penalty != 0 or strata)
        facts: Facts = {"model": self.name}
        if self.hidden or penalised:
            trained = self.train(rows, rng, training)
            if trained.ensemble or penalised:
                return self.finish(trained, rng)
            if trained.network:
                facts |= {"network_gain": trained.network.gain, "epochs": trained.network.epochs}
        draws, shrink = draw_count(self.draws, rows), self.penalty == "auto"
        model = fit_parametric(rows, self.exact_distribution, rng, draws=draws, shrink=shrink)
        return model.with_facts(**facts)


@dataclass(frozen=True, kw_only=True)
class Lognormal(Weibull):
    """log life = x . beta + sigma * a standard normal error, as the fatigue standards have it.

    Args:
        penalty: "auto" gives a weak prior to covariates other than stress and temperature. 0 is
            maximum likelihood, and a number above 0 an L1 penalty per row.
        draws: how many drawn models the intervals are read from; 0 for none.
        hidden: the width of each hidden layer of an optional network.
        activation, fallback, networks, optimizer, learning_rate: of that network, as in `CoxMLP`.

    >>> stress, lives = np.array([400, 400, 200, 200]), Lives([1e4, 4e4, 1e6, 4e6])
    >>> model = Lognormal().fit(stress, lives, roles=Roles(stress="x0"))
    >>> model.life(np.array([400, 200]), 0.5).round(-2)
    array([  20000., 2000000.])
    """

    name = "lognormal"
    exact_distribution = "lognormal"

    def family(self, lives: Lives) -> Family:
        return LognormalFamily(lives)


@dataclass(frozen=True, kw_only=True)
class LogisticHazard(NeuralEstimator):
    """A score for each span of time, so that curves may cross.

    Args:
        intervals: the most spans of time.
        penalty, draws, hidden, activation, fallback, networks, optimizer, learning_rate: as in
            `CoxMLP`.

    >>> model = LogisticHazard().fit(np.zeros((40, 0)), Lives(np.arange(1, 41)))
    >>> model.reliability(np.zeros((1, 0)), [20]).round(1)
    array([[0.5]])
    """

    name = "logistic_hazard"
    intervals: int = 12

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(intervals=check_count("model.intervals", self.intervals, 2, 200))

    def family(self, lives: Lives) -> Family:
        from grainlife.survival.likelihoods.discrete import LogisticHazardFamily  # imports torch

        _refuse_inspections(self.name, lives)
        return LogisticHazardFamily(lives, self.intervals)


def _refuse_inspections(name: str, lives: Lives) -> None:
    if lives.inspected.any():
        raise InputError(
            f"model={name} needs the time of each failure, and data.last_intact gives only an "
            "interval. Use model=auto, weibull or lognormal."
        )


def _gain_needed(lives: Lives) -> float:
    """Standard errors by which a network must beat the linear fit on held-out rows to replace it.

    With many independent failures, early stopping keeps a needless network close to that fit, so
    keeping it by mistake costs little.
    """
    return LEAST_GAIN if lives.failed_groups >= MANY_FAILURES else 1.5
