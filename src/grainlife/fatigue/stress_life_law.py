"""The base of a stress-life law that is given by its formula and its prior alone."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy.linalg import block_diag

from grainlife.covariates.encoding import Encoder
from grainlife.covariates.joint_encoder import carried_over
from grainlife.fatigue.mixture import Mixture
from grainlife.fatigue.sampler import sample
from grainlife.problems import InputError, check_number
from grainlife.survival.curves import EncodedRows, rows_by_code
from grainlife.survival.distributions import DISTRIBUTIONS, SmoothDistribution
from grainlife.survival.estimators import LifeEstimator, estimator_from_settings
from grainlife.survival.facts import Facts
from grainlife.survival.likelihoods.censored import CensoredLikelihood
from grainlife.survival.lives import Lives
from grainlife.survival.model import LifeModel
from grainlife.survival.parametric.curves import LogLifeCurves
from grainlife.survival.self_adapting import SelfAdaptingCurves
from grainlife.survival.training import Training
from grainlife.survival.training_rows import TrainingRows

_LOG_SIGMA_PRIOR = (np.log(0.5), 1.2)
_EFFECT_PRIOR = (0.0, 2.0)
"""On log life, for one standard deviation of a covariate."""
_SHARE_OF_PRIOR = 0.5
"""A new grade's parameters differ from its source's by this share of their prior's spread."""
_DRAWS = 2000
"""At least. With fewer, the sampler may not reach the posterior from a wide prior."""
_LONGEST_LOG_LIFE = 300.0
_CELLS_AT_ONCE = 2**20


@dataclass(frozen=True, kw_only=True)
class StressLifeLaw(LifeEstimator):
    """Subclass it with a `name`, `prior` and `log_life`. It needs `roles.stress`.

    Each series gets its own parameters and scatter. Temperature and other covariates multiply life.

    Args:
        draws: how many drawn curves the intervals are read from, at least 2,000; 0 for none.

    >>> from grainlife.survival import Roles
    >>> class PowerLaw(StressLifeLaw):
    ...     def prior(self, stress, lives):
    ...         return {"level": (12.0, 5.0), "exponent": (5.0, 5.0)}
    ...
    ...     def log_life(self, stress, level, exponent):
    ...         return level - exponent * np.log(stress / 300)
    >>> stress = np.repeat([400.0, 200.0], 4)
    >>> lives = Lives([8e3, 9e3, 11e3, 12e3, 8e5, 9e5, 11e5, 12e5])
    >>> model = PowerLaw().fit(stress, lives, roles=Roles(stress="x0"), checks=False)
    >>> model.life(np.array([200.0]), 0.5).round(-5)
    array([1000000.])
    """

    scatter: ClassVar[str] = "lognormal"
    """The distribution of life at one stress: "lognormal" or "weibull"."""

    @abstractmethod
    def prior(self, stress: np.ndarray, lives: Lives) -> dict[str, tuple[float, float]]:
        """The mean and standard deviation of each parameter's normal prior, by its name.

        It is given all tests' stresses and lives, so that it can take its scale from them.
        """

    @abstractmethod
    def log_life(self, stress: np.ndarray, **parameters: np.ndarray) -> np.ndarray:
        """The natural logarithm of the median life, or of the Weibull scale; infinite if endless.

        The stress and the parameters broadcast with each other.
        """

    def fit_rows(
        self, rows: TrainingRows, rng: np.random.Generator, training: Training
    ) -> LifeModel:
        return _fit_law(self, rows, int(self.draws) if self.draws != "auto" else _DRAWS, rng)


def _fit_law(
    law: StressLifeLaw,
    rows: TrainingRows,
    draws: int,
    rng: np.random.Generator,
    source: "tuple[LawCurves, Encoder] | None" = None,
) -> LifeModel:
    """Under the law's own prior or, for a new grade, under one that is centred on its `source`."""
    name = law.stored_settings()["name"]
    if not rows.roles.stress:
        raise InputError(f"model={name} needs the column of stress. Set data.stress.")
    own_prior = law.prior(rows.encoded.stress, rows.lives)
    for parameter, (mean, sd) in own_prior.items():
        check_number(f"The prior mean of {parameter}", mean)
        check_number(f"The prior standard deviation of {parameter}", sd, 0, strict=True)
    effects = [_EFFECT_PRIOR] * rows.encoded.without_stress.shape[1]
    means, sds = np.array([*own_prior.values(), *effects, _LOG_SIGMA_PRIOR]).T
    if source:
        known, is_known = _source_draws(*source, rows)
        means = np.median(known, axis=0)
        sds = np.hypot(np.where(is_known, _SHARE_OF_PRIOR, 1) * sds, known.std(axis=0))
    # The sampler works in standard units, as its numbers have only seven digits.
    size = len(means)
    prior = Mixture(np.ones((1, 1)), np.zeros((1, 1, size)), np.eye(size)[None, None])
    unfitted, drawn = LawCurves(law=law, names=list(own_prior), draws=np.zeros((0, 0, size))), []
    for own in rows_by_code(rows.lives.strata).values():
        likelihood = _Likelihood(unfitted, rows.encoded[own], rows.lives[own], means, sds)
        standard = sample(prior, likelihood, max(draws, _DRAWS), rng, effort=2)[0][0]
        drawn.append(means + sds * standard.T)
    curves = replace(unfitted, draws=np.stack(drawn))
    typical = np.median(curves.best_fit().location_and_sigma(rows.encoded)[0])
    curves = replace(curves, typical_log_life=float(typical))
    facts = Facts(model=name, form=f"a {law.scatter} law of stress")
    return LifeModel.of(rows, curves, facts, has_intervals=bool(draws), averaged=True)


