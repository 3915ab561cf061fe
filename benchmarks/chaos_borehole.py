"""Polynomial chaos on the borehole function: degree=auto beside degree=2. All simulated.

The fits have folds=0. Errors and coverage are at new points, and the reference Sobol indices are
Monte Carlo estimates from the function itself.
"""

import numpy as np
import pandas as pd
from common import arguments
from scipy import stats

from grainlife.simulate.responses import BOREHOLE_INPUTS, borehole
from grainlife.surrogates import PolynomialChaos, design


def total_indices(samples):
    def function(x):
        return borehole(pd.DataFrame(x.T, columns=list(BOREHOLE_INPUTS))).to_numpy()

    laws = list(BOREHOLE_INPUTS.values())
    return stats.sobol_indices(func=function, n=samples, dists=laws, rng=0).total_order


def scores(x, test, reference):
    auto, second = (
        PolynomialChaos(BOREHOLE_INPUTS, degree=degree).fit(x, borehole(x), folds=0)
        for degree in ("auto", 2)
    )
    truth, found = borehole(test), auto.interval(test)
    errors = [np.sqrt(np.mean((model.predict(test) - truth) ** 2)) for model in (auto, second)]
    return {
        "terms": auto.details["terms"],
        "rmse": errors[0],
        "rmse_degree_2": errors[1],
        "ratio": errors[0] / errors[1],
        "sobol_error": abs(auto.sobol_indices()["total"] - reference).max(),
        "coverage": truth.between(found["prediction_low"], found["prediction_high"]).mean(),
    }


def main():
    parser = arguments(__doc__)
    parser.add_argument("--method", choices=("latin", "sobol"), default="latin")
    args = parser.parse_args()
    reference = total_indices(2**8 if args.quick else 2**16)
    test = design(BOREHOLE_INPUTS, 5000, seed=1000)
    for runs in (20,) if args.quick else (40, 60, 80):
        seeds = range(1 if args.quick else 10)
        designs = (design(BOREHOLE_INPUTS, runs, method=args.method, seed=seed) for seed in seeds)
        table = pd.DataFrame(scores(x, test, reference) for x in designs)
        summary = table.agg(["min", "median", "max"]).to_string(float_format="{:.3g}".format)
        print(f"{runs} runs, {len(seeds)} designs\n{summary}\n", flush=True)


if __name__ == "__main__":
    main()
