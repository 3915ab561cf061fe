"""Several kinds of image features behind one set of settings."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from grainlife.microstructure.autologistic import Autologistic, cross_validate_penalty
from grainlife.microstructure.descriptors import (
    COOCCURRENCE_NAMES,
    cooccurrence,
    two_point_correlation,
)
from grainlife.problems import InputError, check_choice, check_count, notice

if TYPE_CHECKING:
    from grainlife.microstructure.resnet import ResNetFeatures

_AUTOLOGISTIC_KEYS = ("order", "tied", "boundary", "solver")


class FeatureExtractor:
    """The features that a `features` config asks for.

    What it learns from images goes into `settings`, so those rebuild it exactly.
    """

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.settings: dict[str, Any] = copy.deepcopy(dict(settings))
        settings = self.settings
        self.autologistic: Autologistic | None = None
        self.resnet: ResNetFeatures | None = None
        self.names: list[str] = []
        """The columns that a call gives. A ResNet's embedding follows them."""
        if self._switched_on("phase_fraction"):
            self.names.append("phase_fraction")
        if self._switched_on("autologistic"):
            penalty = settings["penalty"]
            if isinstance(penalty, str) and penalty != "auto":
                raise InputError(f"features.penalty is {penalty!r}. Give a number or auto.")
            options = {key: settings[key] for key in _AUTOLOGISTIC_KEYS}
            self.autologistic = Autologistic(penalty=0 if penalty == "auto" else penalty, **options)
            self.names += self.autologistic.names
        if settings.get("two_point"):
            distances = self._distances("two_point")
            self.names += [f"two_point_0_{r}" for r in distances]
            self.names += [f"two_point_{r}_0" for r in distances]
        if settings.get("glcm"):
            check_choice("features.glcm.of", settings["glcm"]["of"], ("grey", "phases"))
            distances = self._distances("glcm")
            self.names += [f"glcm_{name}_{r}" for r in distances for name in COOCCURRENCE_NAMES]
        if settings.get("resnet"):
            from grainlife.microstructure import resnet

            self.resnet = resnet.ResNetFeatures(settings["resnet"])
        if not self.names and not self.resnet:
            raise InputError("No image feature is switched on. Set features=default.")

    def _switched_on(self, name: str) -> bool:
        return check_choice(f"features.{name}", self.settings.get(name, False), (True, False))

    def _distances(self, name: str) -> list[int]:
        given = self.settings[name]["distances"]
        values = given if isinstance(given, list | tuple) and given else [given]
        distances = sorted({check_count(f"features.{name}.distances", r) for r in values})
        self.settings[name]["distances"] = distances
        return distances

    @property
    def needs_penalty(self) -> bool:
        return self.autologistic is not None and self.settings["penalty"] == "auto"

    def learn_penalty(self, images: Iterable[np.ndarray], seed: int) -> None:
        """Choose one penalty for all images, so that their coefficients can be compared."""
        assert self.autologistic is not None
        penalty, _ = cross_validate_penalty(images, self.autologistic, seed=seed)
        self.settings["penalty"] = penalty
        self.autologistic = replace(self.autologistic, penalty=penalty)
        notice(f"Cross-validation over pixels chose features.penalty={penalty:.3g}.")

    def __call__(self, grey: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """One image's values for `names`, then the ResNet's embedding if there is one."""
        parts = []
        if self.settings.get("phase_fraction"):
            parts.append(np.array([np.count_nonzero(phases) / phases.size]))
        if self.autologistic:
            parts.append(self.autologistic.coefficients(phases))
        if options := self.settings.get("two_point"):
            parts.append(two_point_correlation(phases, options["distances"]).ravel())
        if options := self.settings.get("glcm"):
            image = grey if options["of"] == "grey" else phases
            parts.append(cooccurrence(image, options["distances"]).ravel())
        if self.resnet:
            parts.append(self.resnet.embed(grey))
        return np.concatenate(parts)
