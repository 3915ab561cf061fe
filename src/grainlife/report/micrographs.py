"""Figures of micrographs and of what is measured in them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from grainlife.report.figures import COLOURS, label, new_figure

_CLOSE_VIEW, _OVERVIEW = 220, 700

Segmented = tuple[str, np.ndarray, tuple[int, int, int, int], np.ndarray, np.ndarray]
"""A name, the whole page, its margins (top, bottom, left, right), the grey picture, its phases."""


def _stretched(grey: np.ndarray) -> np.ndarray:
    low, high = np.percentile(grey, [0.5, 99.5])
    return np.clip((grey - low) / ((high - low) or 1), 0, 1)


def _show(axes: Any, grey: np.ndarray) -> None:
    step = -(-max(grey.shape) // _OVERVIEW)
    extent = (0, grey.shape[1], grey.shape[0], 0)
    axes.imshow(_stretched(grey[::step, ::step].astype(float)), cmap="gray", extent=extent)
    axes.set_axis_off()


def _middle(image: np.ndarray, side: int = _CLOSE_VIEW) -> np.ndarray:
    top, left = (max((length - side) // 2, 0) for length in image.shape)
    return image[top : top + side, left : left + side]


def segmentation_figure(panels: Iterable[Segmented], count: int) -> Figure:
    figure, axes = new_figure(2, count, width=max(2.2 * count, 3.5), height=4.7, squeeze=False)
    for (above, below), (name, whole, margins, grey, phases) in zip(axes.T, panels, strict=True):
        _show(above, whole)
        above.set_title(label(name, 26), fontsize=9)
        if any(margins):
            top, bottom, left, right = margins
            size = whole.shape[1] - left - right, whole.shape[0] - top - bottom
            above.add_patch(Rectangle((left, top), *size, fill=False, color="red", clip_on=False))
        colour = np.repeat(_stretched(_middle(grey))[..., None], 3, axis=2)
        marked = _middle(phases)
        colour[marked] = 0.45 * colour[marked] + 0.55 * np.array(to_rgb(COLOURS[1]))
        below.imshow(colour)
        below.set_axis_off()
        below.set_title(f"phase 1: {phases.mean():.1%}", fontsize=9)
    return figure
