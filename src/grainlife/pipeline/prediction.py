"""A model's results for the rows of a table: predictions.csv, strength.csv and design.csv."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from grainlife.covariates.columns import by_frequency, level_codes
from grainlife.fatigue.knee_curves import KneeCurves
from grainlife.fatigue.summary import design_values
from grainlife.io.checkpoint import Checkpoint
from grainlife.io.tables.data_spec import DataSpec
from grainlife.io.tables.specimens import Specimens
from grainlife.io.tables.table import Table
from grainlife.pipeline.conditions import with_new_descriptors
from grainlife.pipeline.networks import SCORE
from grainlife.pipeline.new_rows import inherited, read_new_rows, with_columns
from grainlife.pipeline.reading import TableData
from grainlife.pipeline.settings import OutputOptions
from grainlife.problems import InputError, notice, warn
from grainlife.runtime.monitor import Monitor
from grainlife.survival import LifeModel
from grainlife.survival.combinations import Combinations
from grainlife.survival.predictions import Predictions
from grainlife.survival.strength import strength_table

_ROW_WARNINGS = {
    "outside_range": "have a condition or covariate outside the training range",
    "unseen_category": "have a category that training never saw",
    "unseen_stratum": "are in a stratum that was not fitted, and have no curve",
    "unseen_series": "are in a series that was not fitted, and have the curve of all together",
    "slope_unknown": "have no life, as the failures do not show how life changes toward them",
    "only_run_outs": "have only low ends, as they rest on run-outs alone",
    "no_interval": "have no interval, as none is known to hold with so few failures",
    "in_gap": "have a blank life, which falls in a gap between the failures where this model "
    "knows nothing (use data.stress with model=auto)",
    "beside_gap": "have a life that may be anywhere in a wide gap between two failures",
    "before_first_failure": "have a life as early as the first failure seen, or earlier",
    "extrapolated": "are extrapolated beyond the longest test",
    "reliability_blank": "have a blank reliability, at a time past the last test",
    "not_reached": "have a blank life, as the curve does not fall that far within the tests "
    "(unlike a Cox model, model=weibull extrapolates)",
}


@dataclass(frozen=True)
class PredictedTable:
    """`checkpoint` holds the times, level and percents that were used."""

    checkpoint: Checkpoint
    reading: TableData
    model: LifeModel
    """The checkpoint's, for rows in the table's own units."""
    frame: pd.DataFrame
    """The usable rows, in those units."""
    predictions: pd.DataFrame
    """One row for each row of the table, in its order."""

    @cached_property
    def combinations(self) -> Combinations:
        """Those of the tests, if the table has any, and of each series that has none."""
        model, frame, column = self.model, self.frame, self.model.strata_column
        if self.reading.tested:
            tests = model.load_scale.to_table(self.reading.tested.training.frame[frame.columns])
            if column in frame:
                untested = frame[level_codes(frame[column], by_frequency(tests[column])) < 0]
                tests = pd.concat([tests, untested]) if len(untested) else tests
                order = level_codes(tests[column], frame[column].dropna().unique().tolist())
                tests = tests.iloc[np.argsort(order, kind="stable")]
            frame = tests
        unstated = [*self.reading.specimens.image_columns, SCORE]
        return Combinations.of(frame, model.roles, column, unstated)

    @cached_property
    def strength(self) -> pd.DataFrame | None:
        stored = self.checkpoint
        if not (self.model.roles.stress and any(stored.times)):
            return None
        return strength_table(
            self.model, self.combinations, stored.times, stored.level, stored.percents
        )

    @cached_property
    def design(self) -> pd.DataFrame | None:
        if not isinstance(self.model.curves, KneeCurves):
            return None
        return design_values(self.model, self.combinations, self.checkpoint.level)

    @property
    def design_metrics(self) -> dict[str, Any]:
        """The row with the lowest design strength, if there is one series."""
        if self.model.stratum_codes(self.frame).std() or self.design is None:
            return {}
        weakest = self.design.sort_values("design_strength", kind="stable").iloc[0]
        return {"design": weakest.to_dict()}


def with_options(checkpoint: Checkpoint, options: OutputOptions) -> Checkpoint:
    given = {key: value for key, value in vars(options).items() if value is not None}
    return replace(checkpoint, **given)


def predict_read_table(checkpoint: Checkpoint, reading: TableData) -> PredictedTable:
    """Predict every row, and bring the rows' warnings, counted, to the top."""
    roles, specimens = with_new_descriptors(checkpoint.model.roles, reading.spec), reading.specimens
    model = replace(checkpoint.model, roles=roles).for_loads_in(reading.spec.load_units)
    # A fine-tuning strategy may have left some of the new grade's columns unused.
    read = {*model.typical(), *roles.columns.values(), model.strata_column}
    frame = model.load_scale.to_table(
        reading.usable[[name for name in reading.usable if name in read]]
    )
    found = model.predictions(frame, checkpoint.times, checkpoint.level, checkpoint.percents)
    _warn_of_rows(found, len(specimens.table))
    _notice_decisive_test(checkpoint.model, reading)
    return PredictedTable(checkpoint, reading, model, frame, by_table_row(found.table, specimens))


