"""Whether any factor matters at all: the results beside shuffled copies of them."""

import numpy as np

from grainlife.bayes.refit import Tests

SHUFFLES = 999
_STEPS = 8
_MOST_CELLS = 1_000_000
_MOST_SHUFFLED_TRIALS = 10**9  # NumPy's limit


def shuffle_p_value(tests: Tests, seed: int = 0) -> float:
    """The share of shuffles of the results that the factors explain as well as the real ones.

    Each set of results is explained by forward selection on score statistics. Its best showing at
    any of the first steps counts, so that one strong factor and several joint ones are both seen.
    The shuffles are searched in the same way, which allows for the number of candidates.
    """
    rng, trials = np.random.default_rng(seed), tests.trials
    root = np.sqrt(trials)[:, None]
    x = root * (tests.x - np.average(tests.x, axis=0, weights=trials))
    x /= np.linalg.norm(x, axis=0)
    steps = max(min(_STEPS, x.shape[1], len(x) // 4), 1)
    expected = trials * tests.passes.sum() / trials.sum()
    batch = max(_MOST_CELLS // max(x.shape), 1)
    explained = [_forward(x, (tests.passes - expected)[:, None] / root, steps)]
    for start in range(0, SHUFFLES, batch):
        passes = _shuffled(tests, min(batch, SHUFFLES - start), rng)
        explained.append(_forward(x, (passes - expected).T / root, steps))
    scores = np.hstack(explained)
    # Ties, which are common in small tables, count against the factors.
    as_good = [len(row) - np.searchsorted(np.sort(row), row * (1 - 1e-9)) for row in scores]
    best = np.min(as_good, axis=0)
    return float(np.mean(best <= best[0]))


def _shuffled(tests: Tests, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, rows): each row's passes, when all passes fall at random among the trials."""
    trials, passes = tests.trials.astype(np.int64), int(tests.passes.sum())
    if trials.max() == 1:
        return rng.permuted(np.tile(tests.passes, (count, 1)), axis=1)
    if trials.sum() < _MOST_SHUFFLED_TRIALS:
        return rng.multivariate_hypergeometric(trials, passes, size=count)
    return rng.binomial(trials, passes / trials.sum(), size=(count, len(trials)))


def _forward(x: np.ndarray, residuals: np.ndarray, steps: int) -> np.ndarray:
    """(steps, sets): the sum of squares explained, for unit columns `x` and (rows, sets)."""
    sets = np.arange(residuals.shape[1])
    products = x.T @ residuals
    room = np.ones_like(products)  # each factor's squared length, beyond those already taken
    taken: list[np.ndarray] = []  # each step's new direction, times every factor
    gains = np.empty((steps, len(sets)))
    for step in range(steps):
        length = np.sqrt(np.where(room > 1e-8, room, np.inf))
        best = np.abs(products / length).argmax(axis=0)
        along = products[best, sets] / length[best, sets]
        direction = x.T @ x[:, best] - sum(earlier * earlier[best, sets] for earlier in taken)
        taken.append(direction / length[best, sets])
        products = products - taken[-1] * along
        room = room - taken[-1] ** 2
        gains[step] = along**2
    return gains.cumsum(axis=0)
