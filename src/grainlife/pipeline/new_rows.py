"""What fit, predict and finetune share: reading new rows for a model, and writing predictions."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from omegaconf import DictConfig, OmegaConf

from grainlife.io.checkpoint import Checkpoint
from grainlife.io.results import RESUME
from grainlife.io.tables.grid import name_key
from grainlife.io.tables.specimens import Specimens, column_roles, read_specimens
from grainlife.io.tables.table import Table, as_list
from grainlife.job import Job
from grainlife.problems import InputError, Progress, check_number, listed, notice, warn
from grainlife.survival import LifeModel, Lives, Training
from grainlife.survival.predictions import LIVES

Settings = TypeVar("Settings")


def section(cfg: DictConfig, name: str) -> dict[str, Any]:
    values: Any = OmegaConf.to_container(cfg[name], resolve=True)
    return values


def build(kind: Callable[..., Settings], name: str, cfg: DictConfig) -> Settings:
    """The settings class filled from the config's section of that name."""
    values = {key: value for key, value in section(cfg, name).items() if key != "name"}
    if unknown := set(values) - set(inspect.signature(kind).parameters):
        raise InputError(f"{name}.{min(unknown)} is not a setting here; see --help.")
    return kind(**values)


def training_for(cfg: DictConfig, job: Job) -> Training:
    return replace(build(Training, "trainer", cfg), resume_folder=job.folder / RESUME)


def logger(job: Job, run: str) -> Callable[[Mapping[str, float], int], None]:
    return lambda values, step: job.board.scalars(
        {f"{k}/{run}": v for k, v in values.items()}, step
    )


def part_of(progress: Progress, part: int, parts: int) -> Progress:
    return lambda done, total: progress(part * total + done, parts * total)


def asked_times(cfg: DictConfig) -> list[float] | None:
    if cfg.times is None:
        return None
    values = cfg.times if OmegaConf.is_list(cfg.times) else [cfg.times]
    return [check_number("times", value, low=0) for value in values]


def round_times(lives: Lives) -> list[float]:
    """Round times near the quartiles of the failures."""
    times = lives.time[lives.event] if lives.failures else lives.time
    rounded = {float(f"{time:.2g}") for time in np.quantile(times, [0.25, 0.5, 0.75])}
    return sorted(min(time, float(lives.time.max())) for time in rounded)


