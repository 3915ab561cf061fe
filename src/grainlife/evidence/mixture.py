"""Pool opinions into a mixture of normal distributions, and update it exactly."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from grainlife.evidence.checks import checked_estimates, checked_weights
from grainlife.problems import check_choice, check_number

SCHEMES = ("equal", "inverse_variance", "ims")


def pooling_weights(means: ArrayLike, sds: ArrayLike, scheme: str) -> np.ndarray:
    """Weights in proportion to 1 (`equal`), 1/s² (`inverse_variance`) or 1/((m - m̄)² + s²) (`ims`).

    Args:
        means, sds: (opinions,): each one's m and s. m̄ is the plain average of the means.
        scheme: one of the three names.

    >>> pooling_weights([10, 20], [1, 2], "inverse_variance").tolist()
    [0.8, 0.2]
    """
    check_choice("weights", scheme, SCHEMES)
    centres, spreads = checked_estimates(means, sds)
    sizes = {
        "equal": np.ones(len(centres)),
        "inverse_variance": spreads**-2,
        "ims": 1 / ((centres - centres.mean()) ** 2 + spreads**2),
    }[scheme]
    return sizes / sizes.sum()


class NormalMixture:
    """The distribution Σ wᵢ N(mᵢ, sᵢ²).

    Args:
        means, sds: (components,).
        weights: (components,). They are scaled to sum to 1, and default to equal.

    >>> codes = NormalMixture([78, 69, 67], [6.3, 10.8, 6.5])
    >>> round(codes.mean, 3), round(codes.sd, 3)
    (71.333, 9.438)
    """

    def __init__(self, means: ArrayLike, sds: ArrayLike, weights: ArrayLike | None = None) -> None:
        self.means, self.sds = checked_estimates(means, sds)
        count = len(self.means)
        self.weights = checked_weights(np.ones(count) if weights is None else weights, count)

    def __repr__(self) -> str:
        return f"<NormalMixture of {len(self.means)}: mean {self.mean:.6g}, sd {self.sd:.6g}>"

    @property
    def mean(self) -> float:
        return float(self.weights @ self.means)

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.weights @ (self.sds**2 + (self.means - self.mean) ** 2)))

    def pdf(self, x: ArrayLike) -> np.ndarray:
        heights = np.exp(-0.5 * self._scores(x) ** 2) / (np.sqrt(2 * np.pi) * self.sds)
        return heights @ self.weights

    def cdf(self, x: ArrayLike) -> np.ndarray:
        return special.ndtr(self._scores(x)) @ self.weights

    def quantile(self, probability: float) -> float:
        check_number("probability", probability, 0, 1, strict=True)
        # The mixture's quantile lies between those of its components.
        each = self.means + special.ndtri(probability) * self.sds
        low, high = (each - self.sds).min(), (each + self.sds).max()
        if not self.cdf(low) < probability < self.cdf(high):  # sds lost in the means' rounding
            return float(low if self.cdf(low) >= probability else high)
        tolerance = 1e-10 * self.sds.min()
        return optimize.brentq(
            lambda x: self.cdf(x) - probability, low, high, xtol=tolerance, maxiter=2000
        )

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The central interval: as much probability lies below it as above."""
        check_number("level", level, 0, 1, strict=True)
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)

    def updated(self, mean: float, sd: float) -> "NormalMixture":
        """The exact posterior under a normal likelihood with this mean and sd.

        Each component is updated alone, and reweighted by how well it foresaw the data.
        """
        check_number("mean", mean)
        check_number("sd", sd, 0, strict=True)
        variances = self.sds**2 + sd**2
        with np.errstate(divide="ignore"):
            logs = np.log(self.weights / np.sqrt(variances))
        weights = special.softmax(logs - 0.5 * (mean - self.means) ** 2 / variances)
        means = (self.means * sd**2 + mean * self.sds**2) / variances
        return NormalMixture(means, self.sds * sd / np.sqrt(variances), weights)

    def surprise(self, mean: float, sd: float) -> float:
        """The chance of an estimate with this sd that this prior finds no likelier than `mean`.

        Unlike a tail area, it also notices data that fall in the gap between two opinions.
        """
        foreseen = NormalMixture(self.means, np.hypot(self.sds, sd), self.weights)
        scores = special.ndtri((np.arange(2000) + 0.5) / 2000)
        height = foreseen.pdf(mean)
        shares = [
            np.mean(foreseen.pdf(centre + spread * scores) <= height)
            for centre, spread in zip(foreseen.means, foreseen.sds, strict=True)
        ]
        return float(self.weights @ shares)

    def _scores(self, x: ArrayLike) -> np.ndarray:
        return (np.asarray(x, dtype=float)[..., None] - self.means) / self.sds
