"""Figures of micrographs and of what is measured in them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from grainlife.microstructure import Reconstruction
from grainlife.pipeline.images.mask_files import CLASS_COLOURS, IGNORED_COLOUR, overlay
from grainlife.pipeline.images.micrograph import Micrograph
from grainlife.pipeline.images.preparation import Preparation
from grainlife.report.figures import COLOURS, GREY, label, new_figure

_CLOSE_VIEW, _OVERVIEW = 220, 700
_MARKERS = "os^DvP*X"


def _stretched(grey: np.ndarray) -> np.ndarray:
    low, high = np.percentile(grey, [0.5, 99.5])
    if low == high:
        low, high = grey.min(), grey.max()
    return np.clip((grey - low) / ((high - low) or 1), 0, 1)


def _thinned(image: np.ndarray) -> np.ndarray:
    step = math.ceil(max(image.shape) / _OVERVIEW)
    return image[::step, ::step]


def _show(axes: Any, grey: np.ndarray) -> None:
    extent = (0, grey.shape[1], grey.shape[0], 0)
    axes.imshow(_stretched(_thinned(grey).astype(float)), cmap="gray", extent=extent)
    axes.set_axis_off()


def _middle(image: np.ndarray, side: int = _CLOSE_VIEW) -> np.ndarray:
    top, left = (max((length - side) // 2, 0) for length in image.shape[:2])
    return image[top : top + side, left : left + side]


def _add_key(figure: Figure, preparation: Preparation) -> None:
    """The colour of each thing that an overlay marks."""
    key = {"phase 1": CLASS_COLOURS[0]}
    if labelling := preparation.labelling:
        numbers = labelling.legend.numbers
        key = {f"class {numbers[k]}": CLASS_COLOURS[k - 1] for k in labelling.included if k}
    some_ignored = labelling and len(labelling.included) < len(labelling.legend.numbers)
    if some_ignored or preparation.settings["ignore_boxes"]:
        key["ignored"] = IGNORED_COLOUR
    patches = [Patch(color=colour, label=name) for name, colour in key.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=6, frameon=False, fontsize=9)


def segmentation_figure(micrographs: Sequence[Micrograph], preparation: Preparation) -> Figure:
    """Each file's first page above a close view of its overlay."""
    count = len(micrographs)
    figure, axes = new_figure(2, count, width=max(2.2 * count, 3.5), height=5, squeeze=False)
    for (above, below), micrograph in zip(axes.T, micrographs, strict=True):
        page = preparation(micrograph)
        tinted = overlay(page, preparation.labelling)
        _show(above, page.uncropped)
        above.set_title(label(micrograph.path.name, 26), fontsize=9)
        if any(page.margins):
            top, _, left, _ = page.margins
            size = tinted.shape[1], tinted.shape[0]
            above.add_patch(Rectangle((left, top), *size, fill=False, color="red", clip_on=False))
        below.imshow(_middle(tinted))
        below.set_axis_off()
        below.set_title(f"phase 1: {page.phase_fraction:.1%}", fontsize=9)
    _add_key(figure, preparation)
    return figure


def overlay_figure(grey: np.ndarray, tinted: np.ndarray, preparation: Preparation) -> Figure:
    """A whole picture beside its overlay."""
    height = 0.5 + min(4.4 * grey.shape[0] / grey.shape[1], 6)
    figure, (left, right) = new_figure(1, 2, width=9, height=height)
    _show(left, grey)
    right.imshow(_thinned(tinted))
    right.set_axis_off()
    _add_key(figure, preparation)
    return figure


