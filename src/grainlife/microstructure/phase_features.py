"""The features of one phase: its fraction, autologistic coefficients, correlation and sizes."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from grainlife.microstructure.autologistic import Autologistic, cross_validate_penalty
from grainlife.microstructure.descriptors import two_point_correlation
from grainlife.microstructure.stereology import Stereology, stereology
from grainlife.problems import InputError, check_choice, check_count, notice

_AUTOLOGISTIC_KEYS = ("order", "tied", "boundary", "solver")
_DIRECTED = ("intercept_rows_um", "intercept_columns_um")


def switched_on(settings: Mapping[str, Any], name: str) -> bool:
    """The checked value of a key of `features.` that is true or false."""
    return check_choice(f"features.{name}", settings.get(name, False), (True, False))


def checked_distances(settings: Mapping[str, Any], name: str) -> list[int]:
    """The sorted distances of `features.<name>`, which replace those given in `settings`."""
    given = settings[name]["distances"]
    values = given if isinstance(given, list | tuple) and given else [given]
    distances = sorted({check_count(f"features.{name}.distances", r) for r in values})
    settings[name]["distances"] = distances
    return distances


class PhaseFeatures:
    """The features that `settings`, the `features.` keys, ask of a binary image.

    With `isotropic`, those that a quarter turn or a mirror would swap are averaged.

    >>> PhaseFeatures({"two_point": {"distances": [2]}, "isotropic": True}).names
    ['two_point_any_2']
    """

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._isotropic = switched_on(settings, "isotropic")
        self._fraction = switched_on(settings, "phase_fraction")
        self._distances = (
            checked_distances(settings, "two_point") if settings.get("two_point") else []
        )
        self.autologistic: Autologistic | None = None
        self.coefficient_names: list[str] = []
        """The column that holds each of the autologistic model's coefficients."""
        if switched_on(settings, "autologistic"):
            penalty = settings["penalty"]
            if isinstance(penalty, str) and penalty != "auto":
                raise InputError(f"features.penalty is {penalty!r}. Give a number or auto.")
            options = {key: settings[key] for key in _AUTOLOGISTIC_KEYS}
            model = Autologistic(penalty=0 if penalty == "auto" else penalty, **options)
            self.autologistic = model
            self.coefficient_names = _undirected_names(model) if self._isotropic else model.names
        self.stereology_names = [
            key.name
            for key in (fields(Stereology) if switched_on(settings, "stereology") else ())
            if not (self._isotropic and key.name in _DIRECTED)
        ]
        patterns = ("any_{}",) if self._isotropic else ("0_{}", "{}_0")
        self.names = [
            *(["phase_fraction"] if self._fraction else []),
            *dict.fromkeys(self.coefficient_names),
            *(f"two_point_{pattern.format(r)}" for pattern in patterns for r in self._distances),
            *self.stereology_names,
        ]

    def learn_penalty(self, images: Iterable[np.ndarray], seed: int) -> float:
        """Cross-validate the autologistic penalty over the pixels of binary images, and keep it."""
        assert self.autologistic is not None
        penalty, _ = cross_validate_penalty(images, self.autologistic, seed=seed)
        self.autologistic = replace(self.autologistic, penalty=penalty)
        notice(
            f"Cross-validation over pixels chose features.penalty={penalty:.3g}.",
            code="image_penalty_chosen",
        )
        return penalty

    def __call__(
        self, phase: np.ndarray, valid: np.ndarray | None = None, pixel_size: float | None = None
    ) -> np.ndarray:
        """The values for `names`, from the valid pixels of an image that is true in the phase."""
        counted = phase if valid is None else phase[valid]
        fraction = np.count_nonzero(counted) / counted.size
        values = [fraction] if self._fraction else []
        if self.autologistic:
            if 0 < fraction < 1:
                coefficients = self.autologistic.coefficients(phase, valid)
            else:  # an absent phase has no couplings, and the odds of half a pixel
                coefficients = np.zeros(self.autologistic.size)
                coefficients[0] = math.copysign(math.log(2 * counted.size), fraction - 0.5)
            names = np.array(self.coefficient_names)
            values += [coefficients[names == name].mean() for name in dict.fromkeys(names)]
        if self._distances:
            curves = np.zeros((2, len(self._distances)))
            if 0 < fraction < 1:
                curves = two_point_correlation(phase, self._distances, valid=valid)
            values += list(curves.mean(axis=0) if self._isotropic else curves.ravel())
        if self.stereology_names:
            if pixel_size is None:
                raise InputError(
                    "features=stereology measures in µm, and the pixel size is unknown. Give "
                    "data.pixel_size in µm per pixel."
                )
            measured = stereology(phase, pixel_size, valid)
            values += [getattr(measured, name) for name in self.stereology_names]
        return np.array(values, dtype=float)


def _undirected_names(model: Autologistic) -> list[str]:
    steps = np.sort(np.abs(model.offsets[: model.size - 1]))
    return ["lambda_0", *(f"lambda_any_{short}_{long}" for short, long in steps)]
