import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from grainlife import InputError
from grainlife.fatigue import SNCurve, design_table
from grainlife.fatigue.prior import CurvePrior
from grainlife.problems import collected
from grainlife.survival import Lives, Roles

STRESS = np.array([420.0, 360, 310, 270, 220])
CYCLES, FAILED = np.array([36_400, 97_900, 364_200, 796_200, 1e7]), [1, 1, 1, 1, 0]


def at(*stress, **columns):
    return pd.DataFrame({"s": np.array(stress, dtype=float), **columns})


def fit(stress=STRESS, cycles=CYCLES, failed=FAILED, *, roles=None, columns=None, **options):
    """The model, and the codes of its warnings and notices."""
    lives = Lives(cycles, failed, **options.pop("lives", {}))
    with collected() as found:
        model = SNCurve(**options).fit(
            at(*stress, **(columns or {})), lives, roles=Roles(stress="s", **(roles or {}))
        )
    return model, {one.code for one in found.warnings + found.notices} - {"few_failures"}


def log_width(model, stress):
    low, high = model.life_bounds(at(stress), 0.5, 0.9)
    return np.log10(high / low)[0]


def test_usual_tests_raise_no_doubt_and_get_a_falling_curve():
    model, codes = fit()
    assert not codes
    rows = at(*np.geomspace(230, 600, 30))
    for failed in (0.023, 0.5):
        assert (np.diff(model.life(rows, failed)) < 0).all()
        assert (np.diff(model.life(rows, failed, draws=True)[:, 10:], axis=1) < 0).all()
    b10 = model.life(at(300), 0.1)
    assert model.reliability(at(300), b10)[0, 0] == pytest.approx(0.9)
    assert model.reliability(at(300), b10, draws=True).mean() == pytest.approx(0.9)
    assert model.reliability(at(300), [0])[0, 0] == 1
    assert ["prior's knee" in x for x in model.predict(at(200, 300))["warning"]] == [True, False]


@pytest.mark.parametrize("factor", [1e-3, 1 / 6.894757, 1e6])
def test_the_unit_of_stress_does_not_matter_unless_it_is_stated(factor):
    plain, scaled = fit()[0].predict(at(300)), fit(STRESS * factor)[0].predict(at(300 * factor))
    pd.testing.assert_frame_equal(plain, scaled, rtol=1e-4)


def test_one_load_described_in_two_ways_gives_one_answer():
    def life(factor, strength, **roles):
        columns = {"R": 0.1, "uts": strength}
        roles |= {"load_ratio": "R", "tensile_strength": "uts"}
        model, codes = fit(STRESS * factor, roles=roles, columns=columns)
        assert not codes
        return model.life(at(250 * factor, **columns), 0.1)

    metric = life(1, 900, stress_unit="MPa", stress_kind="amplitude")
    ksi = life(2 / 6.894757, 900 / 6.894757, stress_unit="ksi", stress_kind="range")
    assert ksi == pytest.approx(metric, rel=1e-4)


def test_a_stated_stress_level_moves_the_prior():
    # Low stresses mean notches and welds, whose curves are steep. Smooth, strong bars are flat.
    def exponent(stress):
        roles = {"stress_unit": "MPa", "stress_kind": "amplitude"}
        model = fit([stress], [3e5], [1], roles=roles)[0]
        return np.exp(np.median(model.curves.drawn.parameters[0, 1]))

    assert 3 < exponent(50) < 4 < exponent(500)
    assert "descriptor_unused" in fit(roles={"stress_unit": "MPa"})[1]


def test_counts_and_row_order_change_nothing():
    counts = np.array([1, 3, 1, 2, 1])
    counted = fit(lives={"weight": counts})[0]
    repeated = fit(*(np.repeat(x, counts)[::-1] for x in (STRESS, CYCLES, FAILED)))[0]
    pd.testing.assert_frame_equal(counted.predict(at(300)), repeated.predict(at(300)), rtol=1e-6)


def test_the_learnt_prior_is_sharper_than_the_weak_one_from_one_test():
    (learnt, codes), weak = fit([300], [2e5], [1]), fit([300], [2e5], [1], prior="weak")[0]
    assert codes == {"one_stress_level"}
    assert learnt.life(at(300), 0.5) == pytest.approx(2e5, rel=0.2)
    assert log_width(learnt, 300) < log_width(learnt, 400) < 0.5 * log_width(weak, 400)
    assert "slope is the prior's" in learnt.predict(at(400))["warning"][0]


def test_a_staircase_gives_the_strength_that_dixon_and_mood_give():
    rng, stress, failed = np.random.default_rng(0), [300.0], []
    for _ in range(40):
        failed.append(stress[-1] > rng.normal(300, 12))
        stress.append(stress[-1] + (-10 if failed[-1] else 10))
    stress, failed = np.array(stress[:-1]), np.array(failed)
    lives = {"last_intact": np.zeros(40)}
    model, codes = fit(stress, np.full(40, 1e7), failed, lives=lives, design_life=1e7)
    line = design_table(model, at(200)).iloc[0]
    assert not codes
    assert line["median_strength"] == pytest.approx(stress[failed].mean() - 5, abs=4)
    assert line["median_strength_low"] < 300 < line["median_strength_high"]


