"""Simulated dual-phase steel: micrographs, and fatigue lives that depend on what they show.

The numbers are plausible, not measured. They must not be used as data on any real grade.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.spatial import KDTree

WEIBULL_SHAPE = 2.2
RUN_OUT_CYCLES = 2e6
PIXEL_UM = 0.25


@dataclass(frozen=True)
class Imaging:
    """How a laboratory prepares and photographs a section. None of it changes a life."""

    blur: float = 0.7
    noise: float = 0.045
    etch: float = 0.0
    """The share of the area by which a heavy etch widens the bright islands."""


@dataclass(frozen=True)
class Grade:
    martensite: tuple[float, float]
    banding: tuple[float, float]
    stress_mpa: tuple[float, float]
    strength: float = 1.0
    """A factor on life that no micrograph shows."""


DP780 = Grade(martensite=(0.18, 0.38), banding=(0.0, 1.0), stress_mpa=(340, 460))
DP980 = Grade(martensite=(0.32, 0.52), banding=(0.0, 1.0), stress_mpa=(400, 520), strength=2.5)


def _smooth_noise(rng: np.random.Generator, size: int, sigma: float | tuple) -> np.ndarray:
    field = ndimage.gaussian_filter(rng.standard_normal((size, size)), sigma, mode="wrap")
    return (field - field.mean()) / field.std()


def micrograph(
    rng: np.random.Generator,
    *,
    martensite: float = 0.3,
    banding: float = 0.5,
    grain_pixels: float = 18.0,
    size: int = 192,
    imaging: Imaging | None = None,
) -> np.ndarray:
    """An 8-bit picture of bright martensite islands on the boundaries of dark ferrite grains.

    `banding`, from 0 to 1, strings the islands out along the rolling direction (the rows).
    """
    imaging = imaging or Imaging()
    stretch = np.array([1.0, 1.0 + 0.9 * banding])
    warp = np.stack([1.3 * _smooth_noise(rng, size, 4) for _ in range(2)], axis=-1)
    points = (np.moveaxis(np.indices((size, size)), 0, -1) + warp) / stretch
    count = max(round((size / grain_pixels) ** 2), 4)
    seeds = rng.uniform(0, size, (count, 2)) / stretch
    distance, nearest = KDTree(seeds).query(points, k=3)
    to_boundary = distance[..., 1] - distance[..., 0]
    to_junction = distance[..., 2] - distance[..., 0]

    # Austenite forms first at grain junctions and in bands that are rich in manganese.
    affinity = (
        -(0.8 * to_boundary + 0.6 * to_junction) / (0.3 * grain_pixels)
        + 0.7 * _smooth_noise(rng, size, (2.5, 2.5 + 2 * banding))
        + 1.5 * banding * _smooth_noise(rng, size, (3.0, 45))
    )
    islands = affinity > np.quantile(affinity, 1 - min(martensite + imaging.etch, 0.95))

    ferrite = 0.33 + 0.025 * rng.standard_normal(count)[nearest[..., 0]]
    ferrite = ferrite + 0.09 * np.exp(-((to_boundary / 0.9) ** 2))
    rim = 0.10 * (1 - ndimage.gaussian_filter(islands.astype(float), 1.5))
    grey = np.where(islands, 0.66 + 0.04 * _smooth_noise(rng, size, 0.9) + rim, ferrite)
    grey = ndimage.gaussian_filter(grey, imaging.blur) * (1 + 0.02 * _smooth_noise(rng, size, 40))
    grey += imaging.noise * rng.standard_normal(grey.shape)
    return np.round(255 * np.clip(grey, 0, 1)).astype(np.uint8)


def characteristic_life(
    stress_mpa: np.ndarray, martensite: np.ndarray, banding: np.ndarray, strength: float = 1.0
) -> np.ndarray:
    """The Weibull scale in cycles: Basquin's law, helped by martensite and hurt by banding."""
    structure = 6.0 * (martensite - 0.28) - 1.8 * (banding - 0.5)
    return strength * 6e5 * (stress_mpa / 400) ** -7.0 * np.exp(structure)


def specimens(
    grade: Grade,
    count: int,
    rng: np.random.Generator,
    *,
    imaging: Imaging | None = None,
    size: int = 192,
) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """Fatigue tests with their hidden truth (`martensite`, `banding`, `scale`), and pictures."""
    martensite = rng.uniform(*grade.martensite, count)
    banding = rng.uniform(*grade.banding, count)
    stress = np.round(rng.uniform(*grade.stress_mpa, count), -1)
    scale = characteristic_life(stress, martensite, banding, grade.strength)
    life = np.ceil(scale * rng.weibull(WEIBULL_SHAPE, count))
    tests = pd.DataFrame(
        {
            "stress_MPa": stress,
            "cycles": np.minimum(life, RUN_OUT_CYCLES).astype(int),
            "failed": (life < RUN_OUT_CYCLES).astype(int),
            "martensite": martensite,
            "banding": banding,
            "scale": scale,
        }
    )
    pictures = [
        micrograph(rng, martensite=share, banding=bands, size=size, imaging=imaging)
        for share, bands in zip(martensite, banding, strict=True)
    ]
    return tests, pictures
