"""Pick a few of many items."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

_Item = TypeVar("_Item")


def evenly_spaced(items: Sequence[_Item], most: int) -> list[_Item]:
    """At most `most` items, evenly from first to last.

    >>> evenly_spaced(range(10), 3)
    [0, 4, 9]
    """
    return [items[k] for k in np.linspace(0, len(items) - 1, min(most, len(items))).astype(int)]
