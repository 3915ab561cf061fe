"""Split a grey micrograph into two phases."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from grainlife.microstructure.specks import Outliers, find_outliers
from grainlife.problems import InputError, check_choice, check_count, check_number

_SAMPLES_PER_SIDE, _SEARCHED_PIXELS = 64, 2_000_000
_CLEARLY_TWO_LEVELS = 0.8
"""The share of variance between the phases; cutting one Gaussian in two gives 0.64."""
_TWO_LEVELS, _STRUCTURED = 0.72, 1.1
_MOVED = 0.01
"""Specks matter once they put this share of the other pixels in the wrong phase."""


@dataclass(frozen=True)
class Cut:
    """A picture cut in two by a threshold."""

    phases: np.ndarray
    """True where a pixel is phase 1."""
    margin: np.ndarray
    """How far each denoised pixel lies from the threshold, on phase 1's side."""
    height: float = 0.0
    """The histogram's height at the threshold, as a share of its peak."""
    specks: float = 0.0
    """The share of the pixels that had no say in the threshold."""


@dataclass(frozen=True)
class Segmenter:
    """Denoise, even out the lighting and threshold. A two-valued image is taken as it is.

    Args:
        threshold: `otsu`, `local` (the mean of a window round each pixel) or a grey level.
        denoise: the standard deviation of a Gaussian blur, in pixels.
        flatten: whether to even out the lighting before Otsu's threshold.
        window: pixels across the window of `local`.
        phase: which side is phase 1, `bright` or `dark`.
        ignore_specks: whether specks and pores, far from both phases' levels, are left out when
            the threshold is chosen.

    Input (rows, columns) of grey levels. Output of the same shape, true in phase 1.

    >>> Segmenter(phase="dark")(np.array([[0, 255], [255, 255]]))
    array([[ True, False],
           [False, False]])
    """

    threshold: str | float = "otsu"
    denoise: float = 1.0
    flatten: bool = True
    window: int = 101
    phase: str = "bright"
    ignore_specks: bool = True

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
        check_choice("images.ignore_specks", self.ignore_specks, (True, False))

    def __call__(self, grey: np.ndarray) -> np.ndarray:
        """True where a pixel is phase 1."""
        return self.split(grey)[0]

    def split(self, grey: np.ndarray) -> tuple[np.ndarray, float]:
        """The phases, and the histogram's height at the threshold as a share of its peak.

        A height near 1 means that the threshold halves one phase instead of parting two.
        """
        cut = self.cut(grey)
        return cut.phases, cut.height

    def cut(self, grey: np.ndarray, valid: np.ndarray | None = None) -> Cut:
        """The phases, and how they were found. Pixels outside `valid` have no say."""
        grey = np.asarray(grey, dtype=np.float32)
        if grey.ndim != 2 or not grey.size or not np.isfinite(grey).all():
            raise InputError("The image must be rows by columns of finite grey levels.")
        counted = _within(grey, valid)
        if counted.min() == counted.max():
            raise InputError("The image is blank: every pixel has the same grey level.")
        if is_two_valued(counted):
            cut = Cut(grey == counted.max(), grey - (counted.min() + counted.max()) / 2)
        else:
            cut = self._bright(filled(grey, valid), valid)
        if self.phase == "bright":
            return cut
        return replace(cut, phases=~cut.phases, margin=-cut.margin)

    def _bright(self, grey: np.ndarray, valid: np.ndarray | None) -> Cut:
        smooth = ndimage.gaussian_filter(grey, self.denoise)
        even, level = self._levelled(smooth, valid)
        if _is_white_noise(grey) and _otsu(_within(even, valid))[1] < _CLEARLY_TWO_LEVELS:
            raise InputError("The image holds a single phase: it shows noise and no structure.")
        bright, specks = even > level, 0.0
        if (rest := self._without_specks(grey, smooth, valid)) is not None:
            even_rest, level_rest = self._levelled(smooth, rest)
            if np.mean((even_rest > level_rest) != bright, where=rest) > _MOVED:
                specks = np.mean(_within(~rest, valid))
                even, level, valid = even_rest, level_rest, rest
                bright = even > level
        if _within(bright, valid).all() or not _within(bright, valid).any():
            side = "above" if bright.any() else "below"
            raise InputError(
                f"The image holds a single phase: every pixel is {side} images.threshold."
            )
        even -= level
        margins = _sample(_within(even, valid))
        reach = 3 * float(margins.std()) or 1
        counts = np.histogram(margins, 25, (-reach, reach))[0]
        return Cut(bright, even, counts[12] / max(counts.max(), 1), float(specks))

    def _levelled(
        self, smooth: np.ndarray, valid: np.ndarray | None
    ) -> tuple[np.ndarray, float | np.ndarray]:
        """The levels to compare, and the threshold that the valid ones give."""
        if not isinstance(self.threshold, str):
            return smooth, self.threshold
        if self.threshold == "local":
            return smooth, ndimage.uniform_filter(filled(smooth, valid), int(self.window))
        if self.flatten and smooth.min() >= 0:
            smooth = smooth / _lighting(smooth, valid)
        return smooth, _otsu(_within(smooth, valid))[0]

    def _without_specks(
        self, grey: np.ndarray, smooth: np.ndarray, valid: np.ndarray | None
    ) -> np.ndarray | None:
        """The valid pixels that are no speck or pore, or None if there is neither."""
        if not (self.ignore_specks and isinstance(self.threshold, str)):
            return None

        # A large picture is searched at every second or third pixel, which is enough for a speck.
        step = 1 + int(np.sqrt(grey.size / _SEARCHED_PIXELS))
        whole, some = grey, np.s_[::step, ::step]
        grey, smooth, counted = grey[some], smooth[some], None if valid is None else valid[some]

        def enlarged(rest: np.ndarray) -> np.ndarray:
            rest = rest.repeat(step, axis=0).repeat(step, axis=1)[: len(whole), : whole.shape[1]]
            return rest if valid is None else rest & valid

        def without(sides: list[Outliers]) -> np.ndarray:
            rest = ~np.any([outliers.pixels for outliers in sides], axis=0)
            return rest if counted is None else rest & counted

        for sides in find_outliers(grey, smooth, counted):
            rest = without(sides)
            if np.mean(_within(rest, counted)) < 0.5:
                continue
            if _otsu(self._levelled(smooth, rest)[0][rest])[1] > _TWO_LEVELS:
                return enlarged(rest)
            # In a plain matrix, the outliers are the second phase. So they are, in any matrix, if
            # they are many, well exposed, and on the side that was asked for.
            foreign = [x for x in sides if x.few or x.clipped or x.side != self.phase]
            if foreign and _has_structure(whole, enlarged(rest)):
                return enlarged(without(foreign))
        return None