def by_table_row(found: pd.DataFrame, specimens: Specimens) -> pd.DataFrame:
    """Predictions for the usable rows, spread over all rows and labelled."""
    table = specimens.table
    found = found.set_axis(np.flatnonzero(specimens.usable)).reindex(range(len(table)))
    notes = found["warning"].fillna("no prediction: a covariate is blank (data.missing=drop)")
    if specimens.image_warnings:
        pairs = zip(notes, specimens.image_warnings, strict=True)
        notes = ["; ".join(filter(None, pair)) for pair in pairs]
    found["warning"] = notes
    if name := specimens.roles.get("id"):
        heading = f"{name}_id" if name in [*found, "row"] else name
        found.insert(0, heading, table.text(name, blank=True))
    found.insert(0, "row", table.rows)
    return found


def _warn_of_rows(found: Predictions, rows: int) -> None:
    counts = Counter(code for notes in found.notes for code in {note.code for note in notes})
    for code, meaning in _ROW_WARNINGS.items():
        if counts[code]:
            warn(f"{counts[code]} of {rows} rows {meaning}. See the warning column.", code=code)
    if counts["imputed"]:
        notice(
            f"{counts['imputed']} rows were predicted with an imputed covariate; intervals ignore "
            "that.",
            code="predicted_with_imputed",
        )


def _notice_decisive_test(model: LifeModel, reading: TableData) -> None:
    """The model's own warning knows that test only by its values."""
    if reading.tested is None or not (test := model.facts.get("decisive_test")):
        return
    tests, table = reading.tested.tests, reading.specimens.table
    same = (tests.frame[list(test["at"])] == pd.Series(test["at"], dtype=float)).all(axis=1)
    rows = reading.tested.table_rows[same & (tests.lives.time == test["time"])]
    notice(f"The test that decides the fit is {table.place(rows[0])}.", code="decisive_test")


def repeat_warnings(checkpoint: Checkpoint, prefix: str) -> None:
    for found in checkpoint.findings:
        warn(f"{prefix}: {found.message}", code=found.code)


def read_for_prediction(
    checkpoint: Checkpoint, table: Table, given: DataSpec, monitor: Monitor
) -> TableData:
    data = inherited(checkpoint, table, given)
    if "series" in checkpoint.data and not data.decides("series"):
        raise InputError(
            f"{table.path} has no column {checkpoint.data['series']!r}. Name its series with "
            "data.series, or set data.series=none for a series that was not tested."
        )
    return read_new_rows(checkpoint, table, data, monitor)


def predict_table(
    checkpoint: Checkpoint, given: DataSpec, options: OutputOptions, monitor: Monitor
) -> PredictedTable:
    checkpoint = with_options(with_columns(checkpoint), options)
    reading = read_for_prediction(checkpoint, given.open_table(), given, monitor)
    repeat_warnings(checkpoint, "When the model was made")
    return predict_read_table(checkpoint, reading)


def reliability_draws(
    checkpoint: Checkpoint, table: Table, times: Sequence[float], monitor: Monitor
) -> np.ndarray:
    """Shape (draws, rows, times); NaN where the model cannot say. Draw k is always one model."""
    checkpoint = with_columns(checkpoint)
    reading = read_for_prediction(checkpoint, table, DataSpec(), monitor)
    model, specimens = checkpoint.model.for_loads_in(reading.spec.load_units), reading.specimens
    for row, notes in model.row_notes(model.load_scale.to_table(specimens.frame)).items():
        for note in notes:
            warn(f"{table.place(row)}: {note.text}.", code=note.code)
    for row, text in enumerate(specimens.image_warnings):
        if text:
            warn(f"{table.place(row)}: {text}", code="doubtful_image")
    return checkpoint.model.reliability(specimens.frame, np.asarray(times), draws=True)
