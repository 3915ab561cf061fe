"""Tian's Tables 3.1 to 3.5 on simulated data, beside the published rows, and the time of a fit."""

import itertools
import time

import numpy as np
import pandas as pd
from common import arguments
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from grainlife.bayes import approximate_scores, information_criterion
from grainlife.simulate.systems import COMPONENTS, FIVE_COMPONENTS, simulate_system
from grainlife.systems import FactorModel, Sampler, SystemTests, TreeAnalysis

METHODS = ("imputation", "partial", "full", "screening")
# By (important, rows, criterion): for each method, correct %, coverage %, size, important found.
PUBLISHED = {
    (2, 50, "aic"): "9.6 72 4.14 1.7, 10.8 70.4 4.07 1.65, 9.2 84.4 4.14 1.84, 2.4 62 5.96 1.58",
    (
        2,
        50,
        "bic",
    ): "39.6 59.2 2.35 1.53, 38 54.5 2.25 1.46, 53.6 72.8 2.29 1.71, 7.2 24.8 2.54 1.13",
    (2, 200, "aic"): "8 100 4.49 2, 10 100 4.46 2, 9.2 100 4.6 2, 6.8 38.8 4.34 1.3",
    (2, 200, "bic"): "84.4 98.8 2.17 1.99, 81.2 98 2.22 1.98, 79.2 100 2.26 2, 12.4 17.6 2.03 1.01",
    (8, 50, "aic"): "0.8 11.2 9.38 6.14, 0.4 8.4 9.13 5.99, 9.2 36 9.71 6.99, 0 1.6 10.38 2.65",
    (8, 50, "bic"): "2.4 4.4 7.09 5.3, 1.6 2 6.94 5.1, 15.2 17.6 7.71 6.32, 0 0 6.94 2.96",
    (8, 200, "aic"): "11.6 98.4 10.35 7.98, 14.4 96.8 10.25 7.97, 9.2 100 10.44 8, 0 0 8.43 3.45",
    (
        8,
        200,
        "bic",
    ): "80.8 91.2 8.15 7.9, 76.4 88.8 8.19 7.88, 82.2 98.8 8.18 7.98, 0 0.4 11.47 4.16",
}
PUBLISHED_AREAS = {
    (8, 50): (0.93, 0.79),
    (8, 100): (0.99, 0.78),
    (2, 50): (0.976, 0.96),
    (2, 100): (1, 0.96),
}

STATES = np.array(list(itertools.product((0, 1), repeat=5)))  # 1 is a pass
SYSTEM = 1 - TreeAnalysis(FIVE_COMPONENTS).failure_probability(
    dict(zip(COMPONENTS, 1 - STATES.T, strict=True))
)


def screening_scores(made):
    """|z| of each factor fitted alone, beside five intercepts, by EM over the 32 states."""
    seen = made.passes[[*COMPONENTS, "system"]].to_numpy()[:, None]
    possible = (np.isnan(seen) | (seen == np.column_stack([STATES, SYSTEM]))).all(axis=2)
    scores = {}
    for c, name in enumerate(COMPONENTS):
        for factor, x in made.factors[name].items():
            design = np.tile(np.eye(5, 6), (len(x), 1, 1))
            design[:, c, 5] = x
            flat, beta = design.reshape(-1, 6), np.zeros(6)
            for _ in range(25):
                odds = design @ beta
                weights = possible * np.exp(np.clip(odds @ STATES.T, -200, 200))
                weights /= weights.sum(axis=1, keepdims=True)
                p, expected = expit(odds).ravel(), weights @ STATES
                complete = flat.T @ (flat * (p * (1 - p))[:, None]) + 1e-9 * np.eye(6)
                beta += (step := np.linalg.solve(complete, flat.T @ (expected.ravel() - p)))
                if np.abs(step).max() < 1e-3:
                    break
            # Louis's formula: the hidden results take their variance off the information.
            spread = ((STATES - expected[:, None]) @ design * np.sqrt(weights)[..., None]).reshape(
                -1, 6
            )
            variance = np.linalg.inv(complete - spread.T @ spread)[5, 5]
            scores[f"{name}.{factor}"] = abs(beta[5]) / np.sqrt(abs(variance))
    return scores


