"""The shipped priors: pinned with plain numbers, and calibrated on real tests.

A prior that is too narrow gives bounds that are too high, and no other test would notice.
"""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import grainlife
from grainlife.fatigue import SNCurve
from grainlife.survival import Lives, Lognormal, Roles
from grainlife.transfer import Transfer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROOT = Path(__file__).parents[1]
ROLES = Roles(stress="stress")


def ends(numbers, name):
    return [numbers[f"{name}{end}"] for end in ("_low", "", "_high")]


def test_the_readme_s_five_tests_give_its_design_strength():
    """Means of ten seeds. Each tolerance is about four standard deviations between seeds."""
    roles = {"time": "cycles", "event": "result", "stress": "stress_MPa"}
    model = grainlife.fit(ROOT / "data/fatigue/five_tests.csv", model="sn_curve", **roles)
    design = model.design().iloc[0]
    assert design["median_strength"] == pytest.approx(254.1, abs=1.6)
    assert design["design_strength"] == pytest.approx(203.5, abs=3.5)
    assert model.metrics["sigma"] == pytest.approx(0.44, abs=0.015)
    assert model.metrics["stress_exponent"] == pytest.approx(6.82, abs=0.17)


def identical_series(count):
    """With exponent 12. They show no variation, so only the prior lets a new grade differ."""
    stress = np.geomspace(500, 300, 12)
    cycles = 1e5 * (stress / 400) ** -12 * np.exp(np.resize([-0.2, 0.2], 12))
    one = pd.DataFrame({"stress": stress, "cycles": cycles})
    tests = pd.concat([one.assign(grade=f"G{number}") for number in range(count)])
    roles = {"time": "cycles", "stress": "stress", "series": "grade"}
    return grainlife.fit(tests, model="sn_curve", folds=2, **roles)


def test_an_untested_grade_varies_in_strength_as_the_series_of_one_paper_do():
    strength = identical_series(5).strength([1e5], pd.DataFrame({"stress": [400], "grade": "new"}))
    assert ends(strength.iloc[0], "median_strength") == pytest.approx([276, 393, 556], rel=0.05)


def test_one_series_lends_a_new_grade_only_part_of_an_unusual_slope():
    test = pd.DataFrame({"stress": [400], "cycles": 1e5, "grade": "new"})
    tuned = identical_series(1).finetune(test, transfer={"strategy": "shrink", "draws": 4000})
    assert ends(tuned.metrics, "stress_exponent") == pytest.approx([2.7, 5.8, 12.2], rel=0.08)


@pytest.fixture(scope="module")
def exact_source():
    """Exponent 6, sigma 0.3 and a median of 1e5 at 400, from so many tests that they are known."""
    stress = np.repeat(np.linspace(300, 500, 200), 2)
    cycles = 1e5 * (stress / 400) ** -6 * np.exp(np.resize([-0.3, 0.3], 400))
    tests = pd.DataFrame({"stress": stress, "cycles": cycles, "failed": 1})
    return grainlife.fit(
        tests, time="cycles", event="failed", stress="stress", model="lognormal", folds=2
    )


def after_one_test(source, cycles, failed):
    test = pd.DataFrame({"stress": [400.0], "cycles": cycles, "failed": failed})
    return source.finetune(test, transfer={"strategy": "shrink", "draws": 4000})


def test_one_failure_leaves_slope_and_scatter_at_the_documented_spreads(exact_source):
    found = after_one_test(exact_source, 1e5, 1).metrics
    # 6 exp(±1.645 * 0.6), and 0.3 exp(±2.353 * 0.5) for Student's t with 3 degrees of freedom.
    assert ends(found, "stress_exponent") == pytest.approx([2.24, 6, 16.1], rel=0.08)
    # One test rules out a little of the largest scatter, so the high end is below 0.97.
    assert ends(found, "sigma") == pytest.approx([0.093, 0.3, 0.87], rel=0.08)


