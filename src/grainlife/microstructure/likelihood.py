"""The mean negative log pseudo-likelihood of an image, with its gradient and Hessian.

A binary image holds few distinct patterns of a pixel and its neighbours, so they are counted once
and the loss is a weighted sum over them. Soft pixels need the whole pixel matrix.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from grainlife.microstructure.neighbourhood import Neighbourhood
from grainlife.problems import InputError
from grainlife.runtime.compiled import compiled

Derivatives = tuple[float, np.ndarray, np.ndarray]
"""A loss, its gradient and its Hessian."""

_MOST_TALLIED_BITS = 13


def as_binary(image: np.ndarray) -> np.ndarray:
    """An image of 0 and 1 as booleans."""
    image = np.asarray(image)
    if image.dtype == bool:
        return image
    ones = image == 1
    if np.count_nonzero(ones) != np.count_nonzero(image):
        raise InputError("The image must hold only 0 and 1. Segment it first.")
    return ones


@dataclass(frozen=True)
class PatternLoss:
    """The loss of a binary image. Bit j of a code is neighbour j; the top bit is the pixel."""

    neighbourhood: Neighbourhood
    codes: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(
        cls, image: np.ndarray, neighbourhood: Neighbourhood, valid: np.ndarray | None = None
    ) -> "PatternLoss":
        """Count the patterns of an image. Given `valid`, only those that lie wholly within it."""
        framed = np.ascontiguousarray(neighbourhood.framed(as_binary(image))).view(np.uint8)
        bits = len(neighbourhood.offsets) + 1
        tally = bits <= _MOST_TALLIED_BITS and valid is None
        out = np.zeros(2**bits if tally else neighbourhood.window(framed).size, dtype=np.uint32)
        _encode(framed, neighbourhood.offsets, neighbourhood.reach, tally, out)
        if tally:
            codes = np.flatnonzero(out)
            return cls(neighbourhood, codes.astype(np.uint32), out[codes].astype(np.int64))
        if valid is not None:
            out = out[neighbourhood.surrounded(valid).ravel()]
        if not out.size:
            raise InputError(
                "Too few pixels have a class to measure. Label or segment more of them."
            )
        codes, counts = np.unique(out, return_counts=True)
        return cls(neighbourhood, codes, counts)

    def recounted(self, counts: np.ndarray) -> "PatternLoss":
        """The loss of a part of the pixels."""
        return PatternLoss(self.neighbourhood, self.codes[counts > 0], counts[counts > 0])

    def __call__(self, coefficients: np.ndarray) -> Derivatives:
        return _derivatives(self.codes, self.counts, self.neighbourhood.owners, coefficients)


class PixelLoss:
    """The loss of an image whose pixels lie anywhere from 0 to 1."""

    def __init__(self, image: np.ndarray, neighbourhood: Neighbourhood) -> None:
        self._neighbourhood, self._shape = neighbourhood, image.shape
        self.matrix, self.centres = neighbourhood.pixel_matrix(image)

    def __call__(self, coefficients: np.ndarray) -> Derivatives:
        logits = self.matrix @ coefficients
        chance = expit(logits)
        softplus = np.maximum(logits, 0) + np.log1p(np.exp(-np.abs(logits)))
        pixels = len(logits)
        return (
            float(softplus.sum() - self.centres @ logits) / pixels,
            (chance - self.centres) @ self.matrix / pixels,
            (self.matrix.T * (chance * (1 - chance))) @ self.matrix / pixels,
        )

    def mixed_derivative(self, coefficients: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """How the loss's slope along `direction` changes with each pixel of the image."""
        around = self._neighbourhood
        places = around.framed(np.arange(np.prod(self._shape)).reshape(self._shape))
        scored = around.window(places).shape
        chance = expit(self.matrix @ coefficients).reshape(scored)
        along = (self.matrix @ direction).reshape(scored)
        residual, bend = chance - self.centres.reshape(scored), chance * (1 - chance) * along
        change = np.zeros(places.shape)
        around.window(change)[:] = -along
        for (dy, dx), owner in zip(around.offsets.tolist(), around.owners.tolist(), strict=True):
            as_neighbour = residual * direction[owner] + bend * coefficients[owner]
            around.window(change, dy, dx)[:] += as_neighbour
        # A wrapped frame shows some pixels twice.
        return np.bincount(places.ravel(), change.ravel()).reshape(self._shape) / along.size