def _source_draws(
    curves: "LawCurves", encoder: Encoder, rows: TrainingRows
) -> tuple[np.ndarray, np.ndarray]:
    """The draws of all its series in the new grade's terms, and which parameters it knows."""
    joint_others = rows.encoder.other_than(rows.roles.stress)
    source_others = encoder.other_than(rows.roles.stress)
    effects = carried_over(encoder, rows.encoder)[np.ix_(joint_others, source_others)]
    matrix = block_diag(np.eye(len(curves.names)), effects, 1.0)
    is_known = np.isin(rows.encoder.names, encoder.names)[joint_others]
    is_known = np.concatenate([np.ones(len(curves.names), dtype=bool), is_known, [True]])
    return curves.draws.reshape(-1, matrix.shape[1]) @ matrix.T, is_known


@dataclass(frozen=True, kw_only=True)
class LawCurves(LogLifeCurves, SelfAdaptingCurves):
    """The draws of a `StressLifeLaw`.

    Args:
        law: with its formula.
        names: of the formula's parameters.
        draws: shape (series, draws, parameters): those, each covariate's effect, and log sigma.
        typical_log_life: from which risk is measured.
    """

    law: StressLifeLaw
    names: list[str]
    typical_log_life: float = 0.0

    @classmethod
    def restored(cls, settings: dict[str, Any], **fields: Any) -> "LawCurves":
        """From a checkpoint, which holds the law's name and keys, and never its code."""
        law = estimator_from_settings(settings)
        if not isinstance(law, StressLifeLaw):
            raise InputError(
                f"This checkpoint holds a fit of the law {settings['name']}, and never imports "
                "code by itself. Import the class of that `name` in your program before loading it."
            )
        return cls(law=law, **fields)

    @property
    def settings(self) -> dict[str, Any]:
        return self.law.stored_settings()

    @property
    def distribution(self) -> SmoothDistribution:
        return DISTRIBUTIONS[self.law.scatter]

    def location(self, draws: np.ndarray, rows: EncodedRows) -> np.ndarray:
        formula = len(self.names)
        parameters = dict(zip(self.names, draws[:, :formula].T[..., None], strict=True))
        with np.errstate(all="ignore"):
            log_life = self.law.log_life(rows.stress, **parameters)
        if np.isnan(log_life).any():
            raise InputError(
                f"{type(self.law).__name__}.log_life gave NaN. It must give a number or infinity "
                "at every stress above 0, for any values of its parameters."
            )
        effects = draws[:, formula:-1] @ rows.without_stress.T
        return log_life.clip(-_LONGEST_LOG_LIFE, _LONGEST_LOG_LIFE) + effects

    def adapt(
        self,
        strategy: str,
        source: Encoder,
        rows: TrainingRows,
        draws: int,
        rng: np.random.Generator,
    ) -> LifeModel:
        """No parameter is known to be the level alone, so "level" is the same as "shrink"."""
        start = None if strategy == "target_only" else (self, source)
        return _fit_law(self.law, rows, draws, rng, start)

    def best_fit(self) -> Self:
        return replace(self, draws=np.median(self.draws, axis=1, keepdims=True), shifts=0.0)

    def risk(self, rows: EncodedRows) -> np.ndarray:
        shorter = self.typical_log_life - self.location_and_sigma(rows)[0][0]
        sigma = np.exp(np.median(self.draws[..., -1]))
        return (self.distribution.hazard_slope * shorter / sigma).clip(-50, 50)


@dataclass(frozen=True)
class _Likelihood:
    """Of one series, at parameters in the standard units of their prior."""

    curves: LawCurves
    rows: EncodedRows
    lives: Lives
    means: np.ndarray
    sds: np.ndarray

    def __getitem__(self, series: np.ndarray) -> Self:
        return self

    def log_density(self, parameters: np.ndarray) -> np.ndarray:
        likelihood = CensoredLikelihood(self.lives, self.curves.distribution, 0.0)
        draws, losses = self.means + self.sds * parameters[0].T, []
        for chunk in np.array_split(draws, len(draws) * len(self.rows) // _CELLS_AT_ONCE + 1):
            location, shape = (
                self.curves.location(chunk, self.rows),
                np.exp(-chunk[:, -1:].clip(-30, 30)),
            )
            losses.append(likelihood.losses(-location * shape, shape) @ self.lives.weight)
        return -np.concatenate(losses).clip(max=1e7)[None]
