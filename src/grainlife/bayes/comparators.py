"""The frequentist orders that the thesis compares with: screening, forward selection, lasso.

Each takes standardised factors, 0/1 outcomes or passes out of `trials`, and returns the index of
every factor, likeliest first. Where a path ends early, screening orders the rest (section 2.3.1).
"""

import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from grainlife.bayes.refit import Tests, refit


def _tests(factors: ArrayLike, passes: ArrayLike, trials: ArrayLike | None) -> Tests:
    y = np.asarray(passes, dtype=float)
    n = np.ones(len(y)) if trials is None else np.asarray(trials, dtype=float)
    return Tests(np.asarray(factors, dtype=float), y, n)


def _score_statistics(tests: Tests, design: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """The score test for adding each factor to a fitted model; 0 if the model holds it already."""
    residuals, weights = tests.residuals_and_weights(design @ beta)
    root = np.sqrt(weights)[:, None]
    explained = np.linalg.lstsq(root * design, root * tests.x, rcond=None)[0]
    new = tests.x - design @ explained
    information = weights @ new**2
    adds = information > 1e-10 * (weights @ tests.x**2)
    return np.where(adds, (residuals @ new) ** 2 / np.where(adds, information, 1), 0.0)


def _completed(tests: Tests, first: list[int]) -> np.ndarray:
    null = tests.design([])
    ranked = np.argsort(-_score_statistics(tests, null, refit(tests, null)), kind="stable")
    return np.array(list(dict.fromkeys([*first, *ranked])), dtype=int)


def screening_order(
    factors: ArrayLike, passes: ArrayLike, trials: ArrayLike | None = None
) -> np.ndarray:
    """By the size of the two-sample t statistic, which ranks as the marginal score test does.

    Args:
        factors: (rows, factors), standardised.
        passes: (rows,): 0 or 1, or counts out of `trials`.
        trials: (rows,), if a row holds several tests.

    Returns:
        (factors,): every factor's index, likeliest first.

    >>> screening_order([[1, -1], [-1, -1], [1, 1], [-1, 1]], [0, 0, 1, 1])
    array([1, 0])
    """
    return _completed(_tests(factors, passes, trials), [])


def forward_order(
    factors: ArrayLike, passes: ArrayLike, trials: ArrayLike | None = None, *, most: int = 50
) -> np.ndarray:
    """Add the factor with the largest score test, until `most` are in or every row is fitted.

    Args:
        factors: (rows, factors), standardised.
        passes: (rows,): 0 or 1, or counts out of `trials`.
        trials: (rows,), if a row holds several tests.
        most: where to stop. Screening orders the rest.

    Returns:
        (factors,): every factor's index, likeliest first.

    >>> forward_order([[1, -1], [-1, -1], [1, 1], [-1, 1]], [0, 0, 1, 1])
    array([1, 0])
    """
    tests, beta = _tests(factors, passes, trials), None
    chosen: list[int] = []
    while len(chosen) < most:
        design = tests.design(chosen)
        beta = refit(tests, design, beta)
        scores = _score_statistics(tests, design, beta)
        separated = np.all(tests.passes == tests.trials * (design @ beta > 0))
        if separated or not scores.any():
            break
        chosen.append(int(scores.argmax()))
    return _completed(tests, chosen)


def lasso_fits(tests: Tests, steps: int = 60) -> Iterator[tuple[float, np.ndarray]]:
    """Each falling penalty, and the minimiser (intercept first) of -log L + penalty |slopes|."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import lasso_path

    x, share = tests.x, tests.passes.sum() / tests.trials.sum()
    intercept, slopes = special.logit(share), np.zeros(x.shape[1])
    highest = np.abs((tests.passes - share * tests.trials) @ x).max()
    for penalty in highest * np.geomspace(1, 0.01, steps):
        for _ in range(25):  # reweighted least squares, as in glmnet
            log_odds = intercept + x @ slopes
            residuals, weights = tests.residuals_and_weights(log_odds)
            weights = np.maximum(weights, 1e-5)
            working = log_odds + residuals / weights
            x_mean, mean = weights @ x / weights.sum(), weights @ working / weights.sum()
            root = np.sqrt(weights)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)  # the outer loop goes on
                slopes = lasso_path(
                    root[:, None] * (x - x_mean),
                    root * (working - mean),
                    alphas=[penalty / len(x)],
                    coef_init=slopes,
                    precompute=False,
                    tol=1e-5,
                )[1][:, 0]
            intercept = mean - x_mean @ slopes
            if weights @ (intercept + x @ slopes - log_odds) ** 2 < 1e-3:
                break
        yield float(penalty), np.append(intercept, slopes)


def lasso_order(
    factors: ArrayLike, passes: ArrayLike, trials: ArrayLike | None = None, *, most: int = 50
) -> np.ndarray:
    """By first entry on the logistic lasso's path, until `most` have entered.

    Args:
        factors: (rows, factors), standardised.
        passes: (rows,): 0 or 1, or counts out of `trials`.
        trials: (rows,), if a row holds several tests.
        most: where to stop. Screening orders the rest.

    Returns:
        (factors,): every factor's index, likeliest first.

    >>> lasso_order([[1, -1], [-1, -1], [1, 1], [-1, 1]], [0, 0, 1, 1])
    array([1, 0])
    """
    tests = _tests(factors, passes, trials)
    entered: dict[int, None] = {}
    for _, beta in lasso_fits(tests):
        sizes = np.abs(beta[1:])
        entered |= dict.fromkeys(np.argsort(-sizes)[: np.count_nonzero(sizes > 1e-10)].tolist())
        if len(entered) >= most:
            break
    return _completed(tests, list(entered))