def inheritable(data: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that hold for any table of this kind. A pixel size given as a number does not."""
    roles = {role: name for role, name in column_roles(data).items() if role != "split"}
    return roles | {key: data[key] for key in ("missing", "failure_value")}


def inherited(checkpoint: Checkpoint, table: Table, given: Mapping[str, Any]) -> dict[str, Any]:
    """The run's `data` keys over the checkpoint's, less the optional columns that are absent."""
    needed = ("image", "strata", "missing", "failure_value")
    kept = {key: v for key, v in checkpoint.data.items() if key in needed or table.has(v)}
    if given.get("event") is not None:
        kept["failure_value"] = None
    data = dict.fromkeys(given) | {"missing": "impute"} | kept
    data |= {key: value for key, value in given.items() if value is not None}
    if "mask" in checkpoint.data and not data["mask"]:
        warn("The model was fitted on masks, and these images have none. Set data.mask if you can.")
    for role, used in (("image", checkpoint.images), ("strata", checkpoint.model.strata_column)):
        if used and role not in column_roles(data):
            raise InputError(f"This model needs data.{role}. Name that column.")
        if not used and given.get(role) not in (None, "none"):
            raise InputError(f"This model was fitted without data.{role}. Leave that key out.")
    return data


def add_images(
    specimens: Specimens,
    cfg: DictConfig,
    job: Job,
    *,
    state: dict[str, Any] | None = None,
    learn_from: np.ndarray | None = None,
) -> Any:
    """Add the micrographs' features to the specimens, and return them; None without images."""
    if "image" not in specimens.roles:
        return None
    from grainlife.io.images.rows import table_rows
    from grainlife.pipeline.images.features import ImageSettings, image_features

    settings = (
        None if state else ImageSettings(section(cfg, "images"), section(cfg, "features"), cfg.seed)
    )
    rows = table_rows(specimens.table, cfg.data)
    features = image_features(rows, settings, state=state, learn_from=learn_from, monitor=job)
    specimens.add_images(features.frame, list(features.row_warnings))
    return features


def show_images(features: Any, job: Job) -> None:
    if features is not None:
        from grainlife.report.image_features import show_segmentations

        show_segmentations(features, job)


def specimens_for(
    checkpoint: Checkpoint, table: Table, data: dict[str, Any], job: Job
) -> tuple[Specimens, Any]:
    """New rows, read with the column types and image settings that the model was fitted on."""
    wanted = list(checkpoint.covariates)
    sources = as_list(data.get("covariates")) or wanted
    if len(sources) != len(wanted):
        raise InputError(f"data.covariates must give a column for each of: {listed(wanted, 40)}.")
    # A name that the model knows keeps its meaning; the others stand in for the rest, in order.
    known, given = ({name_key(name) for name in names} for names in (wanted, sources))
    others = iter(name for name in sources if name_key(name) not in known)
    sources = [name if name_key(name) in given else next(others, name) for name in wanted]
    columns = {}
    for name, source in zip(wanted, sources, strict=True):
        table.column(source, "the model; if it has another name, set data.covariates")
        if source != name:
            notice(f"Column {source!r} was read as the model's {name!r}.")
        number = checkpoint.covariates[name] == "number"
        values = table.numbers(source, blank=True) if number else table.categories(source)
        columns[name] = pd.Series(values, dtype=values.dtype)
    covariates = pd.DataFrame(columns, index=range(len(table)))
    covariates.attrs["sources"] = sources
    specimens = read_specimens(table, data, covariates, checkpoint.model.strata_column)
    if checkpoint.images is None:
        return specimens, None
    keys = {key: None if value == "none" else value for key, value in data.items()}
    return specimens, add_images(
        specimens, DictConfig({"data": keys}), job, state=checkpoint.images
    )


def predictions_for(model: LifeModel, specimens: Specimens, times: list[float]) -> pd.DataFrame:
    """One row for each row of the table, in its order."""
    table, usable = specimens.table, specimens.usable
    found = model.predict(specimens.frame[usable], times).set_axis(np.flatnonzero(usable))
    found = found.reindex(range(len(table)))
    notes = found["warning"].fillna("no prediction: a covariate is blank (data.missing=drop)")
    if specimens.image_warnings:
        notes = [
            "; ".join(filter(None, pair))
            for pair in zip(notes, specimens.image_warnings, strict=True)
        ]
    found["warning"] = notes
    if name := specimens.roles.get("id"):
        found.insert(
            0, f"{name}_id" if name in [*found, "row"] else name, table.text(name, blank=True)
        )
    found.insert(0, "row", table.rows)
    return found


def summarise_row_warnings(predictions: pd.DataFrame) -> None:
    """Bring the per-row warnings, counted, to the reader who does not open the CSV."""
    notes = predictions["warning"]
    kinds = {
        "outside the training range": "have a covariate outside the training range",
        "was not in training": "have a category that training never saw",
        "is not a stratum": "are in a stratum that was not fitted, and have no curve",
        "before the first failure": "have a life as early as the first failure seen, or earlier",
        "is extrapolated": "rest on the Weibull shape holding past the last test",
        "reliability is blank": "have a blank reliability, at a time past the last test",
    }
    kinds |= {
        f"{name} is not reached": f"have a blank {name}, as the curve does not fall that far "
        "within the tests (model=weibull extrapolates)"
        for name in LIVES
    }
    for phrase, meaning in kinds.items():
        if count := int(notes.str.contains(phrase, regex=False).sum()):
            warn(f"{count} of {len(notes)} rows {meaning}. See the warning column.")
    if count := int(notes.str.contains("was imputed", regex=False).sum()):
        notice(f"{count} rows were predicted with an imputed covariate; intervals ignore that.")
