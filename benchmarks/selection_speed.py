"""The sampler at n=200 and p=1000, beside plain Gibbs and NumPyro's NUTS. Simulated data.

Times are processor seconds on one thread, without compiling or warm-up on any side.
"""

import importlib.util
import os
import time
from itertools import islice

import numpy as np
from common import arguments, best_cpu_seconds
from plain_gibbs import plain_sweeps
from threadpoolctl import threadpool_limits

from grainlife.bayes import LogisticGibbs, calibrated_prior, diagnose
from grainlife.simulate.selection_study import data_sets


def sweeps_beside_plain(tests, prior, count):
    rng = np.random.default_rng(0)
    ours = LogisticGibbs(tests.x, prior, rng)
    plain = plain_sweeps(tests.x, tests.passes, prior, rng)
    without_gig = plain_sweeps(tests.x, tests.passes, prior, rng, lambda *_: prior.variance)
    for _ in range(200):
        ours.sweep(tests.passes)
    seconds = best_cpu_seconds(
        {
            "grainlife": lambda: [ours.sweep(tests.passes) for _ in range(count)],
            "plain NumPy and SciPy": lambda: list(islice(plain, count)),
            "plain, if its GIG draws were free": lambda: list(islice(without_gig, count)),
        }
    )
    for name, spent in seconds.items():
        print(f"  {name}: {1000 * spent / count:.2f} ms, ratio {spent / seconds['grainlife']:.0f}")


def gibbs_draws(tests, prior, count):
    chain = LogisticGibbs(tests.x, prior, np.random.default_rng(0))
    for _ in range(500):
        chain.sweep(tests.passes)
    start = time.process_time()
    draws = np.array([chain.sweep(tests.passes)[1:].copy() for _ in range(count)])
    return draws, time.process_time() - start, ""


def nuts_draws(tests, prior, count, form):
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions as dist
    from numpyro.infer import MCMC, NUTS

    numpyro.enable_x64()

    def each(name, law):
        return numpyro.sample(name, law.expand([tests.x.shape[1]]))

    def model():
        if form == "marginal":
            beta = each("b", dist.Laplace(0, np.sqrt(prior.variance / 2)))
        else:
            if form == "log variance":  # with its density written out, so that nothing underflows
                log_tau = each("t", dist.ImproperUniform(dist.constraints.real, (), ()))
                numpyro.factor("gamma", prior.shape * log_tau - prior.rate * jnp.exp(log_tau))
            else:  # Gamma(a) is Gamma(a + 1) times U^(1 / a): every unknown is then of unit scale
                log_tau = jnp.log(each("g", dist.Gamma(prior.shape + 1, prior.rate)))
                log_tau += jax.nn.log_sigmoid(each("u", dist.Logistic(0, 1))) / prior.shape
            beta = jnp.exp(log_tau / 2) * each("z", dist.Normal())
        intercept = numpyro.sample("a", dist.Normal(0, np.sqrt(prior.intercept_variance)))
        log_odds = intercept + jnp.dot(tests.x, numpyro.deterministic("beta", beta))
        numpyro.sample("y", dist.Bernoulli(logits=log_odds), obs=tests.passes)

    sampler = MCMC(NUTS(model), num_warmup=count // 2, num_samples=count, progress_bar=False)
    sampler.warmup(jax.random.PRNGKey(0))
    jax.block_until_ready(sampler.post_warmup_state)
    compiling = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, seconds, **_: compiling.append(seconds * ("/compile/" in event))
    )
    start, wall = time.process_time(), time.perf_counter()
    sampler.run(jax.random.PRNGKey(1), extra_fields=("num_steps",))
    draws = np.asarray(sampler.get_samples()["beta"])
    sampling_share = 1 - sum(compiling) / (time.perf_counter() - wall)
    seconds, fields = (time.process_time() - start) * sampling_share, sampler.get_extra_fields()
    remark = (
        f", {fields['num_steps'].mean():.0f} steps a draw, {fields['diverging'].sum()} diverged"
    )
    return draws, seconds, remark


def effective_rate(name, matters, draws, seconds, remark):
    ess = diagnose(draws[None, :, matters], [""] * matters.sum())["ess"]
    print(
        f"  {name}: {ess.median() / seconds:.3g} (least {ess.min() / seconds:.3g}) "
        f"in {seconds:.1f} s{remark}; mean signal {draws[:, matters].mean():.3f}",
        flush=True,
    )
    return ess.median() / seconds


def main() -> None:
    quick = arguments(__doc__).parse_args().quick
    factors = 70 if quick else 1000
    tests, matters = next(data_sets("spread", 1, seed=0, factors=factors))
    print(f"One sweep at n=200, p={factors}")
    sweeps_beside_plain(tests, calibrated_prior("normal_gamma", factors, 9), 2 if quick else 20)
    with_nuts = not quick and importlib.util.find_spec("numpyro")
    for name, forms in (
        ("normal_gamma", ("log variance", "unit scale")),
        ("laplace", ("marginal",)),
    ):
        prior = calibrated_prior(name, factors, 9)
        print(f"Effective samples a second, median of the nine true signals, prior={name}")
        draws = gibbs_draws(tests, prior, 200 if quick else 20_000)
        ours = effective_rate("grainlife", matters, *draws)
        for form in forms if with_nuts else ():
            theirs = effective_rate(f"NUTS, {form}", matters, *nuts_draws(tests, prior, 600, form))
            print(f"    ratio {ours / theirs:.1f}")
    if not with_nuts:
        print("NUTS was left out: it needs numpyro, and takes minutes.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
