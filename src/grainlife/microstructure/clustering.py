"""Group images by their features, and score the groups against known labels."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import KMeans
from sklearn.metrics.cluster import contingency_matrix
from sklearn.preprocessing import StandardScaler

from grainlife.problems import InputError, check_count


def k_means(features: np.ndarray, clusters: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Each row's cluster, numbered from 1 by first appearance, and the standardised features."""
    count = check_count("clusters", clusters, low=2)
    scaled = StandardScaler().fit_transform(features)
    distinct = len(np.unique(scaled, axis=0))
    if distinct < count:
        raise InputError(
            f"clusters is {count}, but only {distinct} images differ. Give more images or fewer "
            "clusters."
        )
    # Sorted rows make the result independent of the order of the files.
    model = KMeans(count, n_init=30, random_state=seed).fit(scaled[np.lexsort(scaled.T)])
    _, first, found = np.unique(model.predict(scaled), return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[found] + 1, scaled


def matched_accuracy(labels: np.ndarray, clusters: np.ndarray) -> float:
    """The share of rows that agree under the best one-to-one naming of the clusters.

    >>> matched_accuracy(np.array(["a", "a", "b", "b"]), np.array([2, 2, 1, 2]))
    0.75
    """
    counts = contingency_matrix(labels, clusters)
    return float(counts[linear_sum_assignment(counts, maximize=True)].sum() / counts.sum())
