"""Maximum mean discrepancy: how far apart two samples are, under a multi-scale RBF kernel."""

import numpy as np
import torch

ESTIMATORS = ("quadratic", "linear")
_BANDWIDTHS = (0.25, 0.5, 1.0, 2.0, 4.0)
"""Squared, as multiples of the mean squared distance between two standardised rows."""
_MOST_TESTED_ROWS = 500


def _kernel(squared_distances: torch.Tensor, width: int) -> torch.Tensor:
    scaled = squared_distances / (2 * width)
    return torch.stack([torch.exp(scaled * (-1 / size)) for size in _BANDWIDTHS]).mean(dim=0)


def _gram(a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
    squared = a.square().sum(1)[:, None] + b.square().sum(1) - 2 * a @ b.T
    return _kernel(squared.clamp(min=0), a.shape[1])


def _paired(a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
    return _kernel((a - b).square().sum(1), a.shape[1]).mean()


def mmd_squared(
    source: torch.Tensor, target: torch.Tensor, estimator: str = "quadratic"
) -> torch.Tensor:
    """E k(s, s') + E k(t, t') - 2 E k(s, t), unbiased, for rows of about unit variance.

    "quadratic" uses every pair. "linear" uses neighbouring rows only, so shuffle them first.
    """
    if estimator == "linear":
        rows = min(len(source), len(target)) // 2 * 2
        s1, s2, t1, t2 = source[:rows:2], source[1:rows:2], target[:rows:2], target[1:rows:2]
        return _paired(s1, s2) + _paired(t1, t2) - _paired(s1, t2) - _paired(s2, t1)
    within = [(_gram(x, x).sum() - len(x)) / (len(x) * (len(x) - 1)) for x in (source, target)]
    return within[0] + within[1] - 2 * _gram(source, target).mean()


def mmd_test(
    source: np.ndarray, target: np.ndarray, *, permutations: int = 999, seed: int = 0
) -> tuple[float, float]:
    """The squared MMD of rows standardised together, and its permutation p-value."""
    rng = np.random.default_rng(seed)
    source, target = (rng.permutation(x)[:_MOST_TESTED_ROWS] for x in (source, target))
    pooled = np.vstack([source, target])
    rows = torch.from_numpy((pooled - pooled.mean(0)) / np.maximum(pooled.std(0), 1e-12))
    gram = _gram(rows, rows).fill_diagonal_(0).numpy()
    n, m = len(source), len(target)
    first = np.tile(np.arange(n + m) < n, (permutations + 1, 1)).astype(float)
    first[1:] = rng.permuted(first[1:], axis=1)
    to_first, second = first @ gram, 1 - first
    values = (
        (to_first * first).sum(1) / (n * (n - 1))
        + ((gram.sum(0) - to_first) * second).sum(1) / (m * (m - 1))
        - 2 * (to_first * second).sum(1) / (n * m)
    )
    return float(values[0]), float(np.mean(values >= values[0] - 1e-12))
