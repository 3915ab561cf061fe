"""Report sections on a learnt segmenter."""

import numpy as np

from grainlife.pipeline.images.segmenter_training import SegmenterFit
from grainlife.pipeline.images.segmenting import SegmentedImages
from grainlife.pipeline.sampling import evenly_spaced
from grainlife.problems import listed
from grainlife.report.image_features import phase_in_words
from grainlife.report.micrographs import overlay_figure
from grainlife.report.target import Target

_SHOWN = 3
_HELD_OUT = {
    "test": "on the masks of {count} test images",
    "images": "with each of {count} masked images left out in turn",
    "strips": "on strips of the masked images, each left out in turn",
}


def show_scores(fit: SegmenterFit, segmented: SegmentedImages, job: Target) -> None:
    """The held-out figures, beside the threshold's."""
    labelling = segmented.preparation.labelling
    assert labelling is not None
    names = listed(labelling.legend.names, 16)
    learnt = f"Learnt from {fit.training_pages} image{'' if fit.training_pages == 1 else 's'}. "
    job.say(
        f"{learnt if fit.training_pages else ''}The classes are {names}; phase 1 "
        f"is {phase_in_words(segmented.preparation)}."
    )
    if fit.held_out is None or fit.scores.empty:
        return
    means = fit.metrics()
    where = _HELD_OUT[fit.held_out].format(count=len(fit.scores))
    by_segmenter = _figures(means["iou"], means["fraction_error"])
    by_threshold = _figures(means["threshold_iou"], means["threshold_fraction_error"])
    job.say(f"Held out, {where}: {by_segmenter}. The threshold: {by_threshold}.")
    job.report.section("Held-out figures")
    job.report.text(
        "IoU is the area that both the mask and the segmenter call phase 1, over the area that "
        "either does: 1 is perfect. The threshold is scored with its better side, "
        f"images.phase={fit.threshold_phase}."
    )
    if fit.held_out != "test":
        job.report.text(
            "Each figure comes from one of the segmenter's three members, which learnt from the "
            "other two thirds of the labels. The three together mostly do better."
        )
    job.report.table(fit.scores)


def _figures(iou: float, error: float) -> str:
    if np.isnan(iou):
        return "no result"
    return f"IoU {iou:.2f}" + ("" if np.isnan(error) else f", phase fraction off by {error:.3f}")


def show_segmented(segmented: SegmentedImages, job: Target) -> None:
    """Overlays of the images that the segmenter is least sure of, and of some others."""
    table, preparation = segmented.table, segmented.preparation
    ranked = segmented.ranked()
    least_sure = ranked[ranked["least_sure"]]
    job.say(f"Segmented {len(table)} images: masks/, overlays/ and images.csv.")
    if len(least_sure):
        job.say(f"Least sure of {listed(least_sure['image'])}: check these, and mark them next.")
    groups = {
        "Least sure": list(least_sure.index),
        "Other images": evenly_spaced(list(ranked.index[~ranked["least_sure"]]), _SHOWN),
    }
    for heading, chosen in groups.items():
        if chosen:
            job.report.section(heading)
        for k in chosen:
            job.figure(
                overlay_figure(*segmented.pictures(k), preparation),
                f"{table['image'][k]}: phase 1 is {table['phase_fraction'][k]:.1%}, uncertainty "
                f"{table['uncertainty'][k]:.3f}.",
                tag=f"segmentation/{k + 1}",
            )
    job.report.section("All images")
    job.report.text(
        "The uncertainty is the share of pixels that the segmenter expects to have got wrong. It "
        "ranks the images; the true share is mostly larger."
    )
    job.report.table(ranked.drop(columns=["mask", "cropped"]))
