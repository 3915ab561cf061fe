"""How often task=select's headline claims a factor: in pure noise, and where factors act.

All simulated. A claim needs both a selected factor and a small p-value against shuffled results.
Counting the second alone bounds the claims from above, and needs no sampler.
"""

import warnings

import numpy as np
from common import arguments

from grainlife.bayes import select_factors
from grainlife.bayes.refit import Tests
from grainlife.bayes.selection import ESTABLISHED_AT
from grainlife.bayes.shuffles import shuffle_p_value
from grainlife.simulate.selection import DESIGNS
from grainlife.simulate.selection_study import data_sets


def noise(count, rows, factors, share):
    for index in range(count):
        rng = np.random.default_rng([rows, factors, index])
        passes = rng.permutation(rows) < share * rows
        yield Tests(rng.standard_normal((rows, factors)), passes.astype(float), np.ones(rows))


def main():
    quick = arguments(__doc__).parse_args().quick
    many, few, sweeps = (2, 1, 50) if quick else (400, 100, 1000)
    warnings.simplefilter("ignore")

    found = [
        select_factors(t.x, t.passes, chains=1, sweeps=sweeps, burn_in=sweeps // 5, seed=seed)
        for seed, t in enumerate(noise(few, 60, 30, 0.5))
    ]
    print(
        f"Noise, 60 tests, 30 factors, {few} data sets: BIC selects a factor in "
        f"{np.mean([bool(one.selected) for one in found]):.1%}, and the headline claims one in "
        f"{np.mean([one.established for one in found]):.1%}."
    )
    print(f"Share of data sets with p at most {ESTABLISHED_AT}:")
    sets = {
        f"noise, {rows} tests, {factors} factors, {share:.0%} pass": noise(
            many, rows, factors, share
        )
        for rows, factors, share in ((60, 30, 0.5), (20, 100, 0.5), (100, 10, 0.9))
    }
    sets |= {name: (tests for tests, _ in data_sets(name, few, seed=0)) for name in DESIGNS}
    for name, tests in sets.items():
        small = [shuffle_p_value(t, seed) <= ESTABLISHED_AT for seed, t in enumerate(tests)]
        print(f"{name:<42}{np.mean(small):7.1%} of {len(small)}", flush=True)


if __name__ == "__main__":
    main()
