"""The plain data from which the same image features are made again, as checkpoints hold it."""

from collections.abc import Collection
from typing import Any

import numpy as np

from grainlife.io.images.rows import Source
from grainlife.microstructure.extractor import FeatureExtractor
from grainlife.pipeline.images.preparation import VERSION_1_DEFAULTS, Preparation
from grainlife.problems import InputError

STATE_VERSION = 2


def to_state(
    preparation: Preparation,
    extractor: FeatureExtractor,
    sources: Collection[Source],
    columns: list[str],
    *,
    wide: bool,
) -> dict[str, Any]:
    """The state of features that were learnt from `sources`."""
    return {
        "version": STATE_VERSION,
        "images": preparation.settings,
        "features": extractor.settings,
        "masks": masks_among(sources),
        "columns": columns,
        "wide": wide,
    }


def from_state(state: dict[str, Any]) -> tuple[Preparation, FeatureExtractor]:
    """The steps that a state of this version or an earlier one describes."""
    version = state.get("version") if isinstance(state, dict) else None
    if isinstance(version, int) and version > STATE_VERSION:
        raise InputError("The checkpoint's image settings come from a newer grainlife. Upgrade.")
    try:
        # Opening a checkpoint reads no other file, so a segmenter is held in it, never named.
        intact = isinstance(state["images"].get("segmenter"), dict | None)
        preparation = Preparation(state["images"] if intact else {})
        extractor = FeatureExtractor(state["features"])
        unfitted = extractor.needs_penalty or preparation.settings["resample_to"] == "auto"
        intact &= state["masks"] in ("all", "some", "none") and isinstance(state["columns"], list)
        intact &= "usual_size" in preparation.settings
        if version == STATE_VERSION:
            intact &= VERSION_1_DEFAULTS.keys() <= state["images"].keys()
            intact &= state["wide"] in (True, False)
            intact &= state["features"]["isotropic"] == preparation.settings["isotropic"]
        for encoder in extractor.encoders.values():
            embedding = encoder.embed(np.eye(32))
            if not state.get("wide"):
                encoder.components(embedding)
    except (AttributeError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise damaged_error() from error
    if version not in (1, STATE_VERSION) or unfitted or not intact:
        raise damaged_error()
    return preparation, extractor


def damaged_error() -> InputError:
    """The error for a state that cannot be trusted."""
    return InputError("The checkpoint's image settings are damaged. Fit the model again.")


def masks_among(sources: Collection[Source]) -> str:
    """How many have a mask: `all`, `some` or `none`."""
    count = sum(source.mask is not None for source in sources)
    return "all" if count == len(sources) else "some" if count else "none"
