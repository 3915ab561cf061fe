"""How often the 90% intervals of model=sn_curve hold a simulated truth.

First on curves drawn from its prior, then on laws that it does not contain.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import arguments
from scipy.special import ndtri

from grainlife.fatigue import SNCurve
from grainlife.fatigue.knee_law import KneeLaw
from grainlife.fatigue.prior import CurvePrior
from grainlife.survival import Lives, Roles

RUN_OUT = 1e7
PLACES = {"highest": 0.15, "middle": 0.0, "lowest": -0.15, "30% below": -0.15 + np.log10(0.7)}
"""Where B10 is asked for, in log10 stress about the tests' centre."""


def from_the_prior(rng):
    """Each law gives log10 life from centred log10 stress and the share failed."""
    mixture = CurvePrior.shipped().mixture(np.full((1, 4), np.nan))
    return KneeLaw.of(mixture.draw(1, rng)[0].astype(float)).log_life


def weibull_line(rng):
    return lambda x, failed: 5.2 - 8 * x + np.log10(-np.log1p(-failed)) / 4


def lognormal_line(rng):
    return lambda x, failed: 5.6 - 3 * x + 0.2 * ndtri(failed)


def stromeyer(rng):
    """Life is a power of the stress above a limit, which scatters by 5%."""

    def log_life(x, failed):
        excess = 10**x * np.exp(-0.05 * ndtri(failed)) - 0.68
        return 4.6 - 1.8 * np.log10(np.maximum(excess, 1e-30))

    return log_life


def misses(law, tests, rng):
    """Whether the low end is above the true B10, and the high end below it, at each place."""
    log_life, x = law(rng), np.linspace(-0.15, 0.15, tests) if tests > 1 else np.zeros(1)
    lives = 10 ** log_life(x, rng.random(tests)).clip(-20, 20)
    model = SNCurve(draws=1000).fit(
        pd.DataFrame({"stress": 10**x}),
        Lives(lives.clip(max=RUN_OUT), lives < RUN_OUT),
        roles=Roles(stress="stress"),
        seed=int(rng.integers(2**32)),
        checks=False,
    )
    asked = np.array(list(PLACES.values()))
    low, high = model.life_bounds(pd.DataFrame({"stress": 10**asked}), 0.1, 0.9)
    truth = 10 ** log_life(asked, 0.1).clip(-20, 20)
    return low > truth, high < truth


def main():
    parser = arguments(__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    samples, rng = 2 if options.quick else options.samples, np.random.default_rng(0)
    cells = [(from_the_prior, tests, samples) for tests in (1, 3, 5, 10, 20)]
    others = (weibull_line, lognormal_line, stromeyer)
    cells += [(law, tests, samples // 2) for law in others for tests in (3, 10)]
    covered, too_high = {}, {}
    for law, tests, count in cells:
        sample = partial(misses, law, tests, rng)
        above, below = 100 * np.mean([sample() for _ in range(count)], axis=0)
        covered[law.__name__, tests], too_high[law.__name__, tests] = 100 - above - below, above
    for title, found in (("covered", covered), ("with the low end too high", too_high)):
        print(f"\nPer cent of true B10 lives {title}, by law, tests and stress")
        print(pd.DataFrame(found, index=list(PLACES)).T.round(1).to_string())


if __name__ == "__main__":
    main()
