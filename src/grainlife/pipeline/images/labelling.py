"""Classes of pixels: which there are, which make phase 1, and who assigns them."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from grainlife.io.images.legend import UNLABELLED, Legend, as_labels
from grainlife.io.images.masks import Label, Mask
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
    >>> labelling.measured, labelling.phase, labelling.separate
    ([0, 1, 2], [1, 2], [0, 1, 2])
    """

    def __init__(self, legend: Legend, settings: Mapping[str, Any]) -> None:
        self.legend, self.unlabelled = legend, settings.get("unlabelled")
        ignored = legend.places("images.ignore_labels", settings.get("ignore_labels"))
        named = legend.places("images.phase_labels", settings.get("phase_labels"))
        self.measured = [place for place in range(len(legend.numbers)) if place not in ignored]
        """Places in the legend of the classes that are not ignored."""
        self.phase = named or self.measured[1:]
        """Places of the classes that make phase 1: by default, all but the first."""
        if not set() < set(self.phase) < set(self.measured):
            raise InputError(
                "images.phase_labels and images.ignore_labels must leave a class in phase 1 and "
                "another outside it, and name none twice. The classes are "
                f"{', '.join(legend.names)}."
            )
        several = len(self.measured) > 2 and not named
        self.separate = [legend.numbers[place] for place in self.measured] if several else []
        """Numbers of the classes that are described one by one."""

    def places(self, mask: Mask) -> np.ndarray:
        """Each pixel's place in the legend, or `UNLABELLED`."""
        return self.legend.classes(mask, self.unlabelled)

    def numbers(self, places: np.ndarray) -> np.ndarray:
        """Class numbers for places in the legend; `UNLABELLED` stays."""
        return np.array([*self.legend.numbers, UNLABELLED], dtype=np.int32)[places]

    def is_phase(self, places: np.ndarray) -> np.ndarray:
        """True in phase 1."""
        return self._among(self.phase)[places]

    def is_measured(self, places: np.ndarray) -> np.ndarray:
        """True where a pixel has a class that is not ignored."""
        return self._among(self.measured)[places]

    def _among(self, places: list[int]) -> np.ndarray:
        """A table to look places up in, whose last entry serves `UNLABELLED`."""
        return np.isin(np.arange(len(self.legend.numbers) + 1), places)


def needs_legend(settings: Mapping[str, Any], masks: Iterable[tuple[Label, ...]]) -> bool:
    """Without these keys or a third class, a mask is simply white on black."""
    named = any(as_labels(f"images.{key}", settings.get(key)) for key in LABEL_KEYS)
    return named or any(len(labels) > 2 for labels in masks)


class Taught:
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
