"""The posterior of one life-stress curve, and the conditions that its tests can predict."""

from dataclasses import dataclass, replace

import numpy as np

from grainlife.survival.newton import Minimum
from grainlife.survival.parametric.regression import NormalPrior, Regression, fitted_shares
from grainlife.survival.parametric.sampling import posterior_draws

ASSUMED_LOG_SIGMA = np.log(0.5)
ASSUMED_LOG_SIGMA_SD = 0.8
"""Where the tests cannot measure scatter: a Weibull shape of 0.5 to 7.5, with 90% chance."""
_LATE_LEVEL_SD = 2.0
"""Where all specimens entered late: how far log life may lie from that of the survivors seen."""
_TAIL_DEGREES = 3
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class IdentifiedDirections:
    """The directions of the design that no failure pins down and no prior holds.

    A flat prior would let life be endless wherever there are only run-outs. So the longest
    run-out there is taken as about to fail, which makes the lower bound exact for a success run,
    and only lower bounds are given.
    """

    passed: np.ndarray
    """Shape (columns, k): a row's weight on each run-out that was taken as about to fail."""
    untested: np.ndarray
    """Shape (columns, k): directions along which no test varies."""

    @property
    def limited(self) -> bool:
        return bool(self.passed.size or self.untested.size)

    def unknown(self, x: np.ndarray) -> np.ndarray:
        return (np.abs(x @ self.untested) > 1e-5).any(axis=1) | (x @ self.passed < -1e-5).any(
            axis=1
        )

    def lower_bound_only(self, x: np.ndarray) -> np.ndarray:
        return (x @ self.passed > 1e-5).any(axis=1)


@dataclass(frozen=True)
class Posterior:
    """All that is known of one curve before its draws are made."""

    regression: Regression
    prior: NormalPrior
    mode: Minimum
    support: IdentifiedDirections
    scatter_assumed: bool
    flat_prior: bool
    """Nothing was known before these tests, so the estimate is that of maximum likelihood."""


