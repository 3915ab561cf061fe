"""Hold some labels out from each member of the ensemble, and score it on those."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from grainlife.io.images.legend import UNLABELLED, Legend
from grainlife.microstructure.agreement import fraction_error, iou
from grainlife.pipeline.images.examples import Example
from grainlife.pipeline.images.labelling import Labelling
from grainlife.pipeline.images.preparation import Preparation
from grainlife.problems import InputError, warn

if TYPE_CHECKING:
    from grainlife.microstructure.learnt import LearntSegmenter

MEMBERS = 3
_LEAST_LABELLED = 0.9
"""With less of an image labelled, its labels are scribbles, which tell no phase fraction."""


def by_specimen(examples: list[Example]) -> bool:
    """Whether there are enough specimens to hold out whole ones."""
    return len({example.specimen for example in examples}) >= MEMBERS


def member_folds(examples: list[Example]) -> list[np.ndarray]:
    """For each example, the member that holds each pixel out; it broadcasts to the labels."""
    if by_specimen(examples):
        specimens = np.unique([example.specimen for example in examples], return_inverse=True)[1]
        return [np.array(specimen % MEMBERS) for specimen in specimens]
    folds = []
    for example in examples:  # strips across the longer side, with equally many labels
        axis = 1 if example.labels.shape[0] >= example.labels.shape[1] else 0
        counts = np.sum(example.labels != UNLABELLED, axis=axis, keepdims=True)
        before = np.cumsum(counts).reshape(counts.shape) - counts
        folds.append(np.minimum(MEMBERS * before // counts.sum(), MEMBERS - 1))
    return folds


def cross_predicted(network: "LearntSegmenter", example: Example, folds: np.ndarray) -> np.ndarray:
    """Each pixel's class, from the member that never saw its label."""
    classes = np.zeros(example.labels.shape, dtype=np.uint8)
    for member in np.unique(folds).tolist():
        found = network(example.grey, example.valid, member=member).classes
        classes = np.where(folds == member, found, classes)
    return classes


def warn_of_rare_classes(examples: list[Example], folds: list[np.ndarray], legend: Legend) -> None:
    """Name each class that one member never saw."""
    for index, name in enumerate(legend.names):
        members = set()
        for example, own in zip(examples, folds, strict=True):
            by_pixel = np.broadcast_to(own, example.labels.shape)
            members |= set(np.unique(by_pixel[example.labels == index]))
        if len(members) < 2:
            warn(
                f"Class {name} is marked in one {'image' if by_specimen(examples) else 'strip'} "
                "only. Where that is held out, training never saw the class, so its IoU is 0 and "
                "the segmenter is unchecked on it. Mark it in other places too.",
                code="class_in_one_fold",
            )


def score_table(
    examples: list[Example], found: list[np.ndarray], preparation: Preparation
) -> tuple[pd.DataFrame, str]:
    """Each example's scores for the classes `found`, and the side of the threshold scored beside
    them: whichever agrees better with the masks."""
    labelling = preparation.labelling
    assert labelling is not None
    by_segmenter, by_class = [], []
    sides: dict[str, list[dict[str, float]]] = {"bright": [], "dark": []}
    for example, classes in zip(examples, found, strict=True):
        if not labelling.is_included(example.labels).any():
            continue
        labelled = example.labels != UNLABELLED
        truth, own = example.labels[labelled], classes[labelled]
        numbers = enumerate(labelling.legend.numbers)
        by_class.append({f"class{n}_iou": iou(own == k, truth == k) for k, n in numbers})
        agreement = _agreement(example, labelling.is_phase(classes), labelling)
        by_segmenter.append({"image": example.name, "labelled": labelled.mean(), **agreement})
        bright = None
        with suppress(InputError):  # a threshold may find a single phase
            threshold = replace(preparation.threshold(example.white), phase="bright")
            bright = threshold.cut(example.grey, example.valid).phases
        sides["bright"].append(_agreement(example, bright, labelling))
        sides["dark"].append(_agreement(example, None if bright is None else ~bright, labelling))
    better = max(sides, key=lambda side: np.nansum([scores["iou"] for scores in sides[side]]))
    by_threshold = pd.DataFrame(sides[better]).add_prefix("threshold_")
    parts = [pd.DataFrame(by_segmenter), by_threshold, pd.DataFrame(by_class)]
    return pd.concat(parts, axis=1), better


def _agreement(
    example: Example, phases: np.ndarray | None, labelling: Labelling
) -> dict[str, float]:
    if phases is None:
        return {"iou": math.nan, "fraction_error": math.nan}
    scored = labelling.is_included(example.labels)
    found, truth = phases[scored], labelling.is_phase(example.labels[scored])
    area = example.labels.size if example.valid is None else example.valid.sum()
    full_mask = np.sum(example.labels != UNLABELLED) > _LEAST_LABELLED * area
    error = fraction_error(found, truth) if full_mask else math.nan
    return {"iou": iou(found, truth), "fraction_error": error}
