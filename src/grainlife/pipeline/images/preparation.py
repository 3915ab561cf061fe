"""From a file to a cropped, resampled and segmented page."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

import numpy as np

from grainlife.io.images.files import ImageFile, read_page, resized, resized_labels
from grainlife.io.images.legend import UNLABELLED, Legend, as_labels
from grainlife.io.images.masks import Label, read_mask, read_mask_levels
from grainlife.microstructure.borders import Margins, border_margins
from grainlife.microstructure.info_bar import info_bar_rows
from grainlife.microstructure.segmentation import Segmenter, is_two_valued
from grainlife.microstructure.turns import Turn, standard_turn
from grainlife.pipeline.images import checks, cropping
from grainlife.pipeline.images.labelling import LABEL_KEYS, Labelling, StoredSegmenter
from grainlife.pipeline.images.micrograph import Micrograph, size_ratio
from grainlife.problems import Finding, InputError, check_choice, check_count, check_number

VERSION_1_DEFAULTS: dict[str, Any] = {
    "ignore_specks": False,
    "crop_frames": False,
    "ignore_boxes": [],
    "segmenter": None,
    "legend": None,
    "isotropic": False,
    **dict.fromkeys(LABEL_KEYS),
}
"""For the keys that settings of version 1 lack: the values under which those were measured."""


@dataclass(frozen=True)
class Page:
    """One page of a file, cropped."""

    uncropped: np.ndarray
    white: float
    """The level of white in the file's own units."""
    margins: Margins
    turn: Turn
    """What was done to the arrays below, so that the file's orientation cannot matter."""
    grey: np.ndarray
    valid: np.ndarray | None
    """Where the pixels count, if not everywhere."""
    labels: np.ndarray | None
    """The mask, never resampled: class indices or, without a legend, true in phase 1."""
    warnings: tuple[Finding, ...]

    def zoomed(self, zoom: float) -> Self:
        """With `zoom` times as many pixels each way."""
        grey = cropping.zoomed(self.grey, zoom)
        valid = None if self.valid is None else resized_labels(self.valid, *grey.shape)
        return replace(self, grey=grey, valid=valid)

    def with_warnings(self, more: Iterable[Finding]) -> Self:
        return replace(self, warnings=(*self.warnings, *more))


@dataclass(frozen=True)
class SegmentedPage(Page):
    """A page at the common scale, segmented."""

    phases: np.ndarray
    """True in phase 1."""
    pixel_size: float | None
    origin: str = "threshold"
    """Of the phases: `threshold`, `binary` (the image had two levels), `mask` or `segmenter`."""
    classes: np.ndarray | None = None
    """Each pixel's class number, if there is a legend."""
    uncertainty: float | None = None
    """The share of the pixels that a learnt segmenter expects to have got wrong."""

    @property
    def phase_fraction(self) -> float:
        """The share of phase 1 among the pixels that count."""
        return float(np.mean(self.phases if self.valid is None else self.phases[self.valid]))

    def as_in_file(self, labels: np.ndarray) -> np.ndarray:
        """One of the arrays, on the pixels that the crop leaves of the file."""
        rows, columns = cropping.cropped(self.uncropped, self.margins).shape
        return resized_labels(self.turn.undone(labels), rows, columns)


