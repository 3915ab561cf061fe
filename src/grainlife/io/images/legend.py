"""One numbering of the classes for a whole set of masks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from grainlife.io.images.masks import MAX_CLASSES, Label, Mask, colour_name
from grainlife.problems import InputError, check_count, listed

UNLABELLED = -1
_WHITES = {1, 255, 65535}
"""What programs store for the marked pixels of a two-level mask."""
_SAME_COLOUR = 8
_MOST_NUMBER = 65535


@dataclass(frozen=True)
class Legend:
    """The classes' numbers and, where the masks differ only by colour, their colours.

    >>> Legend.of([(Label(None, "#ff0000"), Label(None, "#000000"))])
    Legend(numbers=[0, 1], colours=['#000000', '#ff0000'])
    """

    numbers: list[int]
    colours: list[str] | None = None

    @classmethod
    def of(cls, masks: Sequence[Sequence[Label]], unlabelled: Any = None) -> "Legend":
        """From each mask's labels. Colours are numbered from the darkest up."""
        labels = {label for own in masks for label in own}
        if not _numbers_agree(labels):
            return cls._of_colours(labels, unlabelled)
        numbered = [{x.number or 0 for x in own if not _names(unlabelled, x)} for own in masks]
        numbers = sorted(set().union(*numbered))
        if set(numbers) <= {0, *_WHITES} and all(
            len(own - {0}) < 2 <= len(own) for own in numbered
        ):
            numbers = numbers[:2]
        return cls(numbers)._checked()

    @classmethod
    def _of_colours(cls, labels: set[Label], unlabelled: Any) -> "Legend":
        plain = {label.number for label in labels if label.colour is None}
        if not plain <= {0, *range(MAX_CLASSES, 256)}:  # these are greys that can be seen
            raise InputError(
                "Some masks hold colours and others class numbers. Save them all in one way."
            )
        colours: list[str] = []
        for colour in sorted({_colour(label) for label in labels}, key=_brightness):
            if _nearest(colour, colours) is None:
                colours.append(colour)
        kept = [
            k for k, colour in enumerate(colours) if not _names(unlabelled, Label(None, colour))
        ]
        return cls(kept, [colours[k] for k in kept])._checked()

    def _checked(self) -> "Legend":
        if len(self.numbers) < 2:
            held = f"only class {self.names[0]}" if self.numbers else "no labelled pixel"
            raise InputError(
                f"The masks hold {held}, and two classes are the least. Mark the matrix too. "
                "Transparent pixels, and those that images.unlabelled names, have no class."
            )
        storable = self.numbers[0] >= 0 and self.numbers[-1] <= _MOST_NUMBER
        if len(self.numbers) > MAX_CLASSES or not storable:
            raise InputError(
                f"The masks hold the classes {listed(self.names)}. Give at most {MAX_CLASSES}, "
                f"numbered from 0 to {_MOST_NUMBER}. images.unlabelled names a value to leave out."
            )
        return self

    @property
    def names(self) -> list[str]:
        """For messages: each number, with its colour."""
        if self.colours is None:
            return [str(number) for number in self.numbers]
        return [f"{n} ({colour})" for n, colour in zip(self.numbers, self.colours, strict=True)]

    def classes(self, mask: Mask, unlabelled: Any = None) -> np.ndarray:
        """Each pixel's place in `numbers`, or `UNLABELLED`."""
        places = []
        for label in mask.labels:
            place = UNLABELLED if _names(unlabelled, label) else self._place(label, mask)
            if place is None:
                raise InputError(
                    f"The mask holds class {label.colour if label.number is None else label.number}"
                    f", which training never saw: it knew {listed(self.names, MAX_CLASSES)}. Teach "
                    "with a mask that has it, or name it in images.unlabelled."
                )
            places.append(place)
        return np.array([*places, UNLABELLED], dtype=np.int8)[mask.places]

    def _place(self, label: Label, mask: Mask) -> int | None:
        if self.colours and (label.colour or label.number not in self.numbers):
            return _nearest(_colour(label), self.colours)
        if label.number in self.numbers:
            return self.numbers.index(label.number or 0)
        two_level = len(mask.labels) == len(self.numbers) == 2 and mask.labels[0].number == 0
        return 1 if two_level and {label.number, self.numbers[1]} <= _WHITES else None

    def places(self, key: str, given: Any) -> list[int]:
        """The places of the classes that the setting `key` names, by number or by colour."""
        found = set()
        for item in as_labels(key, given):
            if isinstance(item, str):
                place = _nearest(item, self.colours or [])
            else:
                place = self.numbers.index(item) if item in self.numbers else None
            if place is None:
                raise InputError(
                    f"{key} names class {item}, which training never saw. The classes are "
                    f"{listed(self.names, MAX_CLASSES)}."
                )
            found.add(place)
        return sorted(found)


def as_labels(key: str, given: Any) -> list[int | str]:
    """A setting that names none, one or several classes, as a checked list.

    >>> as_labels("images.phase_labels", [1, "#FF0000"])
    [1, '#ff0000']
    """
    items = given if isinstance(given, list | tuple) else [] if given is None else [given]
    return [
        item.lower()
        if isinstance(item, str) and re.fullmatch(r"#[0-9a-fA-F]{6}", item)
        else check_count(f"{key} (class numbers, or colours such as #ff0000)", item, low=-(2**31))
        for item in items
    ]


def _numbers_agree(labels: set[Label]) -> bool:
    """An editor may order each file's palette anew, and then only the colours can be trusted."""
    if any(label.number is None for label in labels):
        return False
    shown = {(label.number, label.colour) for label in labels if label.colour}
    numbers, colours = {pair[0] for pair in shown}, {pair[1] for pair in shown}
    return len(shown) == len(numbers) == len(colours)


def _names(unlabelled: Any, label: Label) -> bool:
    """In a colour mask, a number stands for that grey: 0 is black."""
    for item in as_labels("images.unlabelled", unlabelled):
        if isinstance(item, int) and label.number is not None:
            if item == label.number:
                return True
        elif (
            _nearest(item if isinstance(item, str) else _colour(Label(item)), [_colour(label)]) == 0
        ):
            return True
    return False


def _colour(label: Label) -> str:
    grey = min(max(label.number or 0, 0), 255)
    return label.colour or colour_name((grey, grey, grey))


def _levels(colour: str) -> np.ndarray:
    return np.array(list(bytes.fromhex(colour[1:])))


def _brightness(colour: str) -> tuple[float, str]:
    return float(_levels(colour) @ [0.299, 0.587, 0.114]), colour


def _nearest(colour: str, colours: Sequence[str]) -> int | None:
    """The place of the colour that differs from this one by no more than compression does."""
    gaps = [np.abs(_levels(colour) - _levels(other)).max() for other in colours]
    return int(np.argmin(gaps)) if gaps and min(gaps) <= _SAME_COLOUR else None
