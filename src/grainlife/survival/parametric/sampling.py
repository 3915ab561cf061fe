"""Draws from the posterior of a log-location-scale regression.

With flat priors on beta and log sigma, the posterior's quantiles are exact confidence bounds for
complete samples and for samples stopped at the r-th failure (Lawless's conditional method). It is
far from normal with few failures. So log sigma is drawn from its marginal density on a grid, beta
from a heavy-tailed density at its conditional mode, and importance weights make both exact.
"""

import numpy as np
from scipy.special import logit, ndtri, softmax

from grainlife.survival.folds import split_groups
from grainlife.survival.newton import Minimum, positive_definite
from grainlife.survival.parametric.regression import NormalPrior, Regression

_NORMAL_FROM = 150
"""Failures for each parameter from which the normal approximation is as good."""
_MOST_REWEIGHTED_COLUMNS, _MOST_WALKED_COLUMNS = 30, 8
_WALK_STEPS = 200
_GRID = 2 * np.sinh(np.linspace(np.arcsinh(-4.5 / 2), np.arcsinh(13 / 2), 21))
"""In standard deviations of log sigma, whose upper tail is long."""
_LOGISTIC_SCALE = 0.62
_CELLS_AT_ONCE = 2**20
_MOST_BLOCKS = 40
_GOLDEN = (np.sqrt(5) - 1) / 2
_DRAWS_IN_A_BAND = 10


