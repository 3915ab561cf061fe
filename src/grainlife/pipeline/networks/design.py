"""What kind of network is asked for, and how to build one."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor, nn

from grainlife.nn.autologistic import AutologisticLayer, TrainableFeatures
from grainlife.nn.networks import MLP, Backbone, ImageNetwork
from grainlife.pipeline.networks.classes import TARGET, instantiate, name_of
from grainlife.problems import InputError, check_choice, check_count, check_number

_OURS = ("name", TARGET, "learning_rate", "weight_decay", "tile", "tiles")
"""The keys of network=custom that are no arguments of the user's class."""
_LEAST_PENALTY = 1e-5
"""The autologistic penalty is learnt as its logarithm, so it cannot start at 0."""


@dataclass(frozen=True)
class Design:
    """Plain data from which a network is built, so that a checkpoint can hold it.

    Args:
        keys: the `network.` keys. A user's class is there by name only.
        hidden, activation: of the Cox MLP.
        layer: the arguments of the autologistic layer, if that is trained.
    """

    keys: dict[str, Any]
    hidden: list[int]
    activation: str
    layer: dict[str, Any] | None = field(default=None)

    def __post_init__(self) -> None:
        check_choice("network.name", self.name, ("mlp", "resnet", "custom"))
        check_count("network.tile", self.keys["tile"], 8, 4096)
        check_count("network.tiles", self.keys["tiles"], 1, 1024)
        check_number("network.weight_decay", self.keys["weight_decay"], 0)
        check_number("network.learning_rate", self.keys.get("learning_rate", 1), 0, strict=True)

    @classmethod
    def of(cls, keys: Mapping[str, Any], estimator: Any, features: Mapping[str, Any]) -> "Design":
        """`features` are the `features.` keys as they were chosen on the images."""
        keys, layer = dict(keys), None
        if TARGET in keys:
            keys[TARGET] = name_of(keys[TARGET])
            _check_plain(keys)
        if features.get("trainable"):
            if keys["name"] != "mlp":
                raise InputError(
                    "features.trainable=true trains the autologistic layer with network=mlp. "
                    "Another network reads the pictures itself, so leave one of the two out."
                )
            if not features.get("autologistic"):
                raise InputError("features.trainable=true needs features=autologistic or default.")
            layer = {key: features[key] for key in ("order", "tied", "boundary")}
            layer["penalty"] = max(features["penalty"], _LEAST_PENALTY)
        hidden = list(getattr(estimator, "hidden", ()))
        return cls(keys, hidden, getattr(estimator, "activation", "silu"), layer)

    @property
    def name(self) -> str:
        return self.keys["name"]

    @property
    def label(self) -> str:
        if self.layer:
            return "autologistic layer and MLP"
        return self.keys.get(TARGET) or self.keys.get("architecture") or "MLP"

    def build(
        self,
        columns: int,
        own_class: Callable[..., Any] | None,
        weights: Mapping[str, Tensor] | None = None,
    ) -> nn.Module:
        """An untrained network for `columns` covariates. `weights` are a backbone's to start at."""
        if own_class:
            given = {key: value for key, value in self.keys.items() if key not in _OURS}
            network = instantiate(own_class, "network", given, columns=columns)
            if not isinstance(network, nn.Module):
                raise InputError(f"network={self.label} is not a torch.nn.Module.")
            return network
        encoder: nn.Module
        if self.layer:
            # Its pictures hold each pixel's distance from the threshold, so that starts at 0.
            encoder = TrainableFeatures(AutologisticLayer(**self.layer), threshold=0.0)
            features = len(encoder.names)
        elif self.name == "resnet":
            features = check_count("network.features", self.keys["features"])
            encoder = Backbone(self.keys["architecture"], features, weights)
        else:
            return self._mlp(columns)
        return ImageNetwork(encoder, self._mlp(columns + features), features)

    def _mlp(self, columns: int) -> MLP:
        return MLP(columns, self.hidden, self.activation, self.keys["dropout"])

    def first_weights(self) -> Mapping[str, Tensor] | None:
        """The backbone's, from a file or from torchvision; None is from scratch."""
        weights = self.keys["weights"] if self.name == "resnet" else "scratch"
        if weights == "scratch":
            return None
        if weights != "imagenet":
            from grainlife.io.network_weights import read_state_dict

            return read_state_dict(str(weights))
        from torchvision import models

        try:
            published = models.get_model_weights(self.keys["architecture"])["DEFAULT"]
            return published.get_state_dict(progress=False, check_hash=True, weights_only=True)
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(
                f"torchvision could not fetch its ImageNet weights ({error}). Set "
                "network.weights to a local file, or to scratch."
            ) from error


def _check_plain(value: Any) -> None:
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            _check_plain(item)
    elif not isinstance(value, str | int | float | None):
        raise InputError(
            f"A checkpoint cannot hold the network's argument {value!r}. Give numbers, text and "
            "lists, or set the argument inside your class."
        )


def takes_images(network: nn.Module) -> tuple[bool, bool]:
    """Whether `forward` can take pictures after the covariates, and whether it must."""
    parameters = inspect.signature(network.forward).parameters.values()
    named = [one for one in parameters if one.kind <= one.POSITIONAL_OR_KEYWORD]
    return len(named) > 1, len(named) > 1 and named[1].default is named[1].empty


class WithPhysicalTerms(nn.Module):
    """A network beside linear terms for stress and temperature, which it never sees.

    So the model's S-N curves and strengths follow their physical law whatever the network learns.
    """

    def __init__(self, network: nn.Module, laws: int) -> None:
        super().__init__()
        self.network = network
        self.slopes = nn.Parameter(torch.zeros(laws))

    def forward(self, covariates: Tensor, *images: Tensor) -> Any:
        """The laws' columns come first."""
        laws = len(self.slopes)
        scores = self.network(covariates[:, laws:], *images)
        if not isinstance(scores, Tensor) or scores.numel() != len(covariates):
            return scores  # for SurvivalModule to refuse
        return scores.reshape(-1) + covariates[:, :laws] @ self.slopes
