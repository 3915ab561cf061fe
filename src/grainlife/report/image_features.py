"""Report sections on what was done to the micrographs, and what was measured in them."""

import numpy as np
import pandas as pd

from grainlife.pipeline.images.features import ImageFeatures
from grainlife.pipeline.images.preparation import Preparation
from grainlife.pipeline.sampling import evenly_spaced
from grainlife.problems import listed
from grainlife.report.micrographs import coupling_figure, segmentation_figure
from grainlife.report.target import Target

_SHOWN = 4
_ORIGINS = {
    "threshold": "the threshold",
    "binary": "two-valued images",
    "mask": "masks",
    "segmenter": "a learnt segmenter",
}


def show_segmentations(features: ImageFeatures, job: Target, *, save_masks: bool = False) -> None:
    """Add a report section on what was done to the images, and samples to TensorBoard.

    With `save_masks`, here or in the features' settings, the summary points to the masks.
    """
    files, preparation = list(features.files.values()), features.preparation
    origins = {item.origin for item in files}
    job.report.section("Micrographs")
    common = preparation.pixel_size
    wide = {column for block in features.wide.values() for column in block.columns}
    named = [column for column in features.frame if column not in wide]
    reduced = [f"{block.components} components of {name}" for name, block in features.wide.items()]
    facts = {
        "Image files": len(files),
        "Phases from": " and ".join(words for key, words in _ORIGINS.items() if key in origins),
        "Phase 1": phase_in_words(preparation),
        "Threshold": preparation.settings["threshold"] if "threshold" in origins else None,
        "Common pixel size": f"{common:.4g} µm" if common else "none",
        "Features": ", ".join(named + reduced),
    }
    job.report.facts({name: fact for name, fact in facts.items() if fact is not None})
    # A failed segmentation tends to have an extreme phase fraction, so show both ends.
    shown = evenly_spaced(sorted(files, key=lambda item: item.phase_fraction), _SHOWN)
    job.figure(
        segmentation_figure([item.micrograph for item in shown], preparation),
        "From the lowest phase fraction to the highest. Above: the file, with any crop in red. "
        "Below: a close view. Check that the colours mark the phases you mean; "
        "images.save_masks=true writes a whole overlay of every image.",
        tag="images/segmentation",
    )
    described = features.file_table()
    plain = (described["cropped"] == "") & (described["warning"] == "")
    job.report.table(described.iloc[np.argsort(plain.to_numpy(), kind="stable")], most=12)
    if features.extractor.uses_phases and not features.extractor.encoders:
        job.report.text(
            "These features see only the phases. Where the structure lies in texture, as in etched "
            "or tempered steels, or a threshold cannot find the phases, try "
            "'features=[default,pretrained]' and compare the held-out figures. It needs a few "
            "dozen specimens."
        )
    if (stereology := features.stereology_summary()) is not None:
        job.report.section("Stereology")
        job.report.text(
            "Over all rows. Sizes are those in the plane of the section, and particles that touch "
            "count as one. Banding is 0 without direction, and 1 for straight bands."
        )
        job.report.table(stereology)
    if save_masks or features.save_masks:
        job.say("Each image's mask is in masks/, and its overlay in overlays/.")


def phase_in_words(preparation: Preparation) -> str:
    """Which pixels are phase 1."""
    if not (labelling := preparation.labelling):
        return f"the {preparation.settings['phase']} one, or white in a mask"
    numbers = [labelling.legend.numbers[index] for index in labelling.phase]
    return f"class{'es' if len(numbers) > 1 else ''} {listed(numbers, 16)}"


def show_couplings(features: ImageFeatures, named_rows: pd.DataFrame, job: Target) -> None:
    """Draw a coupling map for each row, if the autologistic model is among the features."""
    extractor = features.extractor
    if not (model := extractor.autologistic):
        return
    phases = {f"class{number}_": f"class {number}" for number in extractor.classes}
    for prefix, phase in (phases or {"": "phase 1"}).items():
        rows = named_rows[[prefix + name for name in extractor.of_phase.coefficient_names]]
        maps = [(str(name), model.coupling_map(row.to_numpy())) for name, row in rows.iterrows()]
        job.figure(
            coupling_figure(maps),
            f"Coupling maps: how much a neighbour in {phase}, at each offset from the pixel in the "
            f"centre, adds to that pixel's log odds of being {phase}.",
            tag=f"images/{prefix}couplings",
        )
