"""Surrogates against known answers: Sobol indices, coverage and a rare failure. All simulated."""

import time
import warnings

import numpy as np
import pandas as pd
from common import arguments

from grainlife.problems import GrainlifeWarning
from grainlife.simulate.responses import (
    ISHIGAMI_INPUTS,
    ishigami,
    ishigami_indices,
    lognormal_product,
)
from grainlife.surrogates import (
    Kriging,
    NearestNeighbours,
    PolynomialChaos,
    PolynomialSurface,
    RadialSurface,
    design,
    failure_probability,
)

SURROGATES = {
    "kriging": lambda inputs: Kriging(),
    "chaos": PolynomialChaos,
    "polynomial": lambda inputs: PolynomialSurface(),
    "radial": lambda inputs: RadialSurface(),
    "neighbours": lambda inputs: NearestNeighbours(),
}
RARE = 1e-4


def product(x):
    return x.prod(axis=1)


def sobol_errors(sizes, seeds):
    for runs in sizes:
        errors = []
        for seed in seeds:
            x = design(ISHIGAMI_INPUTS, runs, method="sobol", seed=seed)
            chaos = PolynomialChaos(ISHIGAMI_INPUTS).fit(x, ishigami(x), folds=0)
            errors.append(abs(chaos.sobol_indices() - ishigami_indices()).to_numpy().max())
        yield {"runs": runs, "median_error": np.median(errors), "worst_error": max(errors)}


def new_points(runs, seeds, folds):
    test = design(ISHIGAMI_INPUTS, 2000, seed=1000)
    truth = ishigami(test)
    for name, make in SURROGATES.items():
        rows = []
        for seed in seeds:
            x = design(ISHIGAMI_INPUTS, runs, method="sobol", seed=seed)
            start = time.process_time()
            model = make(ISHIGAMI_INPUTS).fit(x, ishigami(x), folds=folds, seed=seed)
            seconds = time.process_time() - start
            found = model.interval(test)
            rows.append(
                {
                    "cv_rmse": model.validation.rmse,
                    "test_rmse": np.sqrt(np.mean((found["prediction"] - truth) ** 2)),
                    "coverage": truth.between(found.prediction_low, found.prediction_high).mean(),
                    "cpu_seconds": seconds,
                }
            )
        table = pd.DataFrame(rows)
        yield {"surrogate": name, **table.mean(), "least_coverage": table["coverage"].min()}


def rare_failures(runs, seeds, folds, samples):
    inputs, limit = lognormal_product(4, RARE)
    for name, make in SURROGATES.items():
        for spread in (1, 2):
            ratios, held = [], 0
            for seed in seeds:
                x = design(inputs, runs, method="sobol", spread=spread, seed=seed)
                model = make(inputs).fit(x, product(x), folds=folds, seed=seed)
                found = failure_probability(
                    model, inputs, limit=limit, fails="above", samples=samples, seed=seed
                )
                ratios.append(found.probability / RARE)
                slack = 2 * found.sampling_error
                held += found.surrogate_low - slack <= RARE <= found.surrogate_high + slack
            yield {
                "surrogate": name,
                "spread": spread,
                "least_ratio": min(ratios),
                "greatest_ratio": max(ratios),
                "truth_within_errors": f"{held} of {len(seeds)}",
            }


def sampling_alone(sizes, seeds, samples):
    for count in sizes:
        inputs, limit = lognormal_product(count, RARE)
        found = [
            failure_probability(
                product, inputs, limit=limit, fails="above", samples=samples, seed=s
            )
            for s in seeds
        ]
        actual = np.sqrt(np.mean([(one.probability / RARE - 1) ** 2 for one in found]))
        stated = np.mean([one.sampling_error / RARE for one in found])
        plain = np.sqrt((1 - RARE) / RARE / samples)
        yield {"inputs": count, "actual": actual, "stated": stated, "plain_monte_carlo": plain}


def main():
    quick = arguments(__doc__).parse_args().quick
    warnings.simplefilter("ignore", GrainlifeWarning)
    seeds, folds, samples = (range(1), 2, 1000) if quick else (range(10), 10, 100_000)
    studies = {
        "Largest error in Ishigami's Sobol indices": sobol_errors(
            [32] if quick else [64, 128, 256], seeds
        ),
        "Ishigami at 2,000 new points, with 95% intervals": new_points(
            16 if quick else 100, seeds, folds
        ),
        "A failure probability of 1e-4: estimate over truth": rare_failures(
            12 if quick else 64, seeds[:5], folds, samples
        ),
        "The same without a surrogate: relative sampling error": sampling_alone(
            [2] if quick else [2, 10, 40], seeds, samples
        ),
    }
    for title, rows in studies.items():
        table = pd.DataFrame(rows).to_string(index=False, float_format="{:.3g}".format)
        print(f"{title}\n{table}\n", flush=True)


if __name__ == "__main__":
    main()
