"""Report sections on what was done to the micrographs, and what was measured in them."""

import numpy as np
import pandas as pd

from grainlife.pipeline.images.features import ImageFeatures, spread
from grainlife.report.micrographs import coupling_figure, segmentation_figure
from grainlife.report.target import Target

_SHOWN = 4


def show_segmentations(features: ImageFeatures, job: Target) -> None:
    """Add a report section on what was done to the images, and samples to TensorBoard."""
    files, preparation = list(features.files.values()), features.preparation
    job.report.section("Micrographs")
    common = preparation.pixel_size
    job.report.facts(
        {
            "Image files": len(files),
            "Phase 1": f"the {preparation.settings['phase']} one, or white in a mask",
            "Threshold": preparation.settings["threshold"],
            "Common pixel size": f"{common:.4g} µm" if common else "none",
            "Features": ", ".join(features.frame.columns),
        }
    )
    # A failed segmentation tends to have an extreme phase fraction, so show both ends.
    shown = spread(sorted(files, key=lambda item: item.phase_fraction), _SHOWN)
    pages = ((item.micrograph.path.name, preparation(item.micrograph)) for item in shown)
    panels = ((name, page.whole, page.margins, page.grey, page.phases) for name, page in pages)
    job.figure(
        segmentation_figure(panels, len(shown)),
        "From the lowest phase fraction to the highest. Above: the file, with any crop in red. "
        "Below: a close view with phase 1 in orange. Check that it marks the phase you mean.",
        tag="images/segmentation",
    )
    described = features.file_table()
    plain = (described["cropped"] == "") & (described["warning"] == "")
    job.report.table(described.iloc[np.argsort(plain.to_numpy(), kind="stable")], most=12)


def record_images(features: ImageFeatures, job: Target) -> None:
    """Write what was done to each file, and which files were left out."""
    job.write_csv("images.csv", features.file_table())
    job.metrics |= {
        "n": len(features.rows),
        "features": list(features.frame.columns),
        "pixel_size": features.preparation.pixel_size,
        "left_out": features.refused,
    }
    if model := features.extractor.autologistic:
        job.metrics["penalty"] = model.penalty


def show_couplings(features: ImageFeatures, named_rows: pd.DataFrame, job: Target) -> None:
    """Draw a coupling map for each row, if the autologistic model is among the features."""
    if model := features.extractor.autologistic:
        rows = named_rows[model.names].iterrows()
        job.figure(
            coupling_figure(
                [(str(name), model.coupling_map(row.to_numpy())) for name, row in rows]
            ),
            "Coupling maps: how much a neighbour in phase 1, at each offset from the pixel in the "
            "centre, adds to that pixel's log odds of being phase 1.",
            tag="images/couplings",
        )
