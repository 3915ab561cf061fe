"""Segment every image of some rows, and write the masks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from PIL import Image

from grainlife.io.images.rows import ImageRow, Source
from grainlife.pipeline.images.batch import Batch, Measured, measure
from grainlife.pipeline.images.features import ImageFeatures, file_table
from grainlife.pipeline.images.mask_files import file_stems, write_mask
from grainlife.pipeline.images.micrograph import Micrograph
from grainlife.pipeline.images.preparation import Preparation, Prepared
from grainlife.pipeline.images.telling import tell
from grainlife.problems import warn
from grainlife.runtime.monitor import Monitor

_LEAST_SURE = 3


@dataclass(frozen=True)
class Segmented:
    """What `segment_images` found."""

    table: pd.DataFrame
    """For each of `files`: its mask, fractions and uncertainty, and whether it is `least_sure`."""
    files: dict[Source, Measured]
    refused: list[str]
    preparation: Preparation
    folder: Path

    def pictures(self, position: int) -> tuple[np.ndarray, np.ndarray]:
        """A file's cropped grey picture, and the overlay that was written for it."""
        micrograph = list(self.files.values())[position].micrograph
        grey = self.preparation.picture(micrograph, self.preparation.pages(micrograph)[0]).grey
        with Image.open(self.folder / "overlays" / Path(self.table["mask"][position]).name) as file:
            return grey, np.asarray(file)


def segment_images(
    rows: list[ImageRow],
    settings: Mapping[str, Any],
    folder: Path,
    monitor: Monitor | None = None,
) -> Segmented:
    """Apply the segmenter of `settings` to every file, masked or not, and write under `folder`."""
    masked = {source.path for row in rows for source in row.sources if source.mask}
    rows = [replace(r, sources=tuple(replace(s, mask=None) for s in r.sources)) for r in rows]
    # The segmenter brings each image to its own scale, and masks have their files' pixels.
    preparation = Preparation({**settings, "resample_to": "none"})
    assert preparation.labelling and preparation.taught
    labelling, size = preparation.labelling, preparation.taught.pixel_size
    numbers = [labelling.legend.numbers[place] for place in labelling.measured]
    batch = Batch(rows, preparation, skip_bad=True)
    stems = file_stems(source.path for source in batch.usable)

    def work(micrograph: Micrograph) -> Measured:
        names = (_page_name(stems[micrograph.path], micrograph, k) for k in count())

        def describe(page: Prepared) -> np.ndarray:
            write_mask(folder, next(names), page, labelling)
            assert page.classes is not None
            counted = page.classes if page.valid is None else page.classes[page.valid]
            return np.array([np.mean(counted == number) for number in numbers])

        measured = measure(micrograph, preparation, describe)
        doubts = [
            x for x in measured.doubts if x.code not in ("training_scale_unknown", "absent_class")
        ]
        return replace(measured, doubts=tuple(doubts))

    with (monitor or Monitor()).progress("Segmenting images") as progress:
        files = batch.each(work, progress)
    for line in batch.refused:
        warn(f"Left out {line}", code="image_left_out")
    tell(files.values(), preparation, uses_phases=True, needs_scale=size is None)

    table = file_table(rows, files)
    items = list(files.values())
    fractions = pd.DataFrame(
        [x.values for x in items], columns=[f"class{n}_fraction" for n in numbers]
    )
    table.insert(
        1,
        "mask",
        [f"masks/{_page_name(stems[x.micrograph.path], x.micrograph, 0)}.png" for x in items],
    )
    table = pd.concat([table.drop(columns="warning"), fractions, table["warning"]], axis=1)
    table.insert(table.shape[1] - 1, "uncertainty", [item.uncertainty for item in items])
    unmarked = table["uncertainty"][[source.path not in masked for source in files]]
    least_sure = unmarked.nlargest(min(_LEAST_SURE, -(-len(unmarked) // 3))).index
    table.insert(table.shape[1] - 1, "least_sure", table.index.isin(least_sure))
    return Segmented(table, files, batch.refused, preparation, folder)


def write_masks(features: ImageFeatures, folder: Path) -> None:
    """Write under `folder` the mask and the overlay of every page that was measured."""
    preparation = features.preparation
    stems = file_stems(source.path for source in features.files)
    for item in features.files.values():
        micrograph = item.micrograph
        for place, number in enumerate(preparation.pages(micrograph)):
            name = _page_name(stems[micrograph.path], micrograph, place)
            write_mask(folder, name, preparation(micrograph, number), preparation.labelling)


def _page_name(stem: str, micrograph: Micrograph, place: int) -> str:
    return f"{stem}_page{place + 1}" if place and micrograph.file.pages > 1 else stem
