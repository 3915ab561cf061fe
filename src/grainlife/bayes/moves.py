"""The compiled moves of one sweep. Each leaves the posterior unchanged.

`columns` holds the design's columns as rows, the intercept's first; `beta` and `tau` are the
coefficients and their prior variances. Given the Pólya-Gamma weights `omega` the likelihood is
Gaussian, with gradient `columns @ residual`, where residual = kappa - omega * log odds.
"""

import math

import numpy as np

from grainlife.bayes.variates import log_gig
from grainlife.runtime.compiled import compiled

# A variance this small changes no log odds in float64. As zero it costs no arithmetic.
_LOG_NEGLIGIBLE = -80.0
# Moves that cost more than one pass over a column are kept for factors that the data can feel:
# these bound tau or beta squared, times the column's precision.
_JOINT_DRAW_ABOVE = 0.5
_FELT_ABOVE = 0.05
_SWAP_ABOVE = 2.0
_RARE_BELOW = 0.1  # the share of tests with the rarer result
_WALKS_A_SWEEP = 8


@compiled
def _log_weight(
    tau: float, precision: float, pull: float, shape: float, rate: float, log_gamma: float
) -> float:
    """Posterior over proposal density of a variance whose coefficient is integrated out."""
    if tau == 0:
        return 0.0
    spread = 1 + tau * precision
    exponential_over_prior = math.exp(log_gamma + (1 - shape) * math.log(rate * tau))
    return 0.5 * pull**2 * tau / spread - math.log(math.sqrt(spread) * (1 + exponential_over_prior))


@compiled
def _update_each(
    columns: np.ndarray,
    omega: np.ndarray,
    residual: np.ndarray,
    beta: np.ndarray,
    tau: np.ndarray,
    precisions: np.ndarray,
    shape: float,
    rate: float,
    rng: np.random.Generator,
) -> None:
    """Redraw each factor's variance with its coefficient integrated out, then the coefficient.

    In the plain Gibbs sampler a tiny variance and a tiny coefficient hold each other down for
    thousands of sweeps. Here half of the proposals come from the prior and half from an
    exponential that covers its far tail, so a factor can come in or go out in one step.
    """
    log_gamma = math.lgamma(shape) if shape < 1 else 0.0
    for j in range(len(beta)):
        column = columns[j]
        precision = pull = 0.0
        for i in range(len(column)):
            precision += omega[i] * column[i] * column[i]
            pull += column[i] * residual[i]
        precisions[j] = precision
        pull += precision * beta[j]
        if j > 0 and shape <= 1:
            if shape == 1 or rng.random() < 0.5:
                proposed = rng.standard_exponential() / rate
            else:  # Gamma(shape) is Gamma(shape + 1) times a uniform to the power 1 / shape
                log_factor = -rng.standard_exponential() / shape
                proposed = 0.0
                if log_factor > _LOG_NEGLIGIBLE:
                    proposed = rng.standard_gamma(shape + 1) * math.exp(log_factor) / rate
            gain = _log_weight(proposed, precision, pull, shape, rate, log_gamma)
            gain -= _log_weight(tau[j], precision, pull, shape, rate, log_gamma)
            if gain >= 0 or gain > -rng.standard_exponential():
                tau[j] = proposed
        drawn = 0.0
        if tau[j] > 0:
            variance = tau[j] / (1 + tau[j] * precision)
            drawn = variance * pull + math.sqrt(variance) * rng.standard_normal()
        if drawn != beta[j]:
            change = drawn - beta[j]
            for i in range(len(column)):
                residual[i] -= omega[i] * column[i] * change
            beta[j] = drawn


