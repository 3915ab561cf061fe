"""Component reliabilities, constant or declining with age, from tests at any level of a tree."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from grainlife.bayes import diagnose, run_chains, warn_if_unmixed
from grainlife.covariates.pass_fail_check import Contradiction, few_draws
from grainlife.problems import InputError, Progress, check_choice, listed, notice
from grainlife.systems import metropolis
from grainlife.systems.apportionment import even_odds
from grainlife.systems.curves import Known, ReliabilityCurves, known_at
from grainlife.systems.default_priors import (
    VAGUE_ABOUT,
    AgingSystemShare,
    SystemShare,
    end_shares,
    shown_to_rise,
    with_half_a_failure,
)
from grainlife.systems.fit_check import check_units
from grainlife.systems.likelihood import Likelihood
from grainlife.systems.observations import SystemTests
from grainlife.systems.priors import BetaPrior, Prior, WeakPrior, ages_with_time
from grainlife.systems.sampling import FIX, Sampler
from grainlife.systems.tree import FaultTree

_PRIOR_DRAWS = 8000
_FIRST_STATES = 2


@dataclass(frozen=True)
class ReliabilityFit:
    """What `ReliabilityModel.fit` found.

    Attributes:
        posterior, prior: every unit's reliability after and before the tests.
        priors: the prior that each estimated component had.
        traces: (chains, draws, quantities), with a row of `diagnostics` for each quantity.
        diagnostics: `name`, `r_hat` and `ess`.
        mixed: whether those are good enough.
        contradictions: groups of tests with too many or too few failures for the fit.

    >>> from grainlife.systems import Gate
    >>> tests = SystemTests.from_passes(pd.DataFrame({"a": [1, 1, 0]}))
    >>> ReliabilityModel(FaultTree({"system": Gate.series("a")}), tests).fit().traces.shape
    (4, 2000, 1)
    """

    posterior: ReliabilityCurves
    prior: ReliabilityCurves
    priors: Mapping[str, Prior]
    traces: np.ndarray
    diagnostics: pd.DataFrame
    mixed: bool
    contradictions: Sequence[Contradiction] = ()


class ReliabilityModel:
    """Tests on a coherent tree, ready to be fitted under one prior or several.

    Args:
        tree: the fault tree.
        tests: results of its components, its gates or the whole.
        ages: (rows of tests,). Given them, a component's log odds of working are a line in age
            (Tian, eq. 4.2). Without them its reliability is one number.
        known: components that are not estimated, each with a failure probability, a function of
            age, or draws, whose mean the likelihood takes.

    >>> from grainlife.systems import Gate
    >>> counts = pd.DataFrame({"unit": ["a", "system"], "trials": 100, "failures": [4, 10]})
    >>> tree = FaultTree({"system": Gate.series("a", "b")})
    >>> fit = ReliabilityModel(tree, SystemTests.from_counts(counts)).fit()
    >>> fit.posterior.bands(["system"])["reliability"].round(1).item()
    0.9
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
        blamed = self._likelihood.blamed()
        self._blamed = {name for name in self.estimated if blamed[tree.event(name)]}

    def fit(
        self,
        prior: Prior | Mapping[str, Prior] | None = None,
        sampler: Sampler | None = None,
        *,
        progress: Progress | None = None,
        subject: str = "The chains",
        vague_about: str = "system",
        check_fit: bool = True,
    ) -> ReliabilityFit:
        """Sample the posterior, and warn if the chains have not mixed.

        Args:
            prior: one for all components, or a mapping by name. The rest take the default.
            sampler: how long the chains run.
            progress: called with the sweeps done and the sweeps in all.
            subject: what the warning calls the chains.
            vague_about: the default prior. `system` shares one vague prior out among the
                components. `components` gives each `BetaPrior()`, or `WeakPrior()` when aging.
            check_fit: warn if the tests contradict the fit.
        """
        priors, sampler = self.priors(prior, vague_about), sampler or Sampler()
        if rising := [n for n, p in priors.items() if p.family == metropolis.RISING_OR_DECLINING]:
            notice(
                f"The tests show reliability rising with age, so that of {listed(rising)} may "
                "rise. A line cannot also show a later decline.",
                code="reliability_rises",
            )
        lines = self._lines(priors, sampler, progress)
        posterior = self._curves(priors, lines)
        if (cautious := with_half_a_failure(priors)) != priors:
            posterior = replace(posterior, cautious=self.sample(cautious, sampler.halved()))
        tested = (self.youngest, self.oldest)
        traces, names = self._watched(lines)
        diagnostics = diagnose(traces, names)
        return ReliabilityFit(
            posterior=posterior,
            prior=prior_curves(self.tree, priors, self.known, tested=tested, seed=sampler.seed),
            priors=priors,
            traces=traces,
            diagnostics=diagnostics,
            mixed=warn_if_unmixed(diagnostics, FIX, subject),
            contradictions=self.check_curves(posterior) if check_fit else (),
        )

    def check_curves(self, curves: ReliabilityCurves) -> list[Contradiction]:
        """Warn of the groups of tests that contradict `curves`, and return them."""
        ages, condition = np.unique(self._record_ages, return_inverse=True)
        cells = len(ages) * len(self.tree.components)
        few = replace(curves, lines={n: few_draws(own, cells) for n, own in curves.lines.items()})
        at_ages = [few.failure_probabilities(age) for age in ages]
        components = {name: np.array([q[name] for q in at_ages]) for name in self.tree.components}
        return check_units(self.tree, self.tests, components, condition, self._record_ages)

    def sample(
        self, priors: Mapping[str, Prior], sampler: Sampler, progress: Progress | None = None
    ) -> ReliabilityCurves:
        """The posterior under `priors`, one for each estimated component, with no checks."""
        return self._curves(priors, self._lines(priors, sampler, progress))

    def priors(
        self, prior: Prior | Mapping[str, Prior] | None = None, vague_about: str = "system"
    ) -> dict[str, Prior]:
        """The prior of each estimated component, for these arguments of `fit`."""
        check_choice("system.vague_about", vague_about, VAGUE_ABOUT)
        given = prior if isinstance(prior, Mapping) else dict.fromkeys(self.estimated, prior)
        self.tree.check_components(given, "The prior")
        if fixed := [name for name in given if name in self.known]:
            raise InputError(f"{listed(fixed)} has both a prior and a known probability. Keep one.")
        rest = [name for name in self.estimated if not given.get(name)]
        defaults: Mapping[str, Prior]
        if rest and vague_about == "system":
            defaults = self._shares(rest)
        else:
            defaults = dict.fromkeys(rest, WeakPrior() if self.aging else BetaPrior())
        priors = {name: given.get(name) or defaults[name] for name in self.estimated}
        for name, chosen in priors.items():
            if ages_with_time(chosen) != self.aging:
                fits = "tests without ages (task=system)" if self.aging else "aging (task=aging)"
                raise InputError(f"The prior of {name}, {chosen}, is for {fits}. Choose another.")
        return priors

    def _shares(self, names: list[str]) -> Mapping[str, Prior]:
        tested = self._likelihood.involved @ self.tests.count
        chances = dict(zip(self.tree.components, 1 / (tested + 2), strict=True))
        chances |= {name: known_at(q, self.oldest).mean() for name, q in self.known.items()}
        unseen = {name: chances.pop(name) for name in names}
        means = even_odds(self.tree, unseen, chances)
        if not self.aging:
            return {name: SystemShare(q, 1 - q) for name, q in means.items()}
        rising = shown_to_rise(self.tree, self.tests.tally(self.ages), self._blamed)
        shares = {}
        for name, q in means.items():
            counts = self._likelihood.involved[self.tree.event(name)] * self.tests.count
            young, old = end_shares(self._record_ages, counts, (self.youngest, self.oldest))
            shares[name] = AgingSystemShare(q, 1 - q, young, old, may_rise=name in rising)
        return shares

    def _lines(
        self, priors: Mapping[str, Prior], sampler: Sampler, progress: Progress | None
    ) -> np.ndarray:
        """Intercepts and slopes, as (chains, draws, estimated components, 2)."""
        model = self._compiled_form(priors)
        sampler.check_room(2 * len(self.tree.components))

        def chain(rng: np.random.Generator, tick: Callable[[], None]) -> np.ndarray:
            own = model._replace(constants=model.constants.copy())
            points = self._chain(own, sampler, rng, tick)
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
        return np.array(chains)

    def _curves(self, priors: Mapping[str, Prior], lines: np.ndarray) -> ReliabilityCurves:
        by_name = dict(zip(self.estimated, np.concatenate(lines).swapaxes(0, 1), strict=True))
        vague = {name for name, prior in priors.items() if isinstance(prior, SystemShare)}
        return ReliabilityCurves(self.tree, self.known, by_name, frozenset(vague - self._blamed))

    def _compiled_form(self, priors: Mapping[str, Prior]) -> metropolis.Model:
        likelihood, forest = self._likelihood, self._likelihood.forest
        size = len(self.tree.components)
        family = np.full(size, metropolis.KNOWN)
        constants = np.ones((size, 2 if self.aging else 1, 4))
        for name, prior in priors.items():
            family[self.tree.event(name)] = prior.family
            own = np.array(prior.constants(self.youngest, self.oldest))
            constants[self.tree.event(name), :, : own.shape[1]] = own
        normal = np.isin(family, (metropolis.DIFFUSE, metropolis.FIXED_RELIABILITY))
        longest = np.where(normal[:, None], constants[:, :, 1], 10.0)
        shortest = longest * 1e-4
        if self.aging:
            diffuse = family == metropolis.DIFFUSE
            shortest[diffuse] = np.minimum(longest[diffuse], [1, 1 / (self.oldest or 1)]) / 100
        # Only tests of gates leave the blame open.
        gates_tested = not set(self.tests.units) <= set(self.tree.components)
        traders = [n for n, p in priors.items() if gates_tested and isinstance(p, SystemShare)]
        return metropolis.Model(
            order=forest.order,
            edges=forest.edges,
            failed=forest.failed,
            works=forest.works,
            roots=forest.roots,
            record=likelihood.record,
            ages=self._record_ages,
            counts=self.tests.count,
            involved=np.ascontiguousarray(np.nonzero(likelihood.involved)[1]),
            starts=np.r_[0, np.cumsum(likelihood.involved.sum(axis=1))],
            family=family,
            constants=constants,
            strides=np.log(np.stack([shortest, longest], axis=-1)),
            traders=np.array([self.tree.event(name) for name in traders], dtype=np.int64),
            declining=np.flatnonzero(family == metropolis.DECLINING),
            shared_fall_shape=_fall_shape(priors),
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


def _fall_shape(priors: Mapping[str, Prior]) -> float:
    shapes = [p.fall_shape for p in priors.values() if isinstance(p, AgingSystemShare)]
    return max(shapes, default=1.0)


def prior_curves(
    tree: FaultTree,
    priors: Mapping[str, Prior],
    known: Mapping[str, Known],
    *,
    tested: tuple[float, float] = (0.0, 0.0),
    seed: int = 0,
) -> ReliabilityCurves:
    """What the priors imply before any test. `tested` is the range of the tests' ages."""
    rng, lines = np.random.default_rng(seed), {}
    shared_fall = rng.spawn(1)[0].gamma(
        _fall_shape(priors), metropolis.SHARED_FALL_SCALE, _PRIOR_DRAWS
    )
    for name, prior in priors.items():
        constants = np.array(prior.constants(*tested), dtype=float)
        points = metropolis.prior_points(prior.family, constants, _PRIOR_DRAWS, rng)
        if prior.family == metropolis.DECLINING:
            points[:, 1] += np.log(shared_fall)
        lines[name] = metropolis.lines(prior.family, constants, points)
    return ReliabilityCurves(tree, known, lines)
