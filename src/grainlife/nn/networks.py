"""Networks that score specimens: the Cox MLP, and the same behind an encoder of pictures."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from grainlife.problems import InputError, check_choice, check_count, check_number, suggest

_ACTIVATIONS = {"silu": nn.SiLU, "relu": nn.ReLU, "tanh": nn.Tanh, "sigmoid": nn.Sigmoid}


class MLP(nn.Module):
    """The Cox MLP's score, x . beta + MLP(x). Input (rows, columns); output (rows,).

    The last layer starts small, so that training starts near the linear model.

    Args:
        columns: the width of the input.
        hidden: the width of each hidden layer; none leaves the linear model.
        activation: "silu", "relu", "tanh" or "sigmoid".
        dropout: the share of each hidden layer that is dropped while training.

    >>> MLP(3, hidden=[8])(torch.zeros(5, 3)).shape
    torch.Size([5])
    """

    def __init__(
        self,
        columns: int,
        hidden: Sequence[int] = (32, 32),
        activation: str = "silu",
        dropout: float = 0.0,
    ) -> None:
        super().__init__()
        widths = [check_count("columns", columns), *(check_count("hidden", n) for n in hidden)]
        bend = _ACTIVATIONS[check_choice("activation", activation, _ACTIVATIONS)]
        dropout = check_number("dropout", dropout, 0, 0.95)
        self.beta = nn.Parameter(torch.zeros(widths[0]))
        self.layers = nn.Sequential()
        for fan_in, fan_out in pairwise(widths):
            self.layers.extend([nn.Linear(fan_in, fan_out), bend(), nn.Dropout(dropout)])
        if hidden:
            # No bias: the baseline hazard is the score's level.
            last = nn.Linear(widths[-1], 1, bias=False)
            nn.init.normal_(last.weight, std=0.1 / widths[-1] ** 0.5)
            self.layers.append(last)

    def forward(self, covariates: Tensor) -> Tensor:
        linear = covariates @ self.beta
        return linear + self.layers(covariates)[:, 0] if len(self.layers) else linear


class ImageNetwork(nn.Module):
    """Scores covariates (rows, columns) with images (rows, channels, height, width).

    Args:
        encoder: from images to features (rows, features), such as `TrainableFeatures` or a
            `Backbone`.
        head: from the covariates followed by the features to a score, such as an `MLP`.
        features: how many features the encoder gives.

    >>> network = ImageNetwork(nn.Flatten(), MLP(2 + 16), features=16)
    >>> network(torch.zeros(5, 2), torch.rand(5, 1, 4, 4)).shape
    torch.Size([5])
    """

    centre: Tensor
    spread: Tensor

    def __init__(self, encoder: nn.Module, head: nn.Module, features: int) -> None:
        super().__init__()
        self.encoder, self.head = encoder, head
        self.register_buffer("centre", torch.zeros(check_count("features", features)))
        self.register_buffer("spread", torch.ones(features))

    def features(self, images: Tensor) -> Tensor:
        return (self.encoder(images).flatten(1) - self.centre) / self.spread

    def forward(self, covariates: Tensor, images: Tensor) -> Tensor:
        return self.head(torch.cat([covariates, self.features(images)], dim=1))

    @torch.no_grad()
    def standardise(self, images: Tensor) -> None:
        """Scale the features to mean 0 and variance 1 on these training images, once for all.

        Unlike batch normalisation, it leaves a row's score independent of the rows beside it.
        """
        features = self.encoder(images).flatten(1)
        spread = features.std(dim=0)
        self.centre.copy_(features.mean(dim=0))
        self.spread.copy_(torch.where(spread > 1e-4, spread, 1.0))


class Backbone(nn.Module):
    """A torchvision classifier as an encoder: (rows, 1 or 3, height, width) to (rows, features).

    Each picture is standardised, so that exposure drops out. A row's features never depend on the
    rows beside it: batch normalisation keeps the statistics of the given `weights` or, from
    scratch, gives way to group normalisation.

    Args:
        architecture: a name in `torchvision.models.list_models()`.
        features: how many outputs replace the classes.
        weights: the architecture's state dict, or None to start from scratch.

    >>> Backbone("resnet18", features=4)(torch.rand(2, 1, 32, 32)).shape
    torch.Size([2, 4])
    """

    def __init__(
        self,
        architecture: str = "resnet18",
        features: int = 8,
        weights: Mapping[str, Tensor] | None = None,
    ) -> None:
        from torchvision import models

        super().__init__()
        known = models.list_models(models)
        if architecture not in known:
            raise InputError(
                f"torchvision has no classifier {architecture}.{suggest(str(architecture), known)}"
            )
        self.model = models.get_model(architecture, num_classes=check_count("features", features))
        if weights is None:
            _use_group_norm(self.model)
        else:
            self._load(architecture, weights)
        self.train()

    def _load(self, architecture: str, weights: Mapping[str, Tensor]) -> None:
        """Every layer but the last, which gave the classes."""
        own = self.model.state_dict()
        classifier = list(own)[-1].rpartition(".")[0] + "."
        optional = [n for n in own if n.startswith(classifier) or n.endswith("batches_tracked")]
        needed = [name for name in own if name not in optional]
        if any(name not in weights or weights[name].shape != own[name].shape for name in needed):
            raise InputError(f"The weights are not those of torchvision's {architecture}.")
        self.model.load_state_dict(own | {name: weights[name] for name in needed})

    def train(self, mode: bool = True) -> "Backbone":
        super().train(mode)
        for layer in self.modules():
            if isinstance(layer, nn.BatchNorm2d):
                layer.eval()
        return self

    def forward(self, images: Tensor) -> Tensor:
        spread, mean = torch.std_mean(images, dim=(1, 2, 3), keepdim=True)
        features = self.model(((images - mean) / (spread + 1e-6)).expand(-1, 3, -1, -1))
        # While training, the Inception family returns auxiliary outputs after its own.
        return features if isinstance(features, Tensor) else features[0]


def _use_group_norm(module: nn.Module) -> None:
    for name, layer in module.named_children():
        if isinstance(layer, nn.BatchNorm2d):
            setattr(module, name, nn.GroupNorm(math.gcd(layer.num_features, 8), layer.num_features))
        else:
            _use_group_norm(layer)
