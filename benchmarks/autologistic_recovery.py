"""Recover known coefficients from Gibbs-sampled fields (the thesis's Table 2, Figures 4 and 5).

Each field has tied order-4 couplings, of which 4 in 12 are zero.
"""

import numpy as np
import pandas as pd
from common import arguments

from grainlife.microstructure import Autologistic, Neighbourhood, cross_validate_penalty
from grainlife.simulate.fields import autologistic_field, sparse_coefficients

FIELD = Neighbourhood(order=4, boundary="periodic")
ZEROS = 4


def estimates(image: np.ndarray) -> dict[str, np.ndarray]:
    def fitted(**options: object) -> np.ndarray:
        model = Autologistic(boundary="periodic", **{"order": 4, **options})
        named = dict(zip(model.names, model.coefficients(image), strict=True))
        return np.array([named.get(name, 0.0) for name in FIELD.names])

    return {
        "penalty by cross-validation": fitted(penalty=cross_validate_penalty([image], FIELD)[0]),
        "penalty 0.001": fitted(penalty=1e-3),
        "no penalty": fitted(penalty=0),
        "no penalty, order 2": fitted(penalty=0, order=2),
        "closed form": fitted(solver="closed_form"),
    }


def main() -> None:
    quick = arguments(__doc__).parse_args().quick
    fields = {24: 2, 48: 2} if quick else {25: 30, 50: 30, 100: 100, 200: 30, 400: 10}
    records = []
    for side, count in fields.items():
        for seed in range(count):
            rng = np.random.default_rng(seed)
            truth = sparse_coefficients(FIELD, rng, zeros=ZEROS)
            for name, found in estimates(autologistic_field(truth, FIELD, side, rng)).items():
                kept, real = found[1:] != 0, truth[1:] != 0
                error = np.sqrt(np.mean((found - truth) ** 2))
                records.append((name, side, error, np.sum(kept & ~real), np.sum(~kept & real)))
    table = pd.DataFrame(records, columns=["method", "side", "rmse", "false_in", "false_out"])
    print(f"Simulated fields, by side in pixels: {fields}")
    titles = {
        "rmse": "Root mean square error of the coefficients",
        "false_in": f"Couplings wrongly kept, of {ZEROS}",
        "false_out": f"Couplings wrongly dropped, of {FIELD.size - 1 - ZEROS}",
    }
    for column, title in titles.items():
        means = table.pivot_table(column, "method", "side", sort=False)
        print(f"\n{title}\n{means.round(3).to_string()}")
    print("\nFields by the number of couplings wrongly kept, under cross-validation")
    chosen = table[table["method"] == "penalty by cross-validation"]
    print(pd.crosstab(chosen["side"], chosen["false_in"]).to_string())


if __name__ == "__main__":
    main()
