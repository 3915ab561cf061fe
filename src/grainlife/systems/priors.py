"""Priors on a component's reliability, or on its line of log odds against age."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

from grainlife.problems import InputError, check_number
from grainlife.systems import metropolis

Constants = Sequence[tuple[float, ...]]
"""For each coordinate of the sampler, two parameters of its distribution and its anchor."""


class Prior(Protocol):
    """`str` of a prior says in words what it assumes."""

    @property
    def family(self) -> int:
        """One of those in `metropolis`."""

    def constants(self, youngest: float, oldest: float) -> Constants:
        """What the sampler needs, given the range of ages that were tested."""


def ages_with_time(prior: Prior) -> bool:
    return prior.family not in (metropolis.BETA, metropolis.NEGATIVE_LOG_GAMMA)


class _Positive:
    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_number(f"prior.{name}", value, 0, 1e12, strict=True)


@dataclass(frozen=True)
class BetaPrior(_Positive):
    """Reliability ~ Beta(a, b): as if `a` passes and `b` failures had been seen.

    Args:
        a, b: both above 0. The default is uniform.

    >>> print(BetaPrior(9, 1))
    Beta(9, 1)
    """

    a: float = 1.0
    b: float = 1.0
    family: ClassVar[int] = metropolis.BETA

    def constants(self, youngest: float, oldest: float) -> Constants:
        return [(self.a, self.b, 0.0)]

    def __str__(self) -> str:
        return f"Beta({self.a:g}, {self.b:g})"


@dataclass(frozen=True)
class NegativeLogGammaPrior(_Positive):
    """-log(reliability) ~ Gamma(shape `alpha`, scale `beta`).

    Components in series with one `beta` give the system this prior with their alphas summed.
    With both at 1 it is uniform.

    Args:
        alpha: the shape. 1/n makes n components in series uniform as a system.
        beta: the scale.

    >>> print(NegativeLogGammaPrior(0.25))
    negative log-gamma with shape 0.25 and scale 1
    """

    alpha: float
    beta: float = 1.0
    family: ClassVar[int] = metropolis.NEGATIVE_LOG_GAMMA

    def constants(self, youngest: float, oldest: float) -> Constants:
        return [(self.alpha, self.beta, 0.0)]

    def __str__(self) -> str:
        return f"negative log-gamma with shape {self.alpha:.4g} and scale {self.beta:.4g}"


@dataclass(frozen=True)
class DiffusePrior(_Positive):
    """Independent normals about 0 on the intercept and on the slope per unit of age.

    Args:
        intercept_sd: of the log odds of working at age 0.
        slope_sd: of their change for one unit of age.

    >>> print(DiffusePrior(slope_sd=1000))
    diffuse: sd 1000 on the intercept, 1000 on the slope
    """

    intercept_sd: float = 1000.0
    slope_sd: float = 10.0
    family: ClassVar[int] = metropolis.DIFFUSE

    def constants(self, youngest: float, oldest: float) -> Constants:
        return [(0.0, self.intercept_sd, 0.0), (0.0, self.slope_sd, 0.0)]

    def __str__(self) -> str:
        return f"diffuse: sd {self.intercept_sd:g} on the intercept, {self.slope_sd:g} on the slope"


@dataclass(frozen=True)
class WeakPrior(_Positive):
    """Reliability ~ Beta(weight, weight) at the youngest and at the oldest age tested.

    It does not depend on the unit of age.

    Args:
        weight: as if this many passes and failures were seen at each. 0.5 is Jeffreys' prior.

    >>> print(WeakPrior())
    weak: Beta(0.5, 0.5) at the youngest and oldest age tested
    """

    weight: float = 0.5
    family: ClassVar[int] = metropolis.FIXED_TIME

    def constants(self, youngest: float, oldest: float) -> Constants:
        if youngest == oldest:
            raise InputError(
                "The weak prior needs tests at two ages or more, or nothing is known of aging. "
                "Add tests, or give every component an elicited prior such as prior=expert."
            )
        return [(self.weight, self.weight, youngest), (self.weight, self.weight, oldest)]

    def __str__(self) -> str:
        return f"weak: Beta({self.weight:g}, {self.weight:g}) at the youngest and oldest age tested"
