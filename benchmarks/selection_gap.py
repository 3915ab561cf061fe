"""Which choices decide Tables 2.2 and 2.4? Each row changes one, on the same simulated data."""

from itertools import islice

import numba
import numpy as np
import pandas as pd
from common import arguments
from plain_gibbs import plain_sweeps

from grainlife.bayes import calibrated_prior, credible_path, sample_posterior
from grainlife.bayes.refit import refitted_log_likelihoods
from grainlife.bayes.variates import log_gig
from grainlife.simulate.selection_study import LARGEST_MODEL, data_sets, pick


@numba.njit
def _gig_each(size, shape, rate, rng):
    return np.array([np.exp(log_gig(shape - 0.5, 2 * rate, value**2, rng)) for value in size])


def compiled_variances(size, prior, rng):
    """The same law as SciPy's draws, which would take hours here."""
    return _gig_each(size, prior.shape, prior.rate, rng)


def variants(tests, seed, scale):
    """By name: an order of the factors, and the log likelihood of each model along it."""
    prior = calibrated_prior("normal_gamma", tests.x.shape[1], 9)

    def path_of(mean, covariance, draws):
        return credible_path(mean, covariance, free=[0], draws=draws, most=LARGEST_MODEL)

    def refitted(path, **options):
        order = path.order - 1
        return order, refitted_log_likelihoods(tests, order[:LARGEST_MODEL], **options)

    ours = sample_posterior(
        tests.x, tests.passes, prior=prior, chains=1, sweeps=3000 // scale, burn_in=200, seed=seed
    )
    path = path_of(ours.mean, ours.covariance, ours.sweeps)
    yield "as built", refitted(path)
    yield "refit without a prior", refitted(path, sd=1e3)
    design = tests.design(range(tests.x.shape[1]))
    fits = [tests.log_likelihood(design @ beta) for beta in path.conditional_means]
    yield "approximate BIC", (path.order - 1, fits)

    rng = np.random.default_rng(seed)
    chain = plain_sweeps(tests.x, tests.passes, prior, rng, compiled_variances)
    draws = np.array(list(islice(chain, 5000 // scale, 15_000 // scale)))
    plain = path_of(draws.mean(axis=0), np.cov(draws.T), len(draws))
    yield "plain sampler", refitted(plain)
    yield "plain sampler, refit without a prior", refitted(plain, sd=1e3)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--data-sets", type=int, default=60)
    parser.add_argument("--design", choices=["spread", "block"], default="spread")
    options = parser.parse_args()
    count, scale = (2, 50) if options.quick else (options.data_sets, 1)
    picks = pd.DataFrame(
        {"data_set": index, "variant": name} | pick(matters[order], fits, len(tests.x), "bic")
        for index, (tests, matters) in enumerate(data_sets(options.design, count, seed=0))
        for name, (order, fits) in variants(tests, index, scale)
    ).set_index(["variant", "data_set"])
    changes = picks.sub(picks.loc["as built"], level="data_set")
    for title, frame in ((f"BIC on {count} simulated data sets", picks), ("Change", changes)):
        table = frame.groupby("variant", sort=False).agg(["mean", "sem"])
        print(f"\n{title}\n{table.round(2).to_string()}")
    twenties = picks["coverage"].groupby(lambda key: (key[0], key[1] // 20), sort=False).mean()
    print(f"\nCoverage in each run of 20 data sets\n{twenties.to_string()}")


if __name__ == "__main__":
    main()
