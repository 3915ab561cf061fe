import numpy as np
import pytest

from grainlife.bayes import calibrated_prior
from grainlife.problems import InputError


@pytest.mark.parametrize(("factors", "important"), [(10, 1), (200, 9), (200, 40), (1000, 9)])
def test_the_important_factors_hold_95_percent_of_the_variance(factors, important):
    prior = calibrated_prior("normal_gamma", factors, important)
    shares = np.random.default_rng(0).dirichlet(np.full(factors, prior.shape), 2000)
    assert np.sort(shares)[:, -important:].sum(axis=1).mean() == pytest.approx(0.95, abs=0.008)
    assert prior.shape / prior.rate == pytest.approx(3 / factors)


@pytest.mark.parametrize(
    ("factors", "important", "published"),
    [(200, 9, 0.012), (200, 40, 0.002), (500, 9, 0.005), (1000, 9, 0.0025), (1000, 40, 0.00054)],
)
def test_table_2_1_reproduces_roughly(factors, important, published):
    prior = calibrated_prior("normal_gamma", factors, important)
    assert prior.shape / prior.rate**2 == pytest.approx(published, rel=0.35)


def test_smooth_priors():
    assert calibrated_prior("laplace", 200).rate ** -2 == pytest.approx(0.000225)
    assert calibrated_prior("normal", 200).shape == np.inf
    assert calibrated_prior("normal_gamma", 4, 4) == calibrated_prior("laplace", 4)


@pytest.mark.parametrize("important", [0, 11, 2.5, None, "few"])
def test_an_impossible_belief_is_refused(important):
    with pytest.raises(InputError, match="prior.important"):
        calibrated_prior("normal_gamma", 10, important)