def test_tests_that_disagree_with_the_prior_override_it_with_a_warning():
    stress = np.linspace(95, 105, 12)
    cycles = 1e5 * (stress / 100) ** -60.0 * 10 ** np.random.default_rng(0).normal(0, 0.1, 12)
    model, codes = fit(stress, cycles, np.ones(12))
    assert codes == {"prior_overridden"}
    low, high = np.log(model.life(at(98, 102), 0.5))
    assert (low - high) / np.log(102 / 98) == pytest.approx(60, rel=0.12)
    assert "prior_overridden" in fit(cycles=CYCLES / 1e4)[1]


def test_lives_that_rise_with_stress_are_named_and_not_followed():
    model, codes = fit(STRESS[:4], CYCLES[3::-1], FAILED[:4])
    assert "life_rises_with_stress" in codes
    assert np.diff(model.life(at(270, 420), 0.5)) < 0
    assert model.life(at(270), 0.1) < CYCLES[0] * 1.5


def test_run_outs_alone_give_low_ends_and_nothing_above_their_stress():
    model, codes = fit([200] * 6, [1e7] * 6, [0] * 6)
    assert "no_failures" in codes
    found = model.predict(at(200, 250))
    assert found["median_life"].isna().all() and found["b10_life"].isna().all()
    assert 1e5 < found["b10_life_low"][0] < 1e7 and np.isnan(found["b10_life_low"][1])
    assert design_table(model, at(200))["design_strength"].isna().all()
    # Tests that were stopped at once prove nothing, whatever lives are usual.
    assert not fit([200] * 3, [100] * 3, [0] * 3)[0].predict(at(200))["b10_life_low"][0] > 100


def test_another_load_ratio_than_the_tests_had_is_named():
    model = fit(roles={"load_ratio": "R"}, columns={"R": -1.0})[0]
    same, other = model.predict(at(300, 300, R=[-1, 0.5]))["warning"]
    assert "load ratio" in other and "load ratio" not in same


def test_batches_within_a_series_are_named():
    assert fit(lives={"group": list("aabbb")})[1] >= {"groups_within_series"}


def test_the_design_table_agrees_with_the_model_s_own_lives():
    model = fit(survival=0.99, design_life=5e5)[0]
    line = design_table(model, at(200)).iloc[0]
    assert model.life(at(line["design_strength"]), 0.01) == pytest.approx(5e5, rel=1e-4)
    assert model.life(at(line["median_strength"]), 0.5) == pytest.approx(5e5, rel=1e-4)
    low_end = model.life_bounds(at(line["design_strength_low"]), 0.01, 0.9).low
    assert low_end == pytest.approx(5e5, rel=0.01)


@pytest.mark.parametrize(
    "mistake, told",
    [
        ({"stress": [420, 360, 310, 0, 220]}, "above 0"),
        ({"stress": -STRESS}, "above 0"),
        ({"cycles": [0, 1e5, 2e5, 3e5, 1e7]}, "0 cycles"),
        ({"survival": 97.7}, "such as 0.977"),
        ({"design_life": 0}, "model.design_life"),
        ({"prior": "vague"}, "learnt, weak"),
        ({"roles": {"tensile_strength": "u"}, "columns": {"u": 0.0}}, "above 0"),
    ],
)
def test_mistakes_are_refused(mistake, told):
    with pytest.raises(InputError, match=told):
        fit(**mistake)


def test_a_prior_file_reloads_and_a_damaged_one_is_refused(tmp_path):
    path = tmp_path / "prior.json"
    CurvePrior.shipped().save(path)
    assert fit(prior=path)[0].life(at(300), 0.1) == fit()[0].life(at(300), 0.1)
    stored = json.loads(path.read_text())
    damages = [{"format_version": 2}, {"within": [[1.0]]}, {"hidden_bias": [np.nan] * 12}]
    damages += [{"output_bias": [1, 2]}, {"couplings": np.zeros((4, 5, 5)).tolist()}]
    for text in ["", "[]", "{}", *(json.dumps(stored | damage) for damage in damages)]:
        path.write_text(text)
        with pytest.raises(InputError, match="is no prior"):
            fit(prior=path)


def test_fitting_imports_nothing_heavy():
    code = """
import sys, pandas as pd
from grainlife.fatigue import SNCurve, design_table
from grainlife.survival import Lives, Roles
tests = pd.DataFrame({"s": [300.0, 200, 140]})
design_table(SNCurve().fit(tests, Lives([6e4, 3e5, 1e6]), roles=Roles(stress="s")), tests)
print(*{"torch", "lightning", "numba", "scipy.stats", "scipy.optimize"} & set(sys.modules))
"""
    assert not subprocess.check_output([sys.executable, "-W", "ignore", "-c", code]).split()