def posterior_draws(
    regression: Regression, prior: NormalPrior, mode: Minimum, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Shape (count, parameters), nearly in order of B10 life at the tests' mean covariates.

    `stratified` places among them therefore give a smaller sample that is even too.
    """
    size = len(mode.theta)
    if regression.lives.failures >= _NORMAL_FROM * size:
        normal = ndtri(_quasi_random_points(count, size, rng))
        thetas = mode.theta + np.linalg.solve(np.linalg.cholesky(mode.hessian).T, normal.T).T
        probabilities = np.full(count, 1 / count)
    else:
        thetas, probabilities = _weighted_proposals(regression, prior, mode, 3 * count, rng)
    if regression.lives.grouped:
        thetas = thetas + _between_group_noise(regression, prior, mode, len(thetas), rng)
    spread = np.exp(thetas[:, -1].clip(max=30)) * regression.distribution.quantile(0.1)
    mean_row = np.average(regression.x, axis=0, weights=regression.lives.weight)
    location = thetas[:, :-1] @ mean_row
    order = np.argsort(location + spread)
    # Within each narrow band of B10 lives, order by location, so that medians are even too.
    band = np.floor(np.cumsum(probabilities[order]).clip(max=1 - 1e-9) * count / _DRAWS_IN_A_BAND)
    order = order[np.lexsort((location[order] * (-1) ** band, band))]
    picks = np.searchsorted(np.cumsum(probabilities[order]), stratified(count))
    return thetas[order[picks.clip(max=len(order) - 1)]]


def stratified(count: int) -> np.ndarray:
    """A point in each `count`-th of 0 to 1. Their middles would miss both ends of every band."""
    steps = np.arange(count)
    return (steps + (0.5 + steps * _GOLDEN) % 1) / count


def _quasi_random_points(count: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """Uniform points that are far more even than random ones in their first four coordinates."""
    points = rng.random((count, size))
    points[:, 0] = (np.arange(count) + 0.5) / count
    # Multiples of these square roots, modulo 1, fill a cube evenly.
    steps = np.array([_GOLDEN, np.sqrt(2), np.sqrt(3)])[: size - 1]
    points[:, 1:4] = (points[0, 1:4] + np.arange(count)[:, None] * steps) % 1
    return points.clip(1e-9, 1 - 1e-9)


def _conditional_modes(
    regression: Regression, prior: NormalPrior, mode: Minimum, log_sigmas: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At each log sigma, the mode of beta, and the Cholesky root of the precision there."""
    x, weight = regression.x, regression.lives.weight
    # The mode of beta moves nearly in proportion to sigma.
    drift = -np.linalg.solve(mode.hessian[:-1, :-1], mode.hessian[:-1, -1])
    beta = mode.theta[:-1] + np.expm1(log_sigmas - mode.theta[-1])[:, None] * drift
    shape = np.exp(-log_sigmas)[:, None]
    for _ in range(25):
        slopes = regression.likelihood.slopes(-shape * (beta @ x.T), shape)
        gradient = (beta - prior.mean) @ prior.precision - (weight * slopes.score * shape) @ x
        curvature = weight * slopes.score_score.clip(1e-9, 1e6) * shape**2
        hessian = (x.T * curvature[:, None, :]) @ x + prior.precision
        hessian += 1e-12 * hessian * np.eye(x.shape[1])
        step = -np.linalg.solve(hessian, gradient[..., None])[..., 0]
        moved = np.abs(shape * (step @ x.T)).max(axis=1, keepdims=True)
        beta = beta + step / np.maximum(moved / 2, 1)
        if moved.max() < 0.05:
            break
    return beta, np.linalg.cholesky(hessian)


def _weighted_proposals(
    regression: Regression, prior: NormalPrior, mode: Minimum, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    sd = min(np.sqrt(np.linalg.inv(mode.hessian)[-1, -1]), 0.7)
    grid = mode.theta[-1] + sd * _GRID
    betas, roots = _conditional_modes(regression, prior, mode, grid)
    volumes = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
    marginal = -regression.losses(betas, grid) - prior.losses(betas, grid) - volumes

    edges = np.linspace(grid[0], grid[-1], 401)
    cell_probabilities = softmax(np.interp((edges[1:] + edges[:-1]) / 2, grid, marginal))
    points = _quasi_random_points(count, len(mode.theta), rng)
    log_sigma = np.interp(points[:, 0], np.append(0, np.cumsum(cell_probabilities)), edges)
    cell = (np.searchsorted(edges, log_sigma) - 1).clip(0, len(cell_probabilities) - 1)
    below = (np.searchsorted(grid, log_sigma) - 1).clip(0, len(grid) - 2)
    sigmas = np.exp(grid)
    along = ((np.exp(log_sigma) - sigmas[below]) / np.diff(sigmas)[below])[:, None]
    centres = betas[below] * (1 - along) + betas[below + 1] * along
    nearest = below + (along[:, 0] > 0.5)
    factors = np.linalg.inv(roots)

    def proposals(variates: np.ndarray) -> np.ndarray:
        beta = centres.copy()
        for node in np.unique(nearest):
            beta[nearest == node] += variates[nearest == node] @ factors[node]
        return np.column_stack([beta, log_sigma])

    uniform = points[:, 1:]
    if uniform.shape[1] <= _MOST_REWEIGHTED_COLUMNS:
        thetas = proposals(_LOGISTIC_SCALE * logit(uniform))
        density = np.log(uniform * (1 - uniform)).sum(axis=1) + volumes[nearest]
        density += np.log(cell_probabilities[cell] + 1e-300)
        probabilities = softmax(_log_posterior(regression, prior, thetas) - density)
        if 1 / np.sum(probabilities**2) > count / 40:
            return thetas, probabilities
        if uniform.shape[1] <= _MOST_WALKED_COLUMNS:
            return _metropolis_draws(regression, prior, mode, count // 3, rng), np.full(
                count // 3, 3 / count
            )
    # With too many columns to reweight, beta given sigma is taken as normal.
    return proposals(ndtri(uniform)), np.full(count, 1 / count)


def _log_posterior(regression: Regression, prior: NormalPrior, thetas: np.ndarray) -> np.ndarray:
    chunks = np.array_split(thetas, -(-len(thetas) * len(regression.x) // _CELLS_AT_ONCE))
    losses = np.concatenate([regression.losses(t[:, :-1], t[:, -1]) for t in chunks])
    losses += prior.losses(thetas[:, :-1], thetas[:, -1])
    return -losses + (prior.correction(thetas) if prior.correction else 0.0)


def _metropolis_draws(
    regression: Regression, prior: NormalPrior, mode: Minimum, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Metropolis steps along the differences between walkers, for a posterior unlike a normal one.

    Coarse inspections give it a flat top, whose curvature says nothing of its width.
    """
    values, vectors = np.linalg.eigh(mode.hessian)
    spread = vectors / np.sqrt(np.maximum(values, 100.0))
    thetas = mode.theta + rng.standard_normal((count, len(values))) @ spread.T
    density = _log_posterior(regression, prior, thetas)
    for _ in range(_WALK_STEPS):
        apart = thetas[rng.permutation(count)] - thetas[rng.permutation(count)]
        trials = thetas + apart * rng.uniform(0, 2.4 / np.sqrt(len(values)), (count, 1))
        trials[:, -1] = trials[:, -1].clip(-30, 30)
        found = _log_posterior(regression, prior, trials)
        taken = np.log(rng.random(count)) < found - density
        thetas[taken], density[taken] = trials[taken], found[taken]
    return thetas


def _between_group_noise(
    regression: Regression, prior: NormalPrior, mode: Minimum, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Noise for what a jackknife over groups shows beyond the posterior's own covariance."""
    lives, theta, total = regression.lives, mode.theta, regression.lives.weight.sum()
    if lives.groups < 2:
        return np.zeros((count, len(theta)))
    blocks = split_groups(lives, min(lives.groups, _MOST_BLOCKS), rng)
    steps, width = [], len(theta) - 1
    for block in np.unique(blocks):
        own = blocks == block
        _, gradient, hessian = regression.on(regression.x[own], lives[own]).derivatives(theta)
        # Only in beta is the loss convex. A joint step without one group can run away.
        rest = positive_definite((mode.hessian - hessian)[:width, :width])
        in_sigma = gradient[-1] / mode.hessian[-1, -1] / (1 - lives.weight[own].sum() / total)
        steps.append(np.append(np.linalg.solve(rest, gradient[:width]), in_sigma))
    moves = (np.array(steps) - np.mean(steps, axis=0)) * np.sqrt(1 - 1 / len(steps))
    moves[:, -1] = moves[:, -1].clip(-0.3, 0.3)
    root = np.linalg.cholesky(mode.hessian)
    values, vectors = np.linalg.eigh(root.T @ moves.T @ moves @ root)
    excess = np.linalg.solve(root.T, vectors * np.sqrt(np.maximum(values - 1, 0)))
    # Where most groups hold one test, the excess is mostly the jackknife's own noise.
    shared = min(len(lives) / lives.groups - 1, 1.0)
    return np.sqrt(shared) * rng.standard_normal((count, len(theta))) @ excess.T
