"""Teach a segmenter from masks or scribbles, and score it on labels that it did not see.

The segmenter is a committee of three. Each member is kept from one third of the labels, and is
scored there, so the held-out figures need no further training.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from grainlife.io.images.files import resized_labels
from grainlife.io.images.legend import UNLABELLED, Legend
from grainlife.io.images.masks import read_mask
from grainlife.io.images.rows import ImageRow, Source
from grainlife.microstructure.agreement import fraction_error, iou
from grainlife.monitor import Monitor
from grainlife.pipeline.images.batch import Batch
from grainlife.pipeline.images.cropping import zoomed
from grainlife.pipeline.images.labelling import LABEL_KEYS, Labelling
from grainlife.pipeline.images.micrograph import size_ratio
from grainlife.pipeline.images.preparation import Preparation
from grainlife.problems import InputError, check_count, listed, notice, warn

if TYPE_CHECKING:
    from grainlife.microstructure.learnt import LearntSegmenter

MEMBERS, STEPS = 3, 800
_WHOLE = 0.9
"""With less of an image labelled, its labels are scribbles, which tell no phase fraction."""
_POOR_IOU = 0.6


@dataclass(frozen=True)
class Example:
    """One page with labels, at the pixel size of the segmenter."""

    name: str
    specimen: int
    """The row that it belongs to. A row's pages are held out together."""
    grey: np.ndarray
    labels: np.ndarray
    """Places in the legend, or `UNLABELLED`."""
    valid: np.ndarray | None
    white: float


@dataclass(frozen=True)
class Lesson:
    """A segmenter, and how well it does on labels that it did not learn from."""

    state: Mapping[str, Any]
    """Plain data, for `save_segmenter` or `images.segmenter`."""
    scores: pd.DataFrame
    """For each scored page: `iou` and `fraction_error` of phase 1, the threshold's, and the IoU
    of each class."""
    held_out: str | None
    """What was scored: `test` masks, `images` left out in turn, `strips` of them, or nothing."""
    threshold_phase: str
    """The side of the threshold that agrees better with the masks, and that was scored."""
    taught_by: int
    """How many pages it learnt from in this run."""


def teach_segmenter(
    rows: Sequence[ImageRow],
    settings: Mapping[str, Any],
    *,
    test: Collection[int] = (),
    steps: int = STEPS,
    seed: int = 0,
    monitor: Monitor | None = None,
) -> Lesson:
    """Learn from the rows that have masks or, if `settings` name a segmenter, only score that.

    Args:
        rows: the images, of which some have masks.
        settings: the `images.` keys.
        test: positions of rows whose masks are only scored.
        steps: of training.
        seed: the same seed gives the same segmenter.
        monitor: hears of the progress and the loss.
    """
    monitor, steps = monitor or Monitor(), check_count("steps", steps)
    preparation = Preparation(settings)
    batch = Batch([_masked(row) for row in rows], preparation, skip_bad=False)
    training = [] if preparation.taught else _with_masks(rows, set(range(len(rows))) - set(test))
    tested = _with_masks(rows, range(len(rows)) if preparation.taught else test)
    if preparation.taught:
        size = preparation.taught.pixel_size
    else:
        size = _settle(batch, [source for _, source in training])
    assert preparation.labelling is not None
    labelling = preparation.labelling
    examples, tests = (_examples(batch, sources, size) for sources in (training, tested))

    held_out: str | None = "test" if tests else None
    if preparation.taught:
        network, state = preparation.taught.network, preparation.taught.state
    else:
        folds = _folds(examples)
        network = _trained(examples, folds, len(labelling.legend.numbers), steps, seed, monitor)
        state = {
            "legend": asdict(labelling.legend),
            "members": MEMBERS,
            "parameters": network.parameters,
            "pixel_size": size,
            "uncertainty": float(np.mean([network(x.grey, x.valid).uncertainty for x in examples])),
            **{key: preparation.settings[key] for key in LABEL_KEYS},
        }
    found = [network(example.grey, example.valid).classes for example in tests]
    if examples and not tests:
        held_out = "images" if _by_specimen(examples) else "strips"
        found = [_cross_predicted(network, x, own) for x, own in zip(examples, folds, strict=True)]
        _warn_of_lone_classes(examples, folds, labelling.legend)
    scores, side = _scores(tests or examples, found, preparation, labelling)
    lesson = Lesson(state, scores, held_out, side, len(examples))
    _warn_of_scores(lesson)
    return lesson


def _masked(row: ImageRow) -> ImageRow:
    return ImageRow(row.name, tuple(source for source in row.sources if source.mask), row.place)


