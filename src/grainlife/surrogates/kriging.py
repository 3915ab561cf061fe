"""Kriging: a Gaussian process through the runs."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize
from scipy.spatial import KDTree
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from grainlife.problems import InputError, check_choice, check_number, notice
from grainlife.surrogates.base import Surrogate, is_auto, merged
from grainlife.surrogates.validation import Validation

SMOOTHNESS = {"matern": 2.5, "gaussian": math.inf, "exponential": 0.5}
MAX_RUNS = 1000
_JITTER = 1e-12
"""Relative to the process variance, so that the covariance factorises at any length scale."""
_DECISIVE = 10
"""The lead in log likelihood that the Gaussian kernel needs: when wrong, it is overconfident."""
_SAME_POINT = 1e-6
"""Runs closer than this, in sds of the inputs, are beyond what the jitter can resolve."""


class Kriging(Surrogate):
    """A Gaussian process with an unknown level and one length scale for each input.

    The length scales and the variance maximise the marginal likelihood.

    Args:
        kernel: the correlation at a scaled distance r: `matern` (of order 5/2), `gaussian`
            (exp(-r²/2)) or `exponential` (exp(-r)). `auto` is `matern` unless `gaussian` is
            far likelier.
        noise_sd: 0 passes through every run. For a noisy simulator give the sd, or `auto`.

    >>> x = np.linspace(0, 3, 12)
    >>> Kriging().fit(x, np.sin(x), folds=0).predict([np.pi / 2]).round(3).tolist()
    [1.0]
    """

    def __init__(self, *, kernel: str = "auto", noise_sd: float | str = 0.0) -> None:
        self.kernel = check_choice("kernel", kernel, ("auto", *SMOOTHNESS))
        automatic = is_auto("noise_sd", noise_sd)
        self._noise_sd = None if automatic else check_number("noise_sd", noise_sd, 0)

    def _check(self, x: np.ndarray, y: np.ndarray) -> None:
        if len(x) > MAX_RUNS:
            raise InputError(
                f"Kriging takes at most {MAX_RUNS:,} runs, and there are {len(x):,}. "
                "Use surrogate=radial, polynomial or chaos."
            )
        if self._noise_sd != 0:
            return
        pairs = sorted(KDTree(x / x.std(axis=0)).query_pairs(_SAME_POINT))
        for i, j in pairs:
            if abs(y[i] - y[j]) > 1e-4 * y.std():
                point = ", ".join(f"{n} = {v:g}" for n, v in zip(self.names, x[i], strict=True))
                raise InputError(
                    f"Two runs repeat the point {point} with different outcomes, {y[i]:.8g} and "
                    f"{y[j]:.8g}, and Kriging cannot pass through both. If the simulator is "
                    "noisy, set surrogate.noise_sd=auto. If not, an input is missing."
                )
        if pairs:
            notice(
                "Some runs repeat a point and its outcome, which adds nothing to Kriging.",
                code="repeated_runs",
            )

    def _learn(self, x: np.ndarray, y: np.ndarray) -> None:
        z = self._scaled(x)
        if self._noise_sd == 0:
            z, y = merged(z, y)
        self._level, self._unit = y.mean(), y.std() or 1.0
        names = ("matern", "gaussian") if self.kernel == "auto" else (self.kernel,)
        fits = {name: self._fitted(name, z, (y - self._level) / self._unit) for name in names}
        logs = [fit.log_marginal_likelihood_value_ for fit in fits.values()]
        best = names[-1] if logs[-1] > logs[0] + _DECISIVE else names[0]
        self._process = fits[best]
        variance, *rest = np.exp(self._process.kernel_.theta)
        lengths = rest[: z.shape[1]] * self._scale
        noise_sd = math.sqrt(rest[-1]) * self._unit if self._noise_sd is None else self._noise_sd
        self.details = {
            "kernel": best,
            "process_sd": float(math.sqrt(variance) * self._unit),
            "noise_sd": float(noise_sd),
            "length_scales": dict(zip(self.names, lengths.tolist(), strict=True)),
        }
        self._freedom = len(y) - 1

    def _fitted(self, name: str, z: np.ndarray, y: np.ndarray) -> GaussianProcessRegressor:
        shape = Matern(np.ones(z.shape[1]), (1e-2, 1e3), nu=SMOOTHNESS[name])
        level_and_jitter = ConstantKernel(1.0, "fixed") + WhiteKernel(_JITTER, "fixed")
        kernel = ConstantKernel(1.0, (1e-6, 1e6)) * (shape + level_and_jitter)
        if self._noise_sd is None:
            kernel += WhiteKernel(0.01, (1e-10, 10))
        elif self._noise_sd:
            kernel += WhiteKernel((self._noise_sd / self._unit) ** 2, "fixed")
        process = GaussianProcessRegressor(kernel, alpha=0, optimizer=self._best_settings)
        with warnings.catch_warnings():
            # An input without effect rightly ends at the longest length scale.
            warnings.simplefilter("ignore", ConvergenceWarning)
            return process.fit(z, y)

    def _best_settings(
        self, loss: Callable[..., Any], start: np.ndarray, bounds: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Descend from the best of several starts. theta is log(variance, lengths, noise)."""
        inputs = len(self.names)
        starts = []
        for length, variance in ((0.1, 1), (0.3, 1), (1, 1), (3, 3), (10, 100)):
            logs = np.log([variance, *[length * math.sqrt(inputs)] * inputs])
            starts.append(np.concatenate([logs, start[inputs + 1 :]]))
        first = min(starts, key=lambda theta: loss(theta, eval_gradient=False))
        # L-BFGS-B's first step is the whole gradient; unscaled, it leaps to a flat corner.
        size = max(1.0, float(np.linalg.norm(loss(first)[1])))

        def scaled(theta: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = loss(theta)
            return min(value, 1e10) / size, gradient / size

        options = {"ftol": 1e-6, "maxfun": 150, "maxls": 10}
        found = optimize.minimize(scaled, first, jac=True, bounds=bounds, options=options)
        return found.x, found.fun * size

    def _least_sd(self, validation: Validation) -> float:
        return 0  # near a run, Kriging does know better than anywhere held out

    def _mean(self, x: np.ndarray) -> np.ndarray:
        return self._level + self._unit * self._process.predict(self._scaled(x))

    def _sd(self, x: np.ndarray) -> np.ndarray:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Predicted variances smaller than 0")
            return self._unit * self._process.predict(self._scaled(x), return_std=True)[1]
