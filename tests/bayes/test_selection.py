import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import special

from grainlife.bayes import ShrinkagePrior, sample_posterior, select_factors
from grainlife.bayes import selection as module
from grainlife.problems import GrainlifeNotice, GrainlifeWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"chains": 2, "sweeps": 400, "burn_in": 100}


def simulated(rows=200, slopes=(2.0, -1.5, 0, 0, 0, 0), trials=1):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.standard_normal((rows, len(slopes))), columns=list("abcdef"))
    chance = special.expit(0.5 + x.to_numpy() @ slopes)
    return x, rng.binomial(trials, chance), chance


def test_more_factors_than_tests():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((100, 300))
    passes = rng.logistic(size=100) < 3 * x[:, 17] - 3 * x[:, 250]
    found = select_factors(x, passes, important=2, **QUICK)
    assert set(found.order[:2]) == {"x17", "x250"} <= set(found.selected)
    assert len(set(found.order)) == 300


def test_units_and_the_order_of_rows_change_nothing():
    x, passes, _ = simulated()
    first = select_factors(x, passes, **QUICK)
    shuffled = np.random.default_rng(1).permutation(len(x))
    again = select_factors(x.iloc[shuffled], passes[shuffled], **QUICK)
    pd.testing.assert_frame_equal(first.table(), again.table())
    assert not first.table().equals(select_factors(x, passes, seed=1, **QUICK).table())
    scaled = select_factors(x * [1e6, 1e-6, 1, 1, 1, 1] + 5, passes, **QUICK).table()
    assert list(scaled["factor"][scaled["selected"]]) == first.selected == ["a", "b"]
    per_unit = (scaled["effect"] / scaled["factor_sd"])[:2]
    np.testing.assert_allclose(per_unit, [2e-6, -1.5e6], rtol=0.35)


def test_predicted_intervals_hold_the_true_chances():
    x, passes, chance = simulated(rows=300, trials=10)
    found = select_factors(x[:100], passes[:100], np.full(100, 10), prior="laplace", **QUICK)
    wide, narrow = found.predict(x[100:]), found.predict(x[100:], level=0.2)

    def held(frame):
        low, high = frame["pass_probability_low"], frame["pass_probability_high"]
        return np.mean((low < chance[100:]) & (chance[100:] < high))

    assert held(wide) > 0.85 > 0.5 > held(narrow)
    for column in ("pass_probability", "selected_pass_probability"):
        assert np.abs(wide[column] - chance[100:]).mean() < 0.04


def test_criteria_differ_where_they_should():
    x, passes, _ = simulated(rows=400, slopes=(2.0, 0.4, 0.3, 0.3, 0.2, 0))
    bic, aic, approximate = (
        select_factors(x, passes, **QUICK, **options)
        for options in ({}, {"criterion": "aic"}, {"approximate": True})
    )
    assert len(aic.selected) > len(bic.selected)
    np.testing.assert_allclose(bic.scores - aic.scores, np.arange(7) * (np.log(400) - 2), atol=1e-9)
    excess = approximate.scores - bic.scores  # a refit can only fit better
    assert excess.min() > -0.05
    assert excess.max() > 0.5


def test_the_belief_sets_how_hard_noise_is_shrunk():
    x, passes, _ = simulated()
    tight, smooth = (select_factors(x, passes, important=q, **QUICK) for q in (1, 5))
    noise = [np.median(np.abs(found.posterior.draws[:, :, 3:])) for found in (tight, smooth)]
    assert noise[0] < noise[1] / 5


def test_copies_are_named_and_do_not_split_an_effect():
    x, passes, _ = simulated()
    x = x.assign(a_flipped=32 - 1.8 * x["a"], constant=1.0)
    with pytest.warns(UserWarning) as told:
        found = select_factors(x, passes, important=8, **QUICK)
    assert any("cannot tell it from a_flipped" in str(item.message) for item in told)
    assert found.selected == ["a", "b"]
    assert found.table().iloc[-1][["factor", "same_as"]].tolist() == ["a_flipped", "a"]


def test_separation_is_survived_and_told():
    x, _, _ = simulated(rows=40)
    with pytest.warns(GrainlifeWarning, match="separate passes from failures"):
        found = select_factors(x, x["c"] > 0, **QUICK)
    assert found.selected == ["c"]
    assert np.isfinite(found.scores).all()


def test_noise_alone_selects_nothing():
    x, passes, _ = simulated(rows=500, slopes=[0.0] * 6)
    with pytest.warns(GrainlifeNotice, match="expects 2"):
        found = select_factors(x, passes, **QUICK)
    assert found.selected == []
    np.testing.assert_allclose(found.predict(x)["selected_pass_probability"], passes.mean())


def test_doubts_are_told():
    x, passes, _ = simulated(rows=60, trials=50)
    with pytest.warns(GrainlifeWarning, match="Raise max_factors"):
        select_factors(x, passes, np.full(60, 50), max_factors=1, **QUICK)
    with pytest.warns(GrainlifeWarning, match="rows scatter"):
        select_factors(x.drop(columns="b"), passes, np.full(60, 50), **QUICK)
    with pytest.warns(GrainlifeWarning, match="Only 2 of the tests ended in a failure"):
        select_factors(x, np.arange(60) > 1, **QUICK)


def test_unmixed_chains_are_run_again_for_longer(monkeypatch):
    monkeypatch.setattr(module, "_FIRST_SWEEPS", 30)
    monkeypatch.setattr(module, "_LONGER_SWEEPS", 60)
    x, passes, _ = simulated()
    with pytest.warns(GrainlifeWarning, match="not mixed well.*sampler.sweeps=240"):
        assert select_factors(x, passes, burn_in=10).posterior.sweeps == 4 * 60


@pytest.mark.parametrize(
    ("passes", "trials", "message"),
    [
        ([1, 1, 1], None, "no failure"),
        ([0, 0, 0], [3, 3, 3], "no pass"),
        ([1, 4, 0], [3, 3, 3], "Row 2 has 4 passes in 3 trials"),
        ([1, 0.5, 0], None, "whole numbers"),
        ([1, np.nan, 0], None, "Row 2"),
        (["pass", "fail", "pass"], None, "passes as 1"),
        ([1, 0], None, "each of the 3 rows"),
    ],
)
def test_impossible_outcomes_are_refused(passes, trials, message):
    with pytest.raises(InputError, match=message):
        select_factors(np.eye(3), passes, trials)


def test_memory_does_not_grow_with_the_sweeps():
    x = np.random.default_rng(0).standard_normal((10, 150))

    def peak(sweeps):
        tracemalloc.start()
        sample_posterior(x, x[:, 0] > 0, prior=ShrinkagePrior(0.02, 0.02), chains=1, sweeps=sweeps)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(20)
    assert peak(4000) < 1.1 * peak(1000)
