"""Component 2 of Tian's Table 4.1, which never failed, under each prior of chapter 4."""

import time

import pandas as pd
from common import arguments

from grainlife.cli.config import EXAMPLES
from grainlife.io.fault_trees.trees import read_tree
from grainlife.systems import (
    DiffusePrior,
    FixedReliabilityPrior,
    FixedTimePrior,
    ReliabilityModel,
    Sampler,
    SystemTests,
    WeakPrior,
)

AGES = [154, 180, 200, 300]


def priors():
    """Each is given to all six components."""
    yield "default", None
    yield "weak", WeakPrior()
    for sd in (10, 1000):
        yield f"diffuse, slope sd {sd}", DiffusePrior(slope_sd=sd)
    for overlap in (0.001, 0.01, 0.05, 0.3, 0.4, 0.45):
        prior = FixedReliabilityPrior([0.9, 0.5], [200, 300], overlap)
        yield f"fixed reliability, overlap {overlap}", prior
    for overlap in (0.001, 0.05, 0.1):
        yield f"fixed time, overlap {overlap}", FixedTimePrior([200, 300], [0.9, 0.5], overlap)
    for means in ((0.9, 0.75), (0.75, 0.5), (0.75, 0.25), (0.5, 0.25)):
        yield f"fixed time, {means}, max", FixedTimePrior([200, 300], means, "max")
    yield "fixed time, ages 170 and 250, max", FixedTimePrior([170, 250], [0.9, 0.5], "max")


def main():
    quick = arguments(__doc__).parse_args().quick
    tree, _ = read_tree(EXAMPLES / "systems/six_in_series.yaml")
    rows = pd.read_csv(EXAMPLES / "systems/six_in_series.csv")
    model = ReliabilityModel(tree, SystemTests.from_counts(rows), ages=rows["age"])
    print(f"95% limits of C2's reliability at ages {AGES}; worst R-hat; processor seconds")
    for name, prior in list(priors())[: 2 if quick else None]:
        start = time.process_time()
        fit = model.fit(prior, Sampler(sweeps=300) if quick else Sampler())
        seconds, bands = time.process_time() - start, fit.posterior.bands(["C2"], AGES)
        limits = [f"{b.reliability_low:.2f}-{b.reliability_high:.2f}" for b in bands.itertuples()]
        print(
            f"{name:<36}", *limits, f"{fit.diagnostics['r_hat'].max():.3f} {seconds:.1f}", sep="  "
        )


if __name__ == "__main__":
    main()
