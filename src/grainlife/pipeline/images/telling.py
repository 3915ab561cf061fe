"""Tell the user what was done to the images: a line for each thing, however often it happened."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from grainlife.pipeline.images.batch import Batch, Measured
from grainlife.pipeline.images.doubts import OF_THRESHOLDS
from grainlife.pipeline.images.micrograph import size_ratio
from grainlife.pipeline.images.preparation import Preparation
from grainlife.problems import Finding, listed, notice, warn


def tell(
    files: Collection[Measured], batch: Batch, *, uses_phases: bool, needs_scale: bool = True
) -> None:
    """Raise the files' warnings and notices. A threshold that no feature uses gets no warning."""
    for line in batch.refused:
        warn(f"Left out {line}", code="image_left_out")
    preparation = batch.preparation
    doubted, handled = defaultdict(list), defaultdict(list)
    for item in files:
        for doubt in doubts_that_matter(item, uses_phases=uses_phases):
            doubted[doubt].append(item.micrograph.path.name)
        for step in _steps(item, preparation):
            handled[step].append(item.micrograph.path.name)
    for lines, say in ((doubted, warn), (handled, notice)):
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
        (warn if uses_phases else notice)(
            "The phase fractions come from a threshold and are unchecked: on etched metal they are "
            "often off by 0.1 or more, and nothing in the image tells when. Look at the overlays. "
            "To check and teach them, mark 1 to 3 images, run task=segment, and give its "
            "segmenter.ckpt as images.segmenter.",
            code="threshold_unchecked",
        )


def doubts_that_matter(item: Measured, *, uses_phases: bool) -> list[Finding]:
    """A file's doubts, less those about a threshold that no feature uses."""
    return [doubt for doubt in item.doubts if uses_phases or doubt.code not in OF_THRESHOLDS]


def _steps(item: Measured, preparation: Preparation) -> Iterator[Finding]:
    micrograph, settings = item.micrograph, preparation.settings
    tagged = micrograph.file.page_pixel_sizes or (micrograph.file.pixel_size,)
    if all(size_ratio(micrograph.pixel_size, size) != 1 for size in tagged):
        key = "data.scale_bar" if micrograph.bar_pixels else "data.pixel_size"
        yield Finding("tags_replaced", f"{key} replaced the {tagged[0]:.4g} µm of the file's tags")
    if settings["crop"] == "auto":
        top, bottom, left, right = item.margins
        for side, rows in (("top", top), ("bottom", bottom)):
            if rows:
                line = f"a frame or information bar of {rows} rows was cut from the {side}"
                yield Finding("cropped", line)
        for side, columns in (("left", left), ("right", right)):
            if columns:
                line = f"a frame or information bar of {columns} columns was cut from the {side}"
                yield Finding("cropped", line)
    if micrograph.file.pages > 1 and settings["page"] == "all":
        line = "the features are the mean over the pages; images.page picks one"
        yield Finding("pages_averaged", line)
