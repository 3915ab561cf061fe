"""Read the labelled pages that train or test a segmenter."""

from dataclasses import dataclass

import numpy as np

from grainlife.io.images.files import resized_labels
from grainlife.io.images.legend import UNLABELLED
from grainlife.io.images.rows import Source
from grainlife.pipeline.images.batch import Batch
from grainlife.pipeline.images.micrograph import size_ratio
from grainlife.pipeline.images.preparation import Preparation
from grainlife.problems import InputError, listed, warn

_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Example:
    """One page with labels, at the pixel size of the segmenter."""

    name: str
    specimen: int
    """The row that it belongs to. A row's pages are held out together."""
    grey: np.ndarray
    labels: np.ndarray
    """Class indices, or `UNLABELLED`."""
    valid: np.ndarray | None
    white: float


def read_examples(batch: Batch, sources: dict[Source, int], size: float | None) -> list[Example]:
    """The labelled pages of these sources, each given with its row, at the pixel size `size`."""
    examples, preparation = [], batch.preparation
    for source, specimen in sources.items():
        micrograph = batch.usable[source]
        for number in preparation.pages(micrograph):
            try:
                page = preparation.cropped_page(micrograph, number)
                with preparation.locating_errors(micrograph, number, page.margins):
                    page = page.zoomed(size_ratio(micrograph.pixel_size, size))
                    assert page.labels is not None
                    labels = resized_labels(page.labels, *page.grey.shape)
                    if page.valid is not None:
                        labels[~page.valid] = UNLABELLED
                    _check_example(page.grey, labels, micrograph.file.pages)
            except InputError as error:
                batch.reject(source, error)
            name = source.path.name + (f", page {number + 1}" if micrograph.file.pages > 1 else "")
            for warning in page.warnings:
                warn(f"In {name}, {warning.message}.", code=warning.code)
            if (labels != UNLABELLED).any():
                examples.append(Example(name, specimen, page.grey, labels, page.valid, page.white))
    _warn_of_masks(examples, preparation)
    return examples


def _check_example(grey: np.ndarray, labels: np.ndarray, pages: int) -> None:
    """A stack may be labelled on some pages only."""
    if grey.min() == grey.max():
        raise InputError("The image is blank: every pixel has the same grey level.")
    if pages == 1 and (labels == UNLABELLED).all():
        raise InputError("The mask labels nothing. Paint the classes, or leave its cell blank.")


def _warn_of_masks(examples: list[Example], preparation: Preparation) -> None:
    assert preparation.labelling is not None
    if one_class := [x.name for x in examples if x.labels.min() == x.labels.max()]:
        warn(
            f"The mask of {listed(one_class, most=4)} gives the whole image one class. If it was "
            "saved before it was painted, leave it out.",
            code="one_class_mask",
        )
    shares = [np.mean(x.labels == 0) for x in examples]
    first, *others = preparation.labelling.legend.numbers
    unnamed = preparation.settings["unlabelled"] is None and first == 0 and len(others) > 1
    if unnamed and shares and min(shares) > _NEARLY_ALL:
        warn(
            f"Class 0 covers over {_NEARLY_ALL:.0%} of each mask. If the masks are scribbles, "
            "and 0 means no label as in ilastik and napari, set images.unlabelled=0.",
            code="scribbles_suspected",
        )
