"""Features from an ImageNet encoder: each channel's mean and spread, at five depths."""

from typing import Any

import numpy as np
import torch
from scipy import ndimage

from grainlife.microstructure.components import principal_axes
from grainlife.microstructure.encoder import STAGE_CHANNELS, ImageNetEncoder, exposed
from grainlife.problems import check_count, check_number

_TILE = 1024


class PretrainedFeatures:
    """Statistics of EfficientNet-Lite0's stages, and their leading principal components.

    Args:
        settings: `components`, how many to keep, and `blur`, the standard deviation in pixels of a
            blur that makes differences of focus and noise matter less. The learnt `centre` and
            `axes` are added to it as arrays.

    >>> features = PretrainedFeatures({"components": 2, "blur": 1.5})
    >>> features.embed(np.eye(64)).shape
    (1024,)
    """

    def __init__(self, settings: dict[str, Any]) -> None:
        self.settings = settings
        key = "features.pretrained"
        settings["components"] = check_count(f"{key}.components", settings["components"])
        self._blur = check_number(f"{key}.blur", settings["blur"], 0, 50)
        self._encoder = ImageNetEncoder()
        self.names = [
            f"pretrained_stage{stage}_{statistic}_{channel}"
            for statistic in ("mean", "sd")
            for stage, channels in enumerate(STAGE_CHANNELS, start=1)
            for channel in range(1, channels + 1)
        ]
        """Of the statistics that `embed` gives."""

    def embed(self, grey: np.ndarray, valid: np.ndarray | None = None) -> np.ndarray:
        """The statistics of (rows, columns) of levels, where `valid`. Large images go in tiles."""
        grey = exposed(grey, valid)
        picture = exposed(ndimage.gaussian_filter(grey, self._blur), valid)
        weight = np.ones_like(picture) if valid is None else valid.astype(np.float32)
        both = torch.from_numpy(np.stack([picture, weight]))
        down, across = (-(-side // _TILE) for side in grey.shape)
        sums = np.zeros((3, sum(STAGE_CHANNELS)))
        for band in both.tensor_split(down, dim=1):
            for tile in band.tensor_split(across, dim=2):
                sums += self._sums(tile[None, :1], tile[None, 1:])
        mean, square = sums[1:] / sums[0]
        return np.concatenate([mean, np.sqrt(np.maximum(square - mean**2, 0))])

    @torch.inference_mode()
    def _sums(self, picture: torch.Tensor, weight: torch.Tensor) -> np.ndarray:
        """Of the weights, and of each channel's weighted values and squares."""
        parts = []
        for stage in self._encoder(picture):
            share = torch.nn.functional.adaptive_avg_pool2d(weight, stage.shape[-2:]).double()
            values = stage.double()
            terms = (share.expand_as(values), share * values, share * values**2)
            parts.append(torch.stack([term.sum(dim=(0, 2, 3)) for term in terms]))
        return torch.cat(parts, dim=1).numpy()

    def learn_axes(self, embeddings: np.ndarray) -> None:
        """Keep the main directions of the standardised statistics of (images, statistics)."""
        centre, spread = embeddings.mean(axis=0), embeddings.std(axis=0)
        spread[spread < 1e-9] = np.inf
        axes = principal_axes((embeddings - centre) / spread, self.settings["components"])
        self.settings.update(centre=centre, axes=axes / spread)

    def components(self, embedding: np.ndarray) -> np.ndarray:
        """One image's place along the learnt axes."""
        return np.sum(self.settings["axes"] * (embedding - self.settings["centre"]), axis=1)
