"""Features from a torchvision ResNet, whose weights are given or learnt without labels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torchvision import models
from torchvision.transforms import v2

from grainlife.microstructure.components import principal_axes
from grainlife.microstructure.encoder import exposed
from grainlife.microstructure.segmentation import filled
from grainlife.problems import InputError, Progress, check_choice, check_count

_WIDTHS = {"resnet18": 512, "resnet34": 512, "resnet50": 2048}
ARCHITECTURES = tuple(_WIDTHS)
_TILE, _CROP, _BATCH = 1024, 64, 32


class ResNetFeatures:
    """The leading principal components of a ResNet's pooled last layer.

    Args:
        settings: `architecture`, `components`, `steps` and `normalisation`, which is `imagenet`
            (torchvision's mean and spread for each colour) or, if absent, `standard` (mean 0 and
            spread 1). The learnt `parameters`, `centre` and `axes` are added to it as arrays.

    There is no embedding until weights are loaded or trained.
    """

    def __init__(self, settings: dict[str, Any]) -> None:
        self.settings = settings
        check_choice("features.resnet.architecture", settings["architecture"], ARCHITECTURES)
        for key in ("components", "steps"):
            settings[key] = check_count(f"features.resnet.{key}", settings[key])
        normalisation = settings.get("normalisation", "standard")
        check_choice("features.resnet.normalisation", normalisation, ("imagenet", "standard"))
        self._normalised = _as_for_imagenet if normalisation == "imagenet" else _standardised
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
        pictures = [self._normalised(image, None) for image in images]
        side = min(_CROP, *(min(image.shape) for image in images))
        view = v2.Compose([v2.RandomCrop(side), v2.RandomHorizontalFlip(), v2.RandomVerticalFlip()])
        optimiser = torch.optim.AdamW([*network.parameters(), *head.parameters()], lr=1e-3)
        losses = []
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            for step in range(self.settings["steps"]):
                chosen = torch.randperm(len(pictures))[:_BATCH].tolist()
                crops = torch.stack([view(pictures[k]) for k in chosen * 2])
                loss = _contrastive_loss(head(network(crops)))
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

    def embed(self, grey: np.ndarray, valid: np.ndarray | None = None) -> np.ndarray:
        """The mean of the last layer over the image. Large images go through in tiles."""
        if self._network is None:
            raise InputError("The ResNet has no weights. Load or train them first.")
        picture = self._normalised(grey, valid)
        across, down = (-(-side // _TILE) for side in grey.shape[::-1])
        tiles = [t for band in picture.tensor_split(down, 1) for t in band.tensor_split(across, 2)]
        with torch.no_grad():
            pooled = [self._network(tile[None])[0] for tile in tiles]
        return torch.stack(pooled).double().mean(0).numpy()

    def learn_axes(self, embeddings: np.ndarray) -> None:
        """Hundreds of channels would swamp a table of specimens, so keep the main directions."""
        centre = embeddings.mean(axis=0)
        axes = principal_axes(embeddings - centre, self.settings["components"])
        self.settings.update(centre=centre, axes=axes)

    def components(self, embedding: np.ndarray) -> np.ndarray:
        """One image's place along the learnt axes."""
        return np.sum(self.settings["axes"] * (embedding - self.settings["centre"]), axis=1)

    @property
    def names(self) -> list[str]:
        """Of the values that `embed` gives."""
        width = _WIDTHS[self.settings["architecture"]]
        return [f"resnet_channel_{channel}" for channel in range(1, width + 1)]


def _as_for_imagenet(grey: np.ndarray, valid: np.ndarray | None) -> Tensor:
    """Exposed like a photograph, then normalised as torchvision's weights expect."""
    colour = torch.from_numpy(exposed(grey, valid)).expand(3, -1, -1)
    return v2.functional.normalize(colour, [0.485, 0.456, 0.406], [0.229, 0.224, 0.225])


def _standardised(grey: np.ndarray, valid: np.ndarray | None) -> Tensor:
    """Three equal channels of mean 0 and standard deviation 1."""
    values = filled(np.asarray(grey, dtype=np.float32), valid)
    standard = (values - values.mean()) / (values.std() or np.float32(1))
    return torch.from_numpy(standard).expand(3, -1, -1)


def _contrastive_loss(projections: Tensor, temperature: float = 0.2) -> Tensor:
    """Cross-entropy of picking each crop's partner, half a batch away, from all other crops."""
    unit = nn.functional.normalize(projections, dim=1)
    count = len(unit)
    likeness = (unit @ unit.T / temperature).masked_fill(torch.eye(count).bool(), -torch.inf)
    return nn.functional.cross_entropy(likeness, torch.arange(count).roll(count // 2))
