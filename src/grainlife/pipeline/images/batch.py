"""Work through many image files on all cores."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from joblib import cpu_count

from grainlife.io.images.files import MAX_PIXELS
from grainlife.io.images.masks import Label, read_mask
from grainlife.io.images.rows import ImageRow, Source
from grainlife.microstructure.borders import Margins
from grainlife.pipeline.images import checks
from grainlife.pipeline.images.micrograph import Micrograph
from grainlife.pipeline.images.preparation import Preparation, SegmentedPage
from grainlife.problems import Finding, InputError, Progress

Describe = Callable[[SegmentedPage], np.ndarray]
"""From a prepared page to feature values."""

_MOST_THREADS = 8
_MOST_WITH_NETWORKS = 2
"""A network uses all cores by itself, and each thread adds hundreds of megabytes."""
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class MeasuredFile:
    """One file's features, averaged over its pages."""

    micrograph: Micrograph
    values: np.ndarray
    phase_fraction: float
    margins: Margins
    warnings: tuple[Finding, ...]
    origin: str
    """Of the first page's phases, as in `SegmentedPage`."""
    uncertainty: float | None

    @property
    def cropped_sides(self) -> dict[str, int]:
        sides = zip(("top", "bottom", "left", "right"), self.margins, strict=True)
        return {side: pixels for side, pixels in sides if pixels}


class Batch:
    """The distinct files of some rows. A bad one is an error or, with `skip_bad`, is left out."""

    def __init__(
        self, rows: Sequence[ImageRow], preparation: Preparation, *, skip_bad: bool
    ) -> None:
        self._places = {source: row.place for row in reversed(rows) for source in row.sources}
        self.preparation, self.skip_bad = preparation, skip_bad
        self.usable: dict[Source, Micrograph] = {}
        self.left_out: list[str] = []
        for source in distinct_sources(rows):
            try:
                self.usable[source] = Micrograph.of(source, preparation.settings["page"])
            except InputError as error:
                self.reject(source, error)

    def reject(self, source: Source, error: InputError) -> None:
        """Raise the error with its row's location or, with `skip_bad`, leave the file out."""
        place = self._places.pop(source)
        line = f"{place}: {error}" if place else str(error)
        if not self.skip_bad:
            raise InputError(f"{line}\nReplace the image or remove its row.") from error
        self.usable.pop(source, None)
        self.left_out.append(line)
        if not self._places:
            raise InputError("\n".join(["No image can be used.", *self.left_out[:10]])) from error

    def micrographs(self, sources: Iterable[Source]) -> list[Micrograph]:
        """Of those sources that have not been left out."""
        return [self.usable[source] for source in sources if source in self.usable]

    def mask_labels(self, sources: Iterable[Source]) -> Iterator[tuple[Label, ...]]:
        """The labels in each page of these sources' masks. A bad mask is met again, and named."""
        for micrograph in self.micrographs(sources):
            for number in self.preparation.pages(micrograph) if micrograph.mask else []:
                try:
                    yield read_mask(micrograph.mask, number).labels  # type: ignore[arg-type]
                except InputError:
                    continue

    def pages(self, sources: Sequence[Source], progress: Progress) -> Iterator[SegmentedPage]:
        """The first page of each source, one at a time."""
        for done, source in enumerate(sources):
            progress(done, len(sources))
            try:
                yield self.preparation(self.usable[source])
            except InputError as error:
                self.reject(source, error)

    def measure(
        self, describe: Describe, progress: Progress, *, networks: bool = False
    ) -> dict[Source, MeasuredFile]:
        """Describe every page of every file. `networks` says that `describe` runs some."""
        return self.map(
            lambda item: measure(item, self.preparation, describe), progress, networks=networks
        )

    def map(
        self, work: Callable[[Micrograph], _Result], progress: Progress, *, networks: bool = False
    ) -> dict[Source, _Result]:
        """Do some work on every file."""
        # Decoding, filtering and fitting all release the interpreter lock, so threads suffice.
        # Together they hold no more pixels than one file may.
        zoom = self.preparation.zoom
        largest = max(m.file.pixels * max(zoom(m), 1) ** 2 for m in self.usable.values())
        most = _MOST_THREADS
        if networks or self.preparation.segmenter:
            most, largest = _MOST_WITH_NETWORKS, 4 * largest
        threads = min(cpu_count(), most, MAX_PIXELS / max(largest, 1))
        pool = ThreadPoolExecutor(max(int(threads), 1))
        results = {}
        try:
            futures = {source: pool.submit(work, item) for source, item in self.usable.items()}
            for done, (source, future) in enumerate(futures.items(), start=1):
                try:
                    results[source] = future.result()
                except InputError as error:
                    self.reject(source, error)
                progress(done, len(futures))
        finally:
            pool.shutdown(cancel_futures=True)
        return results


def distinct_sources(rows: Iterable[ImageRow]) -> list[Source]:
    """Each file of these rows, once."""
    return list(dict.fromkeys(source for row in rows for source in row.sources))


def measure(micrograph: Micrograph, preparation: Preparation, describe: Describe) -> MeasuredFile:
    """Prepare and describe one file's pages, one at a time."""
    values, fractions, facts = [], [], []
    usual_size = preparation.settings.get("usual_size")
    found = list(checks.scale_warnings(micrograph, preparation.pixel_size, usual_size))
    for number in preparation.pages(micrograph):
        page = preparation(micrograph, number)
        try:
            values.append(describe(page))
        except InputError as error:
            raise InputError(f"{micrograph.path}: {error}") from error
        fractions.append(page.phase_fraction)
        facts.append((page.margins, page.origin, page.uncertainty))
        found += [warning for warning in page.warnings if warning not in found]
    margins, origin, uncertainty = facts[0]
    mean, fraction = np.mean(values, axis=0), float(np.mean(fractions))
    return MeasuredFile(micrograph, mean, fraction, margins, tuple(found), origin, uncertainty)
