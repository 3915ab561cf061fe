"""Features from a torchvision ResNet, whose weights are given or learnt without labels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torchvision import models
from torchvision.transforms import v2

from grainlife.problems import InputError, Progress, check_choice, check_count

ARCHITECTURES = ("resnet18", "resnet34", "resnet50")
_TILE, _CROP, _BATCH = 1024, 64, 32


class ResNetFeatures:
    """The leading principal components of a ResNet's pooled last layer.

    `settings` has `architecture`, `components` and `steps`. The learnt `parameters`, `centre` and
    `axes` are added to it as arrays. There is no embedding until weights are loaded or trained.
    """

    def __init__(self, settings: dict[str, Any]) -> None:
        self.settings = settings
        check_choice("features.resnet.architecture", settings["architecture"], ARCHITECTURES)
        for key in ("components", "steps"):
            settings[key] = check_count(f"features.resnet.{key}", settings[key])
        self._network: nn.Module | None = None
        if "parameters" in settings:
            self.load({name: torch.tensor(x) for name, x in settings["parameters"].items()})

    def _untrained(self, seed: int = 0) -> tuple[nn.Module, nn.Module]:
        """The trunk, and the small head that only contrastive training uses."""
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            network = models.get_model(self.settings["architecture"], weights=None)
            head = nn.Sequential(
                nn.Linear(network.fc.in_features, 128), nn.ReLU(), nn.Linear(128, 64)
            )
        network.fc = nn.Identity()
        return network, head

    def load(self, parameters: Mapping[str, Tensor]) -> None:
        """Take a torchvision state dict. Every layer but the classifier must be in it."""
        network, _ = self._untrained()
        trunk = {name: x for name, x in parameters.items() if not name.startswith("fc.")}
        try:
            network.load_state_dict(trunk)
        except RuntimeError as error:
            raise InputError(
                f"The weights are not those of a {self.settings['architecture']}. Give a "
                "torchvision state dict, and set features.resnet.architecture to match."
            ) from error
        self._keep(network)

    def load_imagenet(self) -> None:
        """Take torchvision's own weights, from its cache or by its download."""
        try:
            weights = models.get_model_weights(self.settings["architecture"])["DEFAULT"]
            parameters = weights.get_state_dict(progress=False, check_hash=True, weights_only=True)
        except (OSError, RuntimeError) as error:
            raise InputError(
                f"torchvision could not fetch its ImageNet weights ({error}). Set "
                "features.resnet.weights to a local file, or to scratch."
            ) from error
        self.load(parameters)

    def train(
        self, images: Sequence[np.ndarray], *, seed: int = 0, progress: Progress | None = None
    ) -> list[float]:
        """Learn to tell which two random, flipped crops come from one image. Returns the losses."""
        if len(images) < 2:
            raise InputError("Training a ResNet from scratch needs at least two images.")
        network, head = self._untrained(seed)
        pictures = [_standardised(image) for image in images]
        side = min(_CROP, *(min(image.shape) for image in images))
        view = v2.Compose([v2.RandomCrop(side), v2.RandomHorizontalFlip(), v2.RandomVerticalFlip()])
        optimiser = torch.optim.AdamW([*network.parameters(), *head.parameters()], lr=1e-3)
        losses = []
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            for step in range(self.settings["steps"]):
                chosen = torch.randperm(len(pictures))[:_BATCH].tolist()
                crops = torch.stack([view(pictures[k]) for k in chosen * 2])
                loss = _contrastive_loss(head(network(crops.expand(-1, 3, -1, -1))))
                optimiser.zero_grad()
                loss.backward()
                optimiser.step()
                losses.append(loss.item())
                if progress:
                    progress(step + 1, self.settings["steps"])
        self._keep(network)
        return losses

    def _keep(self, network: nn.Module) -> None:
        self._network = network.eval()
        self.settings["parameters"] = {name: x.numpy() for name, x in network.state_dict().items()}

    def embed(self, grey: np.ndarray) -> np.ndarray:
        """The mean of the last layer over the image. Large images go through in tiles."""
        if self._network is None:
            raise InputError("The ResNet has no weights. Load or train them first.")
        picture = _standardised(grey)
        across, down = (-(-side // _TILE) for side in grey.shape[::-1])
        tiles = [t for band in picture.tensor_split(down, 1) for t in band.tensor_split(across, 2)]
        with torch.no_grad():
            pooled = [self._network(tile.expand(1, 3, -1, -1))[0] for tile in tiles]
        return torch.stack(pooled).double().mean(0).numpy()

    def learn_axes(self, embeddings: np.ndarray) -> None:
        """Hundreds of channels would swamp a table of specimens, so keep the main directions."""
        centre = embeddings.mean(axis=0)
        count = max(min(self.settings["components"], len(embeddings) - 1), 1)
        axes = np.linalg.svd(embeddings - centre, full_matrices=False)[2][:count]
        signs = np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)])
        self.settings.update(centre=centre, axes=axes * signs[:, None])

    def components(self, embedding: np.ndarray) -> np.ndarray:
        return np.sum(self.settings["axes"] * (embedding - self.settings["centre"]), axis=1)


def _standardised(grey: np.ndarray) -> Tensor:
    """One channel of mean 0 and standard deviation 1, so that exposure drops out."""
    values = np.asarray(grey, dtype=np.float32)
    return torch.from_numpy((values - values.mean()) / (values.std() or np.float32(1)))[None]


def _contrastive_loss(projections: Tensor, temperature: float = 0.2) -> Tensor:
    """Cross-entropy of picking each crop's partner, half a batch away, from all other crops."""
    unit = nn.functional.normalize(projections, dim=1)
    count = len(unit)
    likeness = (unit @ unit.T / temperature).masked_fill(torch.eye(count).bool(), -torch.inf)
    return nn.functional.cross_entropy(likeness, torch.arange(count).roll(count // 2))
