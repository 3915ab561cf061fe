"""What is believed about a series' curve before its tests: learnt from real series, or weak."""

import json
from dataclasses import dataclass, fields
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np
from scipy.special import softmax

from grainlife.fatigue.descriptors import FEATURES, network_inputs
from grainlife.fatigue.knee_law import PARAMETERS
from grainlife.fatigue.mixture import Mixture
from grainlife.problems import InputError

FORMAT_VERSION = 1
SIZE, INPUTS = len(PARAMETERS), 2 * len(FEATURES)
WEAK_MEANS = np.array([5.5, np.log(5), np.log(0.13), 6.5, -1.0])
WEAK_SPREADS = np.array([3.0, 1.2, 1.2, 1.2, 2.0])
WEAK_SHARE = 0.01
"""Of every learnt prior, so that tests unlike any that it has seen can override it."""
UNITS = np.array([1.0, 0.5, 0.5, 0.5, 0.85])
"""The network's outputs are in these units, about `WEAK_MEANS`."""
LEAST_SPREAD = 0.12
"""Of a component, in `UNITS`."""
_WEAK_STRENGTH_SPREAD = 0.2
_MOST_BYTES = 2**20


@dataclass(frozen=True)
class CurvePrior:
    """A small network from a series' descriptors to a normal mixture over its curve's parameters.

    `task=sn_prior` and `FatiguePriorModule.prior` make one. The level is that at the mean log
    stress of the tests, so nothing depends on the unit of stress unless the unit is stated.

    Args:
        hidden_weight, hidden_bias: the tanh layer, shapes (hidden, inputs) and (hidden,).
        output_weight, output_bias: for each component a logit, five means and five log spreads.
        shared_weight: a move of all components' means, shape (5, hidden + inputs).
        couplings: unit lower triangles that decorrelate each component, (components, 5, 5).
        within, between: covariances (5, 5) among the series of one paper, and among papers.
            Their first parameter is the log10 strength, not the level.

    >>> mixture = CurvePrior.shipped().mixture(np.full((1, 4), np.nan))
    >>> 3 < np.exp(mixture.mean()[0, 1]) < 8  # a usual Basquin exponent
    np.True_
    """

    hidden_weight: np.ndarray
    hidden_bias: np.ndarray
    output_weight: np.ndarray
    output_bias: np.ndarray
    shared_weight: np.ndarray
    couplings: np.ndarray
    within: np.ndarray
    between: np.ndarray

    @classmethod
    def weak(cls) -> "CurvePrior":
        """One wide normal distribution, whatever the descriptors."""
        log_spreads = np.log(WEAK_SPREADS / UNITS - LEAST_SPREAD)
        halves = np.diag([_WEAK_STRENGTH_SPREAD**2, *WEAK_SPREADS[1:] ** 2 / 2])
        return cls(
            hidden_weight=np.zeros((1, INPUTS)),
            hidden_bias=np.zeros(1),
            output_weight=np.zeros((1 + 2 * SIZE, 1)),
            output_bias=np.concatenate([np.zeros(1 + SIZE), log_spreads]),
            shared_weight=np.zeros((SIZE, 1 + INPUTS)),
            couplings=np.eye(SIZE)[None],
            within=halves,
            between=halves.copy(),
        )

    @staticmethod
    @cache
    def shipped() -> "CurvePrior":
        """The prior that MODEL_CARD.md, beside this file, describes."""
        return _parsed(files("grainlife.fatigue").joinpath("prior.json").read_text("utf-8"))

    @classmethod
    def load(cls, path: str | Path) -> "CurvePrior":
        """Read the prior.json that `task=sn_prior` wrote."""
        advice = "Give learnt, weak or the prior.json that task=sn_prior wrote."
        try:
            with Path(path).open("rb") as file:
                return _parsed(file.read(_MOST_BYTES))
        except OSError as error:
            raise InputError(f"model.prior={path}: {error.strerror}. {advice}") from error
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            raise InputError(f"model.prior={path} is no prior ({error}). {advice}") from error

    def save(self, path: str | Path) -> None:
        arrays = {name: values.round(6).tolist() for name, values in vars(self).items()}
        entries = {"format_version": FORMAT_VERSION} | arrays
        lines = ",\n".join(f' "{name}": {json.dumps(value)}' for name, value in entries.items())
        Path(path).write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")

    def mixture(self, features: np.ndarray, weak_share: float = WEAK_SHARE) -> Mixture:
        """For each row of `Descriptors.features`, with the weak prior as a last component."""
        inputs, series = network_inputs(features), len(features)
        hidden = np.tanh(inputs @ self.hidden_weight.T + self.hidden_bias)
        outputs = hidden @ self.output_weight.T + self.output_bias
        logits, means, log_spreads = np.split(
            outputs.reshape(series, len(self.couplings), 1 + 2 * SIZE), [1, 1 + SIZE], axis=2
        )
        shared = np.hstack([hidden, inputs]) @ self.shared_weight.T
        spreads = UNITS * (LEAST_SPREAD + np.exp(log_spreads))
        learnt = Mixture(
            softmax(logits[..., 0], axis=1),
            WEAK_MEANS + UNITS * (means + shared[:, None]),
            spreads[..., None] * np.linalg.inv(self.couplings),
        )
        weak = Mixture(
            np.ones((series, 1)),
            np.tile(WEAK_MEANS, (series, 1, 1)),
            np.tile(np.diag(WEAK_SPREADS), (series, 1, 1, 1)),
        )
        return learnt.blended(weak, weak_share)


def _parsed(text: str | bytes) -> CurvePrior:
    stored = json.loads(text)
    if stored["format_version"] != FORMAT_VERSION:
        raise ValueError(f"its format is {stored['format_version']}, not {FORMAT_VERSION}")
    arrays = {one.name: np.array(stored[one.name], dtype=float) for one in fields(CurvePrior)}
    if not all(np.isfinite(values).all() for values in arrays.values()):
        raise ValueError("it holds a value that is no number")
    prior = CurvePrior(**arrays)
    # Each of these raises a ValueError on arrays of the wrong shape or kind.
    prior.mixture(np.zeros((1, len(FEATURES))))
    np.linalg.cholesky(np.stack([prior.within, prior.between, np.eye(SIZE)]))
    if not np.array_equal(np.triu(prior.couplings), np.zeros_like(prior.couplings) + np.eye(SIZE)):
        raise ValueError("its couplings are not unit lower triangles")
    return prior
