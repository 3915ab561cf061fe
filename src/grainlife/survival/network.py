"""Many small networks as one matrix of weights, so that folds and penalties train together."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np


def _sigmoid(values: np.ndarray) -> np.ndarray:
    """By NumPy's vectorised exp: several times as fast as SciPy's expit."""
    odds = np.negative(values)
    np.exp(np.minimum(odds, 700.0, out=odds), out=odds)
    odds += 1
    return np.reciprocal(odds, out=odds)


ACTIVATIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "silu": lambda values: values * _sigmoid(values),
    "relu": lambda values: np.maximum(values, 0),
    "tanh": np.tanh,
    "sigmoid": _sigmoid,
}
_CELLS_AT_ONCE = 2**19


@dataclass(frozen=True)
class Architecture:
    """score = z . beta + MLP(z). A row of weights is beta, `extra`, then the layers in turn."""

    inputs: int
    extras: int
    hidden: list[int]
    outputs: int
    activation: str

    def layers(self) -> list[tuple[int, int, bool]]:
        """Fan in, fan out, and whether there is a bias. The baseline is the last layer's bias."""
        sizes = list(pairwise([self.inputs, *self.hidden, self.outputs]))
        return [(*size, k < len(self.hidden)) for k, size in enumerate(sizes)]

    def initial(self, members: int, rng: np.random.Generator) -> np.ndarray:
        """Weights of the layers. The last is small, so training starts at the linear model."""
        parts = []
        for fan_in, fan_out, bias in self.layers():
            spread = (1.0 if bias else 0.1) / np.sqrt(fan_in)
            parts.append(rng.normal(0, spread, (members, fan_in * fan_out)))
            parts.append(rng.normal(0, 0.5, (members, fan_out * bias)))
        return np.hstack(parts)

    def penalised(self) -> np.ndarray:
        """Which weights of the layers the L1 penalty acts on: all but the biases."""
        return np.concatenate(
            [np.repeat([True, False], [i * o, o * bias]) for i, o, bias in self.layers()]
        )

    def extra(self, weights: np.ndarray) -> np.ndarray:
        return weights[:, self.inputs : self.inputs + self.extras]

    def sizes(self) -> list[int]:
        """The lengths of the parts of a row of weights: beta, `extra`, each matrix and its bias."""
        parts = [size for i, o, bias in self.layers() for size in (i * o, o * bias)]
        return [self.inputs, self.extras, *parts]

    def scores(self, weights: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Shape (members, rows, outputs), from weights (members, all) and z (rows, inputs)."""
        beta, _, *parts = np.split(weights, np.cumsum(self.sizes())[:-1], axis=1)
        values = z.T
        for (fan_in, fan_out, bias), matrix, shift in zip(
            self.layers(), parts[::2], parts[1::2], strict=True
        ):
            values = matrix.reshape(-1, fan_out, fan_in) @ values
            if bias:
                values = ACTIVATIONS[self.activation](values + shift[..., None])
        return (values + (beta @ z.T)[:, None, :]).transpose(0, 2, 1)

    def chunk_rows(self, members: int, cells: int = _CELLS_AT_ONCE) -> int:
        return max(cells // (members * max(self.hidden)), 1)


@dataclass(frozen=True)
class Ensemble:
    """Trained networks, one from each fold. Their mean score is the model's."""

    architecture: Architecture
    weights: np.ndarray

    def __call__(self, z: np.ndarray) -> np.ndarray:
        step = self.architecture.chunk_rows(len(self.weights), _CELLS_AT_ONCE // 8)
        chunks = np.split(z, range(step, len(z), step))
        return np.concatenate([self.architecture.scores(self.weights, c) for c in chunks], axis=1)

    @property
    def extra(self) -> np.ndarray:
        return self.architecture.extra(self.weights)
