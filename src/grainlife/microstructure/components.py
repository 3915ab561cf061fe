"""Cut an encoder's hundreds of statistics down to a few principal components."""

import numpy as np


def principal_axes(rows: np.ndarray, most: int) -> np.ndarray:
    """The leading directions of centred `rows`, each with its largest entry positive.

    >>> principal_axes(np.array([[-2.0, 0], [2, 0], [0, 1], [0, -1]]), most=1).round(1) + 0
    array([[1., 0.]])
    """
    axes = np.linalg.svd(rows, full_matrices=False)[2][: max(min(most, len(rows) - 1), 1)]
    signs = np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)])
    return axes * signs[:, None]
