"""The present format: each record's name, the class that it stands for, and its fields.

These names are the format, whatever the classes come to call them. To change one, add a module for
the next version, and let this one upgrade its records to that.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from grainlife.covariates.columns import Category, Components, Number, Stress, Temperature
from grainlife.covariates.encoding import Encoder
from grainlife.covariates.groups import GroupNote, RowGroup
from grainlife.covariates.roles import Block, Roles
from grainlife.fatigue.e739 import E739Line
from grainlife.fatigue.fitting import Archive, DrawnCurves
from grainlife.fatigue.knee_curves import CurveSettings, KneeCurves
from grainlife.fatigue.population import Population
from grainlife.fatigue.prior import CurvePrior
from grainlife.fatigue.shifts import Effects
from grainlife.fatigue.stress_life_law import LawCurves
from grainlife.io.stored.records import Record, written
from grainlife.problems import RowNote
from grainlife.survival import baselines
from grainlife.survival.lives import Lives
from grainlife.survival.model import LifeModel
from grainlife.survival.network import Architecture, Ensemble
from grainlife.survival.parametric.curves import LocationScaleCurves
from grainlife.survival.parametric.posterior import IdentifiedDirections
from grainlife.survival.score_curves import ScoreCurves
from grainlife.survival.success_run import SuccessRunCurves
from grainlife.survival.tested import TestedConditions
from grainlife.survival.training_rows import LifeTests
from grainlife.survival.uncertainty import Draws, FourierFeatures
from grainlife.transfer.alignment import Alignment
from grainlife.transfer.shrinkage import SourceScore
from grainlife.transfer.source import SourceRows

_NUMBER, _SPAN = "name fill low high", "first_failure last_time"
RECORDS: dict[str, tuple[type, str]] = {
    "number": (Number, _NUMBER),
    "stress": (Stress, f"{_NUMBER} levels"),
    "temperature": (Temperature, f"{_NUMBER} unit"),
    "category": (Category, "name levels shares"),
    "components": (Components, "name columns centre axes"),
    "encoder": (Encoder, "columns centre scale"),
    "roles": (
        Roles,
        "stress temperature temperature_unit series stress_unit stress_kind load_ratio "
        "tensile_strength blocks",
    ),
    "block": (Block, "columns components"),
    "row_note": (RowNote, "code text column"),
    "row_group": (RowGroup, "labels ranges"),
    "group_note": (GroupNote, "group note"),
    "life_model": (
        LifeModel,
        "encoder curves tested strata_column strata facts roles caveats has_intervals averaged "
        "rival intervals_unavailable strategy input_map alternatives group_notes",
    ),
    "tested": (TestedConditions, f"{_SPAN} ranges labels"),
    "score_curves": (ScoreCurves, "coefficients ensemble baselines draws"),
    "architecture": (Architecture, "inputs extras hidden outputs activation"),
    "ensemble": (Ensemble, "architecture weights"),
    "step_baseline": (baselines.StepBaseline, f"{_SPAN} times levels"),
    "joined_baseline": (baselines.JoinedBaseline, f"{_SPAN} times levels early_slope"),
    "weibull_baseline": (baselines.WeibullBaseline, f"{_SPAN} level shape centre"),
    "lognormal_baseline": (baselines.LognormalBaseline, f"{_SPAN} level shape centre"),
    "interval_baseline": (baselines.IntervalBaseline, f"{_SPAN} ends logits failures"),
    "waves": (FourierFeatures, "frequencies phases"),
    "draws": (Draws, "waves coefficients mix baselines shifts"),
    "location_scale_curves": (
        LocationScaleCurves,
        "name centre estimates draws supports scatter_assumed pooled draws_in_mean shifts",
    ),
    "support": (IdentifiedDirections, "passed untested"),
    "success_run_curves": (SuccessRunCurves, "conditions times counts"),
    "law_curves": (LawCurves, "settings names draws typical_log_life shifts"),
    "knee_curves": (KneeCurves, "drawn before archive e739_lines notes pooled settings"),
    "sn_settings": (CurveSettings, "prior survival design_life"),
    "sn_curves": (DrawnCurves, "parameters centres anchors effects shape_effects"),
    "sn_archive": (Archive, "prior population effects shape_effects"),
    "sn_prior": (
        CurvePrior,
        "hidden_weight hidden_bias output_weight output_bias shared_weight couplings within "
        "between",
    ),
    "sn_population": (Population, "mean covariance reference series"),
    "sn_effects": (Effects, "mean covariance"),
    "e739_line": (E739Line, "centre_stress centre_life slope scatter failures stress_spread"),
    "lives": (Lives, "time event entry weight group strata last_intact"),
    "life_tests": (LifeTests, "frame lives"),
    "alignment": (Alignment, "encoder layers centre scale blocks"),
    "source_score": (SourceScore, "source offsets"),
    "source_rows": (SourceRows, "frame lives settings strata image_columns roles"),
}
CHECKPOINT = (
    "model covariates data earlier_data times images source banner warnings warning_codes level "
    "percents metrics new_tests network left_out_columns optional_columns"
)
_NAMES = {kind: name for name, (kind, _) in RECORDS.items()}


def stored_fields(value: Any, fields: str) -> dict[str, Any]:
    return {field: stored(getattr(value, field)) for field in fields.split()}


def stored(value: Any) -> Any:
    """An object as a file holds it."""
    if name := _NAMES.get(type(value)):
        return written(name, stored_fields(value, RECORDS[name][1]))
    if isinstance(value, pd.DataFrame):
        columns = {
            name: column.to_numpy(dtype=float)
            if pd.api.types.is_numeric_dtype(column)
            else [None if pd.isna(cell) else str(cell) for cell in column]
            for name, column in value.items()
        }
        return written("frame", stored({"rows": len(value), "columns": columns}))
    if isinstance(value, Mapping):
        return {str(key): stored(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [stored(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, np.ndarray | str | int | float | None):
        raise TypeError(f"A checkpoint cannot hold {type(value).__name__}.")
    return value


def restored(record: Record) -> Any:
    """The object that a record stands for, whose own parts are already restored."""
    if record.name == "frame":
        columns = {
            name: pd.Series(cells, dtype=object if isinstance(cells, list) else float)
            for name, cells in record["columns"].items()
        }
        return pd.DataFrame(columns, index=range(record["rows"]))
    kind, fields = RECORDS[record.name]
    if unknown := record.fields.keys() - set(fields.split()):
        raise ValueError(f"its {record.name} has a field {min(unknown)}")
    make: Callable[..., Any] = getattr(kind, "restored", kind)
    return make(**record.fields)
