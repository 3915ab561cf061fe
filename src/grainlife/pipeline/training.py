"""Train the final model, and the models of the folds that judge it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from grainlife.pipeline.reading import TableData
from grainlife.pipeline.settings import FitSettings
from grainlife.problems import Progress, notice
from grainlife.runtime.monitor import Monitor
from grainlife.survival import CoxLinear, LifeModel, Lives, Training, Validation, cross_validate

_MOST_BASELINES = 50
"""With more series than this, linear Cox is no rival that anyone would try."""


@dataclass(frozen=True)
class Trained:
    model: LifeModel
    held_out: Validation | None
    linear: Validation | None
    """Linear Cox, on the same held-out rows."""


def train_and_validate(reading: TableData, settings: FitSettings, monitor: Monitor) -> Trained:
    tested, estimator, training = reading.tested, settings.estimator, settings.training
    assert tested is not None
    strata, split = reading.specimens.roles.get("strata"), tested.held_out.any()
    parts = 1 if split else settings.folds + 1
    with monitor.progress("Training") as progress:

        def fit(part: int, frame: pd.DataFrame, lives: Lives) -> LifeModel:
            """Part 0 is the final model, and the others are the folds."""
            return (estimator.changed(draws=0) if part else estimator).fit(
                frame,
                lives,
                strata=strata,
                roles=reading.roles,
                seed=settings.seed,
                training=monitored_training(settings, monitor, progress, part, parts),
                checks=not part,
            )

        model, tests = fit(0, tested.training.frame, tested.training.lives), tested.tests
        held_out: Validation | None = None
        if split:
            held_out = Validation(
                tests.frame, tests.lives, [(model, np.flatnonzero(tested.held_out))]
            )
        else:
            held_out = cross_validate(
                estimator,
                tests.frame,
                tests.lives,
                strata=strata,
                folds=settings.folds,
                seed=settings.seed,
                fit=lambda fold, frame, lives: fit(fold + 1, frame, lives),
            )
    if training.resumed:
        notice(
            f"Resumed an interrupted run: {len(training.resumed)} networks were taken up again.",
            code="resumed",
        )
    if held_out is None or type(estimator) is CoxLinear:
        return Trained(model, held_out, held_out)
    return Trained(model, held_out, linear_rival(held_out, reading, settings))


def monitored_training(
    settings: FitSettings, monitor: Monitor, progress: Progress, part: int, parts: int
) -> Training:
    """The training of one part, with its share of the progress and its own curves and logs."""
    run, attachments = f"fold_{part}" if part else "final", settings.attachments
    progress(part, parts)
    return replace(
        settings.training,
        log=lambda values, step: monitor.scalars(values, step, run),
        progress=lambda done, total: progress(part * total + done, parts * total),
        attachments=partial(attachments, run) if attachments else None,
    )


def linear_rival(
    held_out: Validation, reading: TableData, settings: FitSettings
) -> Validation | None:
    """Linear Cox on the reading's own columns, judged on the same rows, where it can be fitted."""
    assert reading.tested is not None
    lives, model = reading.tested.training.lives, held_out.parts[0][0]
    if lives.inspected.any() or not lives.failures or len(model.strata) > _MOST_BASELINES:
        return None
    rival = CoxLinear(ties=getattr(settings.estimator, "ties", "efron"), draws=0)
    if settings.network:
        # Without the network's score, and with the frozen features even where those were dropped.
        parts = [(replace(model, roles=reading.roles), rows) for model, rows in held_out.parts]
        held_out = replace(held_out, frame=reading.tested.tests.frame, parts=parts)
    return held_out.beside(rival, strata=reading.specimens.roles.get("strata"), seed=settings.seed)