def _with_masks(rows: Sequence[ImageRow], positions: Collection[int]) -> list[tuple[int, Source]]:
    """Each file once, with the position of its row."""
    found = {s: k for k in sorted(positions, reverse=True) for s in rows[k].sources if s.mask}
    return sorted(((k, source) for source, k in found.items()), key=lambda pair: pair[0])


def _settle(batch: Batch, sources: list[Source]) -> float | None:
    """Settle the classes, and return the pixel size to learn at."""
    if not sources:
        raise InputError(
            "No image has a mask to learn from. Give data.mask: a column of paths or, with "
            "data.images, a folder of like-named files."
        )
    preparation, labels = batch.preparation, []
    for source in sources:
        micrograph = batch.usable[source]
        assert micrograph.mask is not None
        try:
            labels += [read_mask(micrograph.mask, k).labels for k in preparation.pages(micrograph)]
        except InputError as error:
            batch.refuse(source, error)
    try:
        preparation.use_legend(Legend.of(labels, preparation.settings["unlabelled"]))
    except InputError as error:
        raise InputError(f"{listed((x.mask for x in sources), most=3)}: {error}") from error
    preparation.learn_pixel_size(batch.micrographs(sources))
    return preparation.pixel_size


def _examples(batch: Batch, sources: list[tuple[int, Source]], size: float | None) -> list[Example]:
    examples, preparation = [], batch.preparation
    for specimen, source in sources:
        micrograph = batch.usable[source]
        for number in preparation.pages(micrograph):
            try:
                picture = preparation.picture(micrograph, number)
                with preparation.naming(micrograph, number, picture.margins):
                    grey = zoomed(picture.grey, size_ratio(micrograph.pixel_size, size))
                    assert picture.labels is not None
                    labels, valid = resized_labels(picture.labels, *grey.shape), picture.valid
                    if valid is not None:
                        valid = resized_labels(valid, *grey.shape)
                        labels[~valid] = UNLABELLED
                    _check_example(grey, labels, micrograph.file.pages)
            except InputError as error:
                batch.refuse(source, error)
            name = source.path.name + (f", page {number + 1}" if micrograph.file.pages > 1 else "")
            for doubt in picture.doubts:
                warn(f"In {name}, {doubt.message}.", code=doubt.code)
            if (labels != UNLABELLED).any():
                examples.append(Example(name, specimen, grey, labels, valid, picture.white))
    _warn_of_masks(examples, preparation)
    return examples


def _check_example(grey: np.ndarray, labels: np.ndarray, pages: int) -> None:
    """A stack may be labelled on some pages only."""
    if grey.min() == grey.max():
        raise InputError("The image is blank: every pixel has the same grey level.")
    if pages == 1 and np.sum(labels != UNLABELLED) < MEMBERS:
        raise InputError("The mask labels nothing. Paint the classes, or leave its cell blank.")


def _warn_of_masks(examples: list[Example], preparation: Preparation) -> None:
    assert preparation.labelling is not None
    if plain := [x.name for x in examples if x.labels.min() == x.labels.max()]:
        warn(
            f"The mask of {listed(plain, most=4)} gives the whole image one class. If it was "
            "saved before it was painted, leave it out.",
            code="one_class_mask",
        )
    shares = [np.mean(x.labels == 0) for x in examples]
    first, *others = preparation.labelling.legend.numbers
    unnamed = preparation.settings["unlabelled"] is None and first == 0 and len(others) > 1
    if unnamed and shares and min(shares) > _WHOLE:
        warn(
            f"Class 0 covers over {_WHOLE:.0%} of each mask. If the masks are scribbles, and 0 "
            "means no label as in ilastik and napari, set images.unlabelled=0.",
            code="scribbles_suspected",
        )


def _by_specimen(examples: list[Example]) -> bool:
    return len({example.specimen for example in examples}) >= MEMBERS


