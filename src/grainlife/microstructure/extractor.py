"""Several kinds of image features behind one set of settings."""

import copy
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from grainlife.microstructure.autologistic import Autologistic
from grainlife.microstructure.descriptors import COOCCURRENCE_NAMES, cooccurrence
from grainlife.microstructure.phase_features import PhaseFeatures, checked_distances, switched_on
from grainlife.microstructure.turns import TURNS
from grainlife.problems import InputError, check_choice, check_count

if TYPE_CHECKING:
    from grainlife.microstructure.pretrained import PretrainedFeatures
    from grainlife.microstructure.resnet import ResNetFeatures


class FeatureExtractor:
    """The features that a `features` config asks for.

    Args:
        settings: the `features.` keys. What is learnt from images goes into `self.settings`, so
            those rebuild it exactly. `classes`, if present, lists the class numbers to describe
            one by one, in place of phase 1.

    >>> extractor = FeatureExtractor({"phase_fraction": True, "two_point": {"distances": [1]}})
    >>> extractor.names
    ['phase_fraction', 'two_point_0_1', 'two_point_1_0']
    >>> stripes = np.indices((8, 8))[0] % 2 == 0
    >>> extractor(stripes.astype(float), stripes)
    array([ 0.5,  1. , -1. ])
    """

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.settings: dict[str, Any] = copy.deepcopy(dict(settings))
        settings = self.settings
        self.isotropic = settings["isotropic"] = switched_on(settings, "isotropic")
        switched_on(settings, "trainable")
        self.of_phase = PhaseFeatures(settings)
        self.classes = [check_count("A class", n, low=0) for n in settings.get("classes", [])]
        prefixes = [f"class{number}_" for number in self.classes] or [""]
        self.names = [prefix + name for prefix in prefixes for name in self.of_phase.names]
        """The columns that a call gives. The encoders' embeddings follow them."""
        if settings.get("glcm"):
            check_choice("features.glcm.of", settings["glcm"]["of"], ("grey", "phases"))
            distances = checked_distances(settings, "glcm")
            self.names += [f"glcm_{name}_{r}" for r in distances for name in COOCCURRENCE_NAMES]
        self.resnet: ResNetFeatures | None = None
        self.pretrained: PretrainedFeatures | None = None
        if settings.get("resnet"):
            from grainlife.microstructure import resnet

            self.resnet = resnet.ResNetFeatures(settings["resnet"])
        if settings.get("pretrained"):
            from grainlife.microstructure import pretrained

            self.pretrained = pretrained.PretrainedFeatures(settings["pretrained"])
        if not self.names and not self.encoders:
            raise InputError("No image feature is switched on. Set features=default.")

    @property
    def autologistic(self) -> Autologistic | None:
        """The model whose coefficients are among the features, if any."""
        return self.of_phase.autologistic

    @property
    def encoders(self) -> dict[str, "ResNetFeatures | PretrainedFeatures"]:
        """The networks in use, by the name of their columns and in their order."""
        both = (("resnet", self.resnet), ("pretrained", self.pretrained))
        return {name: encoder for name, encoder in both if encoder}

    @property
    def uses_phases(self) -> bool:
        """Whether any feature depends on the segmentation."""
        return bool(self.of_phase.names) or (self.settings.get("glcm") or {}).get("of") == "phases"

    @property
    def needs_penalty(self) -> bool:
        """Whether the penalty is still `auto`."""
        return self.autologistic is not None and self.settings["penalty"] == "auto"

    def learn_penalty(self, images: Iterable[np.ndarray], seed: int) -> None:
        """Choose one penalty for all binary images, so that their coefficients can be compared."""
        self.settings["penalty"] = self.of_phase.learn_penalty(images, seed)

    def __call__(
        self,
        grey: np.ndarray,
        phases: np.ndarray,
        *,
        classes: np.ndarray | None = None,
        valid: np.ndarray | None = None,
        pixel_size: float | None = None,
    ) -> np.ndarray:
        """One image's values for `names`, then each encoder's embedding.

        Args:
            grey: (rows, columns) of levels.
            phases: true in phase 1.
            classes: each pixel's class number, if the settings list classes.
            valid: where the pixels count, if not everywhere.
            pixel_size: µm per pixel, which stereology needs.
        """
        if self.classes and classes is None:
            raise InputError(
                f"The features describe {len(self.classes)} classes, and a threshold gives only "
                "two. Give it a mask, teach images.segmenter, or set images.phase_labels."
            )
        described = [np.asarray(classes == number) for number in self.classes] or [phases]
        parts = [self.of_phase(phase, valid, pixel_size) for phase in described]
        if options := self.settings.get("glcm"):
            image = grey if options["of"] == "grey" else phases
            parts.append(cooccurrence(image, options["distances"], valid=valid).ravel())
        for encoder in self.encoders.values():
            views = [
                encoder.embed(turn(grey), None if valid is None else turn(valid))
                for turn in (TURNS if self.isotropic else TURNS[:1])
            ]
            parts.append(np.mean(views, axis=0))
        return np.concatenate(parts)
