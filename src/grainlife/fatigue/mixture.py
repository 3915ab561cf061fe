"""Mixtures of normal distributions, one for each series: the form that every prior takes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Mixture:
    """Parameters have the shape (series, parameters, draws) throughout.

    Args:
        weights: shape (series, components); each row adds up to 1.
        means: shape (series, components, parameters).
        roots: lower Cholesky factors of the covariances, (series, components, parameters,
            parameters).

    >>> standard = Mixture(np.ones((1, 1)), np.zeros((1, 1, 1)), np.ones((1, 1, 1, 1)))
    >>> round(float(np.exp(standard.log_density(np.zeros((1, 1, 1)))[0, 0])), 4)
    0.3989
    """

    weights: np.ndarray
    means: np.ndarray
    roots: np.ndarray

    def __getitem__(self, series: np.ndarray) -> "Mixture":
        return Mixture(self.weights[series], self.means[series], self.roots[series])

    def blended(self, other: "Mixture", share: float) -> "Mixture":
        """This mixture, with `share` of its probability given to `other`."""
        return Mixture(
            np.hstack([(1 - share) * self.weights, share * other.weights]),
            np.hstack([self.means, other.means]),
            np.hstack([self.roots, other.roots]),
        )

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """`count` draws for each series, with the components in their exact proportions."""
        series, components, size = self.means.shape
        positions = (rng.permutation(count) + rng.random()) / count
        chosen = (positions > np.cumsum(self.weights, axis=1)[:, :-1, None]).sum(axis=1)
        noise = rng.standard_normal((series, size, count), dtype=np.float32)
        draws = np.empty_like(noise)
        for k in range(components):
            values = self.roots[:, k].astype(np.float32) @ noise + self.means[:, k, :, None]
            np.copyto(draws, values, where=(chosen == k)[:, None], casting="same_kind")
        return draws

    def log_density(self, parameters: np.ndarray) -> np.ndarray:
        """Shape (series, draws)."""
        whitening, offsets, constants = self._whitening
        series, components, size = self.means.shape
        standard = whitening @ parameters - offsets
        standard *= standard
        terms = constants - 0.5 * standard.reshape(series, components, size, -1).sum(axis=2)
        largest = terms.max(axis=1)
        # The floor keeps exp out of its slow path for numbers too small to matter.
        return largest + np.log(np.exp(np.maximum(terms - largest[:, None], -60)).sum(axis=1))

    def mean(self) -> np.ndarray:
        """Shape (series, parameters)."""
        return np.einsum("sk,skp->sp", self.weights, self.means)

    @cached_property
    def _whitening(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Stacked so that one matrix product standardises the draws for every component."""
        series, _, size = self.means.shape
        inverse = np.linalg.inv(self.roots)
        log_volume = np.log(np.diagonal(self.roots, axis1=2, axis2=3)).sum(axis=2)
        constants = np.log(self.weights + 1e-30) - log_volume - size / 2 * np.log(2 * np.pi)
        return (
            inverse.reshape(series, -1, size).astype(np.float32),
            (inverse @ self.means[..., None]).reshape(series, -1, 1).astype(np.float32),
            constants[..., None].astype(np.float32),
        )
