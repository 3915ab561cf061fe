import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from grainlife.bayes import RunningMoments, diagnose, run_chains, warn_if_unmixed
from grainlife.problems import GrainlifeWarning


def walk(rng, tick):
    for _ in range(10):
        tick()
    return rng.random()


def test_results_depend_on_the_seed_and_not_on_the_workers():
    seen = []
    one = run_chains(walk, chains=3, sweeps=10, seed=0, workers=1)
    two = run_chains(walk, chains=3, sweeps=10, seed=0, progress=lambda *now: seen.append(now))
    assert one == two != run_chains(walk, chains=3, sweeps=10, seed=1)
    assert len(set(one)) == 3
    assert seen[-1] == (30, 30)


def test_a_failing_chain_stops_the_others():
    roles = iter(["endless", "failing"])

    def chain(rng, tick):
        if next(roles) == "failing":
            raise ZeroDivisionError
        while True:
            tick()

    with pytest.raises(ZeroDivisionError):
        run_chains(chain, chains=2, sweeps=1, seed=0, workers=2)


@pytest.mark.parametrize("chains", [1, 4])
def test_effective_sample_size_of_an_autoregression(chains):
    noise = np.random.default_rng(0).standard_normal((chains, 40_000 // chains, 1))
    found = diagnose(lfilter([1], [1, -0.8], noise, axis=1), ["a"])
    assert found["ess"][0] == pytest.approx(40_000 * 0.2 / 1.8, rel=0.15)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert warn_if_unmixed(found, "")


def test_chains_that_disagree_or_stick_get_a_warning():
    draws = np.random.default_rng(0).standard_normal((4, 500, 3))
    draws[0, :, 1] += 1
    draws[:, :, 2] = 0
    with pytest.warns(GrainlifeWarning, match="for apart, stuck: R-hat.*Run longer"):
        assert not warn_if_unmixed(diagnose(draws, ["fine", "apart", "stuck"]), "Run longer.")


@given(st.integers(2, 1200), st.integers(0, 1200))
def test_running_moments_match_numpy_even_far_from_zero(first, second):
    draws = 1e6 + np.random.default_rng(first).standard_normal((first + second, 3))
    parts = RunningMoments(3), RunningMoments(3)
    for index, draw in enumerate(draws):
        parts[index >= first].add(draw)
    pooled = parts[0].merge(parts[1])
    assert pooled.count == first + second
    np.testing.assert_allclose(pooled.mean, draws.mean(axis=0), rtol=1e-13)
    np.testing.assert_allclose(pooled.covariance, np.cov(draws.T), atol=1e-8)
