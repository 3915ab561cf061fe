"""Tian's Tables 2.2 (spread) and 2.4 (block) at p=200, simulated, beside the published rows."""

import time

from common import arguments

from grainlife.pipeline.selection_study import beside_published
from grainlife.simulate.selection_study import run_study


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--data-sets", type=int, default=200)
    options = parser.parse_args()
    repeats, sweeps = (2, 100) if options.quick else (options.data_sets, 3000)
    for design in ("spread", "block"):
        start = time.process_time()
        study = run_study(design, repeats=repeats, sweeps=sweeps)
        print(f"\n{design}: {repeats} simulated data sets, {time.process_time() - start:.0f} s")
        table = beside_published(study.summary(), design)
        print(table.round(2).to_string(index=False))
        found = study.picks.query("criterion == 'bic'").pivot(
            index="data_set", columns="method", values="found"
        )
        gain = found.sub(found["lasso"], axis=0).drop(columns="lasso").agg(["mean", "sem"])
        print(f"Found with BIC, less the lasso's on the same data:\n{gain.round(2)}", flush=True)


if __name__ == "__main__":
    main()
