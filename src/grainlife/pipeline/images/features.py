"""Image features for the rows of a table or the files of a folder, shared by several tasks."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from grainlife.io.images.rows import ImageRow, Source
from grainlife.microstructure.extractor import FeatureExtractor
from grainlife.monitor import Monitor
from grainlife.pipeline.images.batch import Batch, Measured, distinct_sources, tell
from grainlife.pipeline.images.preparation import Preparation, Prepared
from grainlife.problems import InputError, notice, warn

STATE_VERSION = 1
_PENALTY_IMAGES, _TRAINING_IMAGES, _TRAINING_SIDE = 16, 200, 1024
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class WideBlock:
    """Columns too many for a table of specimens, which a model reduces from its training rows."""

    columns: list[str]
    components: int
    """How many principal components to keep."""


@dataclass(frozen=True)
class ImageFeatures:
    frame: pd.DataFrame
    """One row for each of `rows`: the mean over its files."""
    state: dict[str, Any]
    """Plain data from which the same features can be made again."""
    row_warnings: list[str]
    rows: list[ImageRow]
    files: dict[Source, Measured]
    refused: list[str]
    """What is wrong with each file that was left out."""
    preparation: Preparation
    extractor: FeatureExtractor
    wide: dict[str, WideBlock] = field(default_factory=dict)
    """The blocks of `frame` that are still to be reduced, by name."""

    def first_page(self, position: int) -> Prepared:
        """A row's picture, read again: holding every one would not fit in memory."""
        return self.preparation(self.files[self.rows[position].sources[0]].micrograph)

    def file_table(self) -> pd.DataFrame:
        """What was found in each file and done to it."""
        names = {row.sources[0]: row.name for row in self.rows if len(row.sources) == 1}
        records = []
        for source, item in self.files.items():
            sides = zip(item.margins, ("top", "bottom", "left", "right"), strict=True)
            cropped = ", ".join(f"{pixels} px {side}" for pixels, side in sides if pixels)
            size, doubts = item.micrograph.pixel_size or np.nan, "; ".join(item.doubts)
            name = names.get(source, source.path.name)
            records.append((name, size, cropped, item.phase_fraction, doubts))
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
    """Features of each row's images, by new `settings` or by the `state` of an earlier call.

    Whatever is learnt from images comes from the rows where `learn_from` holds. A bad image is an
    error or, with `skip_bad`, its row is named and left out. `wide` leaves an encoder's
    statistics unreduced, for a model that reduces them inside each of its folds.
    """
    monitor = monitor or Monitor()
    if state is None:
        assert settings is not None
        preparation, extractor = Preparation(settings.images), FeatureExtractor(settings.features)
    else:
        preparation, extractor = _restored(state)
    batch = Batch(rows, skip_bad=skip_bad)
    training_files = distinct_sources(
        r for k, r in enumerate(rows) if learn_from is None or learn_from[k]
    )
    if state is None and settings is not None:
        _learn(batch, training_files, preparation, extractor, settings.seed, monitor)
    with monitor.progress("Reading images") as progress:
        files = batch.measure(preparation, extractor, progress)
    kept = [row for row in rows if all(source in files for source in row.sources)]
    if not kept:
        raise InputError("\n".join(["Every row has a bad image.", *batch.refused[:10]]))
    for line in batch.refused:
        warn(f"Left out {line}")
    tell(files.values(), preparation)

    usable_training = None if state else [source for source in training_files if source in files]
    names, values = _columns(files, extractor, usable_training)
    frame = pd.DataFrame(
        [np.mean([values[source] for source in row.sources], axis=0) for row in kept], columns=names
    )
    if state is None:
        state = {
            "version": STATE_VERSION,
            "images": preparation.settings,
            "features": extractor.settings,
            "masks": _masks_among(usable_training or files),
            "columns": names,
        }
    elif names != state["columns"] or not np.isfinite(frame.to_numpy()).all():
        raise _damaged()
    doubts = [_row_doubts(row, files, state["masks"]) for row in kept]
    if {state["masks"], _masks_among(files)} not in ({"all"}, {"none"}):
        warn(
            "Masks and thresholds can give different features, and both are in use here. Give "
            "data.mask for all images or for none, in fitting and predicting alike."
        )
    return ImageFeatures(frame, state, doubts, kept, files, batch.refused, preparation, extractor)


def _damaged() -> InputError:
    return InputError("The checkpoint's image settings are damaged. Fit the model again.")


