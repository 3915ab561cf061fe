import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from grainlife.fatigue.knee_law import KneeLaw
from grainlife.fatigue.next_test import next_test
from grainlife.survival.distributions import Logistic

RANGES = [(2, 9), (-1, 4), (-4, 1), (3, 9), (-5, 5)]
ANY_CURVE = st.tuples(*(st.floats(*ends) for ends in RANGES)).map(lambda p: KneeLaw.of(np.array(p)))
KNEED = np.array([5.5, np.log(5), np.log(0.1), 6.0, -2.0])


@given(ANY_CURVE, st.floats(-0.5, 0.5), st.floats(0.001, 0.999))
def test_life_strength_and_probability_agree(curve, stress, failed):
    life = curve.log_life(stress, failed)
    assert expit(curve.log_odds(stress, life)) == pytest.approx(failed, rel=1e-6)
    assert curve.log_strength(life, failed) == pytest.approx(stress, abs=1e-8)


@given(ANY_CURVE, st.floats(0.001, 0.999))
def test_life_never_rises_with_stress(curve, failed):
    assert (np.diff(curve.log_life(np.linspace(-2, 2, 200), failed)) < 0).all()


def test_the_curve_is_two_basquin_lines_and_scatters_more_on_the_flatter():
    curve, stresses = KneeLaw.of(KNEED), np.array([0.8, -0.5])
    slopes = (curve.log_life(stresses, 0.5) - curve.log_life(stresses + 1e-4, 0.5)) / 1e-4
    assert slopes == pytest.approx([5, 5 / expit(-2)], rel=2e-3)
    spreads = curve.log_life(stresses, 0.9) - curve.log_life(stresses, 0.1)
    assert spreads == pytest.approx(slopes / 5 * 0.1 * 2 * np.log(9), rel=2e-3)


def test_the_law_of_scatter_has_unit_variance():
    law, shares = Logistic(), (np.arange(200_000) + 0.5) / 200_000
    assert law.quantile(shares).var() == pytest.approx(1, abs=1e-3)
    assert -np.expm1(-law.cumulative_hazard(law.quantile(shares))) == pytest.approx(shares)


def advice(doubts):
    noise = np.random.default_rng(0).normal(size=(5, 4000))
    curves = KneeLaw.of(KNEED[:, None] + np.array(doubts)[:, None] * noise)
    return next_test(
        curves,
        np.array([2.0]),
        life=1e4,
        failure_probability=0.5,
        level=0.9,
        stop_at=1e7,
        highest=300,
    )


def test_the_next_test_goes_where_the_doubt_about_the_strength_shows():
    # With only the exponent in doubt, a test at the centre stress of 100 would tell nothing.
    assert advice([0, 0.3, 0, 0, 0]).stress > 250


def test_the_expected_narrowing_is_near_that_of_a_normal_update():
    # A level known to 0.3 decades, then seen once with a scatter of 0.18.
    normal = 1 - 0.181 / np.hypot(0.3, 0.181)
    assert advice([0.3, 0, 0, 0, 0]).narrowing == pytest.approx(normal, abs=0.04)
