"""Train a segmenter on masks or scribbles, and score it on labels that it did not see.

The segmenter is an ensemble of three. Each member holds out one third of the labels, and is
scored there, so the held-out figures need no further training.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from grainlife.io.images.legend import UNLABELLED, Legend
from grainlife.io.images.masks import read_mask
from grainlife.io.images.rows import ImageRow, Source
from grainlife.pipeline.images import held_out
from grainlife.pipeline.images.batch import Batch
from grainlife.pipeline.images.examples import Example, read_examples
from grainlife.pipeline.images.labelling import LABEL_KEYS
from grainlife.pipeline.images.preparation import Preparation
from grainlife.problems import InputError, check_count, listed, notice, warn
from grainlife.runtime.monitor import Monitor

if TYPE_CHECKING:
    from grainlife.microstructure.learnt import LearntSegmenter

STEPS = 800
_POOR_IOU = 0.6


@dataclass(frozen=True)
class SegmenterFit:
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
    training_pages: int
    """How many pages it learnt from in this run."""

    def metrics(self) -> dict[str, Any]:
        """With the means of the scores, if there are any."""
        numbers = Legend(**self.state["legend"]).numbers
        metrics = {"classes": numbers, "taught_by": self.training_pages, "held_out": self.held_out}
        if self.held_out is None or self.scores.empty:
            return metrics
        means = self.scores.drop(columns=["image", "labelled"]).mean()
        by_class = {str(number): means.pop(f"class{number}_iou") for number in numbers}
        metrics |= {**means, "iou_by_class": by_class, "threshold_phase": self.threshold_phase}
        return metrics


def train_segmenter(
    rows: Sequence[ImageRow],
    settings: Mapping[str, Any],
    *,
    test: Collection[int] = (),
    steps: int = STEPS,
    seed: int = 0,
    monitor: Monitor | None = None,
) -> SegmenterFit:
    """Learn from the rows that have masks or, if `settings` name a segmenter, only score that.

    Args:
        rows: the images, of which some have masks.
        settings: the `images.` keys.
        test: positions of rows whose masks are only scored.
        steps: of training.
        seed: the same seed gives the same segmenter.
        monitor: receives the progress and the loss.
    """
    monitor, steps = monitor or Monitor(), check_count("steps", steps)
    preparation = Preparation(settings)
    batch = Batch([_masked(row) for row in rows], preparation, skip_bad=False)
    given = preparation.segmenter
    training = {} if given else _with_masks(rows, set(range(len(rows))) - set(test))
    tested = _with_masks(rows, range(len(rows)) if given else test)
    size = given.pixel_size if given else _learn_scale_and_classes(batch, list(training))
    assert preparation.labelling is not None
    labelling = preparation.labelling
    examples, tests = (read_examples(batch, sources, size) for sources in (training, tested))

    scored: str | None = "test" if tests else None
    if given:
        network, state = given.network, given.state
    else:
        folds = held_out.member_folds(examples)
        network = _trained(examples, folds, len(labelling.legend.numbers), steps, seed, monitor)
        state = {
            "legend": asdict(labelling.legend),
            "members": held_out.MEMBERS,
            "parameters": network.parameters,
            "pixel_size": size,
            "uncertainty": float(np.mean([network(x.grey, x.valid).uncertainty for x in examples])),
            **{key: preparation.settings[key] for key in LABEL_KEYS},
        }
    found = [network(example.grey, example.valid).classes for example in tests]
    if examples and not tests:
        scored = "images" if held_out.by_specimen(examples) else "strips"
        pairs = zip(examples, folds, strict=True)
        found = [held_out.cross_predicted(network, example, own) for example, own in pairs]
        held_out.warn_of_rare_classes(examples, folds, labelling.legend)
    scores, side = held_out.score_table(tests or examples, found, preparation)
    fit = SegmenterFit(state, scores, scored, side, len(examples))
    _warn_of_scores(fit)
    return fit


def _masked(row: ImageRow) -> ImageRow:
    return ImageRow(row.name, tuple(source for source in row.sources if source.mask), row.place)


def _with_masks(rows: Sequence[ImageRow], positions: Collection[int]) -> dict[Source, int]:
    """Each file that has a mask, with the position of its first row."""
    found = {s: k for k in sorted(positions, reverse=True) for s in rows[k].sources if s.mask}
    return dict(sorted(found.items(), key=lambda pair: pair[1]))


def _learn_scale_and_classes(batch: Batch, sources: list[Source]) -> float | None:
    """Learn the classes, and return the pixel size to learn at."""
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
            batch.reject(source, error)
    try:
        preparation.use_legend(Legend.of(labels, preparation.settings["unlabelled"]))
    except InputError as error:
        raise InputError(f"{listed((x.mask for x in sources), most=3)}: {error}") from error
    preparation.learn_pixel_size(batch.micrographs(sources))
    return preparation.pixel_size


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
        for member in range(held_out.MEMBERS)
        for example, own in zip(examples, folds, strict=True)
        if ((own == member) & (example.labels != UNLABELLED)).any()
    ]
    if len({member for _, _, member in parts}) < held_out.MEMBERS:
        raise InputError("The masks label too few pixels. Draw several strokes in each class.")
    images, labels, members = zip(*parts, strict=True)
    with monitor.progress("Teaching the segmenter") as progress:

        def watch(step: int, loss: float) -> None:
            progress(step, steps)
            monitor.scalars({"loss/train": loss}, step)

        return train_committee(
            images, labels, members, classes=classes, steps=steps, seed=seed, watch=watch
        )


def _warn_of_scores(fit: SegmenterFit) -> None:
    if fit.held_out == "strips":
        warn(
            "With fewer than 3 masked specimens, the held-out figures come from other strips of "
            "the same images, and new images will score lower. Mark a third, or check the "
            "overlays.",
            code="held_out_strips",
        )
    if fit.scores.empty:
        return
    if fit.scores["fraction_error"].isna().all():
        warn(
            "The masks are scribbles, so the error in phase fraction is unknown, and IoU is that "
            "of the scribbled pixels, which are the easy ones. Scribble close to the boundaries "
            "too, and check the overlays. Fractions can be off by 0.1: if they matter, mask one "
            "image whole.",
            code="scribbles_only",
        )
    iou, threshold_iou = fit.scores[["iou", "threshold_iou"]].mean()
    if iou < _POOR_IOU:
        warn(
            f"The segmenter's held-out IoU is only {iou:.2f}. Check that each mask belongs to its "
            "image, and mark more images.",
            code="poor_segmenter",
        )
    if threshold_iou > iou:
        notice(
            f"The threshold, with images.phase={fit.threshold_phase}, agrees better with the "
            "masks than the segmenter does.",
            code="threshold_better",
        )
