"""A family's likelihood, fitted with a penalty and, where it earns its place, a network."""

from dataclasses import dataclass, replace

import numpy as np

from grainlife.survival.coefficients import coefficient_facts
from grainlife.survival.facts import Facts
from grainlife.survival.folds import HeldOut
from grainlife.survival.likelihoods.family import Family
from grainlife.survival.linear import LinearFit
from grainlife.survival.model import LifeModel
from grainlife.survival.network import Ensemble
from grainlife.survival.score_curves import ScoreCurves
from grainlife.survival.training_rows import TrainingRows
from grainlife.survival.uncertainty import draw_models


@dataclass(frozen=True)
class TrainedNetwork:
    ensemble: Ensemble
    l1: float
    epochs: int
    gain: float
    """Standard errors by which its held-out loss beats the linear fit's."""
    kept: bool


@dataclass(frozen=True)
class PenalisedFit:
    """All that training gives. Intervals are drawn only once the model is known to be used."""

    name: str
    rows: TrainingRows
    family: Family
    linear: LinearFit
    held_out: HeldOut | None
    network: TrainedNetwork | None
    may_curve: bool
    """Whether the intervals must allow for curvature that the fit may have missed."""

    @property
    def ensemble(self) -> Ensemble | None:
        return self.network.ensemble if self.network and self.network.kept else None

    def _scores(
        self, theta: np.ndarray, ensemble: Ensemble | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The training rows' scores, and the family's own parameters, for one model."""
        z = self.rows.z
        if ensemble:
            return ensemble(z).mean(axis=0, keepdims=True), ensemble.extra.mean(axis=0)[None]
        return (z @ theta[: z.shape[1]])[None, :, None], theta[None, z.shape[1] :]

    def _curves(self, family: Family, theta: np.ndarray, ensemble: Ensemble | None) -> ScoreCurves:
        baselines = family.baselines(*self._scores(theta, ensemble))
        return ScoreCurves(theta[: self.rows.z.shape[1]], ensemble, baselines)

    def fold_models(self) -> list[LifeModel]:
        """The models that training made without each of the first folds."""
        assert self.held_out is not None and self.linear.fold_thetas is not None
        models, whole = [], self.ensemble
        for fold, theta in enumerate(self.linear.fold_thetas):
            member = Ensemble(whole.architecture, whole.weights[[fold]]) if whole else None
            family = self.family.on(weights=self.held_out.weights[:, [fold]])
            curves = self._curves(family, theta, member)
            models.append(LifeModel.of(self.rows, curves, {}, has_intervals=False))
        return models

    def model(self, draws: int, rng: np.random.Generator) -> LifeModel:
        linear, theta, drawn = self.linear, self.linear.minimum.theta, None
        if draws:
            # Without a prior of its own, a weak one keeps undetermined directions finite.
            precision = linear.precision or (1 / 16 if linear.l1 else 1e-3)
            drawn = draw_models(
                self.family,
                self.rows.z,
                theta,
                self.ensemble,
                precision=linear.precisions(precision),
                curved=self.may_curve,
                count=draws,
                rng=rng,
            )
        curves = replace(self._curves(self.family, theta, self.ensemble), draws=drawn)
        return LifeModel.of(self.rows, curves, self._facts(rng), has_intervals=bool(draws))

    def _facts(self, rng: np.random.Generator) -> Facts:
        linear, network, z = self.linear, self.network, self.rows.z
        scores, extra = self._scores(linear.minimum.theta, self.ensemble)
        facts: Facts = {"model": self.name, "form": "linear", "penalty": linear.l1}
        non_zero = float(np.count_nonzero(linear.minimum.theta[: z.shape[1]]) + extra.size)
        if network:
            facts |= {"network_gain": network.gain, "epochs": network.epochs}
        if network and network.kept:
            facts |= {"form": "network", "penalty": network.l1}
            non_zero = np.count_nonzero(network.ensemble.weights) / len(network.ensemble.weights)
        else:
            facts["prior_sd"] = linear.precision**-0.5 if linear.precision else None
            facts |= coefficient_facts(self.family, z, linear, self.rows.encoder, rng)
        loss = float(self.family.loss(scores, extra)[0][0])
        facts["risk_sd"] = float(scores.mean(axis=-1).std())
        return facts | {"log_likelihood": -loss, "non_zero": non_zero, "aic": 2 * (loss + non_zero)}
