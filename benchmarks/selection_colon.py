"""Cross-validated accuracy and model size on the colon data of Alon et al. (1999), beside lasso.

Scaling, selection and the lasso's penalty are all settled inside each training fold.
"""

import warnings

import numpy as np
import pandas as pd
from common import arguments, real_data
from scipy import special
from sklearn.model_selection import RepeatedStratifiedKFold, StratifiedKFold

from grainlife.bayes import select_factors
from grainlife.bayes.comparators import lasso_fits
from grainlife.bayes.refit import Tests
from grainlife.simulate.selection import simulate_design


def cross_validated_lasso(x, y, new, steps):
    """The penalty with the least deviance over five inner folds, as a share of the largest."""
    centre, scale = x.mean(axis=0), x.std(axis=0)
    x, new = (x - centre) / scale, (new - centre) / scale

    def path(rows):
        tests = Tests(x[rows], y[rows], np.ones(len(rows)))
        return np.array([beta for _, beta in lasso_fits(tests, steps)])

    fit = 0
    for train, held in StratifiedKFold(5, shuffle=True, random_state=0).split(x, y):
        betas = path(train)
        log_odds = betas[:, :1] + betas[:, 1:] @ x[held].T
        fit = fit + special.log_expit((2 * y[held] - 1) * log_odds).sum(axis=1)
    beta = path(np.arange(len(y)))[np.argmax(fit)]
    return special.expit(beta[0] + new @ beta[1:]), np.count_nonzero(beta[1:])


def contenders(x, y, new, quick):
    """Each method's name, its chances for the new rows, and how many genes it uses."""
    for prior in ("normal_gamma", "laplace"):
        found = select_factors(x, y, prior=prior, chains=1, sweeps=50 if quick else 5000)
        predicted = found.predict(new)
        yield f"{prior}, selected", predicted["selected_pass_probability"], len(found.selected)
        yield f"{prior}, whole posterior", predicted["pass_probability"], x.shape[1]
    yield "lasso", *cross_validated_lasso(x, y, new, 4 if quick else 30)
    yield "the commoner class", np.full(len(new), y.mean()), 0


def main() -> None:
    quick = arguments(__doc__).parse_args().quick
    if quick:
        x, y, _ = simulate_design("spread", np.random.default_rng(0), rows=40, factors=70)
    else:
        table = pd.read_csv(real_data() / "colon" / "alon.csv")
        y, x = table.pop("y").to_numpy(float), table.to_numpy(float)
    folds, repeats = (2, 1) if quick else (10, 2)
    splits = RepeatedStratifiedKFold(n_splits=folds, n_repeats=repeats, random_state=0)
    warnings.simplefilter("ignore", UserWarning)  # one short chain a fold would repeat them often
    scored = []
    for train, held in splits.split(x, y):
        for method, chances, size in contenders(x[train], y[train], x[held], quick):
            error = np.abs(np.asarray(chances) - y[held])
            scores = {"accuracy": error < 0.5, "brier": error**2, "size": size}
            scored.append(pd.DataFrame({"method": method, "row": held, **scores}))
    by_row = pd.concat(scored).groupby(["method", "row"], sort=False).mean()
    print(f"{'Simulated' if quick else 'Colon'} data, {repeats} times {folds} folds; sem over rows")
    print(by_row.groupby("method", sort=False).agg(["mean", "sem"]).round(3).to_string())


if __name__ == "__main__":
    main()
