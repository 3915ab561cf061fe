"""Real series as batches from which a prior is learnt. The Lightning side is nn/fatigue_prior.py.

The prior is to maximise the series' marginal likelihood, which is estimated by importance
sampling: curves are drawn from each series' posterior under an interim prior, and the mean of
new prior over interim prior at those curves is the ratio of the two marginal likelihoods.
"""

from dataclasses import dataclass, replace

import numpy as np

from grainlife.fatigue.descriptors import Descriptors, network_inputs
from grainlife.fatigue.knee_law import LEVEL, LOG_EXPONENT
from grainlife.fatigue.prior import CurvePrior
from grainlife.fatigue.series import SeriesTests, posterior

FEWEST_TESTS = 4
"""A series with fewer says next to nothing about its curve."""
_INTERIM_WEAK_SHARE = 0.15
"""So that the draws cover what a better prior might favour."""
_MOST_COUNTED_TESTS = 25
_MOST_KNOWN_TESTS = 20


@dataclass(frozen=True)
class Corpus:
    """Series to learn from, with their descriptors and a number for the paper of each."""

    tests: SeriesTests
    descriptors: Descriptors
    papers: np.ndarray

    def __len__(self) -> int:
        return self.tests.count

    def __getitem__(self, kept: np.ndarray) -> "Corpus":
        """The series where `kept`, of shape (series,), is true."""
        return Corpus(self.tests.of_series(kept), self.descriptors[kept], self.papers[kept])

    @property
    def sizes(self) -> np.ndarray:
        return self.tests.sums(self.tests.weight)

    def counts(self) -> dict[str, int]:
        papers = len(np.unique(self.papers))
        return {"tests": round(self.sizes.sum()), "series": len(self), "groups": papers}

    def split(self, share: float, rng: np.random.Generator) -> tuple["Corpus", "Corpus"]:
        """Training and validation series, with about `share` of the papers in the second."""
        papers = rng.permutation(np.unique(self.papers))
        held = np.isin(
            self.papers, papers[: np.clip(round(share * len(papers)), 1, len(papers) - 1)]
        )
        return self[~held], self[held]


@dataclass(frozen=True)
class InterimDraws:
    """A corpus with its curves, shape (series, 5, draws), under an interim prior.

    Args:
        log_ratios: the log of each series' evidence over the interim density of each curve.
    """

    corpus: Corpus
    curves: np.ndarray
    log_ratios: np.ndarray

    @classmethod
    def under(
        cls, prior: CurvePrior, corpus: Corpus, count: int, rng: np.random.Generator
    ) -> "InterimDraws":
        hidden = np.ones((4, len(corpus)), dtype=bool)
        interim = prior.mixture(corpus.descriptors.hiding(hidden).features(), _INTERIM_WEAK_SHARE)
        drawn = posterior(corpus.tests, interim, count, rng)
        return cls(
            corpus, drawn.draws, drawn.log_evidence[:, None] - interim.log_density(drawn.draws)
        )

    def batch(self, series: np.ndarray, rng: np.random.Generator | None) -> dict[str, np.ndarray]:
        """The arrays that `FatiguePriorModule` takes.

        With `rng`, each series appears as a user might bring it: centred on the stresses of a few
        of its tests, and with some descriptors not stated.
        """
        tests, descriptors = self.corpus.tests, self.corpus.descriptors[series]
        curves = self.curves[series]
        if rng:
            offsets = _centres_of_few(tests, series, rng)
            curves[:, LEVEL] -= np.exp(curves[:, LOG_EXPONENT]) * offsets[:, None]
            descriptors = replace(descriptors, log_stress=descriptors.log_stress + offsets)
            chance_hidden = rng.choice([0.0, 0.4, 1.0], len(series))
            descriptors = descriptors.hiding(rng.random((4, len(series))) < chance_hidden)
        arrays = {
            "inputs": network_inputs(descriptors.features()),
            "curves": curves,
            "log_ratios": self.log_ratios[series],
            # Users ask about specimens, so a series counts by its tests, up to a point.
            "weight": np.minimum(self.corpus.sizes[series], _MOST_COUNTED_TESTS),
        }
        return {name: values.astype(np.float32) for name, values in arrays.items()}


def _centres_of_few(tests: SeriesTests, series: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each of `series`, the mean centred log stress of from 1 to 20 of its tests."""
    rows = np.flatnonzero(np.isin(tests.series, series))
    rows = rows[np.argsort(tests.series[rows] + rng.random(len(rows)))]
    owners = tests.series[rows]
    wanted = np.exp(rng.uniform(0, np.log(_MOST_KNOWN_TESTS), tests.count)).round()
    rows = rows[np.arange(len(rows)) - np.searchsorted(owners, owners) < wanted[owners]]
    totals = np.bincount(tests.series[rows], tests.centred[rows])
    return totals[series] / np.bincount(tests.series[rows])[series]
