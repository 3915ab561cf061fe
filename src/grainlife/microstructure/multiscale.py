"""Reconstruct an image from coarse to fine, with an autologistic model at each scale."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from grainlife.microstructure.autologistic import Autologistic
from grainlife.microstructure.descriptors import two_point_correlation, two_point_probability
from grainlife.microstructure.likelihood import as_binary
from grainlife.microstructure.reconstruction import annealing_sweeps
from grainlife.problems import InputError, Progress, check_choice, check_count

Sweeps = Callable[..., Iterator[np.ndarray]]
"""`annealing_sweeps` or `gibbs_sweeps`."""

_LONGEST_DISTANCE, _LEAST_SIDE = 24, 16
_LOOSELY_CORRELATED = 0.5


@dataclass(frozen=True)
class Reconstruction:
    """What `reconstruct` made, and how like the original it is.

    Args:
        image: (size, size), true in phase 1.
        levels: how many scales it was grown through.
        original_curve: the original's two-point probabilities, of shape (2, distances).
        curve: the new image's, along rows and along columns, at distances from 0.
        error: the root mean square gap between the curves, as a share of their range f (1 - f).

    >>> bands = np.indices((32, 32))[0] // 4 % 2
    >>> reconstruct(bands, Autologistic(), 16, sweeps=2).curve.shape
    (2, 9)
    """

    image: np.ndarray
    levels: int
    original_curve: np.ndarray
    curve: np.ndarray
    error: float


def reconstruct(
    original: np.ndarray,
    model: Autologistic,
    size: int,
    *,
    method: Sweeps = annealing_sweeps,
    sweeps: int = 100,
    levels: int | None = None,
    keep: str = "closest",
    seed: int = 0,
    progress: Progress | None = None,
) -> Reconstruction:
    """A new `size` x `size` image like the binary `original`, grown from random pixels.

    A model sees one or two pixels round each, so it cannot make large grains. It is therefore
    fitted to every 2nd, 4th, ... pixel too, and each level starts from the one above, enlarged.

    Args:
        original: (rows, columns) of 0 and 1.
        model: the autologistic model to fit at each scale.
        size: pixels across the new image.
        method: `annealing_sweeps` or `gibbs_sweeps`.
        sweeps: at each level.
        levels: how many scales; None goes up until neighbours are only loosely correlated.
        keep: each level's `last` sweep, or the one whose two-point curve is `closest`.
        seed: the same seed gives the same image.
        progress: called with the sweeps done at the finest level, and their number.

    >>> bands = np.indices((32, 32))[0] // 4 % 2
    >>> float(reconstruct(bands, Autologistic(), 16, sweeps=2).image.mean())
    0.5
    """
    original = as_binary(original)
    size, sweeps = check_count("size", size, _LEAST_SIDE), check_count("sweeps", sweeps)
    check_choice("keep", keep, ("closest", "last"))
    if model.solver == "closed_form":
        raise InputError("closed_form does not fit the model. Set features.solver=newton.")
    most = max(min(size, *original.shape) // _LEAST_SIDE, 1).bit_length()
    needed = _levels_needed(original, most)
    levels = needed if levels is None else check_count("levels (or auto)", levels, 1, most)
    rng, fraction = np.random.default_rng(seed), original.mean()
    made = None
    for level in reversed(range(levels)):
        step = 2**level
        coarse, side = original[::step, ::step], -(-size // step)
        distances = range(
            min(max(_LONGEST_DISTANCE // step, 4), side // 2, min(coarse.shape) // 2) + 1
        )
        wanted = two_point_probability(coarse, distances)
        start = _start(None if made is None else made.image, side, fraction, rng)
        chain = method(
            model.coefficients(coarse), model, start, sweeps=sweeps, seed=int(rng.integers(2**32))
        )
        for sweep, image in enumerate(chain):
            curve = two_point_probability(image, distances)
            error = float(np.sqrt(np.mean((curve - wanted) ** 2)) / (fraction * (1 - fraction)))
            if made is None or sweep == 0 or keep == "last" or error < made.error:
                made = Reconstruction(image, levels, wanted, curve, error)
            if progress and level == 0:
                progress(sweep + 1, sweeps)
    assert made is not None
    return made


def _levels_needed(original: np.ndarray, most: int) -> int:
    correlation = two_point_correlation(original, [2**level for level in range(most)]).mean(axis=0)
    return min(int(np.sum(correlation > _LOOSELY_CORRELATED)) + 1, most)


def _start(
    above: np.ndarray | None, side: int, fraction: float, rng: np.random.Generator
) -> np.ndarray:
    """Random pixels, or the level above enlarged, with just the phase fraction that is wanted."""
    score = rng.random((side, side))
    if above is not None:
        zoom = side / len(above)
        score = 0.01 * score + ndimage.zoom(
            above.astype(float), zoom, order=3, mode="grid-wrap", grid_mode=True
        )
    ranks = np.argsort(np.argsort(-score, axis=None)).reshape(side, side)
    return ranks < round(fraction * side**2)