@compiled
def _encode(
    framed: np.ndarray, offsets: np.ndarray, reach: int, tally: bool, out: np.ndarray
) -> None:
    """Fill `out` with the count of each code or, if not `tally`, with each pixel's code."""
    width = framed.shape[1] - 2 * reach
    codes = np.empty(width, dtype=np.uint32)
    for row in range(framed.shape[0] - 2 * reach):
        for x in range(width):
            codes[x] = framed[row + reach, reach + x] != 0
        for bit in range(len(offsets) - 1, -1, -1):
            line = framed[row + reach + offsets[bit, 0], reach + offsets[bit, 1] :]
            for x in range(width):
                codes[x] = 2 * codes[x] + (line[x] != 0)
        for x in range(width):
            if tally:
                out[codes[x]] += 1
            else:
                out[row * width + x] = codes[x]


@compiled
def _derivatives(
    codes: np.ndarray, counts: np.ndarray, owners: np.ndarray, coefficients: np.ndarray
) -> Derivatives:
    """A code is cut into four parts. Odds are products of one table entry for each part, and
    curvature is summed by pairs of parts, so a pattern costs ten additions, not 25 x 25."""
    bits = len(owners) // 4
    values = 1 << bits
    # The odds against the pixel's own phase, for a pixel of 0 and of 1.
    odds = np.empty((2, 4, values))
    for part in range(4):
        for value in range(values):
            logit = coefficients[0] / 4
            for bit in range(bits):
                logit += (value >> bit & 1) * coefficients[owners[part * bits + bit]]
            odds[0, part, value] = np.exp(logit)
            odds[1, part, value] = 1 / odds[0, part, value]

    slopes = np.zeros((4, values))
    curvatures = np.zeros((4, 4, values, values))
    loss, pixels, singles, mask = 0.0, 0.0, 1.0, values - 1
    for k in range(len(codes)):
        code, count = np.int64(codes[k]), counts[k]
        a, b, c = code & mask, code >> bits & mask, code >> 2 * bits & mask
        d, pixel = code >> 3 * bits & mask, code >> 4 * bits
        against = odds[pixel, 0, a] * odds[pixel, 1, b] * odds[pixel, 2, c] * odds[pixel, 3, d]
        # Most patterns of a large neighbourhood occur once; they share one logarithm.
        if count > 1:
            loss += count * np.log(1 + against)
        else:
            singles *= 1 + against
            if singles > 1e100:
                loss, singles = loss + np.log(singles), 1.0
        pixels += count
        right = 1 / (1 + against)
        wrong = count * against * right
        slope, curvature = (1 - 2 * pixel) * wrong, wrong * right
        slopes[0, a] += slope
        slopes[1, b] += slope
        slopes[2, c] += slope
        slopes[3, d] += slope
        curvatures[0, 1, a, b] += curvature
        curvatures[0, 2, a, c] += curvature
        curvatures[0, 3, a, d] += curvature
        curvatures[1, 2, b, c] += curvature
        curvatures[1, 3, b, d] += curvature
        curvatures[2, 3, c, d] += curvature
    gradient, hessian = _by_coefficient(slopes, curvatures, owners, len(coefficients), pixels)
    return (loss + np.log(singles)) / pixels, gradient, hessian


@compiled
def _by_coefficient(
    slopes: np.ndarray, curvatures: np.ndarray, owners: np.ndarray, size: int, pixels: float
) -> tuple[np.ndarray, np.ndarray]:
    """Turn sums by part of a code into the mean gradient and Hessian."""
    bits, values = len(owners) // 4, slopes.shape[1]
    gradient, hessian = np.zeros(size), np.zeros((size, size))
    for first in range(4):
        for u in range(values):
            own = 0.0
            for v in range(values):
                own += curvatures[0, first, v, u] if first else curvatures[0, 1, u, v]
            own, slope = own / pixels, slopes[first, u] / pixels
            if first == 0:
                gradient[0] += slope
                hessian[0, 0] += own
            for i in range(bits):
                if u >> i & 1:
                    row = owners[first * bits + i]
                    gradient[row] += slope
                    hessian[row, 0] += own
                    hessian[0, row] += own
                    for j in range(bits):
                        hessian[row, owners[first * bits + j]] += (u >> j & 1) * own
            for neighbour in range((first + 1) * bits, 4 * bits):
                second, j, shared = neighbour // bits, neighbour % bits, 0.0
                for v in range(values):
                    shared += (v >> j & 1) * curvatures[first, second, u, v]
                for i in range(bits):
                    if u >> i & 1:
                        hessian[owners[first * bits + i], owners[neighbour]] += shared / pixels
                        hessian[owners[neighbour], owners[first * bits + i]] += shared / pixels
    return gradient, hessian
