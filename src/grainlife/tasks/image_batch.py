"""Work through many image files on all cores, and tell the user what was done to them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from joblib import cpu_count

from grainlife.io.images import MAX_PIXELS
from grainlife.problems import InputError, Progress, listed, notice, warn
from grainlife.tasks.image_preparation import SAME_SIZE, Margins, Micrograph, Preparation

_MOST_THREADS = 8


@dataclass(frozen=True)
class Measured:
    """One file's features, averaged over its pages."""

    micrograph: Micrograph
    values: np.ndarray
    phase_fraction: float
    margins: Margins
    doubts: tuple[str, ...]


def measure_all(
    micrographs: Sequence[Micrograph],
    preparation: Preparation,
    describe: Callable[[np.ndarray, np.ndarray], np.ndarray],
    progress: Progress,
    *,
    keep_going: bool,
) -> list[Measured | InputError]:
    """Each file's result or what is wrong with it. Without `keep_going`, up to the first error."""

    def attempt(micrograph: Micrograph) -> Measured | InputError:
        try:
            return _measure(micrograph, preparation, describe)
        except InputError as error:
            return error

    # Decoding, filtering and fitting all release the interpreter lock, so threads suffice.
    largest = max(
        (m.file.pixels * max(preparation.zoom(m), 1) ** 2 for m in micrographs), default=1
    )
    threads = max(min(cpu_count(), _MOST_THREADS, int(MAX_PIXELS / max(largest, 1))), 1)
    results: list[Measured | InputError] = []
    pool = ThreadPoolExecutor(threads)
    try:
        for result in pool.map(attempt, micrographs):
            results.append(result)
            progress(len(results), len(micrographs))
            if isinstance(result, InputError) and not keep_going:
                break
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def _measure(
    micrograph: Micrograph,
    preparation: Preparation,
    describe: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> Measured:
    values, fractions, margins = [], [], []
    doubts = scale_doubts(micrograph, preparation)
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


def scale_doubts(micrograph: Micrograph, preparation: Preparation) -> list[str]:
    """Features depend on magnification, so say where it could not simply be taken as it was."""
    own, common = micrograph.pixel_size, preparation.pixel_size
    if common and not own:
        return [f"the pixel size is unknown and was taken as {common:.4g} µm; set data.pixel_size"]
    if own and preparation.settings["resample_to"] is None:
        return [f"pixels of {own:.4g} µm could not be matched to training images of unknown scale"]
    if (zoom := preparation.zoom(micrograph)) != 1:
        lost = ", which cannot bring back finer detail" if zoom > 1 else ""
        return [f"pixels of {own:.4g} µm were resampled to {common:.4g} µm{lost}"]
    return []


def tell(measured: Iterable[Measured], preparation: Preparation) -> None:
    """One line for each thing that happened, however many files it happened to."""
    doubted, handled = defaultdict(list), defaultdict(list)
    sizes = []
    for item in measured:
        name, pages = item.micrograph.path.name, item.micrograph.file.pages
        sizes.append(item.micrograph.pixel_size)
        for doubt in item.doubts:
            doubted[doubt].append(name)
        if preparation.settings["crop"] == "auto":
            for side, rows in zip(("top", "bottom"), item.margins, strict=False):
                if rows:
                    handled[f"an information bar of {rows} rows was cut from the {side}"].append(
                        name
                    )
        if pages > 1 and preparation.settings["page"] == "all":
            handled["the features are the mean over the pages; images.page picks one"].append(name)
    for lines, say in ((doubted, warn), (handled, notice)):
        for line, names in lines.items():
            say(f"In {listed(names, most=4)}, {line}.")
    known = [size for size in sizes if size]
    if preparation.pixel_size is None and len(known) < len(sizes):
        warn(
            "The images' pixel size is unknown, and features depend on magnification. Use one "
            "magnification throughout, or give data.pixel_size in µm per pixel."
        )
    if preparation.pixel_size is None and known and max(known) > (1 + SAME_SIZE) * min(known):
        warn(
            f"Pixel sizes run from {min(known):.4g} to {max(known):.4g} µm and were not "
            "resampled, so the images' features cannot be compared."
        )
