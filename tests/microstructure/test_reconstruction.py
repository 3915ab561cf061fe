import itertools

import numpy as np
import pytest
from scipy import ndimage

from grainlife.microstructure import (
    Autologistic,
    Neighbourhood,
    annealing_sweeps,
    gibbs_sweeps,
    reconstruct,
)
from grainlife.microstructure.likelihood import PixelLoss
from grainlife.problems import InputError

STATES = np.array(list(itertools.product([0, 1], repeat=9))).reshape(-1, 3, 3)


def pair_counts(images):
    images = np.asarray(images, dtype=int)
    shifted = (1, np.roll(images, 1, 1), np.roll(images, 1, 2))
    return np.column_stack([(images * other).sum((1, 2)) for other in shifted])


def expected_counts(states, log_weights):
    return np.average(pair_counts(states), axis=0, weights=np.exp(log_weights))


def test_gibbs_samples_the_enumerated_distribution():
    coefficients = np.array([-0.5, 0.9, -0.4])
    chain = list(gibbs_sweeps(coefficients, Neighbourhood(1), STATES[0], sweeps=20_000))
    expected = expected_counts(STATES, pair_counts(STATES) @ coefficients)
    assert pair_counts(chain).mean(0) == pytest.approx(expected, abs=0.07)


def test_swaps_at_one_temperature_sample_the_tempered_pseudo_likelihood():
    around, coefficients = Neighbourhood(1, False, "periodic"), np.array([-1, 1.5, -0.5, 0.2, 0.4])
    states = STATES[STATES.sum((1, 2)) == 4]
    fits = np.array([-9 * PixelLoss(state, around)(coefficients)[0] for state in states])
    chain = annealing_sweeps(coefficients, around, states[0], sweeps=20_000, temperatures=(2, 2))
    expected = expected_counts(states, fits / 2)
    assert pair_counts(list(chain)).mean(0) == pytest.approx(expected, abs=0.04)


def test_gibbs_refuses_couplings_that_make_no_field():
    with pytest.raises(InputError, match="tied"):
        next(gibbs_sweeps(np.arange(5), Neighbourhood(1, tied=False), STATES[0]))


def test_coarse_levels_bring_back_large_grains_at_the_same_phase_fraction():
    original = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(160, 160)), 3) > 0.04
    flat, layered = (
        reconstruct(original, Autologistic(), 70, sweeps=25, levels=k) for k in (1, None)
    )
    assert layered.error < 0.1 < flat.error
    assert layered.image.shape == (70, 70)
    assert layered.image.sum() == round(original.mean() * 70**2)
