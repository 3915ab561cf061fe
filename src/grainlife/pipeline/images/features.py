"""Image features for the rows of a table or the files of a folder, shared by several tasks."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from grainlife.covariates.roles import Block
from grainlife.io.images.rows import ImageRow, Source
from grainlife.microstructure.extractor import FeatureExtractor
from grainlife.pipeline.images.batch import Batch, MeasuredFile, distinct_sources
from grainlife.pipeline.images.learning import learn_preparation, learnt_extractor
from grainlife.pipeline.images.mask_files import file_stems, page_name, write_mask
from grainlife.pipeline.images.messages import relevant_warnings, warn_of_images
from grainlife.pipeline.images.preparation import Preparation, SegmentedPage
from grainlife.pipeline.images.state import damaged_error, from_state, masks_among, to_state
from grainlife.problems import InputError, check_choice, warn
from grainlife.runtime.monitor import Monitor


@dataclass(frozen=True)
class ImageFeatures:
    """What `image_features` found."""

    frame: pd.DataFrame
    """One row for each of `rows`: the mean over its files."""
    state: dict[str, Any]
    """Plain data from which the same features can be made again."""
    row_warnings: list[str]
    rows: list[ImageRow]
    files: dict[Source, MeasuredFile]
    left_out: list[str]
    """What is wrong with each file that was left out."""
    preparation: Preparation
    extractor: FeatureExtractor
    wide: dict[str, Block] = field(default_factory=dict)
    """The blocks of `frame` that are still to be reduced, by name."""
    save_masks: bool = False
    """Whether the settings ask for each image's mask and overlay."""

    def first_page(self, position: int) -> SegmentedPage:
        """A row's first page, read again: holding every one would not fit in memory."""
        return self.preparation(self.files[self.rows[position].sources[0]].micrograph)

    def file_table(self) -> pd.DataFrame:
        """What was found in each file and done to it."""
        return file_table(self.rows, self.files)

    def stereology_summary(self) -> pd.DataFrame | None:
        """The mean, sd and range of each stereological measure, if the features have any."""
        names = tuple(self.extractor.of_phase.stereology_names)
        if not (columns := [column for column in self.frame if column.endswith(names)]):
            return None
        summary = self.frame[columns].agg(["mean", "std", "min", "max"]).T
        return summary.rename(columns={"std": "sd"}).rename_axis("measure").reset_index()

    def write_masks_if_asked(self, folder: Path, *, save_masks: bool = False) -> None:
        """Write each page's mask and overlay, if `save_masks` is set here or in the settings."""
        if not (save_masks or self.save_masks):
            return
        preparation, stems = self.preparation, file_stems(source.path for source in self.files)
        for source, item in self.files.items():
            for index, number in enumerate(preparation.pages(item.micrograph)):
                page = preparation(item.micrograph, number)
                write_mask(
                    folder, page_name(stems[source.path], index), page, preparation.labelling
                )


def file_table(rows: list[ImageRow], files: dict[Source, MeasuredFile]) -> pd.DataFrame:
    """Each file's pixel size, crop, phase fraction and warnings."""
    names = {row.sources[0]: row.name for row in rows if len(row.sources) == 1}
    records = []
    for source, item in files.items():
        cropped = ", ".join(f"{pixels} px {side}" for side, pixels in item.cropped_sides.items())
        warnings = "; ".join(warning.message for warning in item.warnings)
        name, size = names.get(source, source.path.name), item.micrograph.pixel_size or np.nan
        records.append((name, size, cropped, item.phase_fraction, warnings))
    columns = ["image", "um_per_pixel", "cropped", "phase_fraction", "warning"]
    return pd.DataFrame(records, columns=columns)


@dataclass(frozen=True)
class ImageSettings:
    """The `images.` and `features.` keys as plain data, and the seed of what is learnt."""

    images: dict[str, Any]
    features: dict[str, Any]
    seed: int = 0


