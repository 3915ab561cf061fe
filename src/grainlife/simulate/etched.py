"""Simulated micrographs of an etched steel that no threshold can segment, with their masks."""

import numpy as np
from scipy import ndimage


def etched_steel(rng: np.random.Generator, size: int = 256) -> tuple[np.ndarray, np.ndarray]:
    """A picture and its classes: 0 matrix, 1 islands, 2 carbides.

    The islands are as bright as the matrix, and differ by their smoothness and bright rims.
    Fractions, exposure, shading, focus and noise change from picture to picture.

    Args:
        rng: the source of randomness.
        size: pixels across.

    >>> picture, classes = etched_steel(np.random.default_rng(0), size=64)
    >>> picture.dtype, picture.shape, np.unique(classes).tolist()
    (dtype('uint8'), (64, 64), [0, 1, 2])
    """

    def field(length: float) -> np.ndarray:
        values = ndimage.gaussian_filter(rng.standard_normal((size, size)), length, mode="wrap")
        return (values - values.mean()) / values.std()

    coarse, fine = field(rng.uniform(7, 13)), field(rng.uniform(1.8, 2.6))
    islands = coarse > np.quantile(coarse, rng.uniform(0.5, 0.85))
    carbides = (fine > rng.uniform(1.2, 1.7)) & ~ndimage.binary_dilation(islands, iterations=3)
    raised = ndimage.gaussian_filter(1.0 * (islands | carbides), 1.0)
    rims = np.hypot(*np.gradient(raised))
    grey = 0.45 + 0.06 * field(1.0) * (1 - 0.7 * raised) + 0.1 * carbides + 0.4 * rims
    grey = ndimage.gaussian_filter(grey + 0.025 * field(25), rng.uniform(0.3, 0.9))
    grey += rng.uniform(0.015, 0.04) * rng.standard_normal(grey.shape)
    grey = rng.uniform(0.35, 0.55) + rng.uniform(0.6, 1.3) * (grey - 0.45)
    picture = np.round(255 * np.clip(grey, 0, 1)).astype(np.uint8)
    return picture, (islands + 2 * carbides).astype(np.uint8)