@compiled
def _swap_twins(
    columns: np.ndarray,
    omega: np.ndarray,
    residual: np.ndarray,
    beta: np.ndarray,
    tau: np.ndarray,
    precisions: np.ndarray,
    twins: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Offer correlated factors each other's coefficient. The prior cannot tell them apart."""
    for pair in range(len(twins)):
        j, k, sign = twins[pair, 0], twins[pair, 1], twins[pair, 2]
        change = sign * beta[k] - beta[j]
        if change**2 * precisions[j] < _SWAP_ABOVE or rng.random() < 0.5:
            continue
        gain = 0.0
        for i in range(len(omega)):
            shift = change * (columns[j, i] - sign * columns[k, i])
            gain += shift * (residual[i] - 0.5 * omega[i] * shift)
        if gain > -rng.standard_exponential():
            for i in range(len(omega)):
                residual[i] -= omega[i] * change * (columns[j, i] - sign * columns[k, i])
            beta[j], beta[k] = sign * beta[k], sign * beta[j]
            tau[j], tau[k] = tau[k], tau[j]


@compiled
def _solve_shifted(gram: np.ndarray, right: np.ndarray) -> None:
    """Overwrite `right` with the solution of (gram + I) x = right."""
    size = len(right)
    for i in range(size):
        gram[i, i] += 1
    lower = np.linalg.cholesky(gram)
    for i in range(size):
        total = right[i]
        for k in range(i):
            total -= lower[i, k] * right[k]
        right[i] = total / lower[i, i]
    for i in range(size - 1, -1, -1):
        right[i] /= lower[i, i]
        for k in range(i):
            right[k] -= lower[i, k] * right[i]


@compiled
def _draw_jointly(
    columns: np.ndarray,
    omega: np.ndarray,
    residual: np.ndarray,
    beta: np.ndarray,
    tau: np.ndarray,
    precisions: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw together the k coefficients that the prior leaves free, in O(n k min(n, k)).

    A draw from the prior is corrected by a ridge fit to perturbed data (Bhattacharya,
    Chakraborty and Mallick 2016), in whichever of the two dimensions is smaller.
    """
    rows, size = len(omega), 0
    block = np.empty(len(beta), np.int64)
    for j in range(len(beta)):
        if tau[j] * precisions[j] > _JOINT_DRAW_ABOVE:
            block[size] = j
            size += 1
    if size < 2:
        return
    root, misfit = np.empty(rows), np.empty(rows)
    for i in range(rows):
        root[i] = math.sqrt(omega[i])
        misfit[i] = residual[i] / root[i] - rng.standard_normal() if omega[i] > 0 else 0.0
    scaled = np.empty((size, rows))
    for k in range(size):
        j = block[k]
        sd = math.sqrt(tau[j])
        from_prior = rng.standard_normal()
        for i in range(rows):
            scaled[k, i] = sd * root[i] * columns[j, i]
            misfit[i] += scaled[k, i] * (beta[j] / sd - from_prior)
        beta[j] = sd * from_prior
    if size <= rows:
        correction = np.dot(scaled, misfit)
        _solve_shifted(np.dot(scaled, scaled.T), correction)
    else:
        _solve_shifted(np.dot(scaled.T, scaled), misfit)
        correction = np.dot(scaled, misfit)
    for k in range(size):
        beta[block[k]] += math.sqrt(tau[block[k]]) * correction[k]


@compiled
def _log_likelihood(
    log_odds: np.ndarray, scale: float, passes: np.ndarray, trials: np.ndarray
) -> float:
    total = 0.0
    for i in range(len(log_odds)):
        eta = scale * log_odds[i]
        total += passes[i] * eta - trials[i] * (max(eta, 0.0) + math.log1p(math.exp(-abs(eta))))
    return total


@compiled
def _walk_if_lopsided(
    columns: np.ndarray,
    log_odds: np.ndarray,
    passes: np.ndarray,
    trials: np.ndarray,
    beta: np.ndarray,
    tau: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Where one result is rare, add random-walk steps judged by the logistic likelihood itself.

    The Pólya-Gamma weights then overstate the information many times, and Gibbs steps are tiny.
    """
    passed = tests = 0.0
    for i in range(len(trials)):
        passed += passes[i]
        tests += trials[i]
    rarer = min(passed, tests - passed)
    if rarer >= _RARE_BELOW * tests:
        return
    information = rarer + 1  # about that of one standardised factor
    free = 0
    for j in range(len(beta)):
        free += tau[j] * information > _FELT_ABOVE
    current, moved = _log_likelihood(log_odds, 1.0, passes, trials), np.empty(len(log_odds))
    for j in range(len(beta)):
        if tau[j] * information <= _FELT_ABOVE or rng.random() * free > _WALKS_A_SWEEP:
            continue
        step = 2.4 * rng.standard_normal() / math.sqrt(information + 1 / tau[j])
        for i in range(len(moved)):
            moved[i] = log_odds[i] + step * columns[j, i]
        proposed = _log_likelihood(moved, 1.0, passes, trials)
        if proposed - current - step * (beta[j] + step / 2) / tau[j] > -rng.standard_exponential():
            beta[j] += step
            current = proposed
            for i in range(len(moved)):
                log_odds[i] = moved[i]


@compiled
def _rescale(
    log_odds: np.ndarray,
    passes: np.ndarray,
    trials: np.ndarray,
    beta: np.ndarray,
    tau: np.ndarray,
    shape: float,
    rate: float,
    rng: np.random.Generator,
) -> float:
    """Stretch all coefficients at once, judged by the logistic likelihood itself, and return it.

    Near separation, and where failures are rare, the Pólya-Gamma weights pin this direction.
    """
    power, energy, tests = 1.0, beta[0] ** 2 / (2 * tau[0]), 0.0
    for j in range(1, len(beta)):
        power += 2 * shape if shape < math.inf else 1.0
        energy += rate * tau[j] if shape < math.inf else beta[j] ** 2 / (2 * tau[j])
    for i in range(len(trials)):
        tests += trials[i]
    step = 2.4 * rng.standard_normal() / math.sqrt(2 * power + 0.15 * tests)
    scale = math.exp(step)
    current = _log_likelihood(log_odds, 1.0, passes, trials)
    proposed = _log_likelihood(log_odds, scale, passes, trials)
    if proposed - current + power * step - energy * (scale**2 - 1) < -rng.standard_exponential():
        return current
    for j in range(len(beta)):
        beta[j] *= scale
        if j > 0 and shape < math.inf:
            tau[j] *= scale**2
    for i in range(len(log_odds)):
        log_odds[i] *= scale
    return proposed


@compiled
def sweep(
    columns: np.ndarray,
    passes: np.ndarray,
    trials: np.ndarray,
    omega: np.ndarray,
    log_odds: np.ndarray,
    beta: np.ndarray,
    tau: np.ndarray,
    twins: np.ndarray,
    shape: float,
    rate: float,
    rng: np.random.Generator,
) -> float:
    """Update `beta`, `tau` and `log_odds` in place, and return the log likelihood."""
    rows = len(omega)
    residual, precisions = np.empty(rows), np.empty(len(beta))
    for i in range(rows):
        if trials[i] > 0 and not 0 <= passes[i] <= trials[i]:
            raise ValueError("Passes must lie between 0 and the trials.")
        if trials[i] == 0:
            passes[i] = 0
        residual[i] = passes[i] - trials[i] / 2 - omega[i] * log_odds[i]
        log_odds[i] = 0
    _update_each(columns, omega, residual, beta, tau, precisions, shape, rate, rng)
    _swap_twins(columns, omega, residual, beta, tau, precisions, twins, rng)
    _draw_jointly(columns, omega, residual, beta, tau, precisions, rng)
    for j in range(len(beta)):
        if beta[j] == 0:
            continue
        for i in range(rows):
            log_odds[i] += beta[j] * columns[j, i]
        felt = shape > 1 or beta[j] ** 2 * precisions[j] > _FELT_ABOVE
        if j > 0 and shape < math.inf and felt:
            tau[j] = math.exp(log_gig(shape - 0.5, 2 * rate, beta[j] ** 2, rng))
    _walk_if_lopsided(columns, log_odds, passes, trials, beta, tau, rng)
    return _rescale(log_odds, passes, trials, beta, tau, shape, rate, rng)
