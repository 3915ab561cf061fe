"""Train the final model and those of the folds, each with networks of its own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import torch

from grainlife.covariates.encoding import Encoder
from grainlife.pipeline.networks import SCORE
from grainlife.pipeline.networks.classes import TARGET, named_class
from grainlife.pipeline.networks.cross_fitting import Plan, cross_fit
from grainlife.pipeline.networks.design import Design, takes_images
from grainlife.pipeline.networks.ensemble import Networks
from grainlife.pipeline.networks.scoring import with_scores, without_frozen_features
from grainlife.pipeline.networks.tiles import Tiles, cut_tiles
from grainlife.pipeline.reading import TableData
from grainlife.pipeline.settings import FitSettings
from grainlife.pipeline.training import Trained, linear_rival, monitored_training
from grainlife.problems import InputError, check_count, notice, warn
from grainlife.runtime.monitor import Monitor
from grainlife.survival import CoxMLP, LifeModel, Training, Validation, Weibull
from grainlife.survival.estimators import Estimator, LifeEstimator, NeuralEstimator
from grainlife.survival.folds import Fold, assign_folds, folds_of, run_folds
from grainlife.survival.metrics.ranking import harrell
from grainlife.survival.training_rows import LifeTests, TrainingRows, checked_rows
from grainlife.survival.validation import mean_of_known

_LIKELIHOODS = {"weibull": "weibull", "lognormal": "lognormal", "sn_curve": "lognormal"}
"""By model. The other models' networks train on Cox's."""
_NETWORKS_ON_TABLES, _NETWORKS_ON_PICTURES = 5, 3
_L1_TIMES_ROOT_ROWS = 0.06


@dataclass(frozen=True)
class NetworkFitResult:
    """`reading` has the networks' score as a column, and `estimator` was fitted on that."""

    reading: TableData
    trained: Trained
    estimator: LifeEstimator
    state: dict[str, Any]
    own_class: Callable[..., Any] | None
    metrics: dict[str, Any]


@dataclass(frozen=True)
class _Part:
    """The final fit, or a fold's. `own_scores` are those of the rows that it learnt from."""

    model: LifeModel
    networks: Networks
    own_scores: np.ndarray


@dataclass(frozen=True)
class _HeldOutScores:
    """A part's model with its scores of rows that it never saw. Its networks need not be kept."""

    model: LifeModel
    rows: np.ndarray
    scores: np.ndarray
    concordance: float
    """Of the networks alone."""


@dataclass(frozen=True)
class _Fitting:
    """What every part shares. `tiles` has a row for each of the reading's tests."""

    reading: TableData
    plan: Plan
    tiles: Tiles | None
    head: LifeEstimator
    seed: int

    @property
    def tests(self) -> LifeTests:
        assert self.reading.tested is not None
        return self.reading.tested.tests

    def fit(self, rows: np.ndarray, training: Training, *, final: bool) -> _Part:
        """Networks, and the life model on their scores, from these rows alone."""
        tests, reading = self.tests[rows], self.reading
        strata = reading.specimens.roles.get("strata")
        seen = network_rows(reading, tests, pictures=self.tiles is not None)
        networks, scores = cross_fit(self.plan, seen, self._tiles_of(rows), training)
        model = (_with_intervals(self.head) if final else self.head.changed(draws=0)).fit(
            tests.frame if networks.adds_nothing else tests.frame.assign(**{SCORE: scores}),
            tests.lives,
            strata=strata,
            roles=reading.roles,
            seed=self.seed,
            checks=final,
        )
        return _Part(model, networks, scores)

    def score_held_out(self, part: _Part, rows: np.ndarray) -> _HeldOutScores:
        added, whole = part.networks.scores(self.tests.frame.iloc[rows], self._tiles_of(rows))
        return _HeldOutScores(part.model, rows, added, harrell(whole, self.tests.lives[rows]))

    def _tiles_of(self, rows: np.ndarray) -> Tiles | None:
        return self.tiles.of(rows) if self.tiles else None


@dataclass(frozen=True, kw_only=True)
class _WithCurvatureIntervals(LifeEstimator):
    """A linear fit, with the intervals of the Cox MLP: they allow for what a network has missed."""

    linear: Estimator

    def fit_rows(
        self, rows: TrainingRows, rng: np.random.Generator, training: Training
    ) -> LifeModel:
        trained = self.linear.train(rows, rng, training)
        return self.linear.finish(replace(trained, may_curve=True), rng)


