"""From a checkpoint and a table of a new grade to an adapted checkpoint and its predictions."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from grainlife.io.checkpoint import Checkpoint
from grainlife.io.tables.data_spec import DataSpec
from grainlife.io.tables.specimens import tested_rows
from grainlife.io.tables.table import Table
from grainlife.pipeline.conditions import with_new_descriptors, with_new_roles
from grainlife.pipeline.fitting import labelled_parameters, parameter_metrics
from grainlife.pipeline.networks import SCORE
from grainlife.pipeline.new_rows import inherited, new_covariates, read_new_rows, with_columns
from grainlife.pipeline.prediction import (
    PredictedTable,
    by_table_row,
    predict_read_table,
    repeat_warnings,
    with_options,
)
from grainlife.pipeline.reading import TableData, read_tested
from grainlife.pipeline.settings import OutputOptions, round_times
from grainlife.problems import InputError, check_choice, collected, notice, warn
from grainlife.runtime.monitor import Monitor
from grainlife.survival import CoxLinear, LifeModel, Training, Validation
from grainlife.survival.predictions import LIVES
from grainlife.transfer import Adaptation, Transfer
from grainlife.transfer.difference import Difference, grade_difference

_ROLES_TO_ADD = ("stress", "temperature", "series")


@dataclass(frozen=True, kw_only=True)
class FineTuningSettings:
    transfer: Transfer
    training: Training
    seed: int = 0
    keep_rows: bool = True

    def __post_init__(self) -> None:
        check_choice("keep_rows", self.keep_rows, (True, False))


@dataclass(frozen=True)
class FineTuned:
    predicted: PredictedTable
    source: LifeModel
    adaptation: Adaptation
    difference: Difference | None
    parameters: pd.DataFrame

    @property
    def median_lives(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the new tests or, without lives, of all rows: by the source, and by the new model."""
        reading = self.predicted.reading
        frame = reading.tested.training.frame if reading.tested else reading.usable
        return self.source.life(frame, 0.5), self.adaptation.model.life(frame, 0.5)


def finetune_table(
    start: Checkpoint,
    given: DataSpec,
    settings: FineTuningSettings,
    options: OutputOptions,
    monitor: Monitor,
) -> FineTuned:
    start = with_columns(start)
    with collected() as findings:
        reading = _read(start, given, monitor)
        source = replace(start.model, roles=with_new_descriptors(start.model.roles, reading.spec))
        adaptation = _adapt(source, start, reading, settings, monitor)
        _warn_of_validation(adaptation, reading)
        repeat_warnings(start, "Of the source model")
    findings.repeat()
    model, tests = adaptation.model, reading.tested.training if reading.tested else None
    # A strategy that learns nothing from the lives cannot use what only the new grade has.
    offered, read = _new_columns(start, reading), set(model.typical())
    added = {name: kind for name, kind in offered.items() if name in read}
    unused = [role for role in _ROLES_TO_ADD if not getattr(model.roles, role)]
    unused += ["covariates"] if added != offered else []
    data = {key: value for key, value in reading.spec.inheritable().items() if key not in unused}
    checkpoint = replace(
        start,
        model=model,
        covariates=start.covariates | added,
        optional_columns=[*start.optional_columns, *(added if given.covariates is None else ())],
        data=data,
        earlier_data=[keys for keys in (start.data, *start.earlier_data) if keys != data],
        times=round_times(tests.lives) if tests else start.times,
        source=start.source if settings.keep_rows else None,
        new_tests=tests if settings.keep_rows else None,
    )
    checkpoint = with_options(checkpoint, options).with_findings(findings.warnings)
    difference = grade_difference(start.source, reading.usable, settings.seed)
    parameters = labelled_parameters(model, tests, checkpoint.level) if tests else pd.DataFrame()
    metrics = _metrics(reading, adaptation, difference, settings.seed)
    metrics |= parameter_metrics(model, parameters) | {"level": checkpoint.level}
    predicted = predict_read_table(replace(checkpoint, metrics=metrics), reading)
    predicted.checkpoint.metrics.update(predicted.design_metrics)
    if tests is None:
        unchanged = by_table_row(source.predict(reading.usable), reading.specimens)
        table = predicted.predictions
        for name in LIVES:
            table.insert(len(table.columns) - 1, f"source_only_{name}", unchanged[name])
    return FineTuned(predicted, source, adaptation, difference, parameters)


def _read(start: Checkpoint, given: DataSpec, monitor: Monitor) -> TableData:
    table = given.open_table()
    # One number for the source's strength or load ratio says nothing of another grade.
    numbers = start.data_specs[0].numbers
    for key in (k for k in numbers if not given.decides(k)):
        notice(
            f"The source had data.{key}={numbers[key]:g}. Give that key to state the new grade's.",
            code="descriptor_not_inherited",
        )
    start = replace(start, data={k: v for k, v in start.data.items() if k not in numbers})
    data = inherited(start, table, given, may_add=_ROLES_TO_ADD)
    tested = _tested_rows(start.data_specs, table, data)
    start = replace(start, covariates=start.covariates | new_covariates(start, table, data))
    roles = with_new_roles(start.model.roles, table, data)
    reading = read_new_rows(start, table, data, monitor, roles)
    if (tested & reading.specimens.usable).any():
        return replace(reading, tested=read_tested(reading.specimens, data, tested, None))
    return reading


