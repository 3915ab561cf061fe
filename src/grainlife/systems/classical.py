"""What tests of one unit show by themselves, with no prior and no tree."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv


def classical_bound(trials: ArrayLike, failures: ArrayLike, level: float = 0.95) -> np.ndarray:
    """Clopper and Pearson's one-sided upper bound on a failure probability; NaN with no trials.

    >>> round(float(classical_bound(300, 0)), 4)
    0.0099
    """
    tried, failed = np.asarray(trials, dtype=float), np.asarray(failures, dtype=float)
    bound = np.where(failed < tried, betaincinv(failed + 1, tried - failed, level), 1.0)
    return np.where(tried > 0, bound, np.nan)