def coupling_figure(maps: Sequence[tuple[str, np.ndarray]]) -> Figure:
    """Named coupling maps side by side, on one colour scale."""
    figure, axes = new_figure(1, len(maps), width=2.1 * len(maps) + 1, height=2.5, squeeze=False)
    most = max(np.nanmax(np.abs(grid)) for _, grid in maps) or 1
    for panel, (name, grid) in zip(axes[0], maps, strict=True):
        reach = len(grid) // 2
        edge, ticks = reach + 0.5, range(-reach, reach + 1)
        shown = panel.imshow(
            grid, cmap="RdBu_r", vmin=-most, vmax=most, extent=(-edge, edge, edge, -edge)
        )
        for row, column in np.argwhere(~np.isnan(grid)):
            value = grid[row, column]
            style = {
                "color": "white" if abs(value) > 0.6 * most else "black",
                "size": 10 - 2 * reach,
            }
            text = f"{value:.{2 if most > 0.1 else 3}f}" if value else "0"
            panel.text(column - reach, row - reach, text, ha="center", va="center", **style)
        panel.set(xticks=ticks, yticks=ticks, xlabel="dx")
        panel.set_title(label(name, 24), fontsize=9)
    axes[0, 0].set_ylabel("dy")
    figure.colorbar(shown, ax=axes[0], label="coupling", shrink=0.8)
    return figure


def cluster_figure(points: np.ndarray, clusters: np.ndarray, labels: np.ndarray | None) -> Figure:
    """Colour shows the cluster (from 1), and the marker shows the label."""
    figure, axes = new_figure(height=4.2)
    colours = np.array(COLOURS)[(clusters - 1) % len(COLOURS)]
    known = [] if labels is None else sorted({name for name in labels if name is not None})
    marked = np.zeros(len(points), dtype=bool)
    for cluster in np.unique(clusters)[: len(COLOURS)]:
        axes.plot([], [], color=COLOURS[cluster - 1], linewidth=7, label=f"cluster {cluster}")
    for name, marker in zip(known, _MARKERS, strict=False):
        own = labels == name
        axes.scatter(*points[own].T, c=colours[own], marker=marker, alpha=0.8)
        axes.scatter([], [], color=GREY, marker=marker, label=label(name, 24))
        marked |= own
    axes.scatter(*points[~marked].T, c=colours[~marked], marker="." if known else "o")
    axes.set(xlabel="first principal component", ylabel="second principal component")
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def gallery_figure(rows: Sequence[Sequence[tuple[str, np.ndarray]]]) -> Figure:
    """Rows of named pictures."""
    across = max(map(len, rows))
    size = {"width": max(2.2 * across, 3.5), "height": 2.1 * len(rows)}
    figure, axes = new_figure(len(rows), across, squeeze=False, **size)
    for panel in axes.flat:
        panel.set_axis_off()
    for panels, row in zip(axes, rows, strict=True):
        for panel, (name, grey) in zip(panels, row, strict=False):
            _show(panel, grey)
            panel.set_title(label(name, 28), fontsize=9)
    return figure


def reconstruction_figure(original: np.ndarray, result: Reconstruction) -> Figure:
    """Both images at one scale, and their two-point probabilities along rows and columns."""
    figure, axes = new_figure(1, 3, width=9, height=3.1)
    made, curves = result.image, (result.original_curve, result.curve)
    side = min(*original.shape, *made.shape)
    named = zip(("original", "reconstruction"), (original, made), curves, ("-", "--"), strict=True)
    for panel, (name, image, curve, style) in zip(axes, named, strict=False):
        _show(panel, _middle(image, side))
        panel.set_title(f"{name}, phase 1: {image.mean():.1%}", fontsize=9)
        for line, way, colour in zip(curve, ("rows", "columns"), COLOURS, strict=False):
            axes[2].plot(line, style, color=colour, label=f"{name}, along {way}")
    axes[2].set(xlabel="distance in pixels", ylabel="chance that both are phase 1", ylim=0)
    axes[2].legend(fontsize=7, frameon=False)
    return figure


def history_figure(history: Mapping[str, Sequence[float]], otsu: float) -> Figure:
    """The course of end-to-end training."""
    figure, axes = new_figure(1, len(history), width=9, height=2.8)
    for panel, (name, values) in zip(axes, history.items(), strict=True):
        panel.plot(values)
        panel.set(xlabel="step", ylabel=name, yscale="log" if name == "penalty" else "linear")
        if name == "threshold":
            panel.axhline(otsu, color=GREY, linestyle=":", label="Otsu's threshold")
            panel.legend(frameon=False)
    return figure