def _folds(examples: list[Example]) -> list[np.ndarray]:
    """For each example, the member that each pixel is kept from; it broadcasts to the labels."""
    if _by_specimen(examples):
        specimens = np.unique([example.specimen for example in examples], return_inverse=True)[1]
        return [np.array(specimen % MEMBERS) for specimen in specimens]
    folds = []
    for example in examples:  # strips across the longer side, with equally many labels
        axis = int(example.labels.shape[0] >= example.labels.shape[1])
        counts = np.sum(example.labels != UNLABELLED, axis=axis, keepdims=True)
        before = np.cumsum(counts).reshape(counts.shape) - counts
        folds.append(np.minimum(MEMBERS * before // counts.sum(), MEMBERS - 1))
    return folds


def _trained(
    examples: list[Example],
    folds: list[np.ndarray],
    classes: int,
    steps: int,
    seed: int,
    monitor: Monitor,
) -> "LearntSegmenter":
    from grainlife.nn.segmentation import train_committee

    parts = [
        (example.grey, np.where(own == member, example.labels, UNLABELLED), member)
        for member in range(MEMBERS)
        for example, own in zip(examples, folds, strict=True)
        if ((own == member) & (example.labels != UNLABELLED)).any()
    ]
    if len({member for _, _, member in parts}) < MEMBERS:
        raise InputError("The masks label too few pixels. Draw several strokes in each class.")
    images, labels, members = zip(*parts, strict=True)
    with monitor.progress("Teaching the segmenter") as progress:

        def watch(step: int, loss: float) -> None:
            progress(step, steps)
            monitor.scalars({"loss/train": loss}, step)

        return train_committee(
            images, labels, members, classes=classes, steps=steps, seed=seed, watch=watch
        )


def _cross_predicted(network: "LearntSegmenter", example: Example, folds: np.ndarray) -> np.ndarray:
    """Each pixel's class, from the member that never saw its label."""
    classes = np.zeros(example.labels.shape, dtype=np.uint8)
    for member in np.unique(folds).tolist():
        found = network(example.grey, example.valid, member=member).classes
        classes = np.where(folds == member, found, classes)
    return classes


def _warn_of_lone_classes(examples: list[Example], folds: list[np.ndarray], legend: Legend) -> None:
    for place, name in enumerate(legend.names):
        members = {
            member
            for example, own in zip(examples, folds, strict=True)
            for member in np.unique(
                np.broadcast_to(own, example.labels.shape)[example.labels == place]
            )
        }
        if len(members) < 2:
            warn(
                f"Class {name} is marked in one {'image' if _by_specimen(examples) else 'strip'} "
                "only. Where that is held out, training never saw the class, so its IoU is 0 and "
                "the segmenter is unchecked on it. Mark it in other places too.",
                code="class_in_one_fold",
            )


def _scores(
    examples: list[Example], found: list[np.ndarray], preparation: Preparation, labelling: Labelling
) -> tuple[pd.DataFrame, str]:
    """The threshold is given whichever of its sides agrees better with the masks."""
    records = []
    for example, classes in zip(examples, found, strict=True):
        scored = labelling.is_measured(example.labels)
        if not scored.any():
            continue
        truth, labelled = labelling.is_phase(example.labels[scored]), example.labels != UNLABELLED
        rivals = {"": labelling.is_phase(classes[scored])}
        with suppress(InputError):  # a threshold may find a single phase
            own = preparation.threshold(example.white).cut(example.grey, example.valid).phases
            rivals |= {"threshold_": own[scored], "other_": ~own[scored]}
        record: dict[str, Any] = {"image": example.name, "labelled": labelled.mean()}
        whole = labelled.sum() > _WHOLE * (
            labelled.size if example.valid is None else example.valid.sum()
        )
        for prefix in ("", "threshold_", "other_"):
            phase = rivals.get(prefix)
            record[f"{prefix}iou"] = math.nan if phase is None else iou(phase, truth)
            known = whole and phase is not None
            record[f"{prefix}fraction_error"] = (
                fraction_error(rivals[prefix], truth) if known else math.nan
            )
        for place, number in enumerate(labelling.legend.numbers):
            record[f"class{number}_iou"] = iou(
                classes[labelled] == place, example.labels[labelled] == place
            )
        records.append(record)
    scores, side = pd.DataFrame(records), preparation.settings["phase"]
    if records and scores["other_iou"].mean() > scores["threshold_iou"].mean():
        side = "dark" if side == "bright" else "bright"
        scores[["threshold_iou", "threshold_fraction_error"]] = scores.filter(like="other_")
    return scores.drop(columns=scores.filter(like="other_").columns), side


def _warn_of_scores(lesson: Lesson) -> None:
    if lesson.held_out == "strips":
        warn(
            "With fewer than 3 masked specimens, the held-out figures come from other strips of "
            "the same images, and new images will score lower. Mark a third, or check the "
            "overlays.",
            code="held_out_strips",
        )
    if lesson.scores.empty:
        return
    if lesson.scores["fraction_error"].isna().all():
        warn(
            "The masks are scribbles, so the error in phase fraction is unknown, and IoU is that "
            "of the scribbled pixels, which are the easy ones. Scribble close to the boundaries "
            "too, and check the overlays or mask one image whole.",
            code="scribbles_only",
        )
    ours, threshold = lesson.scores[["iou", "threshold_iou"]].mean()
    if ours < _POOR_IOU:
        warn(
            f"The segmenter's held-out IoU is only {ours:.2f}. Check that each mask belongs to its "
            "image, and mark more images.",
            code="poor_segmenter",
        )
    if threshold > ours:
        notice(
            f"The threshold, with images.phase={lesson.threshold_phase}, agrees better with the "
            "masks than the segmenter does.",
            code="threshold_better",
        )
