"""Open a user's file within limits, and decode it whatever program saved it."""

import codecs
import re
from pathlib import Path

from grainlife.problems import InputError, warn

MAX_FILE_BYTES = 500 * 2**20

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def check_file(path: str | Path, *, max_bytes: int = MAX_FILE_BYTES) -> Path:
    """Return the path of a readable, non-empty, ordinary file of at most `max_bytes`."""
    file = Path(path).expanduser()
    try:
        if file.is_dir():
            raise InputError(f"{file} is a folder. Give the path of a file.")
        if not file.is_file():
            raise InputError(f"There is no file {file} (looked from {Path.cwd()}). Check the path.")
        size = file.stat().st_size
        file.open("rb").close()
    except OSError as error:
        raise InputError(f"{file} cannot be opened: {error.strerror}.") from error
    if size == 0:
        raise InputError(f"{file} is empty. Save it again.")
    if size > max_bytes:
        raise InputError(
            f"{file} holds {size / 2**20:.0f} MB, over the limit of {max_bytes / 2**20:.0f} MB. "
            "Give a smaller file."
        )
    return file


def read_text(
    path: str | Path, *, encoding: str | None = None, max_bytes: int = MAX_FILE_BYTES
) -> str:
    """The file's text. A code page cannot be told from its bytes, so assuming one warns."""
    file = check_file(path, max_bytes=max_bytes)
    raw = file.read_bytes()
    known = _marked_encoding(raw) or encoding
    try:
        text = raw.decode(known or "utf-8")
    except LookupError as error:
        raise InputError(f"{known!r} is not an encoding. Use a name such as cp1252.") from error
    except UnicodeDecodeError as error:
        if known:
            raise InputError(f"{file} is not valid {known} text. Save it as UTF-8.") from error
        if not raw.decode("utf-8", errors="ignore").isascii() and b"\0" not in raw:
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{file}, line {line} is not UTF-8, though other text in the file seems to be. "
                "Correct it, save the file as UTF-8 or, for a table, set data.encoding."
            ) from error
        text = _as_western_windows(file, raw)
    if "\0" in text:
        raise InputError(f"{file} is not a text file. Save it as text in UTF-8.")
    # Old DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a")


def _marked_encoding(raw: bytes) -> str | None:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    head = raw[:400]
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4 > 4 * head[1 - offset :: 2].count(0):
            return name
    return None


def _as_western_windows(file: Path, raw: bytes) -> str:
    text = raw.decode("cp1252", errors="replace")
    letter = re.search(r"[^\x00-\x7f]", text)
    if letter and "\0" not in text:
        sample = text[max(letter.start() - 12, 0) : letter.end() + 12]
        warn(
            f"{file.name} is not UTF-8, so it was read as Western European Windows text: "
            f"{sample!r}. If that looks wrong, save it as UTF-8 or, for a table, set "
            "data.encoding (such as cp1250).",
            code="encoding_assumed",
        )
    return text