def test_a_run_out_leaves_the_life_at_the_documented_spread(exact_source):
    model = after_one_test(exact_source, 1e5, 0)
    # The run-out cuts the lower half off a normal prior on log life, whose sd is 2.5.
    median = model.life_model.life(pd.DataFrame({"stress": [400.0]}), 0.5)[0]
    assert median == pytest.approx(1e5 * np.exp(0.674 * 2.5), rel=0.15)


@pytest.fixture
def set_aside_welds(real_data, monkeypatch):
    """One shuffle of each weld series from the papers on which no prior was learnt or chosen."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    few_tests = importlib.import_module("few_tests")
    tests = few_tests.read_tests("weld")
    return few_tests.make_trials(tests[tests["part"] == "set_aside"])


def lives_of(tests):
    return Lives(tests["cycles"], tests["failed"])


def early_shares(model, later):
    """Of later tests, the shares that failed before B10 and before the design curve."""
    stress = later[["stress"]].reset_index(drop=True)
    hazard = model.cumulative_hazard(stress, later[["cycles"]].to_numpy(float))[:, 0]
    probability, failed = -np.expm1(-hazard), later["failed"].to_numpy()
    return [np.mean(failed & (probability < share)) for share in (0.1, 0.023)]


def test_sn_curve_is_calibrated_on_real_welds_from_three_tests(set_aside_welds):
    shares = []
    for trial in set_aside_welds:
        known = trial.known(3)
        model = SNCurve(draws=300).fit(
            known[["stress"]], lives_of(known), roles=ROLES, checks=False
        )
        shares.append(early_shares(model, trial.tests[3:]))
    before_b10, before_design = np.mean(shares, axis=0)
    # The targets are 10% and 2.3%. The 120 series give 10.2% and 2.8%, with standard errors of
    # 1.3 and 0.8.
    assert len(shares) > 100
    assert 0.07 < before_b10 < 0.13 and 0.01 < before_design < 0.04


def test_fine_tuning_is_calibrated_on_pairs_of_real_weld_series(set_aside_welds):
    """A series of each paper is the source for one of the next, of which one failure is known."""
    papers = list({trial.tests["paper"].iloc[0]: trial for trial in set_aside_welds}.values())
    fits = [
        Lognormal(draws=200).fit(t.tests[["stress"]], lives_of(t.tests), roles=ROLES, checks=False)
        for t in papers
    ]
    shares, covered = [], []
    for source, own, trial in zip(fits[:-1], fits[1:], papers[1:], strict=True):
        known = trial.tests[trial.tests["failed"]][:1]
        transfer = Transfer(strategy="shrink")
        model = transfer.fit(source, known[["stress"]], lives_of(known), validate=False).model
        shares.append(early_shares(model, trial.tests.drop(known.index)))
        low, high = np.quantile(slope_and_scatter(model, known, draws=True), [0.05, 0.95], axis=1)
        truth = slope_and_scatter(own.plug_in(), known, draws=False)[:, 0]
        covered.append((low < truth) & (truth < high))
    before_b10, before_design = np.mean(shares, axis=0)
    slopes_covered, sigmas_covered = np.mean(covered, axis=0)
    assert len(shares) > 60
    assert 0.05 < before_b10 < 0.13 and 0.005 < before_design < 0.04
    # The 90% intervals hold 65% and 83% of the series' own estimates. Those have errors of their
    # own, and unrelated welds differ more in slope than the prior allows (grade_spread.py).
    assert 0.59 < slopes_covered < 0.8 and 0.72 < sigmas_covered < 0.95


def slope_and_scatter(model, test, draws):
    """The stress exponent and sigma of a lognormal model, read from its lives: (2, draws)."""
    stresses = pd.DataFrame({"stress": test["stress"].iloc[0] * np.array([1, 1.1])})
    median, early = (
        np.log(np.atleast_2d(model.life(stresses, share, draws=draws))) for share in (0.5, 0.1587)
    )
    return np.array([(median[:, 0] - median[:, 1]) / np.log(1.1), median[:, 0] - early[:, 0]])
