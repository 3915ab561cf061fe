"""A user's table, with its micrographs, as the frame that a life model takes."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from grainlife.covariates.roles import Roles
from grainlife.io.tables.data_spec import DataSpec
from grainlife.io.tables.specimens import (
    Specimens,
    choose_covariates,
    held_out_rows,
    read_lives,
    read_specimens,
    tested_rows,
)
from grainlife.io.tables.table import Table
from grainlife.pipeline.conditions import describing_columns, physical_columns, roles_in
from grainlife.pipeline.settings import FitSettings
from grainlife.runtime.monitor import Monitor
from grainlife.survival.counts import as_specimens
from grainlife.survival.folds import canonical
from grainlife.survival.training_rows import LifeTests, checked_rows

if TYPE_CHECKING:
    from grainlife.pipeline.images.features import ImageFeatures


@dataclass(frozen=True)
class TableTests:
    """The specimens that have lives: a row each, in an order that the file's does not affect."""

    tests: LifeTests
    held_out: np.ndarray
    """True for the test rows of `data.split`."""
    table_rows: np.ndarray
    """Where each stands in the table, from 0."""

    @property
    def training(self) -> LifeTests:
        return self.tests[~self.held_out]


@dataclass(frozen=True)
class TableData:
    """A table as it was read. Its frames are in the model's units, whatever `spec` says."""

    spec: DataSpec
    specimens: Specimens
    roles: Roles
    images: "ImageFeatures | None"
    tested: TableTests | None = None

    @property
    def usable(self) -> pd.DataFrame:
        return self.specimens.frame[self.specimens.usable]

    @property
    def plain_covariates(self) -> dict[str, str]:
        """The columns without a role that are no image features, and the type of each."""
        specimens = self.specimens
        others = {
            *specimens.image_columns,
            *self.roles.columns.values(),
            specimens.roles.get("strata"),
        }
        return covariate_types(specimens.frame[[n for n in specimens.frame if n not in others]])

    @property
    def unused_columns(self) -> list[str]:
        """The table's columns that are neither a covariate nor have a role."""
        used = {*self.specimens.frame, *self.specimens.roles.values()}
        return [name for name in self.specimens.table.columns if name not in used]


def covariate_types(frame: pd.DataFrame) -> dict[str, str]:
    is_number = pd.api.types.is_numeric_dtype
    return {str(name): "number" if is_number(x) else "category" for name, x in frame.items()}


def specimens_with_conditions(
    table: Table,
    data: DataSpec,
    covariates: pd.DataFrame,
    roles: Roles,
    strata: str | None,
) -> Specimens:
    """`covariates` are the plain ones, and the conditions that have a role are added to them."""
    joined = covariates.join(physical_columns(table, data, roles))
    joined.attrs["sources"] = covariates.attrs.get("sources", list(covariates.columns))
    specimens = read_specimens(table, data, joined, strata)
    specimens.frame = specimens.frame.join(describing_columns(table, data, roles))
    return specimens


def add_images(
    specimens: Specimens, data: DataSpec, monitor: Monitor, **options: Any
) -> "ImageFeatures":
    """Add the micrographs' features to the specimens. `options` are those of `image_features`."""
    from grainlife.io.images.rows import table_rows
    from grainlife.pipeline.images.features import image_features

    rows = table_rows(specimens.table, data.columns | data.numbers)
    features = image_features(rows, wide=True, monitor=monitor, **options)
    specimens.add_images(features.frame, list(features.row_warnings))
    return features


def read_tested(
    specimens: Specimens, data: DataSpec, tested: np.ndarray, strata: str | None
) -> TableTests:
    """The rows `tested`, with further images of a specimen dropped and counts written out."""
    table, rows = specimens.table.keep(tested), np.flatnonzero(tested)
    lives = read_lives(table, data)
    held_out = np.zeros(len(lives), dtype=bool)
    if "split" in data.columns:
        held_out = held_out_rows(table, data.columns["split"], lives)
    kept = np.flatnonzero(specimens.usable[rows])
    kept = kept[specimens.distinct(lives[kept], tested & specimens.usable)]
    frame, lives, _ = checked_rows(specimens.frame.iloc[rows[kept]], lives[kept], strata)
    repeated, frame, lives = as_specimens(frame, lives)
    order, frame, lives = canonical(frame, lives)
    kept = kept[repeated][order]
    return TableTests(LifeTests(frame, lives), held_out[kept], rows[kept])


def read_for_fit(data: DataSpec, settings: FitSettings, monitor: Monitor) -> TableData:
    table = data.open_table()
    tested, roles = tested_rows(table, data), roles_in(table, data)
    # Mistakes in the lives are reported before the images take their time.
    lives = read_lives(table.keep(tested), data) if "image" in data.columns else None
    plain = [name for name in choose_covariates(table, data) if name not in roles.columns.values()]
    strata = data.column(table, "strata") if "strata" in data.columns else None
    specimens = specimens_with_conditions(table, data, table.covariates(plain), roles, strata)
    images = None
    if "image" in specimens.roles and lives is not None:
        from grainlife.pipeline.images.features import ImageSettings

        learn_from = specimens.usable.copy()
        if "split" in data.columns:
            learn_from[tested] &= ~held_out_rows(table.keep(tested), data.columns["split"], lives)
        image_settings = ImageSettings(settings.images, settings.features, settings.seed)
        images = add_images(
            specimens, data, monitor, settings=image_settings, learn_from=learn_from
        )
        roles = replace(roles, blocks=images.wide)
    return TableData(data, specimens, roles, images, read_tested(specimens, data, tested, strata))