class Preparation:
    """The steps that an `images` config asks for.

    Args:
        settings: the `images.` keys. What is learnt goes into `self.settings`, along with any
            segmenter that they name, so those rebuild it exactly.
    """

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.settings = settings = VERSION_1_DEFAULTS | dict(settings)
        self._threshold = Segmenter(**{key.name: settings[key.name] for key in fields(Segmenter)})
        self._margins = cropping.fixed_margins(settings["crop"])
        self._boxes = cropping.checked_boxes(settings["ignore_boxes"])
        for key in ("crop_frames", "isotropic"):
            check_choice(f"images.{key}", settings[key], (True, False))
        if settings["page"] != "all":
            settings["page"] = check_count("images.page (all, or a page)", settings["page"])
        if settings["resample_to"] not in ("auto", "none", None):
            name = "images.resample_to (auto, none, or µm per pixel)"
            check_number(name, settings["resample_to"], 0, strict=True)
        if settings.get("usual_size") is not None:
            check_number("The usual pixel size", settings["usual_size"], 0, strict=True)
        for key in LABEL_KEYS:
            as_labels(f"images.{key}", settings[key])
        self.segmenter: StoredSegmenter | None = None
        self.labelling: Labelling | None = None
        if settings["segmenter"] is not None:
            self.use_segmenter(settings["segmenter"])
        elif settings["legend"] is not None:
            self.use_legend(Legend(**settings["legend"]))

    def use_segmenter(self, segmenter: Any) -> None:
        """Segment with the network in a file or a state. Its label keys stand in for unset ones."""
        if not isinstance(segmenter, Mapping):
            from grainlife.io.images.segmenter_file import load_segmenter

            segmenter = load_segmenter(str(segmenter))
        try:
            self.segmenter = StoredSegmenter(segmenter)
            _ = self.segmenter.network
            unset = {key: segmenter[key] for key in LABEL_KEYS if self.settings[key] is None}
        except (AttributeError, KeyError, TypeError, ValueError, RuntimeError) as error:
            raise InputError("images.segmenter is damaged. Run task=segment again.") from error
        self.settings |= unset | {"segmenter": segmenter}
        self.use_legend(self.segmenter.legend)

    def use_legend(self, legend: Legend) -> None:
        """Read masks as holding these classes."""
        self.settings["legend"] = asdict(legend)
        self.labelling = Labelling(legend, self.settings)

    def learn_legend(self, masks: list[tuple[Label, ...]]) -> None:
        """Learn the classes from the labels of the training masks."""
        named = any(as_labels(f"images.{key}", self.settings[key]) for key in LABEL_KEYS)
        if not named and all(len(labels) <= 2 for labels in masks):
            return  # without these keys or a third class, a mask is simply white on black
        if not masks:
            raise InputError(
                "images.phase_labels, ignore_labels and unlabelled name classes of data.mask or "
                "images.segmenter, and neither is given. For a threshold, set images.phase."
            )
        self.use_legend(Legend.of(masks, self.settings["unlabelled"]))

    @property
    def pixel_size(self) -> float | None:
        """The micrometres per pixel that images are brought to."""
        size = self.settings["resample_to"]
        return None if size is None or isinstance(size, str) else float(size)

    def learn_pixel_size(self, micrographs: list[Micrograph]) -> None:
        """Keep the median of the known sizes, or None if none is known, and use it for `auto`."""
        sizes = sorted(item.pixel_size for item in micrographs if item.pixel_size)
        self.settings["usual_size"] = sizes[len(sizes) // 2] if sizes else None
        if self.settings["resample_to"] == "auto":
            self.settings["resample_to"] = self.settings["usual_size"]

    def zoom(self, micrograph: Micrograph) -> float:
        """How many times as many pixels each way the image has at the common size."""
        return size_ratio(micrograph.pixel_size, self.pixel_size)

    def pages(self, micrograph: Micrograph) -> list[int]:
        """The pages that are used, counted from 0."""
        page, count = self.settings["page"], micrograph.file.pages
        return list(range(count)) if page == "all" else [page - 1]

    def __call__(self, micrograph: Micrograph, number: int | None = None) -> SegmentedPage:
        """Prepare one page, by default the first that is used."""
        number = self.pages(micrograph)[0] if number is None else number
        cropped = self.cropped_page(micrograph, number)
        with self.locating_errors(micrograph, number, cropped.margins):
            return self.segmented(cropped, micrograph)

    def cropped_page(self, micrograph: Micrograph, number: int) -> Page:
        """Read and crop one page, with its mask."""
        page = read_page(micrograph.file, number)
        margins = self._margins or self._found_margins(micrograph.file, page.grey)
        found = [checks.TRANSPARENT_PIXELS] if page.see_through else []
        mask = levels = labels = valid = None
        if micrograph.mask and self.labelling:
            mask = read_mask(micrograph.mask, number)
            found += [checks.SOFT_MASK] if mask.snapped else []
        elif micrograph.mask:
            levels, inverted = read_mask_levels(micrograph.mask, number)
            found += [checks.INVERTED_MASK] if inverted else []
        with self.locating_errors(micrograph, number, margins):
            grey = cropping.cropped(page.grey, margins)
            if mask and self.labelling:
                indices = self.labelling.indices(mask)
                labels = cropping.cropped_mask(indices, page.grey.shape, margins)
            elif levels is not None:
                labels = _white_on_black(cropping.cropped_mask(levels, page.grey.shape, margins))
            if self._boxes:
                outside = cropping.outside_boxes(page.grey.shape, self._boxes)
                valid = _none_if_all_valid(cropping.cropped(outside, margins))
        turn = standard_turn(grey) if self.settings["isotropic"] else Turn()
        if self.settings["isotropic"]:
            grey = np.ascontiguousarray(turn(grey))
            valid, labels = (x if x is None else turn(x).copy() for x in (valid, labels))
        return Page(page.grey, page.white, margins, turn, grey, valid, labels, tuple(found))

    @contextmanager
    def locating_errors(
        self, micrograph: Micrograph, number: int, margins: Margins
    ) -> Iterator[None]:
        """Put the file and the page before any mistake that is found in it."""
        try:
            yield
        except InputError as error:
            where = f", page {number + 1}" if micrograph.file.pages > 1 else ""
            where += f" with the mask {micrograph.mask.path}" if micrograph.mask else ""
            where += " (information bar cropped)" if any(margins) and not self._margins else ""
            raise InputError(f"{micrograph.path}{where}: {error}") from error

    def segmented(self, cropped: Page, micrograph: Micrograph) -> SegmentedPage:
        """Resample a page, and find its phases by its mask, the segmenter or the threshold."""
        zoom = self.zoom(micrograph)
        size = micrograph.pixel_size / zoom if micrograph.pixel_size else self.pixel_size
        page = SegmentedPage(**vars(cropped.zoomed(zoom)), phases=np.empty(0), pixel_size=size)
        if self.labelling and (self.segmenter or page.labels is not None):
            page = self._by_classes(page, cropped, micrograph, self.labelling)
        elif page.labels is not None:
            page = replace(page, phases=_resized_phases(page.grey, page.labels), origin="mask")
        elif is_two_valued(cropped.grey):
            phases = _resized_phases(page.grey, self._threshold(cropped.grey))
            page = replace(page, phases=phases, origin="binary")
            page = page.with_warnings(checks.contrast_warnings(page.grey, phases))
        else:
            cut = self.threshold(page.white).cut(page.grey, page.valid)
            page = replace(page, phases=cut.phases)
            return page.with_warnings(checks.threshold_warnings(page.grey, cut))
        return page.with_warnings(checks.fraction_warnings(page.phases))

    def _by_classes(
        self, page: SegmentedPage, cropped: Page, micrograph: Micrograph, labelling: Labelling
    ) -> SegmentedPage:
        """A mask wins wherever it has a label."""
        if page.labels is None:
            indices = np.full(page.grey.shape, UNLABELLED, dtype=np.int8)
        else:
            indices = resized_labels(page.labels, *page.grey.shape)
        page, segmenter = replace(page, origin="mask"), self.segmenter
        if segmenter and (indices == UNLABELLED).any():
            scaled = cropped.zoomed(size_ratio(micrograph.pixel_size, segmenter.pixel_size))
            if scaled.grey.min() == scaled.grey.max():
                raise InputError("The image is blank: every pixel has the same grey level.")
            found = segmenter.network(scaled.grey, scaled.valid)
            learnt = resized_labels(found.classes.astype(np.int8), *page.grey.shape)
            indices = np.where(indices == UNLABELLED, learnt, indices)
            page = replace(page, origin="segmenter", uncertainty=found.uncertainty)
            unsure = checks.segmenter_warnings(segmenter, found.uncertainty, micrograph.pixel_size)
            page = page.with_warnings(unsure)
        valid = labelling.is_included(indices) & (True if page.valid is None else page.valid)
        phases, classes = labelling.is_phase(indices), labelling.numbers(indices)
        page = replace(page, phases=phases, classes=classes, valid=_none_if_all_valid(valid))
        return page.with_warnings(checks.class_warnings(indices, labelling))

    def threshold(self, white: float) -> Segmenter:
        """For a file with this white. A threshold of 1 or more is in the file's own levels."""
        threshold = self._threshold.threshold
        if isinstance(threshold, str) or threshold < 1:
            return self._threshold
        return replace(self._threshold, threshold=threshold / white)

    def above_threshold(self, prepared: SegmentedPage) -> np.ndarray:
        """Each denoised pixel's distance from the threshold, positive in phase 1; white is 1."""
        if prepared.origin != "threshold":
            cause = {"mask": "a mask", "segmenter": "images.segmenter"}
            raise InputError(
                f"The phases come from {cause.get(prepared.origin, 'a two-valued image')}, so "
                "there is no threshold to learn. Set features.trainable=false."
            )
        return self.threshold(prepared.white).cut(prepared.grey, prepared.valid).margin

    def _found_margins(self, file: ImageFile, grey: np.ndarray) -> Margins:
        if file.bar_rows is not None:
            return 0, file.bar_rows, 0, 0
        if is_two_valued(grey):  # in a binary image, rows of one level are structure
            return 0, 0, 0, 0
        if self.settings["crop_frames"]:
            return border_margins(grey)
        return *info_bar_rows(grey), 0, 0


def _white_on_black(mask: np.ndarray) -> np.ndarray:
    if mask.min() == mask.max():
        raise InputError("The mask holds a single phase. Mark phase 1 in white on black.")
    levels = (mask - mask.min()) / (mask.max() - mask.min())
    between = levels[np.abs(levels - 0.5) < 0.3]
    # JPEG leaves a few stray greys at the edges of a mask; a third label is one grey, repeated.
    if between.size > 0.02 * mask.size or (between.size and np.ptp(between) == 0):
        raise InputError(
            "The mask has more than two levels, and training never saw a third class. Mark phase "
            "1 in white on black, or give each class one number in all masks."
        )
    return levels > 0.5


def _resized_phases(grey: np.ndarray, phases: np.ndarray) -> np.ndarray:
    if phases.shape == grey.shape:
        return phases
    phases = resized(phases, *grey.shape) > 0.5
    if phases.all() or not phases.any():
        raise InputError("One phase vanishes at the common pixel size. Lower resample_to.")
    return phases


def _none_if_all_valid(valid: np.ndarray) -> np.ndarray | None:
    """None if every pixel counts."""
    if not valid.any():
        raise InputError("Every pixel is ignored or has no label, so there is nothing to measure.")
    return None if valid.all() else valid
