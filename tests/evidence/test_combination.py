import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from grainlife.cli.config import EXAMPLES
from grainlife.evidence import NormalMixture, blue, combine, pooling_weights
from grainlife.problems import GrainlifeNotice, GrainlifeWarning, InputError

MOTOR = pd.read_csv(EXAMPLES / "combine/motor.csv")
CORRELATION = pd.read_csv(EXAMPLES / "combine/motor_correlation.csv", index_col=0)
quiet = pytest.mark.filterwarnings(
    "ignore::grainlife.problems.GrainlifeWarning", "ignore::grainlife.problems.GrainlifeNotice"
)


def sources(kinds, means, sds, **more):
    names = {"x": "expert", "c": "code", "t": "experiment"}
    columns = {"name": list("ABCDEFGH"[: len(kinds)]), "kind": [names[k] for k in kinds]}
    return pd.DataFrame({**columns, "mean": means, "sd": sds, **more})


@quiet
@pytest.mark.parametrize(
    ("rows", "weights", "estimate", "checked"),
    [
        (slice(0, 2), "equal", "blue", [76.5, 2.828]),
        (slice(0, 5), "equal", "blue", [75.122, 2.341]),
        (slice(2, 5), "equal", "prior", [71.333, 9.438]),
        (slice(0, 5), "supplied", "prior", [73.917, 8.083, 55.689, 87.606]),
        (slice(0, 5), "ims", "prior", [73.858, 6.593, 59.372, 86.393]),
        (slice(0, 10), "ims", "likelihood", [78.224, 1.671]),
        (slice(0, 10), "ims", "blue", [77.178, 1.360]),
        (slice(0, 10), "ims", "posterior", [77.874, 1.628]),
    ],
)
def test_the_slides_example(rows, weights, estimate, checked):
    correlation = CORRELATION if rows.stop == 10 else None
    found = getattr(combine(MOTOR[rows], correlation=correlation, weights=weights), estimate)
    figures = [found.mean, found.sd, *found.interval()]
    assert figures[: len(checked)] == pytest.approx(checked, abs=0.002)


@quiet
def test_posterior_is_the_prior_times_the_multivariate_normal_density():
    result = combine(MOTOR, correlation=CORRELATION, weights="inverse_variance")
    opinions, tests = MOTOR[:5], MOTOR[5:]
    grid = np.linspace(60, 95, 3501)
    covariance = CORRELATION.to_numpy() * np.outer(tests["sd"], tests["sd"])
    density = stats.multivariate_normal(tests["mean"], covariance).pdf(np.tile(grid, (5, 1)).T)
    density *= sum(stats.norm.pdf(grid, m, s) / s**2 for m, s in opinions[["mean", "sd"]].values)
    density /= integrate.trapezoid(density, grid)
    assert result.posterior.pdf(grid) == pytest.approx(density, abs=1e-9)


@given(seed=st.integers(0, 1000), count=st.integers(2, 6), scale=st.sampled_from([1e-9, 1, 1e9]))
def test_blue_has_least_variance_in_any_units(seed, count, scale):
    rng = np.random.default_rng(seed)
    correlation = np.corrcoef(rng.normal(size=(count, 20)))
    means, sds = rng.normal(size=count), rng.lognormal(size=count)
    covariance = correlation * np.outer(sds, sds)
    found = blue(scale * means, scale * sds, correlation=correlation)
    # The optimality conditions: weights sum to 1, and the gradient is the same for every source.
    assert found.weights.sum() == pytest.approx(1)
    assert covariance @ found.weights == pytest.approx(np.full(count, (found.sd / scale) ** 2))
    assert found.mean / scale == pytest.approx(found.weights @ means)


def test_discrepancy_adds_variance_to_codes_and_no_covariance():
    table = sources("cct", [10, 11, 12], [3, 3, 5], discrepancy_sd=[np.nan, 0, np.nan])
    assert combine(table, discrepancy_sd=4).sources["total_sd"].tolist() == [5, 3, 5]
    both = blue([1, 2], [3, 3], correlation=[[1, 0.5], [0.5, 1]], discrepancy_sds=[4, 4])
    assert both.sd**2 == pytest.approx((25 + 4.5) / 2)


@quiet
def test_influence_equals_running_again_without_the_source():
    whole = combine(MOTOR, correlation=CORRELATION, weights="ims")
    for row in (0, 7):
        name = MOTOR["name"][row]
        smaller = CORRELATION.drop(index=name, columns=name, errors="ignore")
        rest = combine(MOTOR.drop(row), correlation=smaller, weights="ims")
        shifts = [whole.blue.mean - rest.blue.mean, whole.posterior.mean - rest.posterior.mean]
        assert list(whole.sources.loc[row, ["blue_shift", "posterior_shift"]]) == pytest.approx(
            shifts
        )
        if row == 0:
            expected = (80 - rest.blue.mean) / np.hypot(4, rest.blue.sd)
            assert whole.sources["conflict_z"][0] == pytest.approx(expected)


@quiet
def test_order_of_sources_and_of_the_matrix_does_not_matter():
    first = combine(MOTOR, correlation=CORRELATION)
    second = combine(MOTOR[::-1], correlation=CORRELATION.iloc[[3, 1, 4, 0, 2]])
    assert second.posterior.mean == pytest.approx(first.posterior.mean)
    assert second.sources["blue_weight"][::-1].tolist() == pytest.approx(first.blue.weights)


