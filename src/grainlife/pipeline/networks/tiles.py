"""Each specimen's micrographs as a few squares, kept on disk so that any number of them fit."""

import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from grainlife.io.images.rows import Source
from grainlife.io.tables.specimens import Specimens
from grainlife.pipeline.images.features import ImageFeatures
from grainlife.pipeline.reading import TableData
from grainlife.pipeline.sampling import evenly_spaced
from grainlife.problems import InputError
from grainlife.runtime.monitor import Monitor


@dataclass(frozen=True)
class Tiles:
    """`tiles[row]` has shape (squares, side, side)."""

    files: np.ndarray
    side: int
    folder: tempfile.TemporaryDirectory

    def __len__(self) -> int:
        return len(self.files)

    def __getitem__(self, row: int) -> np.ndarray:
        return np.load(self.files[row])

    def of(self, rows: np.ndarray) -> "Tiles":
        return replace(self, files=self.files[rows])


def cut_tiles(
    reading: TableData,
    *,
    side: int,
    count: int,
    thresholded: bool,
    monitor: Monitor,
    exactly: bool = False,
) -> Tiles:
    """Up to `count` squares for each row, spread evenly over all pictures of its specimen.

    They hold grey levels or, if `thresholded`, each pixel's distance from the threshold. Small
    pictures lower the `side`, unless it must be met `exactly`.
    """
    images = reading.images
    assert images is not None
    folder, files, least = tempfile.TemporaryDirectory(), {}, side
    sources, preparation = _sources_by_row(reading.specimens, images), images.preparation
    distinct = list(dict.fromkeys(sources))
    with monitor.progress("Cutting tiles") as progress:
        for done, own in enumerate(distinct):
            micrographs = [images.files[source].micrograph for source in own]
            every_page = [(m, page) for m in micrographs for page in preparation.pages(m)]
            pages = evenly_spaced(every_page, count)
            squares: list[np.ndarray] = []
            for micrograph, number in pages:
                page = preparation(micrograph, number)
                try:
                    picture = preparation.above_threshold(page) if thresholded else page.grey
                except InputError as error:
                    raise InputError(f"{micrograph.path}: {error}") from error
                if exactly and min(picture.shape) < side:
                    raise InputError(
                        f"{micrograph.path} has {picture.shape[1]} x {picture.shape[0]} pixels at "
                        f"the model's scale, and its network needs {side} each way. Give a "
                        "larger picture."
                    )
                least = min(least, *picture.shape)
                squares += _valid_squares(picture, page.valid, side, count // len(pages))
            files[own] = Path(folder.name) / f"{done}.npy"
            np.save(files[own], np.array([x[:least, :least] for x in squares], dtype=np.float32))
            progress(done + 1, len(distinct))
    if least < side:  # again, on the grid that prediction will use
        return cut_tiles(reading, side=least, count=count, thresholded=thresholded, monitor=monitor)
    return Tiles(np.array([files[own] for own in sources]), least, folder)


def _sources_by_row(specimens: Specimens, images: ImageFeatures) -> list[tuple[Source, ...]]:
    """Rows of one specimen share their pictures, as they share the mean of their features."""
    table, roles = specimens.table, specimens.roles
    keys: Sequence[object] = range(len(table))
    if "id" in roles:
        keys = list(
            zip(*(table.text(roles[r]) for r in ("id", "entry") if r in roles), strict=True)
        )
    shared: dict[object, set[Source]] = {}
    for key, row in zip(keys, images.rows, strict=True):
        shared.setdefault(key, set()).update(row.sources)
    return [tuple(sorted(shared[key], key=lambda source: source.path.name)) for key in keys]


def _valid_squares(
    picture: np.ndarray, valid: np.ndarray | None, side: int, most: int
) -> list[np.ndarray]:
    """Those clear of what does not count, such as a scale bar. Failing any, the clearest."""
    if valid is None:
        return _squares(picture, side, most)
    filled = np.where(valid, picture, np.median(picture[valid]))
    shares = [square.mean() for square in _squares(valid, side, most)]
    pairs = zip(_squares(filled, side, most), shares, strict=True)
    return [square for square, share in pairs if share == max(shares)]


def _squares(picture: np.ndarray, side: int, most: int) -> list[np.ndarray]:
    """On an even grid, and no more than it takes to cover the picture."""
    side = min(side, *picture.shape)
    needed = [math.ceil(length / side) for length in picture.shape]
    down = min(needed[0], max(math.isqrt(most), most // needed[1]))
    across = min(needed[1], most // down)
    tops, lefts = (
        np.linspace(0, length - side, count).astype(int) if count > 1 else [(length - side) // 2]
        for length, count in zip(picture.shape, (down, across), strict=True)
    )
    return [picture[top : top + side, left : left + side] for top in tops for left in lefts]
