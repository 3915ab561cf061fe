"""Specimens as Lightning data: covariates, micrographs and lives, split by group."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import lightning
import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from grainlife.covariates.encoding import Encoder, as_frame
from grainlife.problems import InputError, check_count, check_number
from grainlife.survival.folds import assign_folds
from grainlife.survival.lives import Lives

Transform = Callable[[Tensor], Tensor]
LIFE_KEYS = ("time", "event", "entry", "weight", "strata", "last_intact")
"""The entries of a batch that describe its lives, named as the arguments of `Lives`."""


def _picture(item: Any) -> Tensor:
    """Shape (channels, height, width). A file is read as grey; 8 and 16 bits become 0 to 1."""
    if isinstance(item, str | Path):
        from grainlife.io.images.files import inspect_image, read_page

        item = read_page(inspect_image(Path(item)), 0).grey
    picture = item if isinstance(item, Tensor) else torch.tensor(np.ascontiguousarray(item))
    white = {torch.uint8: 255, torch.uint16: 65535}.get(picture.dtype, 1)
    picture = picture.to(torch.get_default_dtype()) / white
    return picture[None] if picture.ndim == 2 else picture


class LazyImages:
    """A batch's pictures, which are read only when sliced: `images[:8]` is a tensor."""

    def __init__(self, images: Any, rows: Sequence[int], transforms: Sequence[Transform]) -> None:
        self._images, self._rows, self._transforms = images, rows, transforms

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, part: slice) -> Tensor:
        pictures = [_picture(self._images[row]) for row in self._rows[part]]
        for transform in self._transforms:
            pictures = [transform(picture) for picture in pictures]
        if len(shapes := {tuple(picture.shape) for picture in pictures}) > 1:
            raise InputError(
                f"The images differ in shape, from {min(shapes)} to {max(shapes)}. Give a "
                "transform that crops them alike, such as torchvision's CenterCrop."
            )
        return torch.stack(pictures)


class _Rows(Dataset):
    """Some rows of a table of tensors. A whole batch is taken in one indexing."""

    def __init__(
        self, table: dict[str, Tensor], rows: np.ndarray, images: Any, transforms: list[Transform]
    ) -> None:
        self._table, self._rows, self._images, self._transforms = table, rows, images, transforms

    def __len__(self) -> int:
        return len(self._rows)

    def __getitems__(self, positions: list[int]) -> dict[str, Any]:
        rows = self._rows[positions]
        batch: dict[str, Any] = {name: column[rows] for name, column in self._table.items()}
        if self._images is not None:
            batch["images"] = LazyImages(self._images, rows.tolist(), self._transforms)
        return batch


def _as_it_is(batch: Any) -> Any:
    return batch