def _new_columns(start: Checkpoint, reading: TableData) -> dict[str, str]:
    return {
        k: x for k, x in reading.plain_covariates.items() if k not in (*start.covariates, SCORE)
    }


def _adapt(
    source: LifeModel,
    start: Checkpoint,
    reading: TableData,
    settings: FineTuningSettings,
    monitor: Monitor,
) -> Adaptation:
    tested, untested = reading.tested, None
    if tested:
        others = reading.specimens.usable.copy()
        others[tested.table_rows] = False
        untested = reading.specimens.frame[others] if others.any() else None
    with monitor.progress("Adapting") as progress:
        training = replace(
            settings.training,
            log=lambda values, step: monitor.scalars(values, step, "final"),
            progress=progress,
        )
        return settings.transfer.fit(
            source,
            tested.tests.frame if tested else reading.usable,
            tested.tests.lives if tested else None,
            source=start.source,
            untested=untested,
            test=tested.held_out if tested else None,
            seed=settings.seed,
            training=training,
            roles=reading.roles,
            new_columns=list(_new_columns(start, reading)),
        )


def _warn_of_validation(adaptation: Adaptation, reading: TableData) -> None:
    if adaptation.validation is None and reading.tested:
        warn(
            "Nothing could be held out: that needs three tests, in two or more groups.",
            code="not_validated",
        )
    if adaptation.gain_over_source < -2:
        warn(
            "The unchanged source model predicts held-out lives better than the adapted one.",
            code="adapting_did_harm",
        )


def _metrics(
    reading: TableData, adaptation: Adaptation, difference: Difference | None, seed: int
) -> dict[str, Any]:
    lives, held_out = reading.tested.tests.lives if reading.tested else None, adaptation.validation
    metrics: dict[str, Any] = {
        "n": len(reading.usable) if lives is None else lives.specimens,
        "failures": 0 if lives is None else lives.failures,
        "c_index": held_out.c_index if held_out else None,
        "ibs": held_out.ibs if held_out else None,
        "linear_c_index": _linear_c_index(held_out, seed),
        "strategy": adaptation.strategy,
        "strategies": {
            name: {"ibs": one.ibs, "c_index": one.c_index}
            for name, one in adaptation.comparison.items()
        },
    }
    if added_sd := adaptation.model.facts.get("added_doubt"):
        metrics["added_doubt"] = added_sd
    if difference:
        metrics |= {"mmd_squared": difference.mmd_squared, "mmd_p": difference.p_value}
        metrics["shift"] = difference.shifts.to_dict()
    return metrics


def _tested_rows(earlier: list[DataSpec], table: Table, data: DataSpec) -> np.ndarray:
    """The rows that have a life. A column that went missing must not pass for "not tested"."""
    expected = {role: name for spec in reversed(earlier) for role, name in spec.columns.items()}
    time, event = (data.column(table, r) if data.states(r) else None for r in ("time", "event"))
    if time is None or table.blanks(time).all():
        if "time" not in data.switched_off:
            _check_no_lives(table, time or expected.get("time"), event)
        return np.zeros(len(table), dtype=bool)
    for role in ("event", "entry", "weight", "group", "last_intact", "start"):
        if role in expected and not data.decides(role):
            missing = f"{table.path} has no column {expected[role]!r} (data.{role})"
            if role == "start":
                raise InputError(f"{missing}. Name it, or set data.start=none if lives are days.")
            if role == "event":
                raise InputError(f"{missing}. Name it, or set data.event=none if all failed.")
            notice(f"{missing}, so the new grade is fitted without it.", code="role_dropped")
    return tested_rows(table, data)


def _check_no_lives(table: Table, expected: str | None, event: str | None) -> None:
    """`expected` is the column in which lives would be."""
    if expected is None:
        raise InputError(
            "This checkpoint does not name the column of lives. Set data.time and data.event, or "
            "data.time=none if the new grade has no lives."
        )
    if event is not None and not table.blanks(event).all():
        raise InputError(
            f"{table.path} has {event!r} but no lives in a column {expected!r}. "
            "Name its lives with data.time, or set data.time=none."
        )
    notice(
        f"{table.path.name} has no lives in a column {expected!r}, so it is taken to have none. "
        "If it has, name them with data.time.",
        code="no_lives",
    )


def _linear_c_index(held_out: Validation | None, seed: int) -> float | None:
    """Linear Cox on the new grade alone, where every fold leaves it a failure to learn from."""
    if held_out is None:
        return None
    try:
        return held_out.beside(CoxLinear(draws=0), seed=seed).c_index
    except InputError:
        return None
