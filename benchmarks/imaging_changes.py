"""Do image features read structure or imaging, and does matching undo a change of imaging?

The UHCS micrographs at 1964X are split in half by sample. A Weibull model of the annealing time,
given the temperature, learns from one half. The other half is scored as it was taken, and after
its pixels were changed as another microscope might. CORAL and the MMD autoencoder see that half's
features, and none of its times. The time is an anneal, not a life. It needs GRAINLIFE_REAL_DATA.
"""

import warnings

import numpy as np
import pandas as pd
from common import arguments, real_data
from scipy import ndimage

from grainlife.cli.config import load_config, section
from grainlife.io.images import inspect_image, read_page
from grainlife.microstructure import Segmenter
from grainlife.microstructure.extractor import FeatureExtractor
from grainlife.survival import Lives, Validation, Weibull, concordance
from grainlife.transfer import SourceRows, Transfer

NOISE = np.random.default_rng(0)
CHANGES = {
    "none": lambda grey: grey,
    "darker, flatter, gamma 1.5": lambda grey: 0.05 + 0.6 * grey**1.5,
    "blur of 1 pixel, noise": lambda grey: (
        ndimage.gaussian_filter(grey, 1) + NOISE.normal(0, 0.02, grey.shape)
    ),
}


def imaging_statistics(grey: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """Brightness, contrast and sharpness: what a model must beat to be reading structure."""
    return np.array([grey.mean(), grey.std(), ndimage.laplace(grey).std() / grey.std()])


def extractor(name: str) -> FeatureExtractor:
    return FeatureExtractor(section(load_config(["task=features", f"features={name}"]), "features"))


def frames(
    values: dict[str, np.ndarray], kind: FeatureExtractor, training: np.ndarray
) -> dict[str, pd.DataFrame]:
    """By change of imaging. An encoder's components are learnt from the training half."""
    if encoder := getattr(kind, "pretrained", None):
        encoder.learn_axes(values["none"][training])
        values = {k: np.array([encoder.components(row) for row in x]) for k, x in values.items()}
    return {change: pd.DataFrame(x).add_prefix("image") for change, x in values.items()}


def one_split(
    by_change: dict[str, pd.DataFrame], table: pd.DataFrame, training: np.ndarray, *, match: bool
) -> list[dict]:
    columns, estimator = list(by_change["none"]), Weibull(draws=0)
    times = table["anneal_minutes"].to_numpy()
    full = {k: x.assign(heat=table["anneal_temp_c"].to_numpy()) for k, x in by_change.items()}
    frame, lives = full["none"][training], Lives(times[training])
    model = estimator.fit(frame, lives)
    source = SourceRows.of(estimator, frame, lives, image_columns=columns)
    records, held_out = [], Lives(times[~training])
    for change, rows in full.items():
        rows, models = rows[~training].reset_index(drop=True), {"source_only": model}
        for name in ("coral", "mmd") if match else ():
            transfer = Transfer(strategy=name, draws=40)
            models[name] = transfer.fit(model, rows, source=source, validate=False).model
        for name, one in models.items():
            brier = Validation(rows, held_out, [(one, np.arange(len(rows)))]).ibs
            ranking = concordance(one.risk(rows), held_out.time)
            records.append({"change": change, "strategy": name, "c": ranking, "brier": brier})
    return records


def main() -> None:
    quick = arguments(__doc__).parse_args().quick
    warnings.simplefilter("ignore")
    folder = real_data() / "uhcs"
    table = pd.read_csv(folder / "specimens.csv").query("magnification == '1964X'")
    table, side, shuffles = (table[:24], 64, 1) if quick else (table, None, 3)
    kinds = {"imaging": imaging_statistics} | {
        name: extractor(name) for name in ("default", "pretrained")
    }
    values = {name: {change: [] for change in CHANGES} for name in kinds}
    for path in table["image"]:
        original = read_page(inspect_image(folder / path)).grey[:side, :side]
        for change, changed in CHANGES.items():
            grey = np.round(255 * np.clip(changed(original), 0, 1)) / 255
            phases = Segmenter()(grey)
            for name, kind in kinds.items():
                values[name][change].append(kind(grey, phases))
    records = []
    for seed in range(shuffles):
        samples = np.random.default_rng(seed).permutation(table["sample_id"].unique())
        half = table["sample_id"].isin(samples[::2]).to_numpy()
        for training in (half,) if quick else (half, ~half):
            for name, kind in kinds.items():
                own = frames({k: np.array(x) for k, x in values[name].items()}, kind, training)
                match = name == "pretrained" or (name == "default" and not quick)
                found = one_split(own, table, training, match=match)
                records += [{"features": name} | record for record in found]
    groups = pd.DataFrame(records).groupby(["features", "change", "strategy"], sort=False)
    print(
        f"Held-out concordance and integrated Brier score\n{groups.agg(['mean', 'sem']).round(3)}"
    )


if __name__ == "__main__":
    main()