def image_features(
    rows: list[ImageRow],
    settings: ImageSettings | None = None,
    *,
    state: dict[str, Any] | None = None,
    learn_from: np.ndarray | None = None,
    skip_bad: bool = False,
    wide: bool = False,
    monitor: Monitor | None = None,
) -> ImageFeatures:
    """Features of each row's images.

    Args:
        rows: the images.
        settings: how to measure them, unless there is a `state`.
        state: of an earlier call, whose features are made again.
        learn_from: true in the rows from which anything is learnt; by default, in all.
        skip_bad: whether a row with a bad image is named and left out, and is not an error.
        wide: whether an encoder's statistics stay unreduced, for a model that reduces them inside
            each of its folds. A `state` keeps its own choice.
        monitor: receives the progress.
    """
    monitor = monitor or Monitor()
    images = dict(settings.images) if settings else {}
    save_masks = check_choice("images.save_masks", images.pop("save_masks", False), (True, False))
    training = distinct_sources(
        r for k, r in enumerate(rows) if learn_from is None or learn_from[k]
    )
    if state is None:
        assert settings is not None
        extractor = FeatureExtractor(settings.features)
        preparation = Preparation(images | {"isotropic": extractor.isotropic})
        batch = Batch(rows, preparation, skip_bad=skip_bad)
        learn_preparation(batch, training, monitor)
        extractor = learnt_extractor(extractor, batch, training, settings.seed, monitor)
    else:
        preparation, extractor = from_state(state)
        batch, wide = Batch(rows, preparation, skip_bad=skip_bad), state.get("wide", False)

    def describe(page: SegmentedPage) -> np.ndarray:
        return extractor(
            page.grey,
            page.phases,
            classes=page.classes,
            valid=page.valid,
            pixel_size=page.pixel_size,
        )

    with monitor.progress("Reading images") as progress:
        files = batch.measure(describe, progress, networks=bool(extractor.encoders))
    kept = [row for row in rows if all(source in files for source in row.sources)]
    if not kept:
        raise InputError("\n".join(["Every row has a bad image.", *batch.left_out[:10]]))
    warn_of_images(files.values(), batch, uses_phases=extractor.uses_phases)

    training = [source for source in training if source in files] or list(files)
    names = [name for part in (extractor, *extractor.encoders.values()) for name in part.names]
    by_file = pd.DataFrame(np.array([item.values for item in files.values()]), columns=names)
    if not wide:
        chosen = set(training)
        learnt_from = [source in chosen for source in files]
        by_file = _reduced(by_file, extractor, None if state else learnt_from)
    values = dict(zip(files, by_file.to_numpy(), strict=True))
    means = [np.mean([values[source] for source in row.sources], axis=0) for row in kept]
    frame = pd.DataFrame(means, columns=by_file.columns)
    if state is None:
        state = to_state(preparation, extractor, training, list(frame), wide=wide)
    elif list(frame) != state["columns"] or not np.isfinite(frame.to_numpy()).all():
        raise damaged_error()
    if state["masks"] == "some" or masks_among(files) != state["masks"]:
        automatic = "a segmenter" if preparation.segmenter else "thresholds"
        warn(
            f"Masks and {automatic} can give different features, and both are in use here. Give "
            "data.mask for all images or for none, in fitting and predicting alike.",
            code="masks_mixed",
        )
    blocks = {
        name: Block(encoder.names, encoder.settings["components"])
        for name, encoder in (extractor.encoders if wide else {}).items()
    }
    notes = [_row_warning(row, files, state["masks"], extractor.uses_phases) for row in kept]
    return ImageFeatures(
        frame, state, notes, kept, files, batch.left_out, preparation, extractor, blocks, save_masks
    )


def _reduced(
    by_file: pd.DataFrame, extractor: FeatureExtractor, learn_from: list[bool] | None
) -> pd.DataFrame:
    """With each encoder's statistics cut down to components, whose axes may first be learnt."""
    parts = [by_file[extractor.names]]
    for name, encoder in extractor.encoders.items():
        embeddings = np.ascontiguousarray(by_file[encoder.names])
        if learn_from:
            encoder.learn_axes(embeddings[learn_from])
        components = pd.DataFrame([encoder.components(row) for row in embeddings])
        parts.append(components.set_axis([f"{name}_{k + 1}" for k in components], axis=1))
    return pd.concat(parts, axis=1)


def _row_warning(
    row: ImageRow, files: dict[Source, MeasuredFile], learnt_masks: str, uses_phases: bool
) -> str:
    lines = []
    for source in row.sources:
        warnings = [x.message for x in relevant_warnings(files[source], uses_phases=uses_phases)]
        if learnt_masks == "all" and not source.mask:
            warnings.append("there is no mask, though the model learnt from masks")
        if learnt_masks == "none" and source.mask:
            warnings.append("a mask was used, though the model learnt without masks")
        lines += [f"In {source.path.name}, {warning}." for warning in warnings]
    return " ".join(lines)