def test_uncertain_weights_match_quadrature_over_a_beta_prior():
    table = sources("xxt", [0, 4, 3], [2, 2, 1], weight=[0.75, 0.25, np.nan])
    result = combine(table, concentration=8, level=0.8)
    w = np.linspace(0, 1, 20001)
    first, second = w * stats.norm.pdf(3, 0, 5**0.5), (1 - w) * stats.norm.pdf(3, 4, 5**0.5)
    mass = stats.beta.pdf(w, 6, 2) * (first + second)
    mass /= mass.sum()
    means = (first * 2.4 + second * 3.2) / (first + second)
    ends = np.searchsorted(np.cumsum(mass), [0.1, 0.9])
    row = result.sources.iloc[0]
    assert row["uncertain_weight"] == pytest.approx(mass @ w)
    assert [row.uncertain_weight_low, row.uncertain_weight_high] == pytest.approx(w[ends], abs=0.01)
    assert result.posterior_mean_interval == pytest.approx(means[ends][::-1], abs=0.01)
    assert result.posterior.mean == pytest.approx(mass @ means)


def test_one_kind_of_source_is_enough():
    opinions, tests = combine(sources("xc", [1, 3], [2, 2])), combine(sources("t", [1], [2]))
    assert opinions.likelihood is None
    assert opinions.posterior.sd == pytest.approx(5**0.5)
    assert tests.prior is None
    assert tests.posterior.interval() == pytest.approx(stats.norm.interval(0.95, 1, 2))


def test_data_far_from_every_opinion_do_not_underflow():
    posterior = NormalMixture([0, 1], [1, 1], [1, 1]).updated(1e4, 1)
    assert (posterior.mean, posterior.sd) == pytest.approx((5000.5, 0.5**0.5))


def test_surprise_is_a_tail_area_for_one_opinion_and_sees_gaps_between_two():
    assert NormalMixture([0], [3]).surprise(9.8, 4) == pytest.approx(0.05, abs=0.001)
    assert NormalMixture([-10, 10], [1, 1]).surprise(0, 1) < 0.001


@pytest.mark.parametrize(
    ("table", "correlation", "message"),
    [
        (sources("xcx", [0, 0.5, 9], [1, 1, 1]), None, "sources conflict.*C is furthest"),
        (sources("tt", [0, 9], [1, 1]), None, "experiments conflict:.*it is 4.5"),
        (sources("xt", [0, 9], [1, 1]), None, "conflict with the prior"),
        (sources("tt", [0, 0], [1, 3]), [[1, 0.9], [0.9, 1]], r"negative weights: B \(-0.37"),
        (sources("xt", [0, 0], [1, 1]), [[1, 0.2], [0.2, 1]], "counts what they share twice"),
        (sources("xt", [0, 0], [1, 1], weight=[1, 1]), None, "weight of B was not used"),
    ],
)
def test_doubts_are_told(table, correlation, message):
    with pytest.warns(GrainlifeWarning) as caught:
        combine(table, correlation=correlation)
    assert pd.Series([str(one.message) for one in caught]).str.contains(message).any()


def test_relative_weights_are_scaled_and_a_zero_weight_stays_zero():
    with pytest.warns(GrainlifeNotice, match="add up to 4"):
        result = combine(sources("xxxt", [0, 1, 1, 1], [1] * 4, weight=[3, 1, 0, np.nan]))
    assert result.prior.mean == 0.25
    assert result.sources.loc[2, ["posterior_weight", "uncertain_weight_high"]].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"sd": [1, 0, 1]}, {}, "sd of source 2 is 0"),
        ({"mean": [1, np.nan, 1]}, {}, "mean of source 2 is nan"),
        ({"kind": ["expert", "guess", "code"]}, {}, "kind of B"),
        ({"name": ["A", "A", "C"]}, {}, "Two sources are named 'A'"),
        ({"weight": [1, -1, 1]}, {}, "weight of source 2 is -1"),
        ({"weight": [0, 0, 0]}, {}, "Every weight is 0"),
        ({"weight": [1, np.nan, 1]}, {}, "no weight for B"),
        ({}, {"weights": "supplied"}, "no weight for A, B, C"),
        ({}, {"correlation": np.ones((3, 3))}, "not positive definite"),
        ({}, {"correlation": 1.9 * np.eye(3) - 0.9}, "not positive definite"),
        ({}, {"correlation": 4 * np.eye(3)}, "not covariances"),
        ({}, {"correlation": np.eye(3) + np.eye(3, k=1) / 2}, "mirror image"),
        ({}, {"correlation": np.eye(2)}, "for 3 sources"),
        ({}, {"correlation": CORRELATION}, "'Test 1', which is no source"),
        ({}, {"concentration": 0}, "concentration is 0"),
    ],
)
def test_mistakes_are_refused(changes, options, message):
    with pytest.raises(InputError, match=message):
        combine(sources("xxc", [1, 2, 3], [1, 1, 1]).assign(**changes), **options)


def test_ims_weights_are_positive_even_for_a_source_at_the_average():
    assert pooling_weights([0, 1, 2], [1, 1, 1], "ims") == pytest.approx([0.25, 0.5, 0.25])
