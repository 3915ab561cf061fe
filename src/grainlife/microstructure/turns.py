"""The eight ways to turn and mirror a picture."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Turn:
    """Quarter turns, then perhaps a mirroring.

    >>> turn, picture = Turn(1, mirrored=True), np.arange(6).reshape(2, 3)
    >>> np.array_equal(turn.undone(turn(picture)), picture)
    True
    """

    quarters: int = 0
    mirrored: bool = False

    def __call__(self, picture: np.ndarray) -> np.ndarray:
        return np.rot90(picture, self.quarters)[:: -1 if self.mirrored else 1]

    def undone(self, picture: np.ndarray) -> np.ndarray:
        """The picture that this turn would make into the one given."""
        return np.rot90(picture[:: -1 if self.mirrored else 1], -self.quarters)


TURNS = tuple(Turn(quarters, mirrored) for mirrored in (False, True) for quarters in range(4))


def standard_turn(grey: np.ndarray) -> Turn:
    """The turn that brings a picture, however it was saved, to one and the same array.

    Whatever follows then gives the same bits for all eight, without having to be symmetric itself.

    >>> grey = np.random.default_rng(0).random((4, 5))
    >>> len({standard_turn(turn(grey))(turn(grey)).tobytes() for turn in TURNS})
    1
    """
    turns = [turn for turn in TURNS if len(turn(grey)) == min(grey.shape)]
    for row in range(min(grey.shape)):
        lines = [turn(grey)[row].tobytes() for turn in turns]
        turns = [turn for turn, line in zip(turns, lines, strict=True) if line == min(lines)]
        if len(turns) == 1:
            break
    return turns[0]
