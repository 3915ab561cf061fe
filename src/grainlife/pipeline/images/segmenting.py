"""Segment every image of some rows, and write the masks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from PIL import Image

from grainlife.io.images.rows import ImageRow, Source
from grainlife.pipeline.images.batch import Batch, MeasuredFile, measure
from grainlife.pipeline.images.features import file_table
from grainlife.pipeline.images.mask_files import file_stems, page_name, write_mask
from grainlife.pipeline.images.messages import warn_of_images
from grainlife.pipeline.images.micrograph import Micrograph
from grainlife.pipeline.images.preparation import Preparation, SegmentedPage
from grainlife.runtime.monitor import Monitor

_LEAST_SURE = 3
_CODES_OF_FEATURES = ("training_scale_unknown", "absent_class")


@dataclass(frozen=True)
class SegmentedImages:
    """What `segment_images` found."""

    table: pd.DataFrame
    """For each of `files`: its mask, fractions and uncertainty, and whether it is `least_sure`."""
    files: dict[Source, MeasuredFile]
    left_out: list[str]
    preparation: Preparation
    folder: Path

    def metrics(self) -> dict[str, Any]:
        ranked = self.ranked()
        least_sure = list(ranked["image"][ranked["least_sure"]])
        return {"n": len(ranked), "least_sure": least_sure, "left_out": self.left_out}

    def ranked(self) -> pd.DataFrame:
        """The table, with the most uncertain image first."""
        return self.table.sort_values("uncertainty", ascending=False, kind="stable")

    def pictures(self, position: int) -> tuple[np.ndarray, np.ndarray]:
        """A file's cropped grey picture, and the overlay that was written for it."""
        micrograph = list(self.files.values())[position].micrograph
        grey = self.preparation.cropped_page(micrograph, self.preparation.pages(micrograph)[0]).grey
        with Image.open(self.folder / "overlays" / Path(self.table["mask"][position]).name) as file:
            return grey, np.asarray(file)


def segment_images(
    rows: list[ImageRow], settings: Mapping[str, Any], folder: Path, monitor: Monitor
) -> SegmentedImages:
    """Apply the segmenter of `settings` to every file, masked or not, and write under `folder`."""
    masked = {source.path for row in rows for source in row.sources if source.mask}
    rows = [replace(r, sources=tuple(replace(s, mask=None) for s in r.sources)) for r in rows]
    # The segmenter brings each image to its own scale, and masks have their files' pixels.
    preparation = Preparation({**settings, "resample_to": "none"})
    assert preparation.labelling and preparation.segmenter
    labelling, size = preparation.labelling, preparation.segmenter.pixel_size
    numbers = labelling.included_numbers
    batch = Batch(rows, preparation, skip_bad=True)
    stems = file_stems(source.path for source in batch.usable)

    def work(micrograph: Micrograph) -> MeasuredFile:
        names = (page_name(stems[micrograph.path], k) for k in count())

        def describe(page: SegmentedPage) -> np.ndarray:
            write_mask(folder, next(names), page, labelling)
            assert page.classes is not None
            counted = page.classes if page.valid is None else page.classes[page.valid]
            return np.array([np.mean(counted == number) for number in numbers])

        measured = measure(micrograph, preparation, describe)
        kept = tuple(x for x in measured.warnings if x.code not in _CODES_OF_FEATURES)
        return replace(measured, warnings=kept)

    with monitor.progress("Segmenting images") as progress:
        files = batch.map(work, progress)
    warn_of_images(files.values(), batch, uses_phases=True, needs_scale=size is None)

    table = file_table(rows, files)
    table.insert(1, "mask", [f"masks/{stems[source.path]}.png" for source in files])
    table[[f"class{n}_fraction" for n in numbers]] = [item.values for item in files.values()]
    table["uncertainty"] = [item.uncertainty for item in files.values()]
    unmarked = table["uncertainty"][[source.path not in masked for source in files]]
    least_sure = unmarked.nlargest(min(_LEAST_SURE, math.ceil(len(unmarked) / 3))).index
    table["least_sure"] = table.index.isin(least_sure)
    table["warning"] = table.pop("warning")  # the last column
    return SegmentedImages(table, files, batch.left_out, preparation, folder)
