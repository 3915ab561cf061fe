"""Warnings about one page's phases and scale. Each message follows "In <file>, "."""

from collections.abc import Iterator

import numpy as np

from grainlife.io.images.legend import UNLABELLED
from grainlife.microstructure.segmentation import Cut
from grainlife.pipeline.images.labelling import Labelling, StoredSegmenter
from grainlife.pipeline.images.micrograph import Micrograph, size_ratio
from grainlife.problems import Finding

THRESHOLD_CODES = ("faint_phases", "nearly_one_phase", "no_valley", "specks_ignored")
NO_VALLEY = 0.85
_MOST_UNCERTAINTY_RATIO = 1.5
"""To a segmenter's uncertainty on its training images."""
_LEAST_CONTRAST, _LEAST_FRACTION, _MOST_UNLABELLED = 0.03, 1e-3, 0.5

TRANSPARENT_PIXELS = Finding("transparent_pixels", "transparent pixels were taken as white")
SOFT_MASK = Finding("soft_mask", "the mask's soft edges were given to the nearest class")
INVERTED_MASK = Finding(
    "inverted_mask",
    "phase 1 is what the mask shows in white, which its inverting palette stores as background; "
    "for ImageJ's foreground, set images.phase_labels=255",
)


def contrast_warnings(grey: np.ndarray, phases: np.ndarray) -> Iterator[Finding]:
    """Whether the two phases are all but equally bright."""
    one, other = grey.mean(where=phases), grey.mean(where=~phases)
    if abs(one - other) < _LEAST_CONTRAST * max(abs(one), abs(other), 1e-30):
        message = "the phases hardly differ in grey level, so there may be only one"
        yield Finding("faint_phases", message)


def fraction_warnings(phases: np.ndarray) -> Iterator[Finding]:
    """Whether there are only a few specks, or nothing above what may be an information bar."""
    above = phases[: len(phases) * 4 // 5]
    if not _LEAST_FRACTION < np.count_nonzero(above) / above.size < 1 - _LEAST_FRACTION:
        message = "nearly all of the picture is one phase, so the features say little"
        yield Finding("nearly_one_phase", message)


def threshold_warnings(grey: np.ndarray, cut: Cut) -> Iterator[Finding]:
    """The most serious warning about a threshold, and whether specks were left out of it."""
    if faint := list(contrast_warnings(grey, cut.phases)):
        yield from faint
    elif cut.height > NO_VALLEY:
        message = (
            "the threshold cuts through the commonest grey levels, so the features describe "
            "texture, not phases; set images.threshold or give data.mask"
        )
        yield Finding("no_valley", message)
    else:
        yield from fraction_warnings(cut.phases)
    if cut.specks:
        message = (
            "specks or pores, far from both phases' grey levels, had no say in the threshold; if "
            "they are the phase that you mean, set images.ignore_specks=false"
        )
        yield Finding("specks_ignored", message)


def segmenter_warnings(
    segmenter: StoredSegmenter, uncertainty: float, pixel_size: float | None
) -> Iterator[Finding]:
    """Whether a picture may be unlike the segmenter's training images."""
    if uncertainty > max(_MOST_UNCERTAINTY_RATIO * segmenter.uncertainty, 0.01):
        message = (
            "the segmenter is much less sure than on the images that taught it; check the "
            "overlay, and teach it with a mask of such an image"
        )
        yield Finding("segmenter_unsure", message)
    if segmenter.pixel_size and not pixel_size:
        message = (
            f"the pixel size is unknown, and the segmenter learnt at {segmenter.pixel_size:.4g} "
            "µm; set data.pixel_size"
        )
        yield Finding("segmenter_scale_unknown", message)
    if pixel_size and not segmenter.pixel_size:
        message = (
            "the segmenter was taught at no set pixel size, so the image was not matched to it"
        )
        yield Finding("segmenter_scale_unknown", message)


def class_warnings(indices: np.ndarray, labelling: Labelling) -> Iterator[Finding]:
    """Whether most pixels have no label, or a class that is described is absent."""
    if np.mean(indices == UNLABELLED) > _MOST_UNLABELLED:
        message = (
            "most pixels have no label, so the features describe the scribbles; teach "
            "images.segmenter with them, by task=segment"
        )
        yield Finding("sparse_mask", message)
    for index in labelling.included if labelling.separate_classes else []:
        if not (indices == index).any():
            message = f"class {labelling.legend.numbers[index]} is absent, so its couplings are 0"
            yield Finding("absent_class", message)


def scale_warnings(
    micrograph: Micrograph, common: float | None, usual: float | None
) -> Iterator[Finding]:
    """Features depend on magnification, so say where it could not simply be taken as it was.

    `common` is the pixel size that images are brought to, and `usual` that of the training images.
    """
    own = micrograph.pixel_size
    if micrograph.bar_pixels:
        message = (
            f"the scale bar measures {micrograph.bar_pixels:g} pixels, which gives {own:.4g} µm "
            "a pixel; check that the right line was measured"
        )
        yield Finding("scale_bar_measured", message)
    if common and not own:
        message = f"the pixel size is unknown and was taken as {common:.4g} µm; set data.pixel_size"
        yield Finding("pixel_size_assumed", message)
    elif own and not common and not usual:
        message = f"pixels of {own:.4g} µm could not be matched to training images of unknown scale"
        yield Finding("training_scale_unknown", message)
    elif not common and size_ratio(own, usual) != 1:
        message = (
            f"pixels of {own:.4g} µm were not resampled to the usual {usual:.4g} µm, so the "
            "features cannot be compared; set images.resample_to=auto"
        )
        yield Finding("not_resampled", message)
    elif (zoom := size_ratio(own, common)) != 1:
        lost = ", which cannot bring back finer detail" if zoom > 1 else ""
        message = f"pixels of {own:.4g} µm were resampled to {common:.4g} µm{lost}"
        yield Finding("resampled", message)
