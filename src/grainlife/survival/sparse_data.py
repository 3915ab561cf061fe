"""Warnings about tests that are too few, or too alike, for what is asked of them."""

import numpy as np

from grainlife.problems import listed, warn
from grainlife.survival.model import LifeModel
from grainlife.survival.training_rows import TrainingRows
from grainlife.survival.uncertainty import FEW_GROUPS


def warn_if_sparse(rows: TrainingRows, model: LifeModel) -> None:
    lives = rows.lives
    if not lives.failures:
        warn(
            "There are no failures, so the tests give only lower bounds, up to the last test. "
            "If some did fail, check data.event and data.failure_value.",
            code="no_failures",
        )
        return
    if lives.failures < 10:
        count = "one failure" if lives.failures == 1 else f"{lives.failures} failures"
        warn(
            f"The model rests on only {count}. Go by the intervals' low ends.", code="few_failures"
        )
    failures = np.bincount(lives.strata, lives.event)
    if bare := [name for name, count in zip(rows.labels, failures, strict=False) if not count]:
        warn(
            f"{'Series' if rows.roles.series else 'Stratum'} {listed(bare)} has no failures, so "
            "only low ends of its intervals are useful.",
            code="stratum_without_failures",
        )
    if lives.grouped and lives.groups < FEW_GROUPS:
        warn(
            f"With {lives.groups} groups, the scatter between groups is poorly known, and "
            "intervals may be too narrow.",
            code="few_groups",
        )
    if lives.entry.min() > 0:
        effect = "Cox curves are for specimens that have already lasted that long"
        if model.curves.extrapolates:
            effect = "the share that failed sooner, and with it B10, rests on the assumed shape"
        warn(
            f"No specimen was observed before {lives.entry.min():.6g}, so {effect}.",
            code="late_entry",
        )
