"""What metallographers report: intercept lengths, particle sizes and banding."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from grainlife.microstructure.descriptors import pixel_pairs
from grainlife.microstructure.likelihood import as_binary
from grainlife.problems import check_number

_LEAST_AREA = 4
"""Pixels. Anything smaller is taken for noise, and is not counted as a particle."""


@dataclass(frozen=True)
class Stereology:
    """Measurements of phase 1 in a plane section. Lengths are in µm."""

    intercept_um: float
    """The mean length of a test line's passage through phase 1, over four directions."""
    free_path_um: float
    """The same between passages: the mean free path."""
    intercept_rows_um: float
    intercept_columns_um: float
    particle_diameter_um: float
    """The mean diameter of circles with the particles' areas."""
    particle_diameter_90_um: float
    """The diameter that nine particles in ten stay under."""
    particles_per_mm2: float
    banding: float
    """The degree of orientation along rows or columns: 0 for none, 1 for straight bands."""
    band_spacing_um: float
    """From centre to centre, along whichever of rows and columns crosses more boundaries."""


def stereology(
    phases: np.ndarray, pixel_size: float, valid: np.ndarray | None = None
) -> Stereology:
    """Measure a binary image.

    Args:
        phases: (rows, columns), true in phase 1.
        pixel_size: µm per pixel.
        valid: where the pixels count, if not everywhere.

    >>> bands = np.indices((401, 400))[0] % 20 < 5
    >>> found = stereology(bands, pixel_size=0.5)
    >>> round(found.intercept_columns_um, 1), round(found.band_spacing_um, 1), found.banding
    (2.5, 10.0, 1.0)
    """
    size = check_number("The pixel size", pixel_size, 0, strict=True)
    phases = as_binary(phases) if valid is None else as_binary(phases) & valid
    counted = phases.size if valid is None else np.count_nonzero(valid)
    fraction = float(np.count_nonzero(phases) / counted)
    # Boundaries for each µm of test line: along rows, along columns and along both diagonals.
    crossings = [
        float(np.mean(np.not_equal(*pixel_pairs(phases, dy, dx, valid))))
        / math.hypot(dy, dx)
        / size
        for dy, dx in ((0, 1), (1, 0), (1, 1), (1, -1))
    ]
    along_rows, along_columns = crossings[:2]
    across, along = max(crossings[:2]), min(crossings[:2])
    longest = max(phases.shape) * size

    def passage(share: float, boundaries: float) -> float:
        """None can be known to be longer than the picture."""
        return min(2 * share / boundaries, longest) if boundaries else longest * (share > 0)

    diameters, weights = _particles(phases, valid)
    ninety = np.quantile(diameters, 0.9, weights=weights, method="inverted_cdf") if fraction else 0
    return Stereology(
        intercept_um=passage(fraction, sum(crossings) / 4),
        free_path_um=passage(1 - fraction, sum(crossings) / 4),
        intercept_rows_um=passage(fraction, along_rows),
        intercept_columns_um=passage(fraction, along_columns),
        particle_diameter_um=float(np.average(diameters, weights=weights)) * size
        if fraction
        else 0,
        particle_diameter_90_um=float(ninety) * size,
        particles_per_mm2=float(weights.sum()) / (counted * size**2) * 1e6,
        banding=(across - along) / (across + (math.pi / 2 - 1) * along) if across else 0.0,
        band_spacing_um=passage(1, across),
    )


def _particles(phases: np.ndarray, valid: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Diameters in pixels, and how many particles each stands for.

    One that the edge cuts has no known size. A large one is cut more often, so each whole one is
    weighted by one over the chance that a particle of its extent fits (Miles and Lantuéjoul).
    """
    objects = ndimage.label(phases, structure=np.ones((3, 3)))[0]
    areas = np.bincount(objects.ravel())[1:]
    boxes = np.array([[(x.start, x.stop) for x in box] for box in ndimage.find_objects(objects)])
    if not areas.size:
        return np.empty(0), np.empty(0)
    starts, stops, sides = boxes[..., 0], boxes[..., 1], np.array(phases.shape)
    whole = ((starts > 0) & (stops < sides)).all(axis=1) & (areas >= _LEAST_AREA)
    if valid is not None:  # ignored pixels cut particles as the edge does
        cut = objects[ndimage.binary_dilation(~valid)]
        whole[cut[cut > 0] - 1] = False
    diameters = 2 * np.sqrt(areas / math.pi)
    if not whole.any():  # bands, or a network: all that can be told is what lies in the picture
        return diameters, np.ones(len(areas))
    return diameters[whole], np.prod(sides / (sides - (stops - starts)[whole] - 1), axis=1)
