"""A checked set of sources, and the two analyses of it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from grainlife.evidence import checks
from grainlife.evidence.classical import Blue, generalised_mean
from grainlife.evidence.mixture import NormalMixture, pooling_weights
from grainlife.problems import InputError, check_choice, listed

KINDS = ("expert", "code", "experiment")
COLUMNS = ("name", "kind", "mean", "sd")
OPTIONAL_COLUMNS = ("weight", "discrepancy_sd")
MAX_SOURCES = 200


@dataclass(frozen=True)
class Sources:
    names: np.ndarray
    kinds: np.ndarray
    means: np.ndarray
    covariance: np.ndarray
    """With the discrepancy variances on its diagonal."""
    supplied: np.ndarray
    """The supplied weights, NaN where there is none."""

    @property
    def sds(self) -> np.ndarray:
        return np.sqrt(self.covariance.diagonal())

    @property
    def opinions(self) -> np.ndarray:
        """Which sources make the prior: the experts and the codes."""
        return self.kinds != "experiment"

    def only(self, kept: np.ndarray) -> "Sources":
        block = self.covariance[np.ix_(kept, kept)]
        return Sources(
            self.names[kept], self.kinds[kept], self.means[kept], block, self.supplied[kept]
        )

    def blue(self) -> Blue:
        return generalised_mean(self.means, self.covariance)

    def likelihood(self) -> Blue | None:
        """As a function of the quantity, the multivariate normal density is normal about a BLUE."""
        return None if self.opinions.all() else self.only(~self.opinions).blue()

    def prior(self, scheme: str) -> NormalMixture | None:
        pool = self.only(self.opinions)
        if not len(pool.names) or (scheme == "supplied" and not pool.supplied.any()):
            return None
        if scheme == "supplied":
            return NormalMixture(pool.means, pool.sds, pool.supplied)
        return NormalMixture(pool.means, pool.sds, pooling_weights(pool.means, pool.sds, scheme))

    def posterior(self, scheme: str) -> NormalMixture | None:
        """With no opinions the prior is flat; with no experiments it stands as it is."""
        prior, likelihood = self.prior(scheme), self.likelihood()
        if likelihood is None:
            return prior
        if prior is None:
            return likelihood.as_normal()
        return prior.updated(likelihood.mean, likelihood.sd)


def checked_sources(
    frame: pd.DataFrame, correlation: pd.DataFrame | ArrayLike | None, code_discrepancy: float
) -> Sources:
    if missing := [name for name in COLUMNS if name not in frame]:
        raise InputError(f"The sources have no column {missing[0]!r}. Give {listed(COLUMNS)}.")
    if len(frame) > MAX_SOURCES:
        raise InputError(f"There are {len(frame)} sources. Give at most {MAX_SOURCES}.")
    names = np.array([str(name) for name in frame["name"]], dtype=object)
    if repeated := list(names[pd.Index(names).duplicated()]):
        raise InputError(f"Two sources are named {repeated[0]!r}. Rename or remove one.")
    for name, kind in zip(names, frame["kind"], strict=True):
        check_choice(f"The kind of {name}", kind, KINDS)
    kinds = frame["kind"].to_numpy(dtype=object)
    means, sds = checks.checked_estimates(frame["mean"], frame["sd"])
    supplied, gaps = (_optional_sizes(frame, name) for name in OPTIONAL_COLUMNS)
    gaps = np.where(np.isnan(gaps), code_discrepancy * (kinds == "code"), gaps)
    if isinstance(correlation, pd.DataFrame):
        correlation = _placed(correlation, list(names))
    covariance = checks.checked_correlation(correlation, list(names)) * np.outer(sds, sds)
    return Sources(names, kinds, means, covariance + np.diag(gaps**2), supplied)


def _optional_sizes(frame: pd.DataFrame, name: str) -> np.ndarray:
    if name not in frame:
        return np.full(len(frame), np.nan)
    blank = frame[name].isna().to_numpy()
    sizes = checks.checked_sizes(name, np.where(blank, 0, frame[name]), len(frame))
    return np.where(blank, np.nan, sizes)


def _placed(block: pd.DataFrame, names: list[str]) -> np.ndarray:
    """The whole matrix, from one whose rows and columns name some of the sources."""
    block = block.rename(index=str, columns=str)
    labels = list(block.columns)
    if unknown := [label for label in labels if label not in names]:
        raise InputError(
            f"The correlation matrix names {unknown[0]!r}, which is no source. "
            f"The sources are: {listed(names, 20)}."
        )
    if sorted(block.index) != sorted(set(labels)) or len(labels) != len(block):
        raise InputError("Name the same sources, once each, in the correlation's rows and columns.")
    places = [names.index(label) for label in labels]
    matrix = np.eye(len(names))
    matrix[np.ix_(places, places)] = block.loc[labels].to_numpy(dtype=float)
    return matrix
