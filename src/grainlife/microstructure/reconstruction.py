"""Make images from autologistic coefficients. Both methods wrap the edges."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grainlife.microstructure.likelihood import as_binary
from grainlife.microstructure.neighbourhood import Neighbourhood
from grainlife.problems import InputError, check_count, check_number
from grainlife.runtime.compiled import compiled


class _Field(NamedTuple):
    """An image, each pixel's logit given its neighbours, and the coupling of each offset."""

    image: np.ndarray
    logits: np.ndarray
    offsets: np.ndarray
    couplings: np.ndarray


def gibbs_sweeps(
    coefficients: np.ndarray,
    neighbourhood: Neighbourhood,
    start: np.ndarray,
    *,
    sweeps: int = 100,
    seed: int = 0,
) -> Iterator[np.ndarray]:
    """Sample the model: yield the image after each sweep of drawing every pixel in turn.

    Args:
        coefficients: in the order of the neighbourhood's `names`.
        neighbourhood: the structure of the model.
        start: (rows, columns) of 0 and 1.
        sweeps: how many images to yield.
        seed: the same seed gives the same images.

    >>> *_, image = gibbs_sweeps(np.array([-2.0, 0, 0]), Neighbourhood(1), np.zeros((200, 200)))
    >>> round(float(image.mean()), 2)  # sigmoid(-2)
    0.12
    """
    field = _field(coefficients, neighbourhood, start)
    if not np.array_equal(field.couplings, field.couplings[::-1]):
        raise InputError("Only equal opposite couplings make a field. Set features.tied=true.")
    rng = np.random.default_rng(seed)
    for _ in range(check_count("sweeps", sweeps)):
        _gibbs_sweep(field, rng.logistic(size=field.image.shape))
        yield field.image.copy()


def annealing_sweeps(
    coefficients: np.ndarray,
    neighbourhood: Neighbourhood,
    start: np.ndarray,
    *,
    sweeps: int = 100,
    temperatures: tuple[float, float] = (2.0, 0.2),
    seed: int = 0,
) -> Iterator[np.ndarray]:
    """Swap pairs of pixels toward a high pseudo-likelihood, keeping the phase fraction of `start`.

    Yields the image after each sweep of one proposal per pixel. This does not sample the model.

    Args:
        coefficients: in the order of the neighbourhood's `names`.
        neighbourhood: the structure of the model.
        start: (rows, columns) of 0 and 1.
        sweeps: how many images to yield.
        temperatures: the first and the last; it falls geometrically between them.
        seed: the same seed gives the same images.

    >>> *_, image = annealing_sweeps(np.array([-2.0, 1, 1]), Neighbourhood(1), np.eye(8), sweeps=3)
    >>> int(image.sum())
    8
    """
    field = _field(coefficients, neighbourhood, start)
    hot, cold = (check_number("temperatures", value, 0, strict=True) for value in temperatures)
    rng = np.random.default_rng(seed)
    for temperature in np.geomspace(hot, cold, check_count("sweeps", sweeps)):
        pairs = rng.integers(field.image.size, size=(field.image.size, 2))
        allowances = temperature * rng.standard_exponential(field.image.size)
        _swap_sweep(field, pairs, allowances)
        yield field.image.copy()


def _field(coefficients: np.ndarray, neighbourhood: Neighbourhood, start: np.ndarray) -> _Field:
    """The field on a copy of `start`."""
    values = np.asarray(coefficients, dtype=float)
    if values.shape != (neighbourhood.size,) or not np.isfinite(values).all():
        raise InputError(f"Give {neighbourhood.size} finite coefficients, in the order of names.")
    image = as_binary(start).copy()
    neighbourhood.framed(image)  # refuses an image so small that a pixel is its own neighbour
    couplings = values[neighbourhood.owners]
    logits = np.full(image.shape, values[0])
    for offset, coupling in zip(neighbourhood.offsets, couplings, strict=True):
        logits += coupling * np.roll(image, -offset, axis=(0, 1))
    return _Field(image, logits, neighbourhood.offsets, couplings)


@compiled
def _wrapped(place: int, length: int) -> int:
    return place + length if place < 0 else place - length if place >= length else place


@compiled
def _flip(field: _Field, y: int, x: int) -> None:
    image, logits, offsets, couplings = field
    image[y, x] = not image[y, x]
    sign = 1.0 if image[y, x] else -1.0
    for j in range(len(offsets)):
        row = _wrapped(y - offsets[j, 0], image.shape[0])
        logits[row, _wrapped(x - offsets[j, 1], image.shape[1])] += sign * couplings[j]


@compiled
def _gibbs_sweep(field: _Field, noise: np.ndarray) -> None:
    for y in range(field.image.shape[0]):
        for x in range(field.image.shape[1]):
            if field.image[y, x] != (field.logits[y, x] > noise[y, x]):
                _flip(field, y, x)


@compiled
def _cost_of_flip(field: _Field, y: int, x: int) -> float:
    """The fall in log pseudo-likelihood, at the pixel and at each that has it as a neighbour."""
    image, logits, offsets, couplings = field
    sign = -1.0 if image[y, x] else 1.0
    cost, ratio = -sign * logits[y, x], 1.0
    for j in range(len(offsets)):
        row = _wrapped(y - offsets[j, 0], image.shape[0])
        column = _wrapped(x - offsets[j, 1], image.shape[1])
        if couplings[j]:
            against = -1.0 if image[row, column] else 1.0
            before = against * logits[row, column]
            ratio *= (1 + np.exp(before + against * sign * couplings[j])) / (1 + np.exp(before))
    return cost + np.log(ratio)


@compiled
def _swap_sweep(field: _Field, pairs: np.ndarray, allowances: np.ndarray) -> None:
    image = field.image
    for k in range(len(pairs)):
        y, x = divmod(pairs[k, 0], image.shape[1])
        v, u = divmod(pairs[k, 1], image.shape[1])
        if image[y, x] != image[v, u]:
            cost = _cost_of_flip(field, y, x)
            _flip(field, y, x)
            if cost + _cost_of_flip(field, v, u) < allowances[k]:
                _flip(field, v, u)
            else:
                _flip(field, y, x)
