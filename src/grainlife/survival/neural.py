"""Train networks beside the linear fit, and keep them only if held-out rows say so."""

import hashlib
from dataclasses import dataclass

import numpy as np

from grainlife.nn.batched import CHECK_EVERY, LifeModule, Problem
from grainlife.nn.running import train
from grainlife.survival.folds import HeldOut, gain_in_standard_errors
from grainlife.survival.likelihoods.family import Family
from grainlife.survival.linear import LinearFit
from grainlife.survival.network import Architecture, Ensemble
from grainlife.survival.training import Training

_L1_TIMES_ROOT_ROWS = (0.02, 0.06, 0.18)
_MANY_ROWS = 50_000
_CHANCE_GAIN = 2.0
"""In log likelihood: about what the best of many epochs and penalties gains by chance."""


@dataclass(frozen=True)
class NetworkFit:
    ensemble: Ensemble
    l1: float
    epochs: int
    gain: float
    """Standard errors by which its held-out loss beats the linear fit's."""


def candidate_penalties(penalty: float | str, rows: int, choosing: bool) -> list[float]:
    if penalty != "auto":
        return [float(penalty)]
    factors = _L1_TIMES_ROOT_ROWS if choosing and rows <= _MANY_ROWS else _L1_TIMES_ROOT_ROWS[1:2]
    return [factor / rows**0.5 for factor in factors]


def build_problem(
    architecture: Architecture,
    family: Family,
    z: np.ndarray,
    linear: LinearFit,
    held_out: HeldOut | None,
    penalties: list[float],
    rng: np.random.Generator,
    *,
    linear_path: bool,
    optimizer: str,
    learning_rate: float,
) -> Problem:
    """Each fold's network starts from that fold's linear fit, so it has seen no held-out row."""
    thetas = linear.minimum.theta[None] if linear.fold_thetas is None else linear.fold_thetas
    weights = family.weights if held_out is None else held_out.weights
    start = np.hstack([thetas, architecture.initial(len(thetas), rng)])
    penalised = architecture.penalised()
    sizes = [architecture.inputs, architecture.extras, len(penalised)]
    free = np.repeat([linear_path, True, True], sizes)
    # Stress and temperature take no penalty, as in the linear fit.
    on_extra = np.zeros(architecture.extras)
    l1 = [np.concatenate([linear.l1 * ~linear.free, on_extra, l1 * penalised]) for l1 in penalties]
    precision = np.append(
        linear.precisions(linear.precision), np.repeat([family.precision, 0], sizes[1:])
    )
    return Problem(
        architecture=architecture,
        z=z,
        family=family.on(weights=np.tile(weights, len(penalties))),
        held_out=held_out,
        candidates=len(penalties),
        start=np.tile(start * free, (len(penalties), 1)),
        l1=np.repeat(l1, len(thetas), axis=0),
        precision=precision / weights[:, 0].sum(),
        centre=np.concatenate([np.zeros(sizes[0]), family.start, np.zeros(sizes[2])]),
        free=free.astype(float),
        optimizer=optimizer,
        learning_rate=learning_rate,
        seed=int(rng.integers(2**31)),
    )


def fit_network(
    problem: Problem, penalties: list[float], linear: LinearFit, training: Training
) -> NetworkFit:
    module = LifeModule(problem, patience=training.patience, batch_rows=training.batch_rows)
    fingerprint = _fingerprint(problem, training) if training.resume_folder else None
    epochs = training.epochs() + 1  # an epoch's check judges the weights that it began with
    train(module, training, epochs=epochs, log_every=CHECK_EVERY, fingerprint=fingerprint)
    best = int(module.best_loss.argmin())
    weights = module.best_weights.cpu().double().chunk(problem.candidates)[best].numpy().copy()
    ensemble = Ensemble(problem.architecture, weights)
    gain = np.nan
    if problem.held_out is not None and linear.held_out_losses is not None:
        losses = problem.held_out.losses(ensemble(problem.z), ensemble.extra)
        gain = gain_in_standard_errors(
            problem.held_out.lives, linear.held_out_losses, losses, _CHANCE_GAIN
        )
    return NetworkFit(ensemble, penalties[best], int(module.best_epoch[best]), gain)


def _fingerprint(problem: Problem, training: Training) -> str:
    settings = [problem.architecture, problem.optimizer, problem.learning_rate, problem.seed]
    settings += [training.epochs(), training.patience, training.precision]
    digest = hashlib.sha256(repr(settings).encode())
    arrays = (problem.z, problem.family.weights, problem.start, problem.l1, problem.free)
    for values in (*arrays, *vars(problem.family.lives).values()):
        digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()[:24]
