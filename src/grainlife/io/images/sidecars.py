"""The text files that Hitachi, JEOL and Tescan microscopes write beside an image."""

import codecs
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from grainlife.io.images.tags import MICROMETRES

_MOST_BYTES = 2**20
_NUMBER = r"(\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?)"


@dataclass(frozen=True)
class Sidecar:
    """What a text file says of its image: micrometres per pixel, and the rows below the scan."""

    pixel_size: float | None = None
    bar_rows: int | None = None


def read_sidecar(image: Path, columns: int, rows: int) -> Sidecar:
    """Look beside an image of this size.

    A file that describes a picture of another width says nothing: the image may have been cropped,
    which keeps its pixel size, or resized, which does not.
    """
    tescan = f"{image.stem}-{image.suffix[1:]}.hdr"
    for name in (f"{image.stem}.txt", f"{image.stem}.TXT", tescan):
        with suppress(OSError, IndexError, KeyError, ZeroDivisionError):
            found = _parsed(_text(image.with_name(name)), columns, rows)
            if found.pixel_size and found.pixel_size < math.inf:
                return found
    return Sidecar()


def _text(file: Path) -> str:
    if not file.is_file() or file.stat().st_size > _MOST_BYTES:
        return ""
    raw = file.read_bytes()
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", errors="replace")
    raw = raw.replace(b"\0", b"")  # UTF-16 without its mark
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _parsed(text: str, columns: int, rows: int) -> Sidecar:
    def numbers(key: str) -> list[float]:
        found = re.findall(rf"(?:^|[\r\n])\s*{re.escape(key)}[ \t=]+{_NUMBER}", text)
        return [float(number.replace(",", ".")) for number in found]

    if "[SemImageFile]" in text:  # Hitachi, in nanometres
        size = numbers("PixelSize")[0] / 1000
    elif "$$SM_MICRON_BAR" in text:  # JEOL: a bar's pixels, and its label
        length, unit = re.findall(rf"\$\$SM_MICRON_MARKER\s+{_NUMBER} ?(\w+)", text)[0]
        size = float(length.replace(",", ".")) * MICROMETRES[unit] / numbers("$$SM_MICRON_BAR")[0]
    else:  # Tescan, in metres
        strip = [int(count) for count in numbers("ImageStripSize") if 0 < count < rows / 2]
        return Sidecar(numbers("PixelSizeX")[0] * 1e6, strip[0] if strip else None)
    scan = re.search(r"(?:DataSize=|\$CM_FULL_SIZE)\s*(\d+)[x\s]+(\d+)", text)
    if scan and int(scan[1]) != columns:
        return Sidecar()
    return Sidecar(size, rows - int(scan[2]) if scan and rows / 2 < int(scan[2]) < rows else None)
