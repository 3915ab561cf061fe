"""How much memory a library that cannot survive a failed allocation may be offered."""

import mmap
import os
from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_RESERVE = 2**28
"""Bytes for the library's caches and threads."""


def memory_to_spare(wanted: int) -> int:
    """At most `wanted` bytes: no more than half the machine's, nor than can be reserved now."""
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        wanted = min(wanted, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2)
    for limit in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):  # absent, or "max"
            wanted = min(wanted, int(Path(limit).read_text()) // 2)
    while wanted > 2**20:
        try:
            mmap.mmap(-1, wanted + _RESERVE).close()
            break
        except (OSError, OverflowError):
            wanted //= 2
    return wanted
