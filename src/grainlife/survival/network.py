"""Many small networks as one matrix of weights, so that folds and penalties train together."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch

ACTIVATIONS = {
    "silu": torch.nn.functional.silu,
    "relu": torch.relu,
    "tanh": torch.tanh,
    "sigmoid": torch.sigmoid,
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

    def _layers(self) -> list[tuple[int, int, bool]]:
        """Fan in, fan out, and whether there is a bias. The baseline is the last layer's bias."""
        sizes = list(pairwise([self.inputs, *self.hidden, self.outputs]))
        return [(*size, k < len(self.hidden)) for k, size in enumerate(sizes)]

    def initial(self, members: int, rng: np.random.Generator) -> np.ndarray:
        """Weights of the layers. The last is small, so training starts at the linear model."""
        parts = []
        for fan_in, fan_out, bias in self._layers():
            spread = (1.0 if bias else 0.1) / np.sqrt(fan_in)
            parts.append(rng.normal(0, spread, (members, fan_in * fan_out)))
            parts.append(rng.normal(0, 0.5, (members, fan_out * bias)))
        return np.hstack(parts)

    def penalised(self) -> np.ndarray:
        """Which weights of the layers the L1 penalty acts on: all but the biases."""
        return np.concatenate(
            [np.repeat([True, False], [i * o, o * bias]) for i, o, bias in self._layers()]
        )

    def extra(self, weights: np.ndarray) -> np.ndarray:
        return weights[:, self.inputs : self.inputs + self.extras]

    def forward(self, weights: torch.Tensor, z: torch.Tensor) -> torch.Tensor:
        """Scores (members, rows, outputs), from weights (members, all) and z (rows, inputs)."""
        layers = self._layers()
        sizes = [size for i, o, bias in layers for size in (i * o, o * bias)]
        beta, _, *parts = weights.split([self.inputs, self.extras, *sizes], dim=1)
        # Units by rows keeps the long axis contiguous, which is what is fast for thin layers.
        values = z.T.expand(len(weights), -1, -1)
        for (fan_in, fan_out, bias), matrix, shift in zip(
            layers, parts[::2], parts[1::2], strict=True
        ):
            matrix = matrix.reshape(-1, fan_out, fan_in)
            if bias:
                values = ACTIVATIONS[self.activation](shift[..., None].baddbmm(matrix, values))
            else:
                values = matrix @ values
        return (values + (beta @ z.T)[:, None, :]).transpose(1, 2)

    def chunk_rows(self, members: int, cells: int = _CELLS_AT_ONCE) -> int:
        return max(cells // (members * max(self.hidden)), 1)


@dataclass(frozen=True)
class Ensemble:
    """Trained networks, one from each fold. Their mean score is the model's."""

    architecture: Architecture
    weights: np.ndarray

    def __call__(self, z: np.ndarray) -> np.ndarray:
        weights = torch.from_numpy(self.weights)
        chunks = torch.from_numpy(z).split(self.architecture.chunk_rows(len(weights)))
        return torch.cat([self.architecture.forward(weights, c) for c in chunks], dim=1).numpy()

    @property
    def extra(self) -> np.ndarray:
        return self.architecture.extra(self.weights)
