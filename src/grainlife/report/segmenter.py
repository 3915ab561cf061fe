"""Report sections on a learnt segmenter."""

import numpy as np

from grainlife.pipeline.images.segmenting import Segmented
from grainlife.pipeline.images.teaching import Lesson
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


def show_lesson(lesson: Lesson, segmented: Segmented, job: Target) -> None:
    """The held-out figures, beside the threshold's."""
    labelling = segmented.preparation.labelling
    assert labelling is not None
    names = listed(labelling.legend.names, 16)
    learnt = f"Learnt from {lesson.taught_by} image{'s' * (lesson.taught_by != 1)}. "
    job.say(
        f"{learnt if lesson.taught_by else ''}The classes are {names}; phase 1 "
        f"is {phase_in_words(segmented.preparation)}."
    )
    if lesson.held_out is None or lesson.scores.empty:
        return
    means = lesson.metrics()
    where = _HELD_OUT[lesson.held_out].format(count=len(lesson.scores))
    ours, theirs = (
        _figures(means[f"{x}iou"], means[f"{x}fraction_error"]) for x in ("", "threshold_")
    )
    job.say(f"Held out, {where}: {ours}. The threshold: {theirs}.")
    job.report.section("Held-out figures")
    job.report.text(
        "IoU is the area that both the mask and the segmenter call phase 1, over the area that "
        "either does: 1 is perfect. The threshold is scored with its better side, "
        f"images.phase={lesson.threshold_phase}."
    )
    if lesson.held_out != "test":
        job.report.text(
            "Each figure comes from one of the segmenter's three members, which learnt from the "
            "other two thirds of the labels. The three together mostly do better."
        )
    job.report.table(lesson.scores)


def _figures(iou: float, error: float) -> str:
    if np.isnan(iou):
        return "no result"
    return f"IoU {iou:.2f}" + ("" if np.isnan(error) else f", phase fraction off by {error:.3f}")


def show_segmented(segmented: Segmented, job: Target) -> None:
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