def _with_intervals(head: LifeEstimator) -> LifeEstimator:
    """The parametric models keep their own, exact bounds."""
    if isinstance(head, Estimator) and not isinstance(head, Weibull):
        return _WithCurvatureIntervals(linear=head)
    return head


def network_rows(reading: TableData, tests: LifeTests, *, pictures: bool) -> TrainingRows:
    """What a network learns from, in the order given. One that reads pictures gets no features."""
    roles = replace(reading.roles, blocks={}) if pictures else reading.roles
    column = reading.specimens.roles.get("strata") or roles.series
    frame, lives, labels = checked_rows(tests.frame, tests.lives, column)
    unseen = [*(reading.specimens.image_columns if pictures else []), column]
    encoder = Encoder.fit(frame.drop(columns=unseen, errors="ignore"), roles)
    return TrainingRows(frame, lives, encoder, roles, column, labels)


def train_with_network(
    frozen: TableData, settings: FitSettings, monitor: Monitor
) -> NetworkFitResult:
    """`frozen` is the table as any fit reads it."""
    assert frozen.tested is not None
    estimator = settings.estimator
    plan, pictures = _plan(frozen, settings, estimator)
    tiles = None
    if pictures:
        keys = plan.design.keys
        tiles = cut_tiles(
            frozen,
            side=int(keys["tile"]),
            count=int(keys["tiles"]),
            thresholded=plan.design.layer is not None,
            monitor=monitor,
        )
    without_frozen = pictures and not getattr(estimator, "fallback", True)
    reading = without_frozen_features(frozen) if without_frozen else frozen
    head = replace(estimator, hidden=()) if isinstance(estimator, NeuralEstimator) else estimator
    tested = frozen.tested
    own_tiles = tiles.of(tested.table_rows) if tiles else None
    fitting = _Fitting(reading, plan, own_tiles, head, settings.seed)
    final, held_out_parts = _fit_parts(fitting, tested.held_out, settings, monitor)

    # Each row is held out once, so one column can hold every part's scores of its own test rows.
    held_out_scores = np.zeros(len(tested.held_out))
    for one in held_out_parts:
        held_out_scores[one.rows] = one.scores
    held_out = linear = None
    if held_out_parts:
        frame = fitting.tests.frame.assign(**{SCORE: held_out_scores})
        held_out = Validation(
            frame, tested.tests.lives, [(j.model, j.rows) for j in held_out_parts]
        )
        linear = linear_rival(held_out, frozen, settings)

    # The life model's tests keep the scores that it was fitted on.
    held_out_scores[~tested.held_out] = final.own_scores
    reading = with_scores(reading, final.networks, tiles, held_out_scores)
    concordances = [one.concordance for one in held_out_parts]
    metrics = {"network": plan.design.label, "network_c_index": mean_of_known(concordances)}
    metrics |= _learnt_layer(final.networks)
    _warn_of_networks(final)
    state = final.networks.state() | {"frozen_features": not without_frozen}
    model = final.model.with_facts(choice=_in_words(final.networks, metrics))
    trained = Trained(model, held_out, linear)
    return NetworkFitResult(reading, trained, head, state, plan.own_class, metrics)


def _fit_parts(
    fitting: _Fitting, test: np.ndarray, settings: FitSettings, monitor: Monitor
) -> tuple[_Part, list[_HeldOutScores]]:
    """The final fit, and each fit that is validated, with the rows that it never saw."""
    lives = fitting.tests.lives
    rng = np.random.default_rng(settings.seed)
    fold_of_row = None if test.any() else assign_folds(lives, settings.folds, rng)
    folds = [] if fold_of_row is None else folds_of(fold_of_row)
    with monitor.progress("Training") as progress:

        def fit(part: int, rows: np.ndarray) -> _Part:
            training = monitored_training(settings, monitor, progress, part, len(folds) + 1)
            return fitting.fit(rows, training, final=not part)

        def fit_and_score(fold: Fold) -> _HeldOutScores:
            return fitting.score_held_out(fit(fold.number + 1, fold.train), fold.test)

        final = fit(0, np.flatnonzero(~test))
        if test.any():
            return final, [fitting.score_held_out(final, np.flatnonzero(test))]
        return final, [scores for scores, _ in run_folds(folds, fit_and_score)]


