"""Split a grey micrograph into two phases."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from grainlife.problems import InputError, check_choice, check_count, check_number

_SAMPLES_PER_SIDE = 64
_CLEARLY_TWO_LEVELS = 0.8
"""The share of variance between the phases; cutting one Gaussian in two gives 0.64."""


@dataclass(frozen=True)
class Segmenter:
    """Denoise, even out the lighting and threshold. A two-valued image is taken as it is.

    `threshold` is `otsu`, `local` (the mean of a `window` of pixels round each pixel) or a grey
    level. `denoise` is the standard deviation of a Gaussian blur in pixels. `flatten` evens out
    the lighting before Otsu's threshold. `phase` says which side is phase 1.

    >>> Segmenter(phase="dark")(np.array([[0, 255], [255, 255]]))
    array([[ True, False],
           [False, False]])
    """

    threshold: str | float = "otsu"
    denoise: float = 1.0
    flatten: bool = True
    window: int = 101
    phase: str = "bright"

    def __post_init__(self) -> None:
        if not isinstance(self.threshold, str):
            check_number("images.threshold", self.threshold, 0, strict=True)
        elif self.threshold not in ("otsu", "local"):
            raise InputError(
                f"images.threshold is {self.threshold!r}. Use otsu, local or a number."
            )
        check_number("images.denoise", self.denoise, 0, 50)
        check_choice("images.flatten", self.flatten, (True, False))
        check_count("images.window", self.window, 3, 10_000)
        check_choice("images.phase", self.phase, ("bright", "dark"))

    def __call__(self, grey: np.ndarray) -> np.ndarray:
        """True where a pixel is phase 1."""
        return self.split(grey)[0]

    def split(self, grey: np.ndarray) -> tuple[np.ndarray, float]:
        """The phases, and the histogram's height at the threshold as a share of its peak.

        A height near 1 means that the threshold halves one phase instead of parting two.
        """
        grey = np.asarray(grey, dtype=np.float32)
        if grey.ndim != 2 or not grey.size or not np.isfinite(grey).all():
            raise InputError("The image must be rows by columns of finite grey levels.")
        if grey.min() == grey.max():
            raise InputError("The image is blank: every pixel has the same grey level.")
        bright, height = (grey == grey.max(), 0.0) if is_two_valued(grey) else self._bright(grey)
        return bright if self.phase == "bright" else ~bright, height

    def _bright(self, grey: np.ndarray) -> tuple[np.ndarray, float]:
        smooth = ndimage.gaussian_filter(grey, self.denoise)
        level: float | np.ndarray
        if not isinstance(self.threshold, str):
            level = self.threshold
        elif self.threshold == "local":
            level = ndimage.uniform_filter(smooth, int(self.window))
        else:
            if self.flatten and smooth.min() >= 0:
                smooth /= _lighting(smooth)
            level = _otsu(smooth)[0]
        if _is_white_noise(grey) and _otsu(smooth)[1] < _CLEARLY_TWO_LEVELS:
            raise InputError("The image holds a single phase: it shows noise and no structure.")
        bright = smooth > level
        if bright.all() or not bright.any():
            side = "above" if bright.any() else "below"
            raise InputError(
                f"The image holds a single phase: every pixel is {side} images.threshold."
            )
        smooth -= level
        margins = _sample(smooth)
        reach = 3 * float(margins.std()) or 1
        counts = np.histogram(margins, 25, (-reach, reach))[0]
        return bright, counts[12] / max(counts.max(), 1)


def is_two_valued(grey: np.ndarray) -> bool:
    return not np.any((grey > grey.min()) & (grey < grey.max()))


def _sample(values: np.ndarray) -> np.ndarray:
    return values.ravel()[:: values.size // 50_000 | 1]


def _otsu(values: np.ndarray) -> tuple[float, float]:
    """Otsu's threshold, and the share of the variance that lies between its two classes."""
    # Hot pixels would squeeze the real levels into a few bins.
    low, high = np.quantile(_sample(values), [1e-4, 1 - 1e-4])
    if high - low <= 1e-4 * abs(high):
        low, high = values.min(), values.max()
    if low == high:
        return float(low), 0.0
    bins = np.clip((values - np.float32(low)) * np.float32(256 / (high - low)), 0, 255)
    shares = np.bincount(bins.astype(np.uint8).ravel(), minlength=256) / values.size
    centred = np.arange(256) - np.sum(shares * np.arange(256))
    below = np.cumsum(shares)[:-1]
    between = np.cumsum(shares * centred)[:-1] ** 2 / np.maximum(below * (1 - below), 1e-12)
    # Empty bins between the phases all score alike; cut in the middle of them.
    cut = np.flatnonzero(between == between.max()).mean() + 1
    return float(low + cut * (high - low) / 256), between.max() / np.sum(shares * centred**2)


def _lighting(grey: np.ndarray) -> np.ndarray:
    """A quadratic gain of mean about 1, fitted as grey = gain x the level of the pixel's phase.

    Fitting the phases too keeps a large region of one phase from being taken for shade.
    """
    axes = [np.linspace(-1, 1, side, dtype=np.float32) for side in grey.shape]
    picks = [np.linspace(0, len(axis) - 1, _SAMPLES_PER_SIDE).astype(int) for axis in axes]
    sample = grey[np.ix_(*picks)].ravel().astype(float)
    if not sample.any():
        return np.ones_like(grey)
    sample /= sample.mean()
    terms = np.broadcast_arrays(*_quadratic(axes[0][picks[0], None], axes[1][picks[1]]))
    basis = np.array([np.ones(sample.size), *(term.ravel() for term in terms)])

    def fitted(levels: np.ndarray) -> np.ndarray:
        scaled = basis * levels
        # einsum, unlike BLAS, gives the same bits on any number of threads.
        normal = np.einsum("in,jn->ij", scaled, scaled) + np.diag([0, 1, 1, 1, 1, 1])
        weights = np.linalg.solve(normal, np.einsum("in,n->i", scaled, sample))
        return weights / weights[0]

    def refined(weights: np.ndarray) -> tuple[float, np.ndarray]:
        for _ in range(4):
            gain = np.clip(np.einsum("i,in->n", weights, basis), 0.2, 5)
            even = sample / gain
            side = (even > _otsu(even)[0]).astype(int)
            levels = (np.bincount(side, gain * sample) / np.bincount(side, gain**2))[side]
            weights = fitted(levels)
        return float(np.mean((sample - gain * levels) ** 2)), weights

    starts = (np.eye(len(basis))[0], fitted(np.ones(sample.size)))
    weights = min(map(refined, starts), key=lambda fit: fit[0])[1].astype(np.float32)
    gain = np.ones_like(grey)
    for weight, term in zip(weights[1:], _quadratic(axes[0][:, None], axes[1]), strict=True):
        gain += weight * term
    return np.clip(gain, 0.2, 5, out=gain)


def _quadratic(y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, ...]:
    return y, x, y * x, y**2 - 1 / 3, x**2 - 1 / 3


def _is_white_noise(grey: np.ndarray) -> bool:
    """Whether distant pixels are as alike as adjacent ones, in both directions."""
    if min(grey.shape) <= 8:
        return False
    margin = 1.02 + 5 / np.sqrt(grey.size)
    for lines in (grey, grey.T):
        lines = lines[:: max(grey.size // 250_000, 1)]
        near, *far = (np.var(lines[:, lag:] - lines[:, :-lag]) for lag in (1, 2, 5))
        if max(far) > margin * near or near > margin * min(far):
            return False
    return True