def screened(made, model, draws):
    """The screening order, scored as the path is: by eq. 3.8 on the imputation posterior."""
    scores = screening_scores(made)
    order = [model.names.index(name) for name in sorted(scores, key=scores.get, reverse=True)]
    intercepts = np.flatnonzero(model.terms["factor"].isna()).tolist()
    precision = np.linalg.inv(np.cov(draws[0], rowvar=False))
    pull, values = precision @ draws[0].mean(axis=0), []
    for size in range(len(order) + 1):
        kept, beta = intercepts + order[:size], np.zeros(len(pull))
        beta[kept] = np.linalg.solve(precision[np.ix_(kept, kept)], pull[kept])
        values.append(model.log_likelihood(beta))
    sizes, tests = np.arange(len(values)), model.tests.count.sum()
    return order, {c: information_criterion(values, sizes, tests, c) for c in ("aic", "bic")}


def one_data_set(important, rows, seed, sweeps, methods):
    made = simulate_system(rows, important, seed=seed)
    kept = {"imputation": made.passes, "full": made.complete, "partial": made.passes.copy()}
    kept["partial"].loc[made.hidden] = np.nan
    found = {}
    for method in (method for method in kept if method in methods):
        model = FactorModel(FIVE_COMPONENTS, SystemTests.from_passes(kept[method]), made.factors)
        draws = model.sample(important=2, sampler=Sampler(1, sweeps, sweeps // 10, seed))
        path, tests = model.path(draws), model.tests.count.sum()
        scores = {
            c: approximate_scores(path, model.log_likelihood, tests, c) for c in ("aic", "bic")
        }
        found[method] = path.order, scores
        if method == "imputation":
            found["screening"] = screened(made, model, draws)
    for method, (order, scores) in found.items():
        true = np.isin(np.array(model.names)[order], made.truth)
        area = roc_auc_score(true, -np.arange(len(true)))
        for criterion, values in scores.items():
            size = values.argmin()
            hits = true[:size].sum()
            covered = hits == important
            yield (
                criterion,
                method,
                100 * (covered and size == hits),
                100 * covered,
                size,
                hits,
                area,
            )


def time_one_fit(sampler):
    made = simulate_system(200, 8)
    model = FactorModel(FIVE_COMPONENTS, SystemTests.from_passes(made.passes), made.factors)
    start = time.process_time()
    checks = model.select(important=2, sampler=sampler).diagnostics
    print(
        f"One fit at n=200, {sampler}: {time.process_time() - start:.1f} s of processor time, "
        f"R-hat at most {checks['r_hat'].max():.3f}"
    )


def main():
    parser = arguments(__doc__)
    parser.add_argument("--sets", type=int, default=50, help="data sets in each case")
    options = parser.parse_args()
    sets, sweeps = (1, 100) if options.quick else (options.sets, 1500)
    cases = [(2, 50)] if options.quick else list(itertools.product((2, 8), (50, 100, 200)))
    columns = ["criterion", "method", "correct", "coverage", "size", "found", "area"]
    print(f"Simulated data, {sets} sets a case. Correct %, coverage %, size, important found.")
    for important, rows in cases:
        methods = METHODS if (important, rows, "bic") in PUBLISHED else ["imputation"]
        runs = (one_data_set(important, rows, seed, sweeps, methods) for seed in range(sets))
        results = pd.DataFrame(itertools.chain(*runs), columns=columns)
        means = results.groupby(["criterion", "method"]).mean()
        areas = [f"{means['area']['bic', method]:.3f}" for method in ("imputation", "screening")]
        print(
            f"\n{important} important, n={rows}. ROC area of imputation and screening:",
            *areas,
            end="",
        )
        print("; published:", *PUBLISHED_AREAS.get((important, rows), ["none"]), flush=True)
        for criterion in ("aic", "bic") if methods == METHODS else ():
            published = PUBLISHED[important, rows, criterion].split(", ")
            for method, theirs in zip(METHODS, published, strict=True):
                ours = "{:3.0f} {:3.0f} {:5.2f} {:4.2f}".format(*means.loc[criterion, method])
                print(f"  {criterion} {method:<10} {ours}   published: {theirs}", flush=True)
    time_one_fit(Sampler(1, 100, 10) if options.quick else Sampler())


if __name__ == "__main__":
    main()
