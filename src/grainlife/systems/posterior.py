"""Component reliabilities, constant or declining with age, from tests at any level of a tree."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from grainlife.bayes import diagnose, run_chains, warn_if_unmixed
from grainlife.problems import InputError, Progress, listed
from grainlife.systems import metropolis
from grainlife.systems.curves import Known, ReliabilityCurves, known_at
from grainlife.systems.likelihood import Likelihood
from grainlife.systems.observations import SystemTests
from grainlife.systems.priors import BetaPrior, Prior, WeakPrior, ages_with_time
from grainlife.systems.sampling import FIX, Sampler
from grainlife.systems.tree import FaultTree

_PRIOR_DRAWS = 8000
_FIRST_STATES = 2


@dataclass(frozen=True)
class ReliabilityFit:
    """`traces` are (chains, draws, quantities), with one row of `diagnostics` for each quantity."""

    posterior: ReliabilityCurves
    prior: ReliabilityCurves
    priors: Mapping[str, Prior]
    traces: np.ndarray
    diagnostics: pd.DataFrame
    mixed: bool


class ReliabilityModel:
    """Tests on a coherent tree, ready to be fitted under one prior or several.

    Given `ages`, one for each row of the tests, a component's log odds of working are a line in
    age (Tian, eq. 4.2). Without them its reliability is one number (section 1.2). Components in
    `known` are not estimated; where one has draws, the likelihood takes their mean.
    """

    def __init__(
        self,
        tree: FaultTree,
        tests: SystemTests,
        *,
        ages: ArrayLike | None = None,
        known: Mapping[str, Known] | None = None,
    ) -> None:
        self.tree, self.known, self.aging = tree, dict(known or {}), ages is not None
        self.ages = np.zeros(tests.rows) if ages is None else np.asarray(ages, dtype=float)
        if self.ages.shape != (tests.rows,) or not np.all(np.isfinite(self.ages)):
            raise InputError(f"Give a finite age for each of the {tests.rows} rows of tests.")
        self.tests = tests.merged(self.ages)
        self._record_ages = self.ages[self.tests.row]
        self.youngest, self.oldest = float(self._record_ages.min()), float(self._record_ages.max())
        distinct, which = np.unique(self._record_ages, return_inverse=True)
        means = {
            name: np.array([known_at(value, age).mean() for age in distinct])[which]
            for name, value in self.known.items()
        }
        self._likelihood = Likelihood(tree, self.tests, means)
        self.estimated = [tree.components[c] for c in self._likelihood.free]

    def fit(
        self,
        prior: Prior | Mapping[str, Prior] | None = None,
        sampler: Sampler | None = None,
        *,
        progress: Progress | None = None,
        subject: str = "The chains",
    ) -> ReliabilityFit:
        """Sample the posterior, and warn, in the name of `subject`, if the chains have not mixed.

        `prior` is one for all components or a mapping by name. Those without one take
        `WeakPrior()` when aging, and otherwise the uniform `BetaPrior()`.
        """
        priors, sampler = self._priors(prior), sampler or Sampler()
        model = self._compiled_form(priors)
        sampler.check_room(2 * len(self.tree.components))

        def chain(rng: np.random.Generator, tick: Callable[[], None]) -> np.ndarray:
            points = self._chain(model, sampler, rng, tick)
            each = [
                metropolis.lines(model.family[c], model.constants[c], points[:, c].copy())
                for c in self._likelihood.free
            ]
            return np.stack(each, axis=1)

        chains = run_chains(
            chain,
            chains=sampler.chains,
            sweeps=sampler.length,
            seed=sampler.seed,
            progress=progress,
        )
        lines = np.array(chains)
        by_name = dict(zip(self.estimated, np.concatenate(lines).swapaxes(0, 1), strict=True))
        tested = (self.youngest, self.oldest)
        traces, names = self._watched(lines)
        diagnostics = diagnose(traces, names)
        return ReliabilityFit(
            posterior=ReliabilityCurves(self.tree, self.known, by_name),
            prior=prior_curves(self.tree, priors, self.known, tested=tested, seed=sampler.seed),
            priors=priors,
            traces=traces,
            diagnostics=diagnostics,
            mixed=warn_if_unmixed(diagnostics, FIX, subject),
        )

    def _priors(self, prior: Prior | Mapping[str, Prior] | None) -> dict[str, Prior]:
        given = prior if isinstance(prior, Mapping) else dict.fromkeys(self.estimated, prior)
        self.tree.check_components(given, "The prior")
        if fixed := [name for name in given if name in self.known]:
            raise InputError(f"{listed(fixed)} has both a prior and a known probability. Keep one.")
        default: Prior = WeakPrior() if self.aging else BetaPrior()
        priors = {name: given.get(name) or default for name in self.estimated}
        for name, chosen in priors.items():
            if ages_with_time(chosen) != self.aging:
                fits = "tests without ages (task=system)" if self.aging else "aging (task=aging)"
                raise InputError(f"The prior of {name}, {chosen}, is for {fits}. Choose another.")
        return priors

    def _compiled_form(self, priors: Mapping[str, Prior]) -> metropolis.Model:
        likelihood, forest = self._likelihood, self._likelihood.forest
        size = len(self.tree.components)
        family = np.full(size, metropolis.KNOWN)
        constants = np.ones((size, 2 if self.aging else 1, 3))
        for name, prior in priors.items():
            family[self.tree.event(name)] = prior.family
            constants[self.tree.event(name)] = prior.constants(self.youngest, self.oldest)
        normal = np.isin(family, (metropolis.DIFFUSE, metropolis.FIXED_RELIABILITY))
        longest = np.where(normal[:, None], constants[:, :, 1], 10.0)
        shortest = longest * 1e-4
        if self.aging:
            diffuse = family == metropolis.DIFFUSE
            shortest[diffuse] = np.minimum(longest[diffuse], [1, 1 / (self.oldest or 1)]) / 100
        return metropolis.Model(
            *(forest.order, forest.edges, forest.failed, forest.works, forest.roots),
            record=likelihood.record,
            ages=self._record_ages,
            counts=self.tests.count,
            involved=np.ascontiguousarray(np.nonzero(likelihood.involved)[1]),
            starts=np.r_[0, np.cumsum(likelihood.involved.sum(axis=1))],
            family=family,
            constants=constants,
            strides=np.log(np.stack([shortest, longest], axis=-1)),
        )

    def _chain(
        self,
        model: metropolis.Model,
        sampler: Sampler,
        rng: np.random.Generator,
        tick: Callable[[], None],
    ) -> np.ndarray:
        states = np.zeros((_FIRST_STATES + sampler.length, *model.constants.shape[:2]))
        first = states[:_FIRST_STATES]
        for c in self._likelihood.free:
            first[:, c] = metropolis.prior_points(
                model.family[c], model.constants[c], len(first), rng
            )
        # At a typical draw of a diffuse prior the likelihood underflows, and shows no way down.
        diffuse = model.family == metropolis.DIFFUSE
        first[:, diffuse] *= 100 * np.exp(
            model.strides[diffuse, :, 0] - model.strides[diffuse, :, 1]
        )
        point, q = first[-1].copy(), self._likelihood.template()
        chances = np.array([q, 1 - q])
        for i in range(_FIRST_STATES, len(states)):
            # Steps are learnt from the chain's own past, which is frozen when the burn-in ends.
            learnt = min(i, _FIRST_STATES + sampler.burn_in)
            metropolis.sweep(model, point, chances, states[learnt // 3 : learnt], rng)
            states[i] = point
            tick()
        return states[-sampler.sweeps :]

    def _watched(self, lines: np.ndarray) -> tuple[np.ndarray, list[str]]:
        weights = {"log odds": [1.0, 0.0]}
        if self.aging:
            weights = {f"log odds at {age:g}": [1.0, age] for age in (self.youngest, self.oldest)}
            weights["slope"] = [0.0, 1.0]
        traces = lines @ np.array(list(weights.values())).T
        names = [f"{name} {what}" for name in self.estimated for what in weights]
        return traces.reshape(*lines.shape[:2], -1), names


def prior_curves(
    tree: FaultTree,
    priors: Mapping[str, Prior],
    known: Mapping[str, Known],
    *,
    tested: tuple[float, float] = (0.0, 0.0),
    seed: int = 0,
) -> ReliabilityCurves:
    """What the priors imply before any test. `tested` is the range of ages, for `WeakPrior`."""
    rng, lines = np.random.default_rng(seed), {}
    for name, prior in priors.items():
        constants = np.array(prior.constants(*tested), dtype=float)
        points = metropolis.prior_points(prior.family, constants, _PRIOR_DRAWS, rng)
        lines[name] = metropolis.lines(prior.family, constants, points)
    return ReliabilityCurves(tree, known, lines)