def _null_space(x: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(x.T @ x)
    return vectors[:, values <= 1e-12 * max(values.max(initial=0.0), 1.0)]


def _without_unbounded_directions(regression: Regression, prior: NormalPrior) -> Regression:
    """Leave out failures found at a first inspection, where nothing limits how early they were.

    They bound life only from above, and a flat prior would let it fall to nothing.
    """
    lives, flat = regression.lives, prior.flat_columns
    early = lives.last_intact == 0
    if not early.any() or not flat.any():
        return regression
    x = regression.x[:, flat]
    unpinned = _null_space(x[lives.event & ~early])
    held = replace(prior, log_sigma=ASSUMED_LOG_SIGMA, log_sigma_sd=ASSUMED_LOG_SIGMA_SD)
    mode = regression.mode(held)
    information = mode.hessian[:-1, :-1][np.ix_(flat, flat)] * np.exp(2 * mode.theta[-1])
    values, vectors = np.linalg.eigh(unpinned.T @ information @ unpinned)
    left_out = early & (np.abs(x @ unpinned @ vectors[:, values < 1e-2]) > 1e-3).any(axis=1)
    changed = lives.changed(
        time=lives.time * ~left_out,
        event=lives.event & ~left_out,
        last_intact=np.where(left_out, np.nan, lives.last_intact),
    )
    return regression.on(regression.x, changed)


def _with_identified_directions(
    regression: Regression, prior: NormalPrior
) -> tuple[Regression, IdentifiedDirections]:
    lives, flat = regression.lives, prior.flat_columns
    x = regression.x[:, flat]
    open_to_failures = untested = _null_space(x[lives.event])
    taken: list[int] = []
    while untested.size:
        informative = (np.abs(x @ untested) > 1e-5).any(axis=1) & (lives.time > 0)
        if not informative.any():
            break
        taken.append(int(np.argmax(np.where(informative, lives.time, -1))))
        untested = _null_space(np.vstack([x[lives.event], x[taken]]))
    passed = open_to_failures @ np.linalg.pinv(x[taken] @ open_to_failures)
    embed = np.eye(len(flat))[:, flat]
    support = IdentifiedDirections(embed @ passed, embed @ untested)
    if not taken:
        return regression, support
    # One specimen of each such row fails, and the others of its count still run out.
    rows, one = np.append(np.arange(len(lives)), taken), np.minimum(lives.weight[taken], 1.0)
    weight = np.append(lives.weight, one)
    weight[taken] -= one
    changed = lives[rows].changed(weight=weight, event=np.append(lives.event, one > 0))
    return regression.on(regression.x[rows], changed), support


def find_posterior(
    regression: Regression,
    prior: NormalPrior,
    *,
    heavy_tailed: np.ndarray | None = None,
    assumed_scatter: tuple[float, float] = (ASSUMED_LOG_SIGMA, ASSUMED_LOG_SIGMA_SD),
) -> Posterior:
    """Find the posterior's centre.

    The columns in `heavy_tailed` have a Student t prior, so an effect that the tests show plainly
    escapes it. `assumed_scatter`, the mean and sd of log sigma, serves where the tests cannot
    measure scatter and `prior` says nothing of it.
    """
    regression, support = _with_identified_directions(
        _without_unbounded_directions(regression, prior), prior
    )
    lives, vague = regression.lives, prior.log_sigma_sd > 10
    if not vague:
        return Posterior(
            regression, *_posterior_mode(regression, prior, heavy_tailed), support, False, False
        )
    flat_prior = bool(prior.flat_columns.all())
    enough = lives.failures > np.linalg.matrix_rank(regression.x)
    # Late entrants fit ever wider scatter and shorter lives almost as well, without limit.
    late = bool(lives.entry.min() > 0)
    if enough and not late:
        fitted_prior, mode = _posterior_mode(regression, prior, heavy_tailed)
        measured = mode.converged and np.linalg.inv(mode.hessian)[-1, -1] < 1.5**2
        if (
            measured
            and mode.theta[-1] > np.log(2e-3)
            and not _fits_without_scatter(regression, fitted_prior, mode)
        ):
            return Posterior(regression, fitted_prior, mode, support, False, flat_prior)
    prior = replace(prior, log_sigma=assumed_scatter[0], log_sigma_sd=assumed_scatter[1])
    if late:
        prior = _with_prior_on_level(regression, prior)
    fitted_prior, mode = _posterior_mode(regression, prior, heavy_tailed)
    measured = enough and late and np.linalg.inv(mode.hessian)[-1, -1] < 0.3**2
    return Posterior(regression, fitted_prior, mode, support, not measured, flat_prior)


def _with_prior_on_level(regression: Regression, prior: NormalPrior) -> NormalPrior:
    row, mean = regression.x.mean(axis=0), prior.mean.copy()
    mean[0] += regression.likelihood.logs.mean() - row @ mean
    precision = prior.precision + np.outer(row, row) / _LATE_LEVEL_SD**2
    return replace(prior, mean=mean, precision=precision)


def _fits_without_scatter(regression: Regression, prior: NormalPrior, mode: Minimum) -> bool:
    """Whether inspections are so coarse that lives without any scatter would explain them."""
    if not regression.lives.inspected.any():
        return False
    narrow = replace(prior, log_sigma=mode.theta[-1] - 2, log_sigma_sd=0.01)
    theta = regression.mode(narrow, mode.theta).theta
    return bool(
        regression.losses(theta[:-1], theta[-1])
        < regression.losses(mode.theta[:-1], mode.theta[-1]) + 0.5
    )


def _posterior_mode(
    regression: Regression, prior: NormalPrior, heavy_tailed: np.ndarray | None
) -> tuple[NormalPrior, Minimum]:
    flat = prior.flat_columns
    fitted = float(np.linalg.matrix_rank(regression.x[:, flat])) if flat.any() else 0.0
    mode, fitted_prior = regression.mode(prior, fitted=fitted), prior
    for _ in range(0 if flat.all() else 20):
        before = mode.theta
        fitted = float(fitted_shares(mode, fitted_prior).sum())
        if heavy_tailed is not None and len(heavy_tailed):
            # A t prior is a normal one whose variance follows the coefficient's own size.
            variance = np.diag(np.linalg.inv(mode.hessian[:-1, :-1]))
            size = ((mode.theta[:-1] - prior.mean) ** 2 + variance)[heavy_tailed]
            scale = _TAIL_DEGREES / np.diag(prior.precision)[heavy_tailed]
            precision = (_TAIL_DEGREES + 1) / (scale + size)
            fitted_prior = prior.with_columns(heavy_tailed, prior.mean[heavy_tailed], precision)
        mode = regression.mode(fitted_prior, before, fitted=fitted)
        if np.abs(mode.theta - before).max() < 3e-3:
            break
    return fitted_prior, mode


def estimate_and_draws(
    posterior: Posterior, draws: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The estimate is that of maximum likelihood where all priors are flat and a maximum exists."""
    regression, prior, mode = posterior.regression, posterior.prior, posterior.mode
    thetas = posterior_draws(regression, prior, mode, draws, rng) if draws else np.zeros((0, 0))
    best = None
    if posterior.flat_prior:
        best = regression.maximum_likelihood(mode.theta)
    elif not (posterior.scatter_assumed or prior.correction):
        shrunk = float(fitted_shares(mode, prior)[~prior.flat_columns].sum())
        best = regression.mode(prior, mode.theta, fitted=shrunk, tolerance=_TOLERANCE)
    return np.median(thetas, axis=0) if prior.correction else (best or mode).theta, thetas