def _plan(reading: TableData, settings: FitSettings, estimator: Any) -> tuple[Plan, bool]:
    """How to build and train each network, and whether it reads pictures."""
    assert settings.network is not None and reading.tested is not None
    if SCORE in reading.specimens.frame:
        raise InputError(f"Column {SCORE!r} has the name of the network's output. Rename it.")
    if getattr(estimator, "optimizer", "adam") != "adam":
        raise InputError("A network= trains by Adam. Leave out model.optimizer.")
    features = settings.features | (reading.images.state["features"] if reading.images else {})
    features["trainable"] = settings.features.get("trainable")
    design = Design.of(settings.network, estimator, features)
    own_class = named_class(settings.network[TARGET], "network") if TARGET in design.keys else None
    pictures = _reads_pictures(design, own_class, reading)
    lives = reading.tested.training.lives
    if lives.inspected.any() and estimator.name not in _LIKELIHOODS:
        raise InputError("data.last_intact needs model=weibull or lognormal with a network.")

    rate = getattr(estimator, "learning_rate", CoxMLP.learning_rate)
    own_part = {"resnet": "network.encoder", "custom": "network"}.get(design.name)
    penalty = getattr(estimator, "penalty", "auto")
    l1 = _L1_TIMES_ROOT_ROWS / len(lives) ** 0.5 if penalty == "auto" else penalty
    module = {
        "likelihood": _LIKELIHOODS.get(estimator.name, "cox"),
        "ties": getattr(estimator, "ties", "efron"),
        "learning_rate": rate,
        "learning_rates": {own_part: design.keys["learning_rate"]} if own_part else {},
        "weight_decay": design.keys["weight_decay"],
        "l1": 0.0 if own_part else l1,
    }
    count = getattr(estimator, "networks", "auto")
    if count == "auto":
        count = _NETWORKS_ON_PICTURES if pictures else _NETWORKS_ON_TABLES
    plan = Plan(
        design=design,
        own_class=own_class,
        first_weights=design.first_weights(),
        module=module,
        networks=check_count("model.networks (with a network=)", count, low=2),
        seed=settings.seed,
    )
    return plan, pictures


def _reads_pictures(design: Design, own_class: Any, reading: TableData) -> bool:
    assert reading.tested is not None
    encoder = network_rows(reading, reading.tested.training, pictures=False).encoder
    columns = int((~encoder.physical).sum())
    can = must = design.name == "resnet" or design.layer is not None
    if own_class:
        with torch.random.fork_rng(devices=[]):
            can, must = takes_images(design.build(max(columns, 1), own_class))
    if must and reading.images is None:
        raise InputError(f"The {design.label} reads micrographs. Name their column in data.image.")
    if can and reading.images is not None:
        return True
    if not columns:
        raise InputError(
            "The network has nothing to read: stress and temperature enter by their own laws, and "
            "no other covariate varies. Give data.covariates or data.image, or leave out network=."
        )
    if design.name == "mlp" and not design.hidden:
        raise InputError("network=mlp has no layers with this model. Set model.hidden=[32,32].")
    return False


def _learnt_layer(networks: Networks) -> dict[str, float]:
    """Where training took the threshold and the penalty: the mean over the networks."""
    if not networks.design.layer:
        return {}
    weights = [member.network.state_dict() for member in networks.members]
    shift, log_penalty = (
        float(np.mean([float(own[f"encoder.{name}"]) for own in weights]))
        for name in ("threshold", "log_penalty")
    )
    return {"threshold_shift": shift, "autologistic_penalty": float(np.exp(log_penalty))}


def _in_words(networks: Networks, metrics: dict[str, Any]) -> str:
    text = f"Its {SCORE} comes from {len(networks.members)} networks ({networks.design.label})."
    if not np.isnan(metrics["network_c_index"]):
        text += f" Alone, they have a held-out concordance of {metrics['network_c_index']:.3f}."
    if networks.design.layer:
        text += (
            f" Training moved the threshold by {metrics['threshold_shift']:+.3f} and the "
            f"autologistic penalty to {metrics['autologistic_penalty']:.2g}."
        )
    return text


def _warn_of_networks(final: _Part) -> None:
    model = final.model
    row = model.typical()
    step = final.own_scores.std()
    rising = np.diff(model.risk(pd.concat([row.assign(**{SCORE: x}) for x in (0.0, step)])))[0] > 0
    if not rising:
        warn(
            "On rows that they had not seen, the networks added nothing to the other covariates "
            "and image features. A fit without network= or features.trainable will do as well.",
            code="network_adds_nothing",
        )
    notice(
        f"The intervals take each row's {SCORE} as known. They leave out how the networks would "
        "differ with other tests or another seed.",
        code="network_intervals",
    )
