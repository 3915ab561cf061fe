"""Many series, covariates, and a new grade. The truth is a Basquin line with normal scatter."""

import numpy as np
import pandas as pd
import pytest

from grainlife.fatigue import SNCurve
from grainlife.fatigue.summary import population_table
from grainlife.problems import collected
from grainlife.survival import Lives, Roles
from grainlife.survival.strength import strengths
from grainlife.transfer import Transfer

pytestmark = pytest.mark.filterwarnings("ignore::grainlife.GrainlifeWarning")
ROLES = Roles(stress="s", series="grade")
EXPONENT, PER_HARDNESS, SPREAD = 9.0, 0.06, 0.03


def lives_at(stress, strength, rng):
    """`strength` is the log10 stress at which the median life is 1e5."""
    return 10 ** (5 - EXPONENT * (np.log10(stress) - strength) + rng.normal(0, 0.12, len(stress)))


def archive(series, seed=0):
    rng, codes = np.random.default_rng(seed), np.repeat(np.arange(series), 6)
    hardness = rng.normal(size=series)
    strength = (2.4 + PER_HARDNESS * hardness + rng.normal(0, SPREAD, series))[codes]
    stress = 10 ** (strength + rng.uniform(-0.08, 0.08, len(codes)))
    frame = pd.DataFrame({"s": stress, "hardness": hardness[codes], "grade": codes.astype(str)})
    return frame, Lives(lives_at(stress, strength, rng))


@pytest.fixture(scope="module")
def source():
    return SNCurve(draws=1000, design_life=1e5).fit(*archive(80), roles=ROLES)


def grade(stress, hardness=1.0):
    return pd.DataFrame({"s": np.array(stress, dtype=float), "hardness": hardness, "grade": "new"})


def exponent_of(model, rows):
    longer, shorter = (model.life(rows.assign(s=rows["s"] * x), 0.5)[0] for x in (1, 1.1))
    return np.log(longer / shorter) / np.log(1.1)


def test_the_population_and_the_effect_of_a_covariate_are_learnt(source):
    soft, hard = (
        strengths(source, grade([300], x), np.array([1e5]), {"median": 0.5}, 0.9).iloc[0, 0]
        for x in (0, 1)
    )
    assert np.log10(soft) == pytest.approx(2.4, abs=0.015)
    assert np.log10(hard / soft) == pytest.approx(PER_HARDNESS, abs=0.012)
    strength, exponent, scatter = population_table(source.curves, 0.9).iloc[:3].itertuples()
    assert 0.8 * SPREAD < np.log10(strength.high / strength.low) / 3.29 < 1.6 * SPREAD
    assert exponent.median == pytest.approx(EXPONENT, rel=0.1)
    assert scatter.median == pytest.approx(0.12, rel=0.25)


def test_an_absurd_series_is_named_and_does_not_move_the_others(source):
    frame, lives = archive(80)
    frame.loc[frame["grade"] == "7", "s"] *= 1e6
    with collected() as found:
        model = SNCurve(draws=1000).fit(frame, lives, roles=ROLES)
    assert [x.message[:9] for x in found.warnings if x.code == "unlike_archive"] == ["Series 7:"]
    assert model.life(grade([290]), 0.5) == pytest.approx(source.life(grade([290]), 0.5), rel=0.15)
    assert model.life(frame[42:48], 0.5) == pytest.approx(lives.time[42:48], rel=0.6)


def test_one_test_of_a_new_grade_takes_the_archive_s_slope(source):
    rows, lives = grade([320]), Lives([1e5])
    models = {
        name: Transfer(strategy=name).fit(source, rows, lives).model
        for name in ("auto", "level", "target_only")
    }
    assert exponent_of(models["auto"], rows) == pytest.approx(EXPONENT, rel=0.15)
    assert exponent_of(models["level"], rows) == pytest.approx(EXPONENT, rel=0.15)
    assert exponent_of(models["target_only"], rows) < 6
    # The archive expects 290 for this hardness, so only shrinking shortens the life.
    assert models["auto"].life(rows, 0.5) < 0.95 * models["level"].life(rows, 0.5)
    assert models["level"].life(rows, 0.5) == pytest.approx(1e5, rel=0.05)


def test_a_grade_unlike_the_archive_overrides_it_with_a_warning(source):
    rows, cycles = grade([80, 60, 45, 35]), np.array([5e4, 1.3e5, 2.7e5, 6.2e5])
    with collected() as found:
        model = Transfer().fit(source, rows, Lives(cycles), validate=False).model
    assert "unlike_archive" in [one.code for one in found.warnings]
    assert model.life(rows, 0.5) == pytest.approx(cycles, rel=0.25)


def test_a_new_grade_s_run_outs_raise_its_life(source):
    rows = grade([290] * 3)
    model = Transfer().fit(source, rows, Lives([2e5] * 3, [0] * 3), validate=False).model
    assert model.life(rows[:1], 0.1) > 2 * source.life(rows[:1], 0.1)


def test_an_untested_series_has_an_interval_only_among_many(source):
    frame, lives = archive(3)
    few, rows = SNCurve().fit(frame, lives, roles=ROLES), grade([290])
    assert np.isnan(few.predict(rows)["b10_life_low"][0])
    found = source.predict(rows).iloc[0]
    assert found["median_life_low"] < 1e5 < found["median_life_high"]
    assert "was not fitted" in found["warning"]


@pytest.mark.parametrize("tests, covariates, tie", [(14, 1, 15), (24, 8, 0)])
def test_bounds_allow_for_doubt_about_covariates_within_a_series(tests, covariates, tie):
    """Whether the covariate follows the stress, or stands among many that do nothing."""
    rng, missed = np.random.default_rng(0), []

    def specimens(count, tie):
        x, z = rng.uniform(-0.1, 0.1, count), rng.normal(size=(count, covariates))
        z[:, 0] += tie * x
        return pd.DataFrame(z).add_prefix("z").assign(s=10**x), 0.03 * z[:, 0]

    for _ in range(25):
        (frame, strength), (new, new_strength) = specimens(tests, 2 * tie), specimens(8, 0)
        lives = Lives(lives_at(frame["s"], strength, rng))
        model = SNCurve(draws=400).fit(frame, lives, roles=Roles(stress="s"), checks=False)
        low, high = np.log10(model.life_bounds(new, 0.5, 0.9))
        truth = 5 - EXPONENT * (np.log10(new["s"]) - new_strength)
        missed.append((low > truth) | (high < truth))
    assert 0.02 < np.mean(missed) < 0.2
