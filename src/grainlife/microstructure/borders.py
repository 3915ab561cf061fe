"""Find what surrounds a picture: frames, margins and information bars, on any side."""

import numpy as np

from grainlife.microstructure.info_bar import bottom_bar_rows

Margins = tuple[int, int, int, int]
"""Pixels cut from the top, bottom, left and right."""

_MOST_SHARE, _LAYERS = 0.25, 4
_FLAT, _RARE = 0.5, 0.15
_SMEARED_ROWS = 2


def border_margins(grey: np.ndarray) -> Margins:
    """How much of each side of levels from 0 to 1 is a bar or a frame. All sides are alike to it.

    >>> picture = np.random.default_rng(0).uniform(0.3, 0.7, (40, 50))
    >>> border_margins(np.pad(picture, [(0, 3), (5, 0)]))
    (0, 3, 5, 0)
    """
    margins = np.zeros(4, dtype=int)
    for _ in range(_LAYERS):
        top, bottom, left, right = margins
        inner = grey[top : grey.shape[0] - bottom, left : grey.shape[1] - right]
        if min(inner.shape) < 16:
            break
        sides = [_some_columns(side) for side in (inner[::-1], inner, inner.T[::-1], inner.T)]
        found = [_bar_rows(side) for side in sides]
        found = found if any(found) else [_frame_rows(side) for side in sides]
        if not any(found):
            break
        margins += found
    top, bottom, left, right = margins.tolist()
    return top, bottom, left, right


def _some_columns(grey: np.ndarray) -> np.ndarray:
    """About 512 to 1024 of them, and the same ones in a mirror image."""
    width = grey.shape[1]
    half = np.arange(0, width // 2, max(width // 512, 1))
    return grey if width < 1024 else grey[:, np.concatenate([half, width - 1 - half[::-1]])]


def _bar_rows(grey: np.ndarray) -> int:
    span = float(grey.max() - grey.min())
    if not np.median(np.ptp(grey, axis=1)):  # drawn stripes, whose rows are all bare
        return 0
    if rows := bottom_bar_rows(grey, span):
        return rows
    # In a picture that was shrunk, lettering reaches the bar's edge, and the edge is smeared.
    rows = bottom_bar_rows(grey, span, blank_share=0.7)
    return rows + _SMEARED_ROWS if rows else 0


def _frame_rows(grey: np.ndarray) -> int:
    """A frame's lines are much flatter than the picture's, at a level that is rare in it."""
    most = int(_MOST_SHARE * len(grey))
    centre = grey[most : len(grey) - most]
    usual = np.median(np.ptp(np.percentile(centre, [2, 98], axis=1), axis=0))
    for count, line in enumerate(grey[: -most - 1 : -1]):
        low, high = np.percentile(line, [2, 98])
        if high - low >= _FLAT * usual or np.mean((centre >= low) & (centre <= high)) > _RARE:
            return count
    return 0
