"""Compare the image feature extractors on held-out data.

heat: 800 °C against 970 °C on the UHCS micrographs at 1964X; accuracy of logistic regression,
leaving out one sample at a time. k-means: the same two classes, without labels.
anneal: concordance with the annealing time of those micrographs, given the temperature; linear
Cox on folds grouped by sample. lives: concordance on simulated dual-phase steel, given the stress;
linear Cox trained on 60 specimens. The UHCS columns need GRAINLIFE_REAL_DATA.
"""

import os
import time

import numpy as np
import pandas as pd
from common import arguments, real_data
from omegaconf import OmegaConf
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv

from grainlife.cli.config import load_config
from grainlife.io.images.files import inspect_image, read_page
from grainlife.microstructure import Segmenter
from grainlife.microstructure.clustering import k_means, matched_accuracy
from grainlife.microstructure.extractor import FeatureExtractor
from grainlife.simulate import dual_phase

CANDIDATES = (
    "features=default",
    "features=phase_fraction",
    "features=autologistic",
    "features=autologistic features.order=4",
    "features=autologistic features.order=4 features.solver=closed_form",
    "features=two_point",
    "features=glcm",
    "features=glcm features.glcm.of=phases",
    "features=[phase_fraction,autologistic]",
    "features=[phase_fraction,autologistic,glcm]",
    "features=[phase_fraction,autologistic,two_point,glcm]",
)
Pictures = list[tuple[np.ndarray, np.ndarray]]


def segmented(images: list[np.ndarray]) -> Pictures:
    return [(grey, Segmenter(ignore_specks=False)(grey)) for grey in images]


def described(words: str, pictures: Pictures, spare: Pictures) -> np.ndarray:
    """The pictures' features. A ResNet learns from the `spare` ones, which are never scored."""
    cfg = load_config(["task=features", *words.split()])
    extractor = FeatureExtractor(OmegaConf.to_container(cfg.features))
    if not (resnet := extractor.resnet):
        return np.array([extractor(*picture) for picture in pictures])
    resnet.train([grey for grey, _ in spare])
    resnet.learn_axes(np.array([resnet.embed(grey) for grey, _ in spare]))
    return np.array([resnet.components(resnet.embed(grey)) for grey, _ in pictures])


def cox_concordance(x: np.ndarray, lives: np.ndarray, splits: list) -> float:
    model = make_pipeline(StandardScaler(), CoxPHSurvivalAnalysis(alpha=2.0, ties="efron"))
    return np.mean([model.fit(x[a], lives[a]).score(x[b], lives[b]) for a, b in splits])


def uhcs_scores(x: np.ndarray, table: pd.DataFrame) -> dict[str, float]:
    heat, samples = table["anneal_temp_c"].to_numpy(), table["sample_id"]
    splits = [
        split
        for seed in range(5)
        for split in GroupKFold(4, shuffle=True, random_state=seed).split(x, groups=samples)
    ]
    times = Surv.from_arrays(np.ones(len(table), dtype=bool), table["anneal_minutes"])
    scores = {"anneal": cox_concordance(np.column_stack([heat, x]), times, splits)}
    if not x.shape[1]:
        commonest = table["anneal_temp_c"].value_counts(normalize=True).max()
        return {"heat": commonest, "k-means": commonest, **scores}
    model = make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000))
    named = cross_val_predict(model, x, heat, groups=samples, cv=LeaveOneGroupOut())
    unlabelled = matched_accuracy(heat, k_means(x, 2)[0])
    return {"heat": np.mean(named == heat), "k-means": unlabelled, **scores}


def simulated_score(x: np.ndarray, tests: pd.DataFrame, training: int) -> float:
    rows = np.arange(len(tests))
    splits = [(rows // training == k, rows // training != k) for k in range(len(rows) // training)]
    lives = Surv.from_arrays(tests["failed"] == 1, tests["cycles"])
    return cox_concordance(np.column_stack([tests["stress_MPa"], x]), lives, splits)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--resnet", action="store_true", help="add a ResNet trained from scratch")
    parser.add_argument("--only", nargs="*", help="settings to score in place of the usual ones")
    options = parser.parse_args()
    count, training, size = (40, 20, 48) if options.quick else (360, 60, 192)
    rng = np.random.default_rng(0)
    tests, images = dual_phase.specimens(dual_phase.DP780, count, rng, size=size)
    simulated, table = segmented(images), None
    if not options.quick and os.environ.get("GRAINLIFE_REAL_DATA"):
        folder = real_data() / "uhcs"
        table = pd.read_csv(folder / "specimens.csv").query("magnification == '1964X'")
        pictures = segmented([read_page(inspect_image(folder / p)).grey for p in table["image"]])
        scored = table["anneal_temp_c"].isin([800, 970]).to_numpy()
        real, spare = ([p for p, s in zip(pictures, scored, strict=True) if s == k] for k in (1, 0))
        table = table[scored]
        print(f"UHCS: {len(table)} micrographs of {table['sample_id'].nunique()} samples.")

    candidates = list(options.only or CANDIDATES[: 2 if options.quick else None])
    if options.resnet:
        candidates.append(
            "features=resnet features.resnet.steps=100 features.resnet.normalisation=standard"
        )
    for words in ["no image", *candidates]:
        scores, imaged = {}, words != "no image"
        if table is not None:
            start = time.process_time()
            x = described(words, real, spare) if imaged else np.empty((len(real), 0))
            seconds = time.process_time() - start
            scores = {"columns": x.shape[1], "seconds": seconds, **uhcs_scores(x, table)}
        if "resnet" not in words:
            x = described(words, simulated, []) if imaged else np.empty((count, 0))
            scores["lives"] = simulated_score(x, tests, training)
        print(f"{words:68}", *(f"{key} {value:.3g}" for key, value in scores.items()), flush=True)


if __name__ == "__main__":
    main()
