"""Learnt segmentation against published masks, beside Otsu's threshold and a random forest.

Each draw learns from 3 masks, from the first of them alone, and from scribbles on 1% of the three
images' pixels, and is scored on the set's other images. Phase 1 is mask > 0. The threshold gets
whichever side suits the scored images better. The forest learns from scikit-image's filter
features, and is scored on every ninth pixel. It needs GRAINLIFE_REAL_DATA.
"""

import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from common import arguments, real_data
from PIL import Image
from scipy import ndimage
from scipy.stats import spearmanr
from skimage.draw import line
from skimage.feature import multiscale_basic_features
from sklearn.ensemble import RandomForestClassifier

from grainlife.cli.config import load_config, section
from grainlife.io.images.rows import ImageRow, Source
from grainlife.microstructure import Segmenter
from grainlife.microstructure.agreement import fraction_error, iou
from grainlife.pipeline.images.checks import segmenter_warnings
from grainlife.pipeline.images.labelling import StoredSegmenter
from grainlife.pipeline.images.segmenter_training import STEPS, train_segmenter
from grainlife.problems import collected

NO_LABEL = 255
LESSONS = {"3 masks": 3, "1 mask": 1, "scribbles": 3}


@cache
def read(path: Path) -> np.ndarray:
    return np.array(Image.open(path))


def scribbled(mask: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Straight strokes, 3 pixels wide and up to 40 long, that stay within one region.

    The classes take turns, until 1% of the pixels have a label.
    """
    drawn, classes = np.zeros(mask.shape, dtype=bool), np.unique(mask)
    while drawn.mean() < 0.01:
        label = classes[0]
        classes = np.roll(classes, 1)
        start = np.unravel_index(rng.choice(np.flatnonzero(mask == label)), mask.shape)
        angle = rng.uniform(0, 2 * np.pi)
        end = np.add(start, 40 * np.array([np.sin(angle), np.cos(angle)]))
        rows, columns = line(*start, *np.clip(end, 0, np.array(mask.shape) - 1).astype(int))
        inside = np.cumprod(mask[rows, columns] == label).astype(bool)
        stroke = np.zeros_like(drawn)
        stroke[rows[inside], columns[inside]] = True
        drawn |= ndimage.binary_dilation(stroke) & (mask == label)
    return np.where(drawn, mask, NO_LABEL).astype(np.uint8)


def filters(image: Path) -> np.ndarray:
    grey = read(image).astype(np.float32)
    return multiscale_basic_features((grey - grey.mean()) / grey.std(), sigma_min=1, workers=1)


@cache
def scored_filters(image: Path) -> np.ndarray:
    values = filters(image)[::3, ::3]
    return values.reshape(-1, values.shape[-1])


def forest(images: list[Path], labels: list[np.ndarray], seed: int) -> RandomForestClassifier:
    x = np.vstack(
        [filters(image)[own != NO_LABEL] for image, own in zip(images, labels, strict=True)]
    )
    y = np.concatenate([own[own != NO_LABEL] for own in labels])
    some = np.random.default_rng(seed).permutation(len(y))[:30_000]
    return RandomForestClassifier(30, min_samples_leaf=3, random_state=seed).fit(x[some], y[some])


def scores(found: np.ndarray, mask: np.ndarray, *, by_class: bool = True) -> dict[str, float]:
    both = {"iou": iou(found > 0, mask > 0), "error": fraction_error(found > 0, mask > 0)}
    classes = np.unique(mask) if by_class else []
    return both | {f"class {k}": iou(found == k, mask == k) for k in classes}


def one_lesson(
    training: pd.DataFrame, scored: pd.DataFrame, lesson: str, draw: int, steps: int
) -> list[dict]:
    labels, rng = [read(mask) for mask in training["mask"]], np.random.default_rng(draw)
    if lesson == "scribbles":
        labels = [scribbled(mask, rng) for mask in labels]
    settings = section(load_config(["task=segment", f"images.unlabelled={NO_LABEL}"]), "images")
    with tempfile.TemporaryDirectory() as folder, collected():
        rows = []
        for image, own in zip(training["image"], labels, strict=True):
            Image.fromarray(own).save(Path(folder) / image.name)
            rows.append(ImageRow(image.name, (Source(image, Path(folder) / image.name),)))
        start = time.process_time()
        learnt = train_segmenter(rows, settings, steps=steps, seed=draw)
        seconds = time.process_time() - start
    segmenter, rival = StoredSegmenter(learnt.state), forest(list(training["image"]), labels, draw)
    own_estimate = {"seconds": seconds, "own iou": learnt.scores["iou"].mean()}
    records = []
    for image, mask, imaging in scored[["image", "mask", "imaging"]].itertuples(index=False):
        found, truth = segmenter.network(read(image)), read(mask)
        ours = scores(np.array(segmenter.legend.numbers)[found.classes], truth) | own_estimate
        ours["uncertainty"] = found.uncertainty
        ours["warned"] = float(any(segmenter_warnings(segmenter, found.uncertainty, None)))
        theirs = scores(rival.predict(scored_filters(image)), truth[::3, ::3].ravel())
        where = {"imaging": imaging, "lesson": lesson, "draw": draw}
        records += [where | {"method": "network"} | ours, where | {"method": "forest"} | theirs]
    return records


def otsu(images: pd.DataFrame) -> list[dict]:
    records = []
    for imaging, group in images.groupby("imaging"):
        pairs = [
            (Segmenter()(read(i) / 255), read(m)) for i, m in group[["image", "mask"]].to_numpy()
        ]
        sides = [[scores(x == side, mask, by_class=False) for x, mask in pairs] for side in (0, 1)]
        better = max(sides, key=lambda side: np.mean([score["iou"] for score in side]))
        records += [{"imaging": imaging, "lesson": "none", "method": "Otsu"} | x for x in better]
    return records


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--lessons", nargs="*", default=list(LESSONS), choices=list(LESSONS))
    parser.add_argument("--draws", type=int, default=3, help="of the images to learn from")
    options = parser.parse_args()
    folder = real_data() / "phase_masks"
    index = pd.read_csv(folder / "index.csv")
    for column in ("image", "mask"):
        index[column] = [folder / name for name in index[column]]
    draws, steps, lessons = options.draws, STEPS, options.lessons
    if options.quick:
        index, draws, steps, lessons = index.head(3), 1, 2, ["1 mask"]
    for name, images in index.groupby("set"):
        records, usual = otsu(images), images.index[images["imaging"] == "usual"]
        for lesson in lessons:
            for draw in range(draws):
                chosen = np.random.default_rng(draw).permutation(usual)[: 2 if options.quick else 3]
                training = images.loc[chosen[: LESSONS[lesson]]]
                records += one_lesson(training, images.drop(chosen), lesson, draw, steps)
            results = pd.DataFrame(records)
            own = results.query("method == 'network' and lesson == @lesson and imaging == 'usual'")
            by_draw = own.groupby("draw")
            ranks = [spearmanr(x["uncertainty"], 1 - x["iou"])[0] for _, x in by_draw]
            print(
                f"{name}, {lesson}: IoU by draw {by_draw['iou'].mean().round(3).tolist()}, error "
                f"{by_draw['error'].mean().round(3).tolist()}, rank correlation of uncertainty "
                f"with 1 - IoU {np.mean(ranks):.2f}",
                flush=True,
            )
        means = results.drop(columns="draw").groupby(["imaging", "lesson", "method"]).mean()
        print(means.round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
