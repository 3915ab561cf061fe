"""model.ckpt: tensors and primitives only, so opening one never runs code."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from grainlife.covariates.load_scale import LoadUnits
from grainlife.io.settings import package_versions
from grainlife.io.stored import format_1, format_2, format_3
from grainlife.io.stored.records import Record, parsed, transformed
from grainlife.io.tables.data_spec import DataSpec
from grainlife.io.text import check_file
from grainlife.io.torch_archive import archive_bytes, read_archive
from grainlife.problems import Finding, InputError
from grainlife.survival.model import LifeModel
from grainlife.survival.training_rows import LifeTests
from grainlife.transfer.source import SourceRows

FORMAT_VERSION = 3
MAX_BYTES = 2 * 2**30
_UPGRADES = {1: format_1.upgraded, 2: format_2.upgraded}
"""By version, what takes its records to the next."""


@dataclass(frozen=True)
class Checkpoint:
    """A model, and all that is needed to use it on a user's table.

    Args:
        model: the fitted model.
        covariates: the table's plain columns that the model reads, each "number" or "category".
        data: the `data.` keys that a later run inherits, from the last table that it learnt from.
        times: for the reliability columns.
        images: how micrographs become features.
        source: the rows that the first model was fitted on, for fine-tuning.
        banner: stands above every report, for instance to say that the data are simulated.
        warnings: those of its fit, which are repeated wherever it predicts.
        warning_codes: the code of each.
        level: of the intervals.
        percents: the B-lives beyond B10.
        metrics: as in metrics.json.
        new_tests: the tests that it was fine-tuned on.
        network: the weights and settings of the networks of `network=`, as plain data.
        network_class: the user's class for those weights. It is never stored or loaded.
        earlier_data: as `data`, of the tables before that one, the latest first.
        left_out_columns: those of all these tables that were not used; None if that is not known.
        optional_columns: covariates that fine-tuning took unasked. Later tables may lack them.
    """

    model: LifeModel
    covariates: dict[str, str] = field(default_factory=dict)
    data: dict[str, Any] = field(default_factory=dict)
    times: list[float] = field(default_factory=list)
    images: dict[str, Any] | None = None
    source: SourceRows | None = None
    banner: str | None = None
    warnings: list[str] = field(default_factory=list)
    warning_codes: list[str] = field(default_factory=list)
    level: float = 0.9
    percents: list[float] = field(default_factory=list)
    metrics: dict[str, Any] = field(default_factory=dict)
    new_tests: LifeTests | None = None
    network: dict[str, Any] | None = None
    network_class: Callable[..., Any] | None = None
    earlier_data: list[dict[str, Any]] = field(default_factory=list)
    left_out_columns: list[str] | None = None
    optional_columns: Sequence[str] = ()

    @property
    def data_specs(self) -> list[DataSpec]:
        return [DataSpec.of(keys) for keys in (self.data, *self.earlier_data)]

    @property
    def life_unit(self) -> str:
        """What lives are measured in, as far as the tables say: the name of their column."""
        for columns in (spec.columns for spec in self.data_specs if spec.states("time")):
            return "days" if "start" in columns else columns["time"]
        return "time"

    @property
    def findings(self) -> list[Finding]:
        """The warnings as records."""
        codes = self.warning_codes or ["other"] * len(self.warnings)
        return [Finding(code, text) for code, text in zip(codes, self.warnings, strict=False)]

    def with_findings(self, found: list[Finding]) -> "Checkpoint":
        return dataclasses.replace(
            self, warnings=[one.message for one in found], warning_codes=[one.code for one in found]
        )


def save_checkpoint(path: str | Path, checkpoint: Checkpoint) -> None:
    """Write `checkpoint` to `path`, whole or not at all."""
    if checkpoint.model.load_units != LoadUnits():
        raise ValueError("A model is stored in its own units. Those of a table go in `data`.")
    header = {"format_version": FORMAT_VERSION, "versions": package_versions()}
    stored = format_3.stored_fields(_with_storable_source(checkpoint), format_3.CHECKPOINT)
    partial = Path(f"{path}.part")
    partial.write_bytes(archive_bytes({**header, "grainlife": stored}))
    partial.replace(path)


def _with_storable_source(checkpoint: Checkpoint) -> Checkpoint:
    """A user's estimator may have keys that are no plain data. It then cannot be fitted again."""
    if checkpoint.source is None:
        return checkpoint
    try:
        format_3.stored(checkpoint.source.settings)
    except TypeError:
        settings = {"name": checkpoint.source.settings["name"], "keys that cannot be stored": None}
        source = dataclasses.replace(checkpoint.source, settings=settings)
        return dataclasses.replace(checkpoint, source=source)
    return checkpoint


def load_checkpoint(path: str | Path) -> Checkpoint:
    """Read the checkpoint at `path`, of this or any earlier format."""
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Give the file, such as {Path(path) / 'model.ckpt'}.")
    file = check_file(path, max_bytes=MAX_BYTES)
    try:
        stored = read_archive(file, MAX_BYTES)
        version = stored["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{file} has format version {version}, from a newer grainlife; "
                f"this one reads up to {FORMAT_VERSION}. Upgrade grainlife."
            )
        tree = Record("checkpoint", parsed(stored["grainlife"]))
        for earlier in range(version, FORMAT_VERSION):
            tree = transformed(tree, _UPGRADES[earlier])
        fields = transformed(tree.fields, format_3.restored)
        checkpoint = Checkpoint(**fields, network_class=None)
        if not isinstance(checkpoint.model, LifeModel):
            raise ValueError("it holds no model")
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in unzipping or unpickling
        cause = str(error) if type(error) is ValueError else type(error).__name__
        raise InputError(
            f"{file} is damaged or is not a grainlife checkpoint ({cause}). "
            "Give the model.ckpt that task=fit or task=finetune wrote, or copy it again."
        ) from error
    return checkpoint
