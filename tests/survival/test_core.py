"""What every law gets from the shared core: means, strengths and bounded memory."""

import tracemalloc
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from grainlife import InputError
from grainlife.fatigue import SNCurve, StressLifeLaw
from grainlife.survival import Auto, CoxLinear, LifeModel, Lives, Lognormal, Roles
from grainlife.survival.roots import find_roots
from grainlife.survival.strength import strengths
from grainlife.transfer import Transfer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROLES = Roles(stress="S")
FRAME = pd.DataFrame({"S": np.repeat([400.0, 320, 250], 4)})
LIVES = Lives(1e5 * (FRAME["S"] / 400) ** -6 * np.random.default_rng(0).lognormal(0, 0.4, 12))


@dataclass(frozen=True, kw_only=True)
class PowerLaw(StressLifeLaw):
    def prior(self, stress, lives):
        return {"level": (12.0, 10.0), "exponent": (5.0, 10.0)}

    def log_life(self, stress, level, exponent):
        return level - exponent * np.log(stress / 320)


@pytest.fixture(
    scope="module", params=[Auto(), SNCurve(), PowerLaw()], ids=lambda x: type(x).__name__
)
def model(request):
    return request.param.fit(FRAME, LIVES, roles=ROLES)


@given(st.floats(-20, 20), st.floats(0.01, 30), st.floats(-50, 50))
def test_roots_are_found_from_any_start(root, steepness, guess):
    def excess(x, _):
        return np.arctan(steepness * (x - root)) + 1e-3 * (x - root)

    found = find_roots(excess, np.array([-60.0]), np.array([60.0]), np.array([guess]), 1.0, 1e-9)
    assert found == pytest.approx(root, abs=1e-6)


def test_an_estimate_is_that_of_the_mean_of_the_drawn_curves(model):
    row = FRAME[:1].assign(S=300.0)

    def failed(log_life):
        return 1 - model.reliability(row, [np.exp(log_life)], draws=True).mean()

    # The default averages an even quarter of its draws.
    wanted = np.exp(optimize.brentq(lambda x: failed(x) - 0.1, 5, 20))
    assert model.life(row, 0.1)[0] == pytest.approx(wanted, rel=0.01)
    assert 1 - model.reliability(row, model.life(row, 0.1))[0, 0] == pytest.approx(0.1, rel=1e-7)


def test_the_mean_hazard_keeps_its_digits_in_both_tails(model):
    times = np.array([[1.0, 1e30]])
    drawn = model.curves.for_mean().cumulative_hazard(model.encoded(FRAME[:1]), times)[:, 0]
    early, late = model.cumulative_hazard(FRAME[:1], times)[0]
    assert early == pytest.approx(drawn[:, 0].mean(), rel=1e-3, abs=0)
    assert drawn[:, 1].min() <= late <= drawn[:, 1].min() + np.log(len(drawn)) + 1e-6


def test_a_strength_is_the_stress_that_gives_its_life(model):
    found = strengths(model, FRAME[4:5], np.array([2e5]), {"b10": 0.1}, 0.9).iloc[0]
    rows = pd.DataFrame({"S": found[["b10_strength", "b10_strength_low"]].to_numpy()})
    assert model.life(rows, 0.1)[0] == pytest.approx(2e5, rel=1e-5)
    assert model.life_bounds(rows, 0.1, 0.9).low[1] == pytest.approx(2e5, rel=1e-4)


def test_a_law_under_a_wide_prior_has_the_bounds_of_least_squares():
    x, logs = np.log(FRAME["S"]), np.log(LIVES.time)
    line = stats.linregress(x, logs)
    scatter = np.sqrt(np.sum((logs - line.intercept - line.slope * x) ** 2) / 10)
    error = scatter * np.sqrt(1 / 12 + (x[0] - x.mean()) ** 2 / np.sum((x - x.mean()) ** 2))
    wanted = line.intercept + line.slope * x[0] + error * stats.t.ppf([0.05, 0.95], 10)
    found = PowerLaw().fit(FRAME, LIVES, roles=ROLES).life_bounds(FRAME[:1], 0.5, 0.9)
    assert np.log(np.ravel(found)) == pytest.approx(wanted, abs=0.04)


def test_fine_tuning_moves_the_fatigue_limit_of_a_law():
    class Stromeyer(StressLifeLaw):
        def prior(self, stress, lives):
            return {"level": (12.0, 3.0), "log_limit": (np.log(0.7 * stress.min()), 0.3)}

        def log_life(self, stress, level, log_limit):
            return level - 2 * np.log(np.maximum(stress / np.exp(log_limit) - 1, 0))

    def grade(limit, stresses):
        stress = np.repeat(stresses, 3)
        scatter = np.random.default_rng(0).lognormal(0, 0.2, len(stress))
        return pd.DataFrame({"S": stress}), Lives(1e5 * (stress / limit - 1) ** -2.0 * scatter)

    source = Stromeyer().fit(*grade(200, [400.0, 300, 250, 220]), roles=ROLES)
    tuned = Transfer(strategy="shrink").fit(source, *grade(150, [400.0, 180]), validate=False)
    low, high = tuned.model.life_bounds(pd.DataFrame({"S": [195.0]}), 0.5, 0.99)
    assert high / 3 < low < 1e5 * (195 / 150 - 1) ** -2 < high


def test_a_law_that_gives_nan_is_refused():
    class Broken(PowerLaw):
        def log_life(self, stress, level, exponent):
            return level - np.log(exponent) * stress

    with pytest.raises(InputError, match="Broken.log_life gave NaN"):
        Broken().fit(FRAME, LIVES, roles=ROLES)


def test_memory_does_not_grow_with_the_number_of_times():
    model = Lognormal().fit(FRAME, LIVES, roles=ROLES)
    rows = pd.DataFrame({"S": np.linspace(250, 400, 500)})
    tracemalloc.start()
    model.predict(rows, np.geomspace(1e4, 1e7, 30))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * 500 * 30 * 8 / 2


def test_the_parts_and_names_of_earlier_releases_still_serve():
    cox = CoxLinear(draws=40).fit(FRAME, LIVES)
    again = LifeModel(cox.encoder, cox.coefficients, cox.ensemble, cox.baselines, cox.draws)
    assert again.life(FRAME, failed=0.5) == pytest.approx(cox.life(FRAME, 0.5), nan_ok=True)
    assert replace(cox, coefficients=2 * cox.coefficients).risk(FRAME) == pytest.approx(
        2 * cox.risk(FRAME)
    )
    line = Lognormal().fit(FRAME, LIVES, roles=ROLES)
    as_cox = LifeModel(line.encoder, line.coefficients, None, line.baselines, line.draws)
    assert as_cox.life(FRAME, 0.1, draws=True) == pytest.approx(line.life(FRAME, 0.1, draws=True))
    assert not replace(line, draws=None).has_intervals
    blank = replace(line, unbounded=True)
    assert not blank.bounded(FRAME).any() and replace(blank, unbounded=False).bounded(FRAME).all()
    with pytest.raises(TypeError, match="Subclass Curves"):
        type("Safer", (LifeModel,), {"life": lambda *_: 0})
