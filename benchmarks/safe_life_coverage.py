"""How often the low end of B10 exceeds the true B10, on simulated tests. 5% is due."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from common import arguments
from scipy import stats

from grainlife.survival import Auto, CoxLinear, Lives, Lognormal, Roles, Weibull

SCATTER = {
    "weibull": stats.weibull_min(3),
    "lognormal": stats.lognorm(0.4),
    "gamma": stats.gamma(4, scale=0.25),
}
RIGHT_MODEL = {"weibull": Weibull(), "lognormal": Lognormal()}


@dataclass(frozen=True)
class Plan:
    stresses: list[float]
    stop_at_failure: int | None = None
    run_out: float = np.inf
    asked: tuple[float, ...] = (400,)


PLANS = {
    **{f"{n} lives": Plan([400] * n) for n in (3, 5, 10, 20)},
    **{f"{n}, stopped at 3": Plan([400] * n, stop_at_failure=3) for n in (5, 10, 20)},
    "2 levels, 2 each": Plan([500, 300] * 2, asked=(300, 390)),
    "3 levels, 1 each": Plan([500, 400, 300], asked=(300, 350)),
    "3 levels, 3 each, run-outs": Plan([500, 400, 300] * 3, run_out=1.2e6, asked=(300, 350)),
    "4 levels, 3 each": Plan([500, 420, 350, 300] * 3, asked=(300, 385)),
}
COX_PLANS = {f"{n} lives": Plan([400] * n) for n in (5, 20, 50, 100)}


def scale(stress):
    return 2e4 * (np.asarray(stress) / 500) ** -8.0


def too_high(estimator, plan, truth, rng):
    """For each stress asked about: is the low end above the truth? NaN where it is blank."""
    life = scale(plan.stresses) * SCATTER[truth].rvs(len(plan.stresses), random_state=rng)
    end = np.sort(life)[plan.stop_at_failure - 1] if plan.stop_at_failure else plan.run_out
    varies = len(set(plan.stresses)) > 1
    columns = ["stress"] if varies else []
    tests, new = (pd.DataFrame({"stress": x})[columns] for x in (plan.stresses, plan.asked))
    model = estimator.fit(
        tests,
        Lives(np.minimum(life, end), life <= end),
        roles=Roles(stress="stress") if varies else None,
        seed=int(rng.integers(2**31)),
        checks=False,
    )
    low = model.life_bounds(new, 0.1, 0.9).holding(model.life(new, 0.1)).low
    return np.where(np.isnan(low), np.nan, low > scale(plan.asked) * SCATTER[truth].ppf(0.1))


def cell(estimator, plan, truth, samples):
    rng = np.random.default_rng([len(plan.stresses), plan.stop_at_failure or 0, len(truth)])
    found = np.array([too_high(estimator, plan, truth, rng) for _ in range(samples)])
    blank = f" ({np.isnan(found).mean():.1%} blank)" if np.isnan(found).any() else ""
    return ", ".join(f"{share:.1%}" for share in np.nanmean(found, axis=0)) + blank


def main():
    parser = arguments(__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--plans", nargs="+", choices=[*PLANS, "Cox"], default=[*PLANS, "Cox"])
    options = parser.parse_args()
    samples = 1 if options.quick else options.samples
    warnings.simplefilter("ignore")
    print("S-N plans give two shares: at the lowest level, and between two levels.")
    for name in (name for name in options.plans if name in PLANS):
        plan = PLANS[name]
        cells = {f"{t} on {t}": cell(model, plan, t, samples) for t, model in RIGHT_MODEL.items()}
        cells |= {f"auto on {truth}": cell(Auto(), plan, truth, samples) for truth in SCATTER}
        print(name, cells, flush=True)
    for name, plan in COX_PLANS.items() if "Cox" in options.plans else ():
        cells = {f"Cox on {t}": cell(CoxLinear(), plan, t, samples) for t in RIGHT_MODEL}
        print(name, cells, flush=True)


if __name__ == "__main__":
    main()
