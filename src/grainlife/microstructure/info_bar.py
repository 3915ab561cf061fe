"""Find a microscope's information bar from the pixels alone."""

import numpy as np

_MOST_HEIGHT = 0.3
_LEAST_ROWS = 6
_FRAME_ROWS = 8


def info_bar_rows(grey: np.ndarray) -> tuple[int, int]:
    """How many rows at the top and at the bottom of levels from 0 to 1 are an information bar.

    A bar is drawn, not measured: it has one exact background level that is rare in the picture,
    and it starts with a straight edge across the whole width.

    Args:
        grey: (rows, columns) of levels.

    >>> picture = np.random.default_rng(0).uniform(0.3, 0.7, (60, 80))
    >>> info_bar_rows(np.pad(picture, [(0, 10), (0, 0)]))
    (0, 10)
    """
    grey = grey[:, :: max(grey.shape[1] // 512, 1)]
    span = float(grey.max() - grey.min())
    return bottom_bar_rows(grey[::-1], span), bottom_bar_rows(grey, span)


def bottom_bar_rows(grey: np.ndarray, span: float, blank_share: float = 0.85) -> int:
    """The bar at the bottom of levels that cover `span`. `blank_share` of its edge is bare."""
    rows = len(grey)
    levels, counts = np.unique(grey[-max(rows // 8, 1) :], return_counts=True)
    level = levels[np.argmax(counts)]
    departure = np.abs(grey - level)
    # Pure black or white is seldom a phase, so there the ripples of JPEG can be allowed for.
    tolerance = 0.002 if 0.02 < level < 0.98 else 0.035
    background = np.mean(departure <= tolerance * span, axis=1)
    # The height that takes in most rows of mainly background and fewest of picture.
    evidence = np.cumsum(background[::-1][: max(int(_MOST_HEIGHT * rows), 1)] - 0.3)
    top = rows - 1 - int(np.argmax(evidence))
    if rows - top < _LEAST_ROWS:
        return 0
    in_bar, in_picture = background[top:].mean(), background[:top].mean()
    # JPEG compression smears the edge, hence the wider tolerance.
    blank = np.mean(departure <= 0.08 * span, axis=1) > blank_share
    straight = blank[top : top + 3].any() and background[max(top - 6, 0) : top].mean() < 0.3
    if in_bar < 0.5 or in_picture > in_bar / 3 or not straight:
        return 0
    for _ in range(min(_FRAME_ROWS, top - 1)):
        line = grey[top - 1]
        ruled = np.mean(np.abs(line - np.median(line)) <= 0.01 * span) > 0.9
        if not (ruled or blank[top - 1]):
            break
        top -= 1
    return rows - top