def _restored(state: dict[str, Any]) -> tuple[Preparation, FeatureExtractor]:
    version = state.get("version") if isinstance(state, dict) else None
    if isinstance(version, int) and version > STATE_VERSION:
        raise InputError("The checkpoint's image settings come from a newer grainlife. Upgrade.")
    try:
        preparation, extractor = Preparation(state["images"]), FeatureExtractor(state["features"])
        unsettled = extractor.needs_penalty or preparation.settings["resample_to"] == "auto"
        whole = state["masks"] in ("all", "some", "none") and isinstance(state["columns"], list)
        whole &= "usual_size" in preparation.settings
        if extractor.resnet:
            extractor.resnet.components(extractor.resnet.embed(np.eye(32)))
    except (AttributeError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise _damaged() from error
    if version != STATE_VERSION or unsettled or not whole:
        raise _damaged()
    return preparation, extractor


def spread(items: Sequence[_Item], most: int) -> list[_Item]:
    """At most `most` items, evenly from first to last."""
    return [items[k] for k in np.linspace(0, len(items) - 1, min(most, len(items))).astype(int)]


def _learn(
    batch: Batch,
    training_files: list[Source],
    preparation: Preparation,
    extractor: FeatureExtractor,
    seed: int,
    monitor: Monitor,
) -> None:
    """Settle everything that the settings leave to the images."""

    def usable() -> list[Source]:
        return [source for source in training_files if source in batch.usable]

    def sample(most: int, doing: str) -> Iterator[Prepared]:
        with monitor.progress(doing) as progress:
            yield from batch.pages(spread(usable(), most), preparation, progress)

    sizes = {batch.usable[source].pixel_size for source in usable()}
    if batch.skip_bad and len(sizes) > 1 and preparation.settings["resample_to"] == "auto":
        # A file that will be left out must not set the scale of the others.
        with monitor.progress("Checking images") as progress:
            batch.measure(preparation, lambda grey, phases: np.empty(0), progress)
    preparation.learn_pixel_size([batch.usable[source] for source in usable()])
    if extractor.needs_penalty:
        pages = sample(_PENALTY_IMAGES, "Choosing the penalty")
        extractor.learn_penalty((page.phases for page in pages), seed)
    if not (resnet := extractor.resnet):
        return
    weights = resnet.settings["weights"]
    if weights == "imagenet":
        resnet.load_imagenet()
    elif weights == "scratch":
        pages = sample(_TRAINING_IMAGES, "Reading images to train on")
        images = [page.grey[:_TRAINING_SIDE, :_TRAINING_SIDE].copy() for page in pages]
        with monitor.progress("Training the ResNet") as progress:
            losses = resnet.train(images, seed=seed, progress=progress)
        for step, loss in enumerate(losses):
            monitor.scalars({"resnet/contrastive_loss": loss}, step)
        notice(f"The ResNet was trained from scratch on {len(images)} images, without labels.")
    else:
        from grainlife.io.network_weights import read_state_dict

        resnet.load(read_state_dict(str(weights)))


def _columns(
    files: dict[Source, Measured], extractor: FeatureExtractor, usable_training: list[Source] | None
) -> tuple[list[str], dict[Source, np.ndarray]]:
    """Names and each file's values, with a ResNet's embedding cut down to its components."""
    values = {source: item.values for source, item in files.items()}
    if not (resnet := extractor.resnet):
        return extractor.names, values
    named = len(extractor.names)
    if usable_training:
        resnet.learn_axes(np.array([values[source][named:] for source in usable_training]))
    names = [f"resnet_{k + 1}" for k in range(len(resnet.settings["axes"]))]
    return extractor.names + names, {
        source: np.concatenate([row[:named], resnet.components(row[named:])])
        for source, row in values.items()
    }


def _masks_among(sources: Collection[Source]) -> str:
    count = sum(source.mask is not None for source in sources)
    return "all" if count == len(sources) else "some" if count else "none"


def _row_doubts(row: ImageRow, files: dict[Source, Measured], learnt_masks: str) -> str:
    lines = []
    for source in row.sources:
        doubts = list(files[source].doubts)
        if learnt_masks == "all" and not source.mask:
            doubts.append("there is no mask, though the model learnt from masks")
        if learnt_masks == "none" and source.mask:
            doubts.append("a mask was used, though the model learnt without masks")
        lines += [f"In {source.path.name}, {doubt}." for doubt in doubts]
    return " ".join(lines)
