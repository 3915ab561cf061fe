import numpy as np
import pandas as pd
import pytest
from scipy import stats

from grainlife.problems import InputError
from grainlife.simulate.systems import FIVE_COMPONENTS
from grainlife.systems import FaultTree, Gate, SystemTests, likelihood
from grainlife.systems.likelihood import Likelihood


def copies(outcome, count, records=1):
    rows = np.arange(records)
    return SystemTests([outcome], 0 * rows, np.full(records, count), rows, records)


@pytest.mark.parametrize("seed", range(10))
def test_partly_observed_rows_match_enumeration(random_tree, seed):
    small, rng = random_tree(seed), np.random.default_rng(seed)
    states = rng.integers(len(small.states), size=25)
    units = (*small.tree.components, *small.tree.gates)
    passes = pd.DataFrame({unit: 1.0 - small.failed(unit)[states] for unit in units})
    tests = SystemTests.from_passes(passes.mask(rng.random(passes.shape) < 0.6))
    q = rng.uniform(0.1, 0.9, (len(small.tree.components), len(tests.count)))
    agrees = np.array([small.agrees(tests.outcomes[i]) for i in tests.outcome])
    joint = small.weights(q.T) * agrees
    model = Likelihood(small.tree, tests, {})
    assert model.log(q) == pytest.approx(np.log(joint.sum(axis=1)).sum())

    # A skipped component fails by its own chance, which completes the expected failures.
    many = 10**8
    crowd = SystemTests(tests.outcomes, tests.outcome, tests.count * many, tests.row, tests.rows)
    passed, trials = Likelihood(small.tree, crowd, {}).impute(q, rng)
    failures = (trials - passed + (many - trials) * q) / many
    np.testing.assert_allclose(failures.T, joint @ small.states / joint.sum(1)[:, None], atol=3e-4)


@pytest.mark.parametrize(
    ("system_failed", "others_failed", "expected"),
    [
        (True, {"BE2"}, (0, 50)),  # 1: only a cut set with BE1 can explain the failure
        (True, {"BE2", "BE3", "BE5"}, (0, 0)),  # 2: one without it has failed
        (False, {"BE4"}, (50, 50)),  # 3: BE1 is all that holds a cut set open
        (False, {"BE3"}, (0, 0)),  # 4: each of its cut sets has another survivor
    ],
)
def test_the_four_situations(system_failed, others_failed, expected):
    others = {name: name in others_failed for name in ("BE2", "BE3", "BE4", "BE5")}
    model = Likelihood(FIVE_COMPONENTS, copies({"system": system_failed, **others}, 50), {})
    passes, trials = model.impute(np.full((5, 1), 0.3), np.random.default_rng(0))
    first = FIVE_COMPONENTS.event("BE1")
    assert (passes[first, 0], trials[first, 0]) == expected


def test_hidden_failures_among_many_trials_are_binomial():
    tree = FaultTree({"system": Gate.series("a", "b")})
    model = Likelihood(tree, copies({"system": True}, 75, records=20_000), {})
    passes, trials = model.impute(np.full((2, 20_000), 0.2), np.random.default_rng(1))
    first = model.forest.order[0]
    failures, exact = trials[first] - passes[first], stats.binom(75, 0.2 / 0.36)
    assert max(abs(np.mean(failures <= k) - exact.cdf(k)) for k in range(76)) < 0.012


def test_impossible_and_oversized_tests_are_refused(monkeypatch):
    tree = FaultTree({"system": Gate.parallel("a", "b")})
    rows = pd.DataFrame({"a": [1, 1], "system": [1, 0]})
    with pytest.raises(InputError, match=r"Row 2 .*\(a passed, system failed\) contradicts"):
        Likelihood(tree, SystemTests.from_passes(rows), {})
    with pytest.raises(InputError, match="cannot happen with the probabilities"):
        Likelihood(tree, copies({"system": True}, 1), {"a": 0.0})
    with pytest.raises(InputError, match="nothing to estimate"):
        Likelihood(tree, copies({"system": True}, 1), {"a": 0.1, "b": 0.1})
    with pytest.raises(InputError, match="no component or gate c"):
        Likelihood(tree, copies({"c": True}, 1), {})
    monkeypatch.setattr(likelihood, "MAX_TEST_NODES", 100)
    with pytest.raises(InputError, match="over the limit"):
        Likelihood(tree, copies({"system": True}, 1, records=60), {})
