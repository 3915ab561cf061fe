"""Work through many image files on all cores, and tell the user what was done to them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from joblib import cpu_count

from grainlife.io.images.files import MAX_PIXELS
from grainlife.io.images.rows import ImageRow, Source
from grainlife.pipeline.images.preparation import (
    Margins,
    Micrograph,
    Preparation,
    Prepared,
    size_ratio,
)
from grainlife.problems import InputError, Progress, listed, notice, warn

Describe = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From a grey picture and its phases to feature values."""

_MOST_THREADS = 8


@dataclass(frozen=True)
class Measured:
    """One file's features, averaged over its pages."""

    micrograph: Micrograph
    values: np.ndarray
    phase_fraction: float
    margins: Margins
    doubts: tuple[str, ...]


class Batch:
    """The distinct files of some rows. A bad one is an error or, with `skip_bad`, is left out."""

    def __init__(self, rows: Sequence[ImageRow], *, skip_bad: bool) -> None:
        self._places = {source: row.place for row in reversed(rows) for source in row.sources}
        self.skip_bad = skip_bad
        self.usable: dict[Source, Micrograph] = {}
        self.refused: list[str] = []
        for source in distinct_sources(rows):
            try:
                self.usable[source] = Micrograph.of(source)
            except InputError as error:
                self._refuse(source, error)

    def _refuse(self, source: Source, error: InputError) -> None:
        place = self._places.pop(source)
        line = f"{place}: {error}" if place else str(error)
        if not self.skip_bad:
            raise InputError(f"{line}\nReplace the image or remove its row.") from error
        self.usable.pop(source, None)
        self.refused.append(line)
        if not self._places:
            raise InputError("\n".join(["No image can be used.", *self.refused[:10]])) from error

    def pages(
        self, sources: Sequence[Source], preparation: Preparation, progress: Progress
    ) -> Iterator[Prepared]:
        """The first page of each source, one at a time."""
        for done, source in enumerate(sources):
            progress(done, len(sources))
            try:
                yield preparation(self.usable[source])
            except InputError as error:
                self._refuse(source, error)

    def measure(
        self, preparation: Preparation, describe: Describe, progress: Progress
    ) -> dict[Source, Measured]:
        # Decoding, filtering and fitting all release the interpreter lock, so threads suffice.
        # Together they hold no more pixels than one file may.
        largest = max(
            m.file.pixels * max(preparation.zoom(m), 1) ** 2 for m in self.usable.values()
        )
        threads = min(cpu_count(), _MOST_THREADS, MAX_PIXELS / max(largest, 1))
        pool = ThreadPoolExecutor(max(int(threads), 1))
        measured = {}
        try:
            work = {
                s: pool.submit(_measure, m, preparation, describe) for s, m in self.usable.items()
            }
            for done, (source, result) in enumerate(work.items(), start=1):
                try:
                    measured[source] = result.result()
                except InputError as error:
                    self._refuse(source, error)
                progress(done, len(work))
        finally:
            pool.shutdown(cancel_futures=True)
        return measured


def distinct_sources(rows: Iterable[ImageRow]) -> list[Source]:
    return list(dict.fromkeys(source for row in rows for source in row.sources))


def _measure(micrograph: Micrograph, preparation: Preparation, describe: Describe) -> Measured:
    values, fractions, margins = [], [], []
    doubts = _scale_doubts(micrograph, preparation)
    for number in preparation.pages(micrograph):
        page = preparation(micrograph, number)
        try:
            values.append(describe(page.grey, page.phases))
        except InputError as error:
            raise InputError(f"{micrograph.path}: {error}") from error
        fractions.append(page.phases.mean())
        margins.append(page.margins)
        doubts += [doubt for doubt in page.doubts if doubt not in doubts]
    mean, fraction = np.mean(values, axis=0), float(np.mean(fractions))
    return Measured(micrograph, mean, fraction, margins[0], tuple(doubts))


def _scale_doubts(micrograph: Micrograph, preparation: Preparation) -> list[str]:
    """Features depend on magnification, so say where it could not simply be taken as it was."""
    own, common = micrograph.pixel_size, preparation.pixel_size
    if common and not own:
        return [f"the pixel size is unknown and was taken as {common:.4g} µm; set data.pixel_size"]
    usual = preparation.settings.get("usual_size")  # absent until it has been learnt
    if own and not common and not usual:
        return [f"pixels of {own:.4g} µm could not be matched to training images of unknown scale"]
    if not common and size_ratio(own, usual) != 1:
        return [
            f"pixels of {own:.4g} µm were not resampled to the usual {usual:.4g} µm, so the "
            "features cannot be compared; set images.resample_to=auto"
        ]
    if (zoom := preparation.zoom(micrograph)) != 1:
        lost = ", which cannot bring back finer detail" if zoom > 1 else ""
        return [f"pixels of {own:.4g} µm were resampled to {common:.4g} µm{lost}"]
    return []


def tell(measured: Iterable[Measured], preparation: Preparation) -> None:
    """One line for each thing that happened, however many files it happened to."""
    doubted, handled = defaultdict(list), defaultdict(list)
    unscaled = False
    for item in measured:
        name, pages = item.micrograph.path.name, item.micrograph.file.pages
        used, tagged = item.micrograph.pixel_size, item.micrograph.file.pixel_size
        unscaled |= not (used or preparation.pixel_size)
        if size_ratio(used, tagged) != 1:
            handled[f"data.pixel_size replaced the {tagged:.4g} µm of the file's tags"].append(name)
        for doubt in item.doubts:
            doubted[doubt].append(name)
        if preparation.settings["crop"] == "auto":
            for side, rows in zip(("top", "bottom"), item.margins, strict=False):
                if rows:
                    line = f"an information bar of {rows} rows was cut from the {side}"
                    handled[line].append(name)
        if pages > 1 and preparation.settings["page"] == "all":
            handled["the features are the mean over the pages; images.page picks one"].append(name)
    for lines, say in ((doubted, warn), (handled, notice)):
        for line, names in lines.items():
            say(f"In {listed(names, most=4)}, {line}.")
    if unscaled:
        warn(
            "The images' pixel size is unknown, and features depend on magnification. Use one "
            "magnification throughout, or give data.pixel_size in µm per pixel."
        )
