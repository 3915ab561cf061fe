"""Write each image's mask, and a picture of the whole image with its classes in colour."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from PIL import Image

from grainlife.io.images.masks import write_classes
from grainlife.pipeline.images.cropping import cropped
from grainlife.pipeline.images.labelling import Labelling
from grainlife.pipeline.images.preparation import SegmentedPage

CLASS_COLOURS = (
    *("#d9661f", "#1f6fb2", "#2e8b57", "#b03060", "#e6c229", "#6a5acd", "#17a2b8", "#8b6f47"),
    *("#ff9896", "#98df8a", "#aec7e8", "#f7b6d2", "#bcbd22", "#393b79", "#843c39"),
)
"""Of the classes after the first, which stays grey."""
IGNORED_COLOUR = "#ff00ff"


def file_stems(images: Iterable[Path]) -> dict[Path, str]:
    """A name for each image's results: its own, with its folder or a number if that is taken.

    >>> list(file_stems([Path("a/1.png"), Path("b/1.png"), Path("b/2.tif")]).values())
    ['a_1', 'b_1', '2']
    """
    stems = {image: image.stem for image in images}
    for by_number in (False, True):
        taken = [stem.casefold() for stem in stems.values()]
        for number, image in enumerate(stems, start=1):
            if taken.count(stems[image].casefold()) > 1:
                stems[image] = f"{number if by_number else image.parent.name}_{image.stem}"
    return stems


def class_numbers(page: SegmentedPage, labelling: Labelling | None) -> np.ndarray:
    """On the file's pixels. Where there is no class, the number above the highest stands."""
    if page.classes is None or labelling is None:
        return page.as_in_file(page.phases.astype(np.uint8))
    classes = page.as_in_file(page.classes)
    if classes.min() >= 0:
        return classes
    return np.where(classes < 0, labelling.legend.numbers[-1] + 1, classes)


def overlay(page: SegmentedPage, labelling: Labelling | None) -> np.ndarray:
    """The cropped picture as (rows, columns, 3) of bytes, tinted by class."""
    grey = cropped(page.uncropped, page.margins)
    low, high = np.percentile(grey[:: len(grey) // 512 + 1], [0.5, 99.5])
    low, high = (grey.min(), grey.max()) if low == high else (low, high)
    levels = grey - np.float32(low)
    levels *= np.float32(255 / (high - low or 1))
    levels = np.clip(levels, 0, 255, out=levels).astype(np.uint8)
    if page.classes is None or labelling is None:
        indices = page.phases.astype(np.uint8)
    else:
        indices = np.zeros(page.classes.shape, dtype=np.uint8)
        for index, number in enumerate(labelling.legend.numbers):
            indices[page.classes == number] = index
    tints = np.array([list(bytes.fromhex(x[1:])) for x in (*CLASS_COLOURS, IGNORED_COLOUR)])
    if page.valid is not None:
        indices[~page.valid] = len(tints)
    ramp = np.repeat(np.arange(256)[:, None], 3, axis=1)
    table = np.array([ramp, *(0.5 * ramp + 0.5 * tint for tint in tints)]).astype(np.uint8)
    return table[page.as_in_file(indices), levels]


def write_mask(folder: Path, name: str, page: SegmentedPage, labelling: Labelling | None) -> None:
    """Write masks/<name>.png, of class numbers, and overlays/<name>.png."""
    for part in ("masks", "overlays"):
        (folder / part).mkdir(exist_ok=True)
    write_classes(folder / "masks" / f"{name}.png", class_numbers(page, labelling))
    picture = Image.fromarray(overlay(page, labelling))
    picture.save(folder / "overlays" / f"{name}.png", compress_level=1)


def page_name(stem: str, index: int) -> str:
    """For the results of a file's pages, counted from 0 among those that are used."""
    return f"{stem}_page{index + 1}" if index else stem
