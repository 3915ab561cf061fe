"""A model beside the tests that it rests on, which is what a diagram shows."""

from dataclasses import dataclass

import pandas as pd

from grainlife.io.checkpoint import Checkpoint
from grainlife.pipeline.prediction import Answers, as_asked, life_unit
from grainlife.pipeline.settings import Asked
from grainlife.problems import InputError
from grainlife.survival import LifeModel
from grainlife.survival.strength import strength_table
from grainlife.survival.summaries import typical_rows
from grainlife.survival.training_rows import LifeTests


@dataclass(frozen=True)
class View:
    model: LifeModel
    frame: pd.DataFrame
    """The rows to draw curves for."""
    typical: pd.DataFrame
    """One of them for each series or stratum."""
    tests: LifeTests | None
    life_unit: str
    level: float


def _stored_tests(checkpoint: Checkpoint) -> LifeTests | None:
    if checkpoint.model.strategy:
        return checkpoint.new_tests
    return (
        LifeTests(checkpoint.source.frame, checkpoint.source.lives) if checkpoint.source else None
    )


def stored_view(checkpoint: Checkpoint) -> View:
    """From a checkpoint alone. Without its rows, the curves are those of a typical specimen."""
    model, tests = checkpoint.model, _stored_tests(checkpoint)
    frame = tests.frame if tests else model.typical()
    unit = life_unit(checkpoint.data)
    return View(model, frame, typical_rows(model, frame), tests, unit, checkpoint.level)


def view_of(answers: Answers) -> View:
    """For the rows of a run, with the tests that it learnt from or that the checkpoint holds."""
    tested, checkpoint = answers.reading.tested, answers.checkpoint
    tests = tested.training if tested else _stored_tests(checkpoint)
    frame = answers.reading.usable
    return View(answers.model, frame, answers.typical, tests, answers.life_unit, checkpoint.level)


def strength_of_tests(checkpoint: Checkpoint, asked: Asked) -> pd.DataFrame:
    checkpoint = as_asked(checkpoint, asked)
    if not any(checkpoint.times):
        raise InputError("Give times above 0 to find strengths at.")
    typical = stored_view(checkpoint).typical
    return strength_table(
        checkpoint.model, typical, checkpoint.times, checkpoint.level, checkpoint.percents
    )
