"""A model beside the tests that it rests on, both in the units of the user's table."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from grainlife.fatigue.knee_curves import KneeCurves
from grainlife.fatigue.summary import design_values
from grainlife.io.checkpoint import Checkpoint
from grainlife.pipeline.conditions import NEW_GRADE
from grainlife.pipeline.prediction import PredictedTable, with_options
from grainlife.pipeline.settings import OutputOptions
from grainlife.problems import InputError
from grainlife.survival import LifeModel
from grainlife.survival.combinations import Combinations
from grainlife.survival.strength import strength_table
from grainlife.survival.training_rows import LifeTests
from grainlife.transfer.strategies import NEED_LIVES


@dataclass(frozen=True)
class View:
    model: LifeModel
    frame: pd.DataFrame
    """The rows to draw curves for."""
    combinations: Combinations
    tests: LifeTests | None
    life_unit: str
    level: float
    design: pd.DataFrame | None = None
    """A line for each of the combinations."""

    @property
    def bounds_hold(self) -> bool:
        """Whether nothing in the tests speaks against the stated confidence of the bounds."""
        notes = [*self.model.caveats, *(one.note for one in self.model.group_notes)]
        return not any(note.code in ("contradicts_tests", "decisive_test") for note in notes)

    def contradicted(self, rows: pd.DataFrame) -> np.ndarray:
        """Which of these rows belong to a group whose tests contradict the model."""
        rows = self.model.load_scale.to_model(rows)
        marks = [one.group.contains(rows) for one in self.model.group_notes]
        return np.asarray(np.any([np.zeros(len(rows), dtype=bool), *marks], axis=0))

    def with_design(self, level: float | None = None) -> "View":
        if not isinstance(self.model.curves, KneeCurves):
            return self
        level = self.level if level is None else level
        return replace(self, design=design_values(self.model, self.combinations, level))


def _stored_tests(checkpoint: Checkpoint) -> LifeTests | None:
    if checkpoint.model.strategy:
        return checkpoint.new_tests
    source = checkpoint.source
    return LifeTests(source.frame, source.lives) if source else None


def _in_units_of(model: LifeModel, tests: LifeTests | None) -> LifeTests | None:
    return replace(tests, frame=model.load_scale.to_table(tests.frame)) if tests else None


def stored_view(checkpoint: Checkpoint) -> View:
    """From a checkpoint alone. Without its rows, the curves are those of a typical specimen."""
    spec = checkpoint.data_specs[0]
    model = checkpoint.model.for_loads_in(spec.load_units)
    tests = _in_units_of(model, _stored_tests(checkpoint))
    frame = tests.frame if tests else model.typical()
    if tests is None and model.roles.series and model.strategy not in (None, *NEED_LIVES):
        frame[model.roles.series] = NEW_GRADE  # the model's own series are still the source's
    stated = {*checkpoint.covariates, *model.roles.columns.values(), model.strata_column}
    unstated = [name for name in frame if name not in stated] if checkpoint.data else []
    combinations = Combinations.of(frame, model.roles, model.strata_column, unstated)
    return View(model, frame, combinations, tests, checkpoint.life_unit, checkpoint.level)


def view_of(predicted: PredictedTable) -> View:
    """For the rows of a run, with the tests that it learnt from or that the checkpoint holds."""
    model, tested, checkpoint = predicted.model, predicted.reading.tested, predicted.checkpoint
    tests = _in_units_of(model, tested.training if tested else _stored_tests(checkpoint))
    unit, level = checkpoint.life_unit, checkpoint.level
    return View(
        model, predicted.frame, predicted.combinations, tests, unit, level, predicted.design
    )


def strength_of_tests(checkpoint: Checkpoint, options: OutputOptions) -> pd.DataFrame:
    checkpoint = with_options(checkpoint, options)
    if not any(checkpoint.times):
        raise InputError("Give times above 0 to find strengths at.")
    view = stored_view(checkpoint)
    return strength_table(
        view.model, view.combinations, checkpoint.times, view.level, checkpoint.percents
    )
