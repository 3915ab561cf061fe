import numpy as np
import pytest
from scipy import stats

from grainlife.fatigue.e739 import E739Line

STRESS = np.array([300.0, 260, 220, 220, 180, 150])
CYCLES = np.array([4e4, 9e4, 1.1e5, 2.6e5, 4e5, 1.9e6])


def test_the_line_is_that_of_least_squares():
    line, peer = E739Line.fit(STRESS, CYCLES), stats.linregress(np.log10(STRESS), np.log10(CYCLES))
    assert line.slope == pytest.approx(peer.slope)
    assert line.scatter / np.sqrt(line.stress_spread) == pytest.approx(peer.stderr)
    assert np.log10(line.life(100, 0.5)) == pytest.approx(peer.intercept + 2 * peer.slope)
    assert line.failure_probability(170, line.life(170, 0.023)) == pytest.approx(0.023)


def test_a_tenth_of_new_tests_fail_before_the_predicted_b10():
    rng = np.random.default_rng(0)
    stress = np.array([300.0, 250, 200, 120])
    lives = 1e13 / stress**3 * 10 ** rng.normal(0, 0.2, (3000, 4))
    early = [row[3] < E739Line.fit(stress[:3], row[:3]).life(120, 0.1) for row in lives]
    assert np.mean(early) == pytest.approx(0.1, abs=0.015)


def test_counts_act_as_repeated_rows():
    counts = np.array([1, 3, 1, 2, 1, 1])
    repeated = E739Line.fit(STRESS.repeat(counts), CYCLES.repeat(counts))
    assert vars(E739Line.fit(STRESS, CYCLES, counts)) == pytest.approx(vars(repeated))


@pytest.mark.parametrize(
    "stress, cycles",
    [([], []), ([1, 2], [9, 3]), ([2, 2, 2], [1, 2, 3]), ([1, 10, 100], [100, 10, 1])],
)
def test_there_is_no_line_without_a_slope_and_a_scatter(stress, cycles):
    assert E739Line.fit(stress, cycles) is None


@pytest.mark.parametrize("failed", [0.023, 0.5])
def test_strength_inverts_life(failed):
    line = E739Line.fit(STRESS, CYCLES)
    assert line.life(line.strength(2e6, failed), failed) == pytest.approx(2e6)


def test_a_line_too_unsure_to_reach_a_life_has_no_strength_there():
    line = E739Line.fit([300, 250, 200], [4e4, 3e5, 2e5])
    assert line.life(np.geomspace(1e-3, 1e5, 500), 0.023).max() < 2e6
    assert np.isnan(line.strength(2e6, 0.023))
