"""Can anything in an image tell that the threshold has its phase fraction wrong?

A large error is one above 0.10 against the published mask, with phase 1 on the side that suits the
set. Each sign is scored by its area under the ROC curve (0.5 is chance), and by its hit and
false-alarm rates at the cut that parts them best in hindsight. Then discs are painted on the
images, to see how far they move the fraction of the other pixels. It needs GRAINLIFE_REAL_DATA.
"""

import numpy as np
import pandas as pd
from common import arguments, real_data
from PIL import Image
from scipy import ndimage
from sklearn.metrics import roc_auc_score, roc_curve

from grainlife.microstructure import Segmenter
from grainlife.pipeline.images.checks import NO_VALLEY

LARGE = 0.10
DISCS = {"25 black pores": 0.0, "25 white specks": 1.0}


def signs(grey: np.ndarray, phase: str) -> dict[str, float]:
    """Each is larger when the threshold should be less trusted."""
    cut = Segmenter(phase=phase).cut(grey)
    phases, margin = cut.phases, cut.margin
    within = np.mean(
        np.square(margin - np.where(phases, margin[phases].mean(), margin[~phases].mean()))
    )
    return {
        "fraction": phases.mean(),
        "no valley at the threshold": cut.height,
        "variance within the phases": within / margin.var(),
        "pixels near the threshold": np.mean(np.abs(margin) < 0.25 * margin.std()),
        "thin phases": np.mean(ndimage.binary_opening(phases, iterations=2) != phases),
        "a local threshold disagrees": np.mean(Segmenter("local", phase=phase)(grey) != phases),
    }


def moved(grey: np.ndarray, rng: np.random.Generator) -> dict[tuple[str, bool], float]:
    centres = np.ones(grey.shape, dtype=bool)
    centres.flat[rng.choice(grey.size, 25)] = False
    discs, shifts = ndimage.distance_transform_edt(centres) < 10, {}
    for ignoring in (False, True):
        segmenter = Segmenter(ignore_specks=ignoring)
        clean = segmenter(grey)[~discs].mean()
        for name, level in DISCS.items():
            painted = segmenter(np.where(discs, level, grey))[~discs].mean()
            shifts[name, ignoring] = abs(painted - clean)
    return shifts


def main() -> None:
    quick = arguments(__doc__).parse_args().quick
    folder, rng = real_data() / "phase_masks", np.random.default_rng(0)
    index = pd.read_csv(folder / "index.csv")
    records, shifts = [], []
    for name, image, mask in (index[:38:37] if quick else index)[["set", "image", "mask"]].values:
        grey, truth = (np.array(Image.open(folder / path)) for path in (image, mask))
        found = signs(grey / 255, "dark" if name == "nasa_super" else "bright")
        records.append(
            {"set": name, "error": abs(found.pop("fraction") - np.mean(truth > 0))} | found
        )
        shifts.append(moved(grey / 255, rng))
    table = pd.DataFrame(records)
    large = table.pop("error") > LARGE
    print(
        f"Large errors: {large.sum()} of {len(large)};",
        large.groupby(table.pop("set")).sum().to_dict(),
    )
    for sign in table if large.nunique() > 1 else []:
        alarms, hits, _ = roc_curve(large, table[sign])
        best = np.argmax(hits - alarms)
        print(
            f"{sign:30} area {roc_auc_score(large, table[sign]):.2f}, at best "
            f"{hits[best]:.0%} hits for {alarms[best]:.0%} false alarms"
        )
    warned = table["no valley at the threshold"] > NO_VALLEY
    print(f"The warning: {warned[large].sum()} hits, {warned[~large].sum()} false alarms")
    print("Change in the other pixels' fraction, by disc and images.ignore_specks:")
    print(pd.DataFrame(shifts).agg(["median", "mean", "max"]).T.round(3).to_string())


if __name__ == "__main__":
    main()
