"""Warnings and notices about the images: one for each message, however many files it concerns."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from grainlife.pipeline.images.batch import Batch, MeasuredFile
from grainlife.pipeline.images.checks import THRESHOLD_CODES
from grainlife.pipeline.images.micrograph import size_ratio
from grainlife.pipeline.images.preparation import Preparation
from grainlife.problems import Finding, listed, notice, warn


def warn_of_images(
    files: Collection[MeasuredFile], batch: Batch, *, uses_phases: bool, needs_scale: bool = True
) -> None:
    """Raise the files' warnings and notices. A threshold that no feature uses gets no warning."""
    for line in batch.left_out:
        warn(f"Left out {line}", code="image_left_out")
    preparation = batch.preparation
    warnings, notices = defaultdict(list), defaultdict(list)
    for item in files:
        for warning in relevant_warnings(item, uses_phases=uses_phases):
            warnings[warning].append(item.micrograph.path.name)
        for found in _processing_notices(item, preparation):
            notices[found].append(item.micrograph.path.name)
    for lines, say in ((warnings, warn), (notices, notice)):
        for found, names in lines.items():
            say(f"In {listed(names, most=4)}, {found.message}.", code=found.code)
    scaled = preparation.pixel_size or all(item.micrograph.pixel_size for item in files)
    if needs_scale and not scaled:
        warn(
            "The images' pixel size is unknown, and results depend on magnification. Use one "
            "magnification throughout, or give data.pixel_size in µm per pixel.",
            code="pixel_size_unknown",
        )
    if any(item.origin == "threshold" for item in files):
        say = warn if uses_phases else notice
        say(
            "The phase fractions come from a threshold and are unchecked: on etched metal they are "
            "often off by 0.1 or more, and nothing in the image tells when. Look at the overlays. "
            "To check and teach them, mark 1 to 3 images, run task=segment, and give its "
            "segmenter.ckpt as images.segmenter.",
            code="threshold_unchecked",
        )


def relevant_warnings(item: MeasuredFile, *, uses_phases: bool) -> list[Finding]:
    """A file's warnings, less those about a threshold that no feature uses."""
    return [
        warning for warning in item.warnings if uses_phases or warning.code not in THRESHOLD_CODES
    ]


def _processing_notices(item: MeasuredFile, preparation: Preparation) -> Iterator[Finding]:
    micrograph, settings = item.micrograph, preparation.settings
    tagged = micrograph.file.page_pixel_sizes or (micrograph.file.pixel_size,)
    if all(size_ratio(micrograph.pixel_size, size) != 1 for size in tagged):
        key = "data.scale_bar" if micrograph.bar_pixels else "data.pixel_size"
        yield Finding("tags_replaced", f"{key} replaced the {tagged[0]:.4g} µm of the file's tags")
    if settings["crop"] == "auto":
        for side, pixels in item.cropped_sides.items():
            lines = "rows" if side in ("top", "bottom") else "columns"
            line = f"a frame or information bar of {pixels} {lines} was cut from the {side}"
            yield Finding("cropped", line)
    if micrograph.file.pages > 1 and settings["page"] == "all":
        line = "the features are the mean over the pages; images.page picks one"
        yield Finding("pages_averaged", line)
