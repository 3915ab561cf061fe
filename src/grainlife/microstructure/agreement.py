"""How well a segmentation agrees with a mask."""

import math

import numpy as np


def iou(found: np.ndarray, truth: np.ndarray) -> float:
    """Intersection over union of two boolean arrays; NaN if neither holds anything.

    >>> iou(np.array([True, True, False]), np.array([False, True, False]))
    0.5
    """
    union = np.count_nonzero(found | truth)
    return float(np.count_nonzero(found & truth) / union) if union else math.nan


def fraction_error(found: np.ndarray, truth: np.ndarray) -> float:
    """The absolute difference between the shares of two boolean arrays that are true.

    >>> fraction_error(np.array([True, True]), np.array([False, True]))
    0.5
    """
    return float(abs(np.count_nonzero(found) - np.count_nonzero(truth)) / truth.size)
