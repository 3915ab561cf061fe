"""What microscopes and image programs record in a TIFF file's tags."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress

from defusedxml import ElementTree
from tifffile import TiffFile, TiffPage

MICROMETRES = {
    "pm": 1e-6,
    **dict.fromkeys(("Å", "Å", "\\u00C5", "\\u212B", "angstrom"), 1e-4),
    **dict.fromkeys(("nm", "nanometer", "nanometre"), 1e-3),
    **dict.fromkeys(("µm", "μm", "um", "\\u00B5m", "micron", "microns"), 1.0),
    **dict.fromkeys(("micrometer", "micrometre"), 1.0),
    "mm": 1e3,
    "cm": 1e4,
    "in": 25_400.0,
    "dm": 1e5,
    "m": 1e6,
}
"""In each unit of length, as files spell it."""

_INCH, _CENTIMETRE = 2, 3
_RESOLUTION_UNITS = {_INCH: 25_400.0, _CENTIMETRE: 10_000.0}
_FINER_THAN_PRINT = 5.0
"""Plain resolution tags mostly hold a screen's or printer's dots; none has them under 5 µm."""
_OLYMPUS_TAG, _TESCAN_TAG = 33560, 50431
_ODD_TAG = (KeyError, IndexError, TypeError, ValueError, ZeroDivisionError, SyntaxError)


def tagged_pixel_sizes(tiff: TiffFile, numbers: list[int]) -> list[float | None]:
    """Micrometres per pixel of each page in `numbers`, if a tag that can be trusted gives them."""
    ome: dict[int, float] = {}
    with suppress(*_ODD_TAG):
        ome = _ome_sizes(tiff)
    found = (_pixel_sizes(tiff, tiff.pages[k].aspage(), ome.get(k, 0)) for k in numbers)
    return [next((size for size in sizes if 0 < size < math.inf), None) for sizes in found]


def _pixel_sizes(tiff: TiffFile, page: TiffPage, ome_size: float) -> Iterator[float]:
    with suppress(*_ODD_TAG):
        fei = tiff.fei_metadata or {}
        if fei["Image"]["ResolutionX"] == page.imagewidth:
            yield float(fei["Scan"]["PixelWidth"]) * 1e6
    zeiss = tiff.sem_metadata or {}
    # Zeiss's own "pixel size" is that of a picture 1024 wide, whatever the width that was stored.
    for key, pixels in (("ap_image_pixel_size", 1), ("ap_width", page.imagewidth)):
        with suppress(*_ODD_TAG):
            yield float(zeiss[key][1]) * MICROMETRES[zeiss[key][2]] / pixels
    with suppress(*_ODD_TAG):
        yield _tescan_number(page, "PixelSizeX") * 1e6
    with suppress(*_ODD_TAG):
        olympus = float(page.tags[_OLYMPUS_TAG].value["pixelsizex"])
        if olympus < 1:  # an uncalibrated picture has 1 m
            yield olympus * 1e6
    yield ome_size
    with suppress(*_ODD_TAG):
        pixels, length = page.tags["XResolution"].value
        with suppress(*_ODD_TAG):
            unit = (tiff.imagej_metadata or {})["unit"]
            # ImageJ lets the description's unit win, but for this one pair.
            per_centimetre = unit == "um" and page.resolutionunit == _CENTIMETRE
            yield MICROMETRES["cm" if per_centimetre else unit] * length / pixels
        size = _RESOLUTION_UNITS[page.resolutionunit] * length / pixels
        if size < _FINER_THAN_PRINT:
            yield size


def _ome_sizes(tiff: TiffFile) -> dict[int, float]:
    """By page. Each image of an OME file has its own size and unit, and lists its pages."""
    root, sizes = ElementTree.fromstring(tiff.ome_metadata or ""), {}
    for pixels in root.iterfind("{*}Image/{*}Pixels"):
        unit = MICROMETRES.get(pixels.get("PhysicalSizeXUnit", "µm"), 0)
        for planes in pixels.iterfind("{*}TiffData"):
            if planes.findtext("{*}UUID", "").strip() not in ("", root.get("UUID")):
                continue  # pages of another file
            first = int(planes.get("IFD", 0))
            count = int(planes.get("PlaneCount", 1 if "IFD" in planes.attrib else len(tiff.pages)))
            for number in range(max(first, 0), min(first + count, len(tiff.pages))):
                sizes[number] = float(pixels.get("PhysicalSizeX", 0)) * unit
    return sizes


def _tescan_number(page: TiffPage, key: str) -> float:
    """Tescan's tag holds a thumbnail, then lines of KEY=VALUE."""
    stored = page.tags[_TESCAN_TAG].value
    text = stored if isinstance(stored, str) else bytes(stored).decode("latin-1")
    return float(re.findall(rf"{key}=([\d.eE+-]+)", text)[0])


def tagged_bar_rows(tiff: TiffFile, number: int = 0) -> int | None:
    """The rows below the scan, which FEI, Thermo Fisher and Tescan microscopes record."""
    page = tiff.pages[number].aspage()
    with suppress(*_ODD_TAG):
        scan = (tiff.fei_metadata or {})["Image"]
        if scan["ResolutionX"] == page.imagewidth and 0 < scan["ResolutionY"] <= page.imagelength:
            return page.imagelength - int(scan["ResolutionY"])
    with suppress(*_ODD_TAG):
        if 0 < (rows := _tescan_number(page, "ImageStripSize")) < page.imagelength / 2:
            return int(rows)
    return None
