import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit

from grainlife.problems import GrainlifeNotice, InputError
from grainlife.systems import FaultTree, FixedReliabilityPrior, FixedTimePrior, Gate, expert_prior
from grainlife.systems.posterior import prior_curves


def lines(prior):
    return prior_curves(FaultTree({"system": Gate.series("a")}), {"a": prior}, {}).lines["a"].T


@pytest.mark.parametrize(
    ("means", "most"), [((0.9, 0.5), 0.1), ((0.9, 0.75), 0.25), ((0.75, 0.25), 0.1167)]
)
def test_maximum_overlaps(means, most):
    assert FixedTimePrior([200, 300], means, "max").overlap == pytest.approx(most, abs=5e-5)
    assert FixedTimePrior([200, 300], means, most).overlap == pytest.approx(most, abs=5e-5)


def test_fixed_reliability_draws_say_what_the_expert_said():
    prior = FixedReliabilityPrior([0.9, 0.5], [200, 300], 0.05)
    assert prior.sds == pytest.approx(42.99, abs=0.005)
    intercept, slope = lines(prior)
    ages = (logit([[0.9], [0.5]]) - intercept) / slope
    assert ages.mean(axis=1) == pytest.approx([200, 300], abs=2)
    assert ages.std(axis=1) == pytest.approx(42.99, rel=0.03)
    assert np.mean(slope > 0) == pytest.approx(0.05, abs=0.008)


def test_fixed_time_draws_say_what_the_expert_said():
    intercept, slope = lines(FixedTimePrior([300, 200], [[0.4, 0.6], [0.85, 0.95]]))
    reliability = expit(intercept + slope * np.array([[200], [300]]))
    assert reliability.mean(axis=1) == pytest.approx([0.9, 0.5], abs=0.004)
    assert reliability.std(axis=1) == pytest.approx([0.05, 0.1], rel=0.04)


@given(st.sampled_from([0.5, 0.9, 0.9999]), st.floats(0.3, 0.999), st.floats(0.01, 1))
def test_any_reachable_overlap_is_the_share_of_rising_lines(first, ratio, share):
    widest = FixedTimePrior([1, 2], [first, first * ratio], "max")
    overlap = max(share * widest.max_overlap, 1e-6)
    rising = np.mean(lines(widest.with_overlap(overlap))[1] > 0)
    assert abs(rising - overlap) < 5 * np.sqrt(overlap / 8000) + 2e-4


def test_sentences_are_the_same_as_keys():
    with pytest.warns(GrainlifeNotice, match="500 without a range"):
        said = expert_prior(
            ["90% reliable somewhere between 200 and 300", "50% reliable around 500"]
        )
    keyed = FixedReliabilityPrior([0.9, 0.5], [[200, 300], [450, 550]])
    assert said.constants(0, 1) == keyed.constants(0, 1)
    said = expert_prior(["Between 85 and 95 % reliable at age 2e2", "40-60% reliable at 300."])
    keyed = FixedTimePrior([200, 300], [[0.85, 0.95], [0.4, 0.6]])
    np.testing.assert_allclose(said.constants(0, 1), keyed.constants(0, 1))


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (FixedTimePrior, ([200, 300], [0.9, 0.5], 0.2), "the most is 0.1000"),
        (FixedTimePrior, ([200, 300], [0.5, 0.9], 0.05), "no decline"),
        (FixedTimePrior, ([200, 200], [0.9, 0.5], 0.05), "no decline"),
        (FixedTimePrior, ([200, 300], [[0.8, 0.9], [0.1, 0.9]]), "U-shaped"),
        (FixedTimePrior, ([200, 300], [90, 50], 0.05), "at most 1"),
        (FixedTimePrior, ([200, 300], [1, 0.5], 0.05), "below 1"),
        (FixedTimePrior, ([[1, 2], [3, 4]], [0.9, 0.5]), "prior=fixed_reliability"),
        (FixedReliabilityPrior, ([0.9, 0.5], [200, 300], 0.5), "below 0.5"),
        (FixedReliabilityPrior, ([0.9, 0.5], [200, 300]), "nothing to set its spread"),
        (FixedReliabilityPrior, ([0.9, 0.5], [[1, 2], [3, 4]], 0.1), "both ranges and an overlap"),
        (FixedReliabilityPrior, ([0.9, 0.5], [[2, 1], [3, 4]]), r"\[low, high\]"),
        (FixedReliabilityPrior, ([0.9], [200], 0.1), "Give two"),
        (expert_prior, (["90% reliable at 1,000", "50% reliable at 2,000"], 0.1), "not understood"),
        (expert_prior, (["90% reliable at 2 years", "50% reliable at 9"], 0.1), "not understood"),
        (expert_prior, (["80-90% reliable at 2", "50% reliable between 3 and 4"],), "of both"),
    ],
)
def test_impossible_elicitations(kind, arguments, message):
    with pytest.raises(InputError, match=message):
        kind(*arguments)