def _has_structure(grey: np.ndarray, valid: np.ndarray) -> bool:
    """Whether pixels some way apart differ clearly more than adjacent ones do."""

    step = 1 + grey.size // _SEARCHED_PIXELS
    both_ways = (grey[:, ::step], valid[:, ::step]), (grey.T[:, ::step], valid.T[:, ::step])

    def difference(lag: int) -> float:
        return sum(
            np.square(lines[lag:] - lines[:-lag])[kept[lag:] & kept[:-lag]].mean()
            for lines, kept in both_ways
        )

    return min(grey.shape) > 32 and difference(8) > _STRUCTURED * difference(2)


def filled(grey: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    """The picture with the mean of its valid pixels in place of the others."""
    return grey if valid is None else np.where(valid, grey, grey.mean(where=valid))


def _within(values: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    return values if valid is None else values[valid]


def is_two_valued(grey: np.ndarray) -> bool:
    """Whether no level lies between the darkest and the brightest."""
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


def _lighting(grey: np.ndarray, valid: np.ndarray | None = None) -> np.ndarray:
    """A quadratic gain of mean about 1, fitted as grey = gain x the level of the pixel's phase.

    Fitting the phases too keeps a large region of one phase from being taken for shade.
    """
    axes = [np.linspace(-1, 1, side, dtype=np.float32) for side in grey.shape]
    picks = [np.linspace(0, len(axis) - 1, _SAMPLES_PER_SIDE).astype(int) for axis in axes]
    kept = slice(None) if valid is None else valid[np.ix_(*picks)].ravel()
    sample = grey[np.ix_(*picks)].ravel()[kept].astype(float)
    if not sample.any():
        return np.ones_like(grey)
    sample /= sample.mean()
    terms = np.broadcast_arrays(*_quadratic(axes[0][picks[0], None], axes[1][picks[1]]))
    basis = np.array([np.ones(sample.size), *(term.ravel()[kept] for term in terms)])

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
