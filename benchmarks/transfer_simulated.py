"""Simulated: when matching two grades helps and when it harms, and the thesis's own simulation."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from common import arguments
from omegaconf import OmegaConf

from grainlife.cli.config import load_config
from grainlife.microstructure import Segmenter
from grainlife.microstructure.extractor import FeatureExtractor
from grainlife.simulate import dual_phase
from grainlife.simulate.hazards import simulate_lives, thesis_transfer_truth
from grainlife.survival import CoxMLP, Lives, Validation, concordance
from grainlife.transfer import SourceRows, Transfer

# Each new grade, and how it is photographed. Only the last has other lives than the source.
SHIFTS = {
    "none": (dual_phase.DP780, None),
    "heavier etch": (dual_phase.DP780, dual_phase.Imaging(etch=0.1)),
    "blur and noise": (dual_phase.DP780, dual_phase.Imaging(blur=1.6, noise=0.08)),
    "more martensite": (replace(dual_phase.DP780, martensite=(0.28, 0.48)), None),
}
EXTRACTOR = FeatureExtractor(OmegaConf.to_container(load_config(["task=features"]).features))


def measured(grade, imaging, count, size, seed):
    """One seed gives the same specimens and lives under any imaging."""
    rng = np.random.default_rng(seed)
    tests, pictures = dual_phase.specimens(grade, count, rng, imaging=imaging, size=size)
    values = [EXTRACTOR(grey, Segmenter()(grey)) for grey in pictures]
    frame = pd.DataFrame(values, columns=EXTRACTOR.names).assign(stress=tests["stress_MPa"])
    return frame, Lives(tests["cycles"], tests["failed"])


def brier(model, frame, lives):
    return Validation(frame, lives, [(model, np.arange(len(lives)))]).ibs


def micrographs(seed, sizes):
    sources, seen, judged, size = sizes
    frame, lives = measured(dual_phase.DP780, None, sources, size, [seed, 0])
    estimator = CoxMLP(draws=0)
    model = estimator.fit(frame, lives, seed=seed)
    source = SourceRows.of(estimator, frame, lives, image_columns=EXTRACTOR.names)
    options = {"source": source, "validate": False, "seed": seed}
    for shift, (grade, imaging) in SHIFTS.items():
        rows, tests = measured(grade, imaging, seen + judged, size, [seed, 1])
        models = {"source_only": model}
        for name in ("mmd", "coral"):
            models[name] = Transfer(strategy=name).fit(model, rows[:seen], **options).model
        models["auto, 10 lives"] = (
            Transfer().fit(model, rows[:10], tests[:10], untested=rows[10:seen], **options).model
        )
        yield {"shift": shift} | {k: brier(m, rows[seen:], tests[seen:]) for k, m in models.items()}


def thesis(seed):
    """Equation 34: 100 source rows from N(1, 2²), 100 target rows from N(2, 3²)."""
    rng = np.random.default_rng(seed)
    first = simulate_lives(thesis_transfer_truth, 100, rng, mean=1, sd=2)
    known, new = (simulate_lives(thesis_transfer_truth, n, rng, mean=2, sd=3) for n in (100, 2000))
    frame, lives = pd.DataFrame(first.x).add_prefix("x"), Lives(first.time)
    estimator = CoxMLP(draws=0)
    model, source = estimator.fit(frame, lives, seed=seed), SourceRows.of(estimator, frame, lives)
    found = {"the true hazard": concordance(new.g, new.time)}
    for name in ("source_only", "mmd", "coral", "auto"):
        tests = Lives(known.time) if name == "auto" else None
        result = Transfer(strategy=name).fit(
            model, known.x, tests, source=source, validate=False, seed=seed
        )
        found[name] = concordance(result.model.risk(new.x), new.time)
    return found


def main():
    quick = arguments(__doc__).parse_args().quick
    warnings.simplefilter("ignore")
    seeds, sizes = (range(1), (20, 12, 10, 48)) if quick else (range(10), (100, 40, 150, 192))
    runs = pd.DataFrame(row for seed in seeds for row in micrographs(seed, sizes))
    by_shift = runs.groupby("shift", sort=False)
    print(f"Held-out integrated Brier score\n{by_shift.agg(['mean', 'sem']).round(4).to_string()}")
    means = by_shift.mean()
    for shift in ("heavier etch", "blur and noise"):
        shifted = means.loc[shift]
        cost = shifted["source_only"] - means.loc["none", "source_only"]
        shares = (shifted["source_only"] - shifted[["mmd", "coral"]]) / cost
        print(f"{shift} costs {cost:.4f}; share recovered: {shares.round(2).to_dict()}")
    table = pd.DataFrame(thesis(seed) for seed in seeds).agg(["mean", "sem"])
    print(f"\nThe thesis's simulation, held-out concordance\n{table.round(3).to_string()}")


if __name__ == "__main__":
    main()
