"""Segment pictures of any size with a taught network."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import torch

from grainlife.microstructure.encoder import stretched
from grainlife.microstructure.unet import STRIDE, UNet

_TILE, _HALO = 512, 96
"""Pixels across a tile, and round it for context. Both are multiples of the network's stride."""


@dataclass(frozen=True)
class Classified:
    """Each pixel's class, counted from 0, and the share of them that the network expects wrong."""

    classes: np.ndarray
    uncertainty: float


class LearntSegmenter:
    """A taught `UNet`, which takes a picture in tiles.

    Args:
        network: the taught network.

    >>> LearntSegmenter(UNet(classes=2))(np.eye(40)).classes.shape
    (40, 40)
    """

    def __init__(self, network: UNet) -> None:
        self._network = network.eval()

    @classmethod
    def restored(
        cls, parameters: Mapping[str, np.ndarray], *, classes: int, members: int
    ) -> "LearntSegmenter":
        """The segmenter that gave these `parameters`."""
        with torch.random.fork_rng(devices=[]):
            network = UNet(classes, members)
        network.decoders.load_state_dict({name: torch.tensor(x) for name, x in parameters.items()})
        return cls(network)

    @property
    def parameters(self) -> dict[str, np.ndarray]:
        """What was learnt. The encoder is frozen, so it is not among them."""
        weights = self._network.decoders.state_dict()
        return {name: x.cpu().contiguous().numpy() for name, x in weights.items()}

    def __call__(
        self, grey: np.ndarray, valid: np.ndarray | None = None, *, member: int | None = None
    ) -> Classified:
        """Classify (rows, columns) of grey levels, by the committee or by one `member`.

        Pixels outside `valid` have no say in the exposure.
        """
        levels = stretched(grey, valid)
        classes, wrong = np.empty(grey.shape, dtype=np.uint8), 0.0
        for rows, seen_rows, kept_rows in _tiles(grey.shape[0]):
            for columns, seen_columns, kept_columns in _tiles(grey.shape[1]):
                tile = levels[seen_rows, seen_columns]
                tile = np.pad(tile, [(0, -side % STRIDE) for side in tile.shape], mode="symmetric")
                with torch.inference_mode():
                    chances = self._network(torch.from_numpy(tile)[None, None], member)
                    highest, likeliest = chances[0, :, kept_rows, kept_columns].max(dim=0)
                classes[rows, columns] = likeliest.numpy()
                wrong += float(np.sum(1 - highest.numpy(), dtype=float))
        return Classified(classes, wrong / grey.size)


def _tiles(length: int) -> Iterator[tuple[slice, slice, slice]]:
    """Along one axis: each tile, the tile with its halo, and the tile's place within that."""
    if length <= _TILE + 2 * _HALO:
        yield slice(None), slice(None), slice(length)
        return
    for start in range(0, length, _TILE):
        stop, first = min(start + _TILE, length), max(start - _HALO, 0)
        yield slice(start, stop), slice(first, stop + _HALO), slice(start - first, stop - first)
