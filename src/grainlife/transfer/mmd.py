"""Maximum mean discrepancy: how far apart two samples are, under a multi-scale RBF kernel.

Arrays and tensors go through the same code, so a test needs no torch and a loss has gradients.
"""

from typing import Any

import numpy as np

from grainlife.problems import check_choice

ESTIMATORS = ("quadratic", "linear")
_BANDWIDTHS = (0.25, 0.5, 1.0, 2.0, 4.0)
"""Squared, as multiples of the mean squared distance between two standardised rows."""
_MOST_TESTED_ROWS = 500


def _kernel(squared_distances: Any, width: int) -> Any:
    scaled = squared_distances / (2 * width)
    exp = np.exp if isinstance(scaled, np.ndarray) else type(scaled).exp
    return sum(exp(scaled * (-1 / size)) for size in _BANDWIDTHS) / len(_BANDWIDTHS)


def _gram(a: Any, b: Any) -> Any:
    squared = (a**2).sum(1)[:, None] + (b**2).sum(1) - 2 * a @ b.T
    return _kernel(squared.clip(min=0), a.shape[1])


def _paired(a: Any, b: Any) -> Any:
    return _kernel(((a - b) ** 2).sum(1), a.shape[1]).mean()


def mmd_squared(source: Any, target: Any, estimator: str = "quadratic") -> Any:
    """E k(s, s') + E k(t, t') - 2 E k(s, t), unbiased, for rows of about unit variance.

    Args:
        source: a tensor or an array of shape (rows, columns). A tensor gives a tensor.
        target: of the same type and columns.
        estimator: "quadratic" uses every pair. "linear" uses neighbouring rows only, so shuffle
            them first.

    >>> round(float(mmd_squared(np.zeros((4, 1)), np.full((4, 1), 100.0))), 3)
    2.0
    """
    if check_choice("estimator", estimator, ESTIMATORS) == "linear":
        rows = min(len(source), len(target)) // 2 * 2
        s1, s2, t1, t2 = source[:rows:2], source[1:rows:2], target[:rows:2], target[1:rows:2]
        return _paired(s1, s2) + _paired(t1, t2) - _paired(s1, t2) - _paired(s2, t1)
    within = [(_gram(x, x).sum() - len(x)) / (len(x) * (len(x) - 1)) for x in (source, target)]
    return within[0] + within[1] - 2 * _gram(source, target).mean()


def mmd_test(
    source: np.ndarray, target: np.ndarray, *, permutations: int = 999, seed: int = 0
) -> tuple[float, float]:
    """The squared MMD of rows standardised together, and its permutation p-value.

    Args:
        source: shape (rows, columns). Of more than 500 rows, a random 500 are used.
        target: likewise, with the same columns.
        permutations: how many shuffles of the two samples the p-value rests on.
        seed: of those shuffles.

    >>> rows = np.random.default_rng(0).standard_normal((60, 2))
    >>> mmd_test(rows[:30], rows[30:] + 2)[1]
    0.001
    """
    rng = np.random.default_rng(seed)
    source, target = (rng.permutation(x)[:_MOST_TESTED_ROWS] for x in (source, target))
    pooled = np.vstack([source, target])
    rows = (pooled - pooled.mean(0)) / np.maximum(pooled.std(0), 1e-12)
    gram = _gram(rows, rows)
    np.fill_diagonal(gram, 0)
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
