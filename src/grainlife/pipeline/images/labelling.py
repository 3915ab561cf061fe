"""Classes of pixels: which there are, which make phase 1, and the segmenter that assigns them."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from grainlife.io.images.legend import UNLABELLED, Legend
from grainlife.io.images.masks import Mask
from grainlife.problems import InputError, check_number

if TYPE_CHECKING:
    from grainlife.microstructure.learnt import LearntSegmenter

LABEL_KEYS = ("phase_labels", "ignore_labels", "unlabelled")


class Labelling:
    """What the classes of masks and of a learnt segmenter mean.

    Args:
        legend: the classes.
        settings: the `images.` keys, of which `LABEL_KEYS` are read.

    >>> labelling = Labelling(Legend([0, 1, 2, 9]), {"ignore_labels": [9]})
    >>> labelling.included, labelling.phase, labelling.separate_classes
    ([0, 1, 2], [1, 2], [0, 1, 2])
    """

    def __init__(self, legend: Legend, settings: Mapping[str, Any]) -> None:
        self.legend, self.unlabelled = legend, settings.get("unlabelled")
        ignored = legend.places("images.ignore_labels", settings.get("ignore_labels"))
        named = legend.places("images.phase_labels", settings.get("phase_labels"))
        self.included = [index for index in range(len(legend.numbers)) if index not in ignored]
        """Indices, in the legend, of the classes that are not ignored."""
        self.phase = named or self.included[1:]
        """Indices of the classes that make phase 1: by default, all but the first."""
        if not self.phase or not set(self.phase) < set(self.included):
            raise InputError(
                "images.phase_labels and images.ignore_labels must leave a class in phase 1 and "
                "another outside it, and name none twice. The classes are "
                f"{', '.join(legend.names)}."
            )
        self.included_numbers = [legend.numbers[index] for index in self.included]
        several = len(self.included) > 2 and not named
        self.separate_classes = self.included_numbers if several else []
        """Numbers of the classes that are described one by one."""

    def indices(self, mask: Mask) -> np.ndarray:
        """Each pixel's index in the legend, or `UNLABELLED`."""
        return self.legend.classes(mask, self.unlabelled)

    def numbers(self, indices: np.ndarray) -> np.ndarray:
        """Class numbers for class indices; `UNLABELLED` stays."""
        numbers = np.array(self.legend.numbers, dtype=np.int32)
        return np.where(indices == UNLABELLED, UNLABELLED, numbers[indices])

    def is_phase(self, indices: np.ndarray) -> np.ndarray:
        """True in phase 1."""
        return np.isin(indices, self.phase, kind="sort")  # the default copies the page to 64 bits

    def is_included(self, indices: np.ndarray) -> np.ndarray:
        """True where a pixel has a class that is not ignored."""
        return np.isin(indices, self.included, kind="sort")


class StoredSegmenter:
    """A learnt segmenter with all that it needs, from the plain `state` that checkpoints hold."""

    def __init__(self, state: Mapping[str, Any]) -> None:
        self.state = state
        self.legend = Legend(**state["legend"])
        self.pixel_size: float | None = state["pixel_size"]
        """The µm per pixel at which it learnt."""
        self.uncertainty = check_number("The uncertainty", state["uncertainty"], 0, 1)
        """Its mean on the images that it learnt from."""
        if self.pixel_size is not None:
            check_number("The segmenter's pixel size", self.pixel_size, 0, strict=True)

    @cached_property
    def network(self) -> "LearntSegmenter":
        """Made on first use, as it needs torch."""
        from grainlife.microstructure.learnt import LearntSegmenter

        classes, members = len(self.legend.numbers), self.state["members"]
        return LearntSegmenter.restored(self.state["parameters"], classes=classes, members=members)
