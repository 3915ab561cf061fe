"""The curve and its covariates' effects, which are inferred together. All tests are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax
from scipy.stats import logistic

from grainlife.fatigue import SNCurve, design_table
from grainlife.fatigue.joint_posterior import _SHAPE_EFFECT_SIZES, EffectPrior, joint_posterior
from grainlife.fatigue.mixture import Mixture
from grainlife.fatigue.series import SeriesTests
from grainlife.fatigue.shifts import EFFECT_SIZES, Effects
from grainlife.survival import Lives, Roles


def test_the_posterior_is_that_of_weighted_draws_from_the_prior():
    stress = np.array([400.0, 320, 250, 330, 260, 200])
    shape = np.array([-1.0, -1, -1, 1, 1, 1])
    cycles = np.array([6e4, 3e5, 2e6, 4e4, 2.5e5, 6e5])
    failed = cycles < 2e6
    means, sds = np.array([5.4, 1.7, -1.8, 6.3, -1.0]), np.array([0.3, 0.4, 0.4, 0.5, 1.0])

    rng, count = np.random.default_rng(0), 1_000_000
    level, log_exponent, log_scatter, knee, logit_tail = rng.normal(means, sds, (count, 5)).T
    on_strength, on_exponent, on_scatter = (
        rng.normal(0, rng.choice(sizes, count))
        for sizes in (EFFECT_SIZES, _SHAPE_EFFECT_SIZES, _SHAPE_EFFECT_SIZES)
    )
    log_likelihood, drop = np.zeros(count), (1 - expit(logit_tail)) / 2
    centred = np.log10(stress) - np.log10(stress).mean()
    for x, z, t, broke in zip(centred, shape, np.log10(cycles), failed, strict=True):
        exponent = np.exp(log_exponent + z * on_exponent)
        scatter = np.exp(log_scatter + z * on_scatter)
        root = np.hypot(t - knee, 0.25)
        odds = (t - drop * (t - knee + root) - level + exponent * (x - z * on_strength)) / scatter
        slope = (1 - drop * (1 + (t - knee) / root)) / scatter
        log_likelihood += logistic.logpdf(odds) + np.log(slope) if broke else logistic.logsf(odds)
    weights = softmax(log_likelihood)
    assert 1 / np.sum(weights**2) > 1000
    brute = np.array([level, log_exponent, log_scatter, on_strength, on_exponent, on_scatter])
    mean = brute @ weights
    sd = np.sqrt((brute - mean[:, None]) ** 2 @ weights)

    unknown, yes = Effects(np.zeros(1), np.zeros((1, 1))), np.array([True])
    curves, effects = joint_posterior(
        SeriesTests.of(stress, Lives(cycles, failed)),
        shape[:, None],
        Mixture(np.ones((1, 1)), means[None, None], np.diag(sds)[None, None]),
        EffectPrior(np.eye(1), yes, unknown, unknown, unknown, yes),
        4000,
        rng,
    )
    found = np.vstack([curves[0, :3], effects[..., 0]])
    np.testing.assert_allclose((found.mean(axis=1) - mean) / sd, 0, atol=0.15)
    np.testing.assert_allclose(found.std(axis=1) / sd, 1, atol=0.15)


@pytest.mark.parametrize("seed", range(5))
def test_notched_bars_tested_at_their_own_stresses_keep_the_true_slope(seed):
    """Across both shapes life hardly changes with stress, which is a second, wrong mode."""
    rng = np.random.default_rng(seed)
    tests = pd.DataFrame({"shape": np.repeat(["smooth", "notched"], 12)})
    local = np.tile([520.0, 470, 420, 380], 6)
    tests["stress"] = local / np.where(tests["shape"] == "notched", 2.2, 1)
    lives = Lives(3e5 * (local / 450) ** -8 * rng.lognormal(0, 0.3, 24))
    model = SNCurve().fit(tests, lives, roles=Roles(stress="stress"), seed=seed, checks=False)
    asked = pd.DataFrame({"shape": "notched", "stress": [520 / 2.2, 380 / 2.2]})
    true_b10 = 3e5 * (np.array([520, 380]) / 450) ** -8 * np.exp(-1.2816 * 0.3)
    np.testing.assert_allclose(np.log(model.life(asked, 0.1) / true_b10), 0, atol=0.5)
    assert design_table(model, asked)["next_test_stress"].item() < 1.15 * 520 / 2.2
