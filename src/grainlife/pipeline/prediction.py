"""A model's results for the rows of a table: predictions.csv, strength.csv and design.csv."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from grainlife.covariates.columns import level_codes
from grainlife.fatigue.knee_curves import KneeCurves
from grainlife.fatigue.summary import design_table
from grainlife.io.checkpoint import Checkpoint
from grainlife.io.tables.data_spec import DataSpec
from grainlife.io.tables.specimens import Specimens
from grainlife.io.tables.table import Table
from grainlife.pipeline.new_rows import inherited, read_new_rows, with_columns
from grainlife.pipeline.reading import TableData
from grainlife.pipeline.settings import OutputOptions
from grainlife.problems import InputError, notice, warn
from grainlife.runtime.monitor import Monitor
from grainlife.survival import LifeModel
from grainlife.survival.predictions import Predictions
from grainlife.survival.strength import strength_table
from grainlife.survival.summaries import typical_rows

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
    def typical(self) -> pd.DataFrame:
        """One row of covariates for each series or stratum: that of its tests, if it has any."""
        model, tested = self.model, self.reading.tested
        typical = typical_rows(model, self.frame)
        if tested is None:
            return typical
        of_tests = typical_rows(model, model.load_scale.to_table(tested.training.frame))
        column = model.strata_column
        if column not in typical:
            return of_tests
        places = level_codes(typical[column], of_tests[column].tolist())
        places = np.where(places < 0, len(of_tests) + np.arange(len(typical)), places)
        return pd.concat([of_tests, typical]).iloc[places].reset_index(drop=True)

    @cached_property
    def strength(self) -> pd.DataFrame | None:
        stored = self.checkpoint
        if not (self.model.roles.stress and any(stored.times)):
            return None
        return strength_table(self.model, self.typical, stored.times, stored.level, stored.percents)

    @cached_property
    def design(self) -> pd.DataFrame | None:
        if not isinstance(self.model.curves, KneeCurves):
            return None
        return design_table(self.model, self.typical, level=self.checkpoint.level)

    @property
    def design_metrics(self) -> dict[str, Any]:
        """The design values, if there is one series."""
        if len(self.typical) > 1 or self.design is None:
            return {}
        return {"design": self.design.iloc[0].to_dict()}


def with_options(checkpoint: Checkpoint, options: OutputOptions) -> Checkpoint:
    given = {key: value for key, value in vars(options).items() if value is not None}
    return replace(checkpoint, **given)


def predict_read_table(checkpoint: Checkpoint, reading: TableData) -> PredictedTable:
    """Predict every row, and bring the rows' warnings, counted, to the top."""
    model = replace(checkpoint.model, roles=reading.roles).for_loads_in(reading.spec.load_units)
    frame, specimens = model.load_scale.to_table(reading.usable), reading.specimens
    found = model.predictions(frame, checkpoint.times, checkpoint.level, checkpoint.percents)
    _warn_of_rows(found, len(specimens.table))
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
