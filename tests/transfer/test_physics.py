import numpy as np
import pandas as pd
import pytest
from scipy import stats

from grainlife import GrainlifeWarning
from grainlife.survival import CoxLinear, Lives, Lognormal, Roles
from grainlife.survival.summaries import parameter_table
from grainlife.transfer import SourceRows, Transfer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROLES = Roles(stress="S")


def grade(stresses, exponent=6.0, factor=1.0, sigma=0.3, seed=0):
    stress, rng = np.asarray(stresses, dtype=float), np.random.default_rng(seed)
    life = factor * 1e5 * (stress / 400) ** -exponent * rng.lognormal(0, sigma, len(stress))
    return pd.DataFrame({"S": stress}), Lives(life)


@pytest.fixture(scope="module")
def source():
    return Lognormal().fit(*grade(np.linspace(250, 550, 400)), roles=ROLES)


def tuned(model, tests, strategy="shrink", **options):
    transfer = Transfer(strategy=strategy, draws=2000)
    return transfer.fit(model, *tests, validate=False, **options).model


def parameters(model):
    return parameter_table(model, pd.DataFrame({"S": [400.0]}), 0.9).iloc[0]


def test_one_test_sets_the_level_and_leaves_slope_and_scatter_at_their_priors(source):
    frame, lives = grade([400], factor=10)
    model = tuned(source, (frame, lives))
    assert model.life(frame, 0.5)[0] == pytest.approx(lives.time[0], rel=0.06)
    found, before = parameters(model), parameters(source)
    # As docs/fine-tuning.md states them.
    priors = {"stress_exponent": stats.norm(0, 0.6), "sigma": stats.t(3, 0, 0.5)}
    for name, prior in priors.items():
        ends = found[[f"{name}_low", name, f"{name}_high"]]
        wanted = before[name] * np.exp(prior.ppf([0.05, 0.5, 0.95]))
        np.testing.assert_allclose(ends, wanted, rtol=0.2)


def test_tests_that_show_another_slope_override_the_source_unless_it_is_held(source):
    tests = grade([500, 400, 300] * 4, exponent=14.0, sigma=0.2)
    assert parameters(tuned(source, tests))["stress_exponent"] == pytest.approx(14, abs=0.6)
    held = tuned(source, tests, "level")
    assert parameters(held)["stress_exponent"] == pytest.approx(6, abs=0.2)
    assert held.predict(pd.DataFrame({"S": [500]}))["median_life_low"][0] < 1e5 * 1.25**-14 * 1.2


def test_a_cox_source_lends_the_law_of_its_rows():
    frame, lives = grade(np.linspace(250, 550, 100))
    estimator = CoxLinear(draws=0)
    rows = SourceRows.of(estimator, frame, lives, roles=ROLES)
    model = tuned(
        estimator.fit(frame, lives, roles=ROLES), grade([400, 400], factor=50), source=rows
    )
    assert parameters(model)["stress_exponent"] == pytest.approx(6, rel=0.12)


def test_it_beats_the_new_tests_alone_on_a_related_grade(source):
    scores = []
    for seed in range(12):
        tests, (frame, lives) = (
            grade(s, 7.5, 3.0, seed=seed + len(s))
            for s in ([450, 430, 400], np.linspace(300, 500, 30))
        )
        errors = [
            np.log(tuned(source, tests, s).life(frame, 0.5) / lives.time)
            for s in ("shrink", "target_only")
        ]
        scores.append(np.mean(np.square(errors), axis=1))
    with_source, alone = np.mean(scores, axis=0)
    assert with_source < 0.7 * alone


def test_a_new_category_is_learnt_and_an_old_effect_is_kept():
    frame, lives = grade(np.linspace(250, 550, 200), sigma=0.1)
    finish = np.tile(["raw", "fine"], 100)
    lives = Lives(lives.time * np.where(finish == "fine", 3, 1))
    source = Lognormal().fit(frame.assign(finish=finish), lives, roles=ROLES)
    new, tests = grade([450, 350] * 4, sigma=0.1)
    finish = np.repeat(["raw", "peened"], 4)
    tests = Lives(tests.time * np.where(finish == "peened", 8, 1))
    model = tuned(source, (new.assign(finish=finish), tests))
    raw, fine, peened = model.life(
        pd.DataFrame({"S": 400, "finish": ["raw", "fine", "peened"]}), 0.5
    )
    assert peened / raw == pytest.approx(8, rel=0.15) and 2 < fine / raw < 5


def test_a_knee_in_the_new_grade_is_told(source):
    frame, lives = grade([500, 400, 300] * 4, sigma=0.1)
    with pytest.warns(GrainlifeWarning, match="Curvature"):
        model = tuned(source, (frame, Lives(lives.time * np.where(frame["S"] == 300, 100, 1))))
    assert model.predict(frame)["warning"].str.contains("curve away").all()


def test_strata_keep_their_distance():
    frame, rng = pd.DataFrame({"lab": ["p", "q"] * 10}), np.random.default_rng(0)
    source = Lognormal().fit(
        frame, Lives(np.tile([1e5, 1e3], 10) * rng.lognormal(0, 0.3, 20)), strata="lab"
    )
    model = tuned(source, (frame[:6:2], Lives([8e4, 1e5, 1.2e5])))
    long, short = model.life(frame[:2], 0.5)
    assert long / short > 20
