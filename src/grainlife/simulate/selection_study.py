"""Score ways of ordering factors on simulated data sets whose truth is known."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from grainlife.bayes.comparators import forward_order, lasso_order, screening_order
from grainlife.bayes.path import CRITERIA, credible_path, information_criterion
from grainlife.bayes.posterior import sample_posterior
from grainlife.bayes.priors import calibrated_prior
from grainlife.bayes.refit import Tests, refitted_log_likelihoods
from grainlife.problems import InputError, Progress, check_count
from grainlife.simulate.selection import simulate_design

METHODS = ("normal_gamma_9", "normal_gamma_40", "laplace", "forward", "screening", "lasso")
LARGEST_MODEL = 50
_COMPARATORS = {"forward": forward_order, "screening": screening_order, "lasso": lasso_order}


@dataclass(frozen=True)
class Study:
    picks: pd.DataFrame
    """One row a data set, method and criterion: `coverage` (0 or 100), `size`, `found`."""
    found: dict[str, np.ndarray]
    """By method, (data sets, factors): how many of the first k + 1 in its order are important."""

    def summary(self) -> pd.DataFrame:
        """Means over the data sets, each with its standard error."""
        groups = self.picks.groupby(["criterion", "method"], sort=False)
        table = groups[["coverage", "size", "found"]].agg(["mean", "sem"])
        table.columns = [name + ("_se" if kind == "sem" else "") for name, kind in table.columns]
        return table.reset_index().sort_values("criterion", ascending=False, kind="stable")

    def curves(self) -> pd.DataFrame:
        """Mean `recall`, `precision` and `false_positive_rate` at each model `size`."""
        parts = []
        for method, found in self.found.items():
            hits, size = found.mean(axis=0), np.arange(1, found.shape[1] + 1)
            rates = {
                "recall": hits / hits[-1],
                "precision": hits / size,
                "false_positive_rate": (size - hits) / (size[-1] - hits[-1]),
            }
            parts.append(pd.DataFrame({"method": method, "size": size, **rates}))
        return pd.concat(parts, ignore_index=True)


def data_sets(
    design: str, count: int, seed: int, **sizes: float
) -> Iterator[tuple[Tests, np.ndarray]]:
    """Standardised data and which factors matter. A longer study starts with a shorter one's."""
    for index in range(count):
        rng = np.random.default_rng([seed, index])
        x, passes, truth = simulate_design(design, rng, **sizes)  # type: ignore[arg-type]
        yield Tests((x - x.mean(axis=0)) / x.std(axis=0), passes, np.ones(len(x))), truth != 0


def pick(hits: np.ndarray, log_likelihoods: np.ndarray, rows: int, criterion: str) -> dict:
    """Score the model that a criterion picks along an order; `hits` marks its important factors."""
    sizes = np.arange(len(log_likelihoods))
    size = int(information_criterion(log_likelihoods, sizes, rows, criterion).argmin())
    return {"coverage": 100 * (not hits[size:].any()), "size": size, "found": hits[:size].sum()}


def _order(method: str, tests: Tests, sweeps: int, seed: int) -> np.ndarray:
    if method in _COMPARATORS:
        return _COMPARATORS[method](tests.x, tests.passes)  # type: ignore[operator]
    tight = re.fullmatch(r"normal_gamma_(\d+)", method)
    name, important = ("normal_gamma", int(tight[1])) if tight else (method, None)
    prior = calibrated_prior(name, tests.x.shape[1], important)
    posterior = sample_posterior(
        tests.x, tests.passes, prior=prior, chains=1, sweeps=sweeps, burn_in=200, seed=seed
    )
    path = credible_path(
        posterior.mean, posterior.covariance, free=[0], draws=sweeps, most=LARGEST_MODEL
    )
    return path.order - 1


def run_study(
    design: str,
    *,
    repeats: int,
    sweeps: int,
    methods: Sequence[str] = METHODS,
    seed: int = 0,
    progress: Progress | None = None,
    **sizes: float,
) -> Study:
    """Order the factors of `repeats` data sets by each method, and pick models by BIC and AIC.

    `sizes` are the `rows`, `factors` and `correlation` of `simulate_design`.
    """
    repeats = check_count("study.repeats", repeats, low=2)
    sweeps = check_count("study.sweeps", sweeps, low=20)
    known = "|".join([r"normal_gamma_[1-9]\d*", "laplace", "normal", *_COMPARATORS])
    if not methods or not all(re.fullmatch(known, method) for method in methods):
        raise InputError(
            f"study.methods is {list(methods)}. Choose from normal_gamma_Q (Q factors are "
            "believed to matter), laplace, normal, forward, screening and lasso."
        )
    picks, found = [], {method: list[np.ndarray]() for method in methods}
    for index, (tests, matters) in enumerate(data_sets(design, repeats, seed, **sizes)):
        for method in found:
            order = _order(method, tests, sweeps, seed + index)
            found[method].append(np.cumsum(matters[order]))
            fits = refitted_log_likelihoods(tests, order[:LARGEST_MODEL])
            for criterion in CRITERIA:
                scored = pick(matters[order], fits, len(tests.x), criterion)
                picks.append({"data_set": index, "method": method, "criterion": criterion} | scored)
        if progress:
            progress(index + 1, repeats)
    return Study(pd.DataFrame(picks), {method: np.array(rows) for method, rows in found.items()})
