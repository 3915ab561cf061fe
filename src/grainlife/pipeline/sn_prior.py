"""From a table of many S-N series to a prior for `model=sn_curve`, and how well it holds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from grainlife.covariates.load_scale import LoadScale
from grainlife.fatigue.descriptors import FEATURES, Descriptors
from grainlife.fatigue.learning import FEWEST_TESTS, Corpus
from grainlife.fatigue.prior import CurvePrior
from grainlife.fatigue.series import SeriesTests, posterior
from grainlife.fatigue.summary import curve_spread
from grainlife.io.tables.data_spec import DataSpec
from grainlife.io.tables.specimens import read_lives, tested_rows
from grainlife.pipeline.conditions import describing_columns, physical_columns, roles_in
from grainlife.problems import InputError, check_number, notice, warn
from grainlife.runtime.monitor import Monitor
from grainlife.survival.training_rows import checked_rows

_FEWEST_SERIES = 50
_SCORING_DRAWS = 400


@dataclass(frozen=True)
class LearntPrior:
    """`evidence` is each prior's mean log marginal likelihood of a validation series."""

    prior: CurvePrior
    training: Corpus
    validation: Corpus
    evidence: dict[str, float]

    @property
    def expected_curves(self) -> pd.DataFrame:
        """The prior's median and 90% interval, for a series about which nothing is stated."""
        mixture = self.prior.mixture(np.full((1, len(FEATURES)), np.nan))
        return curve_spread(mixture.draw(20_000, np.random.default_rng(0))[0], 0.9)


def read_corpus(data: DataSpec) -> Corpus:
    """Without `data.group`, each series counts as a paper of its own."""
    table = data.open_table()
    table = table.keep(tested_rows(table, data))
    roles = roles_in(table, data)
    if not (roles.stress and roles.series):
        raise InputError("task=sn_prior needs the columns data.stress and data.series.")
    frame = physical_columns(table, data, roles).join(describing_columns(table, data, roles))
    frame, lives, _ = checked_rows(frame, read_lives(table, data), roles.series)
    tests = SeriesTests.of(LoadScale(roles).stress(frame), lives)
    papers = np.arange(tests.count)
    if "group" in data.columns:
        papers = pd.Series(lives.group).groupby(tests.series).min().to_numpy()
    corpus = Corpus(tests, Descriptors.of(frame, tests, roles), papers)
    large = corpus.sizes >= FEWEST_TESTS
    if large.sum() < _FEWEST_SERIES or len(np.unique(papers[large])) < 2:
        raise InputError(
            f"A prior needs {_FEWEST_SERIES} series of {FEWEST_TESTS} tests or more, in two or "
            f"more groups, and {table.path} has {large.sum()}. For a smaller archive, use task=fit "
            "model=sn_curve and then task=finetune."
        )
    if not large.all():
        notice(
            f"{np.sum(~large)} series with fewer than {FEWEST_TESTS} tests were left out.",
            code="small_series_left_out",
        )
    return corpus[large]


def learn_from_table(
    data: DataSpec, *, validation: float, seed: int, monitor: Monitor, **training: Any
) -> LearntPrior:
    """`validation` is the share of papers held out, and `training` goes to `learn_prior`."""
    rng = np.random.default_rng(seed)
    share = check_number("validation", validation, 0, 1, strict=True)
    known, held_out = read_corpus(data).split(share, rng)

    from grainlife.nn.fatigue_prior import learn_prior

    prior = learn_prior(known, held_out, seed=seed, monitor=monitor, **training)
    stated = held_out.descriptors.features()
    mixtures = {
        "learnt": prior.mixture(stated),
        "learnt, without descriptors": prior.mixture(np.full_like(stated, np.nan)),
        "shipped": CurvePrior.shipped().mixture(stated),
        "weak": CurvePrior.weak().mixture(stated),
    }
    evidence = {
        name: float(posterior(held_out.tests, mixture, _SCORING_DRAWS, rng).log_evidence.mean())
        for name, mixture in mixtures.items()
    }
    if evidence["learnt"] < max(evidence["shipped"], evidence["weak"]) - 0.1:
        warn(
            "The shipped or the weak prior explains the held-out series better than the one "
            "learnt here. Keep to that one, unless it has seen these series.",
            code="prior_no_better",
        )
    return LearntPrior(prior, known, held_out, evidence)
