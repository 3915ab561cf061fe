"""From a table of tests, with its micrographs, to a checkpoint and its predictions."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from grainlife.fatigue.knee_curves import KneeCurves
from grainlife.fatigue.summary import population_table, strength_factors
from grainlife.io.checkpoint import Checkpoint
from grainlife.io.tables.data_spec import DataSpec
from grainlife.pipeline.assessment import held_out_metrics, proportional_hazards_check
from grainlife.pipeline.prediction import (
    PredictedTable,
    predict_read_table,
    with_options,
)
from grainlife.pipeline.reading import read_for_fit
from grainlife.pipeline.settings import FitSettings, OutputOptions, round_times
from grainlife.pipeline.training import Trained, train_and_validate
from grainlife.problems import collected
from grainlife.runtime.monitor import Monitor
from grainlife.survival import LifeModel
from grainlife.survival.summaries import effect_table, parameter_table, typical_rows
from grainlife.survival.training_rows import LifeTests
from grainlife.transfer.source import SourceRows


@dataclass(frozen=True)
class Fitted:
    predicted: PredictedTable
    trained: Trained
    parameters: pd.DataFrame
    """A row for each series or stratum."""
    effects: pd.DataFrame


def fit_table(
    data: DataSpec, settings: FitSettings, options: OutputOptions, monitor: Monitor
) -> Fitted:
    with collected() as findings:
        reading = read_for_fit(data, settings, monitor)
        assert reading.tested is not None
        settings = settings.for_lives(reading.tested.tests.lives)
        estimator, covariates, network = settings.estimator, reading.plain_covariates, None
        if settings.network:
            from grainlife.pipeline.networks.fitting import train_with_network  # imports torch

            network = train_with_network(reading, settings, monitor)
            reading, trained, estimator = network.reading, network.trained, network.estimator
        else:
            trained = train_and_validate(reading, settings, monitor)
        assert reading.tested is not None
        model, tests, lives = trained.model, reading.tested.training, reading.tested.tests.lives
        metrics: dict[str, Any] = {"n": lives.specimens, "failures": lives.failures}
        metrics |= held_out_metrics(trained, reading, settings.seed) | model.facts
        metrics |= proportional_hazards_check(model, tests) | (network.metrics if network else {})
    findings.repeat()
    source = SourceRows.of(
        estimator,
        tests.frame,
        tests.lives,
        strata=reading.specimens.roles.get("strata"),
        image_columns=reading.specimens.image_columns,
        roles=reading.roles,
    )
    checkpoint = Checkpoint(
        model=model,
        covariates=covariates,
        data=replace(data, covariates=None).inheritable(),
        left_out_columns=reading.unused_columns,
        times=round_times(tests.lives),
        images=reading.images.state if reading.images else None,
        source=source if settings.keep_rows else None,
        network=network.state if network else None,
        network_class=network.own_class if network else None,
    )
    checkpoint = with_options(checkpoint, options).with_findings(findings.warnings)
    parameters = labelled_parameters(model, tests, checkpoint.level)
    effects = effect_table(model, checkpoint.level)
    metrics |= parameter_metrics(model, parameters) | {"level": checkpoint.level}
    metrics["life_factors"] = effects.to_dict("records")
    predicted = predict_read_table(replace(checkpoint, metrics=metrics), reading)
    design = predicted.design_metrics | _archive_metrics(model, effects, checkpoint.level)
    predicted.checkpoint.metrics.update(design)
    return Fitted(predicted, trained, parameters, effects)


def _archive_metrics(model: LifeModel, effects: pd.DataFrame, level: float) -> dict[str, Any]:
    """For model=sn_curve: what task=finetune will start from."""
    if not isinstance(model.curves, KneeCurves):
        return {}
    tables = {"strength_factors": strength_factors(model, effects, level)}
    if len(model.strata) > 1:
        tables = {"population": population_table(model.curves, level)} | tables
    return {name: table.to_dict("records") for name, table in tables.items() if len(table)}


def labelled_parameters(model: LifeModel, tests: LifeTests, level: float) -> pd.DataFrame:
    """The parameters at each series' or stratum's typical test, indexed by its label."""
    typical = typical_rows(model, tests.frame)
    table = parameter_table(model, typical, level)
    return table.set_axis(typical[model.strata_column]) if model.strata_column in typical else table


def parameter_metrics(model: LifeModel, parameters: pd.DataFrame) -> dict[str, Any]:
    if parameters.empty:
        return {}
    if len(parameters) == 1:
        return dict(parameters.iloc[0].to_dict())
    return {"by_series" if model.roles.series else "by_stratum": parameters.to_dict("index")}
