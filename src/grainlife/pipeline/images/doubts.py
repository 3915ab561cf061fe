"""Reasons to doubt one picture's phases. Each message follows "In <file>, "."""

import numpy as np

from grainlife.io.images.legend import UNLABELLED
from grainlife.microstructure.segmentation import Cut
from grainlife.pipeline.images.labelling import Labelling, Taught
from grainlife.pipeline.images.micrograph import Micrograph, size_ratio
from grainlife.problems import Finding

Doubts = tuple[Finding, ...]

OF_THRESHOLDS = ("faint_phases", "nearly_one_phase", "no_valley", "specks_ignored")
NO_VALLEY = 0.85
UNSURE = 1.5
"""Times a segmenter's uncertainty on the images that taught it."""
_FAINT, _RARE, _SPARSE = 0.03, 1e-3, 0.5

SEE_THROUGH = Finding("transparent_pixels", "transparent pixels were taken as white")
SOFT_MASK = Finding("soft_mask", "the mask's soft edges were given to the nearest class")
INVERTED_MASK = Finding(
    "inverted_mask",
    "phase 1 is what the mask shows in white, which its inverting palette stores as background; "
    "for ImageJ's foreground, set images.phase_labels=255",
)


def of_contrast(grey: np.ndarray, phases: np.ndarray) -> Doubts:
    """Whether the two phases are all but equally bright."""
    one, other = grey.mean(where=phases), grey.mean(where=~phases)
    if abs(one - other) >= _FAINT * max(abs(one), abs(other), 1e-30):
        return ()
    message = "the phases hardly differ in grey level, so there may be only one"
    return (Finding("faint_phases", message),)


def of_fraction(phases: np.ndarray) -> Doubts:
    """Whether there are only a few specks, or nothing above what may be an information bar."""
    above = phases[: len(phases) * 4 // 5]
    if _RARE < np.count_nonzero(above) / above.size < 1 - _RARE:
        return ()
    message = "nearly all of the picture is one phase, so the features say little"
    return (Finding("nearly_one_phase", message),)


def of_cut(grey: np.ndarray, cut: Cut) -> Doubts:
    """The gravest doubt about a threshold, and whether specks were left out of its choice."""
    no_valley = Finding(
        "no_valley",
        "the threshold cuts through the commonest grey levels, so the features describe "
        "texture, not phases; set images.threshold or give data.mask",
    )
    specks = Finding(
        "specks_ignored",
        "specks or pores, far from both phases' grey levels, had no say in the threshold; if they "
        "are the phase that you mean, set images.ignore_specks=false",
    )
    gravest = of_contrast(grey, cut.phases) or (
        (no_valley,) if cut.height > NO_VALLEY else of_fraction(cut.phases)
    )
    return (*gravest, specks) if cut.specks else gravest


def of_segmenter(taught: Taught, uncertainty: float, pixel_size: float | None) -> Doubts:
    """Whether a picture may be unlike those that taught the segmenter."""
    found = []
    if uncertainty > max(UNSURE * taught.uncertainty, 0.01):
        message = (
            "the segmenter is much less sure than on the images that taught it; check the "
            "overlay, and teach it with a mask of such an image"
        )
        found.append(Finding("segmenter_unsure", message))
    if taught.pixel_size and not pixel_size:
        message = (
            f"the pixel size is unknown, and the segmenter learnt at {taught.pixel_size:.4g} µm; "
            "set data.pixel_size"
        )
        found.append(Finding("segmenter_scale_unknown", message))
    if pixel_size and not taught.pixel_size:
        message = (
            "the segmenter was taught at no set pixel size, so the image was not matched to it"
        )
        found.append(Finding("segmenter_scale_unknown", message))
    return tuple(found)


def of_classes(places: np.ndarray, labelling: Labelling) -> Doubts:
    """Whether most pixels have no label, or a class that is described is absent."""
    found = []
    if np.mean(places == UNLABELLED) > _SPARSE:
        message = (
            "most pixels have no label, so the features describe the scribbles; teach "
            "images.segmenter with them, by task=segment"
        )
        found.append(Finding("sparse_mask", message))
    for place in labelling.measured if labelling.separate else []:
        if not (places == place).any():
            message = f"class {labelling.legend.numbers[place]} is absent, so its couplings are 0"
            found.append(Finding("absent_class", message))
    return tuple(found)


def of_scale(micrograph: Micrograph, common: float | None, usual: float | None) -> Doubts:
    """Features depend on magnification, so say where it could not simply be taken as it was.

    `common` is the pixel size that images are brought to, and `usual` that of the training images.
    """
    own, found = micrograph.pixel_size, []
    if micrograph.bar_pixels:
        message = (
            f"the scale bar measures {micrograph.bar_pixels:g} pixels, which gives {own:.4g} µm "
            "a pixel; check that the right line was measured"
        )
        found.append(Finding("scale_bar_measured", message))
    if common and not own:
        message = f"the pixel size is unknown and was taken as {common:.4g} µm; set data.pixel_size"
        found.append(Finding("pixel_size_assumed", message))
    elif own and not common and not usual:
        message = f"pixels of {own:.4g} µm could not be matched to training images of unknown scale"
        found.append(Finding("training_scale_unknown", message))
    elif not common and size_ratio(own, usual) != 1:
        message = (
            f"pixels of {own:.4g} µm were not resampled to the usual {usual:.4g} µm, so the "
            "features cannot be compared; set images.resample_to=auto"
        )
        found.append(Finding("not_resampled", message))
    elif (zoom := size_ratio(own, common)) != 1:
        lost = ", which cannot bring back finer detail" if zoom > 1 else ""
        message = f"pixels of {own:.4g} µm were resampled to {common:.4g} µm{lost}"
        found.append(Finding("resampled", message))
    return tuple(found)
