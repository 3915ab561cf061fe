"""What microscopes and image programs record in a TIFF file's tags."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress

from tifffile import TiffFile

_MICROMETRES = {
    "pm": 1e-6,
    "nm": 1e-3,
    **dict.fromkeys(("µm", "μm", "um", "\\u00B5m", "micron", "microns"), 1.0),
    "mm": 1e3,
    "cm": 1e4,
    "m": 1e6,
}
_RESOLUTION_UNITS = {2: 25_400.0, 3: 10_000.0}
_FINER_THAN_PRINT = 5.0
"""Plain resolution tags mostly hold a screen's or printer's dots; none has them under 5 µm."""
_ODD_TAG = (KeyError, IndexError, TypeError, ValueError, ZeroDivisionError)


def tagged_pixel_size(tiff: TiffFile) -> float | None:
    """Micrometres per pixel, if a tag that can be trusted gives them."""
    return next((size for size in _pixel_sizes(tiff) if 0 < size < math.inf), None)


def _pixel_sizes(tiff: TiffFile) -> Iterator[float]:
    page = tiff.pages.first
    with suppress(*_ODD_TAG):
        fei = tiff.fei_metadata or {}
        if fei["Image"]["ResolutionX"] == page.imagewidth:
            yield float(fei["Scan"]["PixelWidth"]) * 1e6
    zeiss = tiff.sem_metadata or {}
    # Zeiss's own "pixel size" is that of a picture 1024 wide, whatever the width that was stored.
    for key, pixels in (("ap_image_pixel_size", 1), ("ap_width", page.imagewidth)):
        with suppress(*_ODD_TAG):
            yield float(zeiss[key][1]) * _MICROMETRES[zeiss[key][2]] / pixels
    with suppress(*_ODD_TAG):
        olympus = float((tiff.sis_metadata or {})["pixelsizex"])
        if olympus < 1:  # an uncalibrated picture has 1 m
            yield olympus * 1e6
    with suppress(*_ODD_TAG):
        ome = dict(re.findall(r'(PhysicalSizeX\w*)="([^"]*)"', tiff.ome_metadata or ""))
        yield float(ome["PhysicalSizeX"]) * _MICROMETRES[ome.get("PhysicalSizeXUnit", "µm")]
    with suppress(*_ODD_TAG):
        pixels, length = page.tags["XResolution"].value
        with suppress(*_ODD_TAG):
            yield _MICROMETRES[(tiff.imagej_metadata or {})["unit"]] * length / pixels
        size = _RESOLUTION_UNITS[page.resolutionunit] * length / pixels
        if size < _FINER_THAN_PRINT:
            yield size


def tagged_bar_rows(tiff: TiffFile) -> int | None:
    """The rows below the scan, which FEI and Thermo Fisher microscopes record."""
    page = tiff.pages.first
    with suppress(*_ODD_TAG):
        scan = (tiff.fei_metadata or {})["Image"]
        if scan["ResolutionX"] == page.imagewidth and 0 < scan["ResolutionY"] <= page.imagelength:
            return page.imagelength - int(scan["ResolutionY"])
    return None