class SpecimenDataModule(lightning.LightningDataModule):
    """Specimens for a `SurvivalModule`, with a validation set that never splits a group.

    A batch is a dictionary: `covariates` (rows, columns), encoded and standardised by the training
    rows; `time`, `event` and the other arrays of `Lives`; `row`, each row's place in the table;
    and `images`, whose slices are tensors (rows, channels, height, width) read on demand.

    Args:
        covariates: a frame of numbers and categories, an array (rows, columns), or None.
        lives: the tests' results, with their groups.
        images: for each row a file's path, or an array (height, width) or (channels, height,
            width). Any object with `len` and indexing will do.
        validation: the share of the groups to hold out, up to 0.5, or a mask of those rows.
        batch_size: None keeps all rows in one batch, so that Cox's risk sets are exact.
        augment: a torchvision transform of each training picture.
        transform: one of every picture, after `augment`; for instance a crop to one size.
        encode: False takes numeric covariates as they are.
        seed: of the split.

    >>> lives = Lives(np.arange(1, 21), group=np.arange(20) // 2)
    >>> data = SpecimenDataModule(np.random.default_rng(0).random((20, 3)), lives)
    >>> next(iter(data.train_dataloader()))["covariates"].shape
    torch.Size([16, 3])
    """

    def __init__(
        self,
        covariates: pd.DataFrame | np.ndarray | None,
        lives: Lives,
        images: Any = None,
        *,
        validation: float | ArrayLike = 0.2,
        batch_size: int | None = None,
        augment: Transform | None = None,
        transform: Transform | None = None,
        encode: bool = True,
        seed: int = 0,
    ) -> None:
        super().__init__()
        self.lives, self.augment, self.transform = lives, augment, transform
        self.batch_size = None if batch_size is None else check_count("batch_size", batch_size, 2)
        self.held_out = _held_out(lives, validation, seed)
        """Which rows are in the validation set."""
        frame = _frame(covariates, len(lives))
        self._images = _one_for_each_row(images, len(lives))
        self.encoder = Encoder.fit(frame[~self.held_out]) if encode else None
        self._table = self._inputs(frame)
        self._table |= {name: torch.tensor(getattr(lives, name)) for name in LIFE_KEYS}

    @property
    def columns(self) -> int:
        """The width of a batch's `covariates`."""
        return self._table["covariates"].shape[1]

    def train_dataloader(self) -> DataLoader:
        rows = np.flatnonzero(~self.held_out)
        return self._loader(self._table, rows, self._images, training=True)

    def val_dataloader(self) -> DataLoader | list[DataLoader]:
        rows = np.flatnonzero(self.held_out)
        return self._loader(self._table, rows, self._images) if len(rows) else []

    def predict_dataloader(self) -> DataLoader:
        """Every row, in the table's order."""
        return self._loader(self._table, np.arange(len(self.lives)), self._images)

    def loader(
        self,
        covariates: pd.DataFrame | np.ndarray | None,
        lives: Lives | None = None,
        images: Any = None,
    ) -> DataLoader:
        """Other specimens, encoded as the training rows were, for `Trainer.test` or `predict`."""
        count = next((len(x) for x in (lives, covariates, images) if x is not None), 0)
        table = self._inputs(_frame(covariates, count))
        if lives is not None:
            table |= {name: torch.tensor(getattr(lives, name)) for name in LIFE_KEYS}
        return self._loader(table, np.arange(count), _one_for_each_row(images, count))

    def _inputs(self, frame: pd.DataFrame) -> dict[str, Tensor]:
        z = self.encoder.transform(frame) if self.encoder else frame.to_numpy(dtype=float)
        return {"covariates": torch.tensor(z), "row": torch.arange(len(frame))}

    def _loader(
        self, table: dict[str, Tensor], rows: np.ndarray, images: Any, *, training: bool = False
    ) -> DataLoader:
        transforms = [self.augment if training else None, self.transform]
        return DataLoader(
            _Rows(table, rows, images, [one for one in transforms if one is not None]),
            batch_size=self.batch_size or len(rows),
            shuffle=training and self.batch_size is not None,
            collate_fn=_as_it_is,
        )


def _frame(covariates: pd.DataFrame | np.ndarray | None, rows: int) -> pd.DataFrame:
    frame = pd.DataFrame(index=range(rows)) if covariates is None else as_frame(covariates)
    if len(frame) != rows:
        raise InputError(f"There are {len(frame)} rows of covariates and {rows} lives.")
    return frame


def _one_for_each_row(images: Any, rows: int) -> Any:
    if images is not None and len(images) != rows:
        raise InputError(f"There are {len(images)} images for {rows} rows. Give one for each row.")
    # A series is indexed by label, and a filtered table's labels are not its positions.
    return images.tolist() if isinstance(images, pd.Series) else images


def _held_out(lives: Lives, validation: float | ArrayLike, seed: int) -> np.ndarray:
    if np.ndim(validation):
        mask = np.asarray(validation)
        if mask.dtype != bool or mask.shape != (len(lives),) or mask.all():
            raise InputError("validation must be a share, or true and false for each row.")
        if np.intersect1d(lives.group[mask], lives.group[~mask]).size:
            raise InputError("validation splits a group. Hold out all of its rows or none.")
        return mask
    share = check_number("validation", validation, 0, 0.5)
    if not share:
        return np.zeros(len(lives), dtype=bool)
    # The share as a fraction, so that whole folds of like numbers of failures make it up.
    wanted = Fraction(share).limit_denominator(20) or Fraction(1, 20)
    folds = assign_folds(lives, wanted.denominator, np.random.default_rng(seed))
    if folds is None:
        raise InputError("There are too few rows or failures to hold any out. Set validation=0.")
    return folds < max(round(wanted * (int(folds.max()) + 1)), 1)
