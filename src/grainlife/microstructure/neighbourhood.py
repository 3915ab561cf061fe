"""Which pixels are a pixel's neighbours, and which coefficient each of them has."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grainlife.problems import InputError, check_choice, check_count

_SQUARED_RADIUS = {1: 1, 2: 2, 3: 4, 4: 8}


@dataclass(frozen=True)
class Neighbourhood:
    """The structure of an autologistic model.

    Args:
        order: 1 to 4, for 4, 8, 12 or 24 neighbours.
        tied: whether opposite neighbours share a coefficient, as in a valid random field.
        boundary: `interior` scores only pixels whose neighbours all lie in the image; `periodic`
            wraps the edges.

    >>> Neighbourhood(order=1).names
    ['lambda_0', 'lambda_-1_0', 'lambda_0_-1']
    """

    order: int = 2
    tied: bool = True
    boundary: str = "interior"

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", check_count("features.order", self.order, 1, 4))
        check_choice("features.tied", self.tied, (True, False))
        check_choice("features.boundary", self.boundary, ("interior", "periodic"))

    @property
    def reach(self) -> int:
        """How many pixels away the farthest neighbours are."""
        return 1 if self.order <= 2 else 2

    @cached_property
    def offsets(self) -> np.ndarray:
        """(row, column) offsets in reading order, so the list reversed holds the opposites."""
        steps = range(-2, 3)
        most = _SQUARED_RADIUS[self.order]
        return np.array([(dy, dx) for dy in steps for dx in steps if 0 < dy**2 + dx**2 <= most])

    @cached_property
    def owners(self) -> np.ndarray:
        """For each offset, the place of its coefficient. Place 0 is the intercept."""
        places = np.arange(1, len(self.offsets) + 1)
        return np.minimum(places, places[::-1]) if self.tied else places

    @cached_property
    def size(self) -> int:
        """The number of coefficients, with the intercept."""
        return int(self.owners.max()) + 1

    @property
    def names(self) -> list[str]:
        """Of the coefficients: the intercept, then one for each row and column offset."""
        return ["lambda_0", *(f"lambda_{dy}_{dx}" for dy, dx in self.offsets[: self.size - 1])]

    def framed(self, image: np.ndarray) -> np.ndarray:
        """The scored pixels inside a frame of `reach` pixels that serve only as neighbours."""
        if image.ndim != 2 or min(image.shape) <= 2 * self.reach:
            raise InputError(
                f"An image of shape {image.shape} does not suit order {self.order}. Give rows by "
                f"columns, at least {2 * self.reach + 1} of each."
            )
        return np.pad(image, self.reach, mode="wrap") if self.boundary == "periodic" else image

    def window(self, framed: np.ndarray, dy: int = 0, dx: int = 0) -> np.ndarray:
        """A view of each scored pixel's neighbour at one offset."""
        rows, columns, reach = *framed.shape, self.reach
        return framed[reach + dy : rows - reach + dy, reach + dx : columns - reach + dx]

    def surrounded(self, valid: np.ndarray) -> np.ndarray:
        """For each scored pixel, whether it and all its neighbours are `valid`."""
        framed = self.framed(valid)
        whole = self.window(framed).copy()
        for dy, dx in self.offsets.tolist():
            whole &= self.window(framed, dy, dx)
        return whole

    def pixel_matrix(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The model as a plain regression: a row of (1, neighbours) for each pixel, and pixels."""
        framed = self.framed(np.asarray(image, dtype=float))
        centres = self.window(framed)
        columns = np.zeros((self.size, *centres.shape))
        columns[0] = 1
        for (dy, dx), owner in zip(self.offsets.tolist(), self.owners.tolist(), strict=True):
            columns[owner] += self.window(framed, dy, dx)
        return columns.reshape(self.size, -1).T, centres.ravel()

    def coupling_map(self, coefficients: np.ndarray) -> np.ndarray:
        """The couplings laid out round the pixel, with NaN at the centre and at non-neighbours."""
        grid = np.full((2 * self.reach + 1,) * 2, np.nan)
        grid[tuple((self.offsets + self.reach).T)] = np.asarray(coefficients)[self.owners]
        return grid
