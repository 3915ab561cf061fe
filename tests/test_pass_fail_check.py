"""Pass/fail tests that contradict a fit are named, and the rows that they concern are marked."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from grainlife.covariates.pass_fail_check import Group, bands, check_groups, two_sided_p_value
from grainlife.problems import collected
from grainlife.systems import FaultTree, Gate, ReliabilityModel, Sampler, SystemTests

SHORT = ("sampler.chains=1", "sampler.sweeps=400", "sampler.burn_in=100")
PAIR = "system: {series: [both, c]}\ngates: {both: {parallel: [a, b]}}\ncomponents: [a, b, c]"


@pytest.fixture
def run(command, tmp_path):
    def go(task, frame, *words, tree=None):
        frame.to_csv(tmp_path / "tests.csv", index=False)
        if tree:
            (tmp_path / "tree.yaml").write_text(tree)
            words = (*words, f"system.tree={tmp_path / 'tree.yaml'}")
        return command(f"task={task}", f"data.table={tmp_path / 'tests.csv'}", *SHORT, *words)

    return go


def marked(frame):
    return frame[frame["warning"].fillna("").str.contains("contradicted")]


@pytest.mark.parametrize(
    ("failures", "trials", "probability"),
    [
        (1, [10], [1e-4]),
        (5, [100], [0.004]),
        (0, [24], [0.4]),
        (12, [12], [0.6]),
        (9, [5, 50], [0.99, 0.01]),
        (20, [30, 30, 30], [0.02, 0.3, 0.8]),
    ],
)
def test_the_p_value_is_close_to_the_exact_one(failures, trials, probability):
    mass = [1.0]
    for n, p in zip(trials, probability, strict=True):
        mass = np.convolve(mass, stats.binom.pmf(np.arange(n + 1), n, p))
    exact = 2 * min(mass[failures:].sum(), mass[: failures + 1].sum())
    found = two_sided_p_value(failures, np.array(trials), np.array(probability))
    assert found == pytest.approx(exact, rel=0.2)


def test_true_probabilities_are_seldom_contradicted_however_many_the_groups():
    rng, trials, chance = np.random.default_rng(0), np.array([500]), np.array([[0.3]])
    groups = [Group((str(i),), "", "") for i in range(40)]
    with collected():
        fired = [
            bool(check_groups((g, trials, rng.binomial(trials, 0.3), chance) for g in groups))
            for _ in range(400)
        ]
    assert 0.01 < np.mean(fired) < 0.07


def test_a_count_inside_a_wide_interval_is_no_contradiction():
    tests, draws = (Group(("a",), "a", ""), np.array([1000]), np.array([300])), np.linspace(0, 0.4)
    with collected():
        assert check_groups([(*tests, np.array([[0.2]]))])
        assert not check_groups([(*tests, draws[None])])


@pytest.mark.parametrize("values", [[0, 1], [0.3, 0.1 + 0.2, 7, np.nan], range(7), range(101)])
def test_bands_hold_every_value_and_none_is_empty(values):
    values = np.array(values, dtype=float)
    inside = np.array([Group((), "", "", span).covers(values) for _, span in bands(values)])
    assert inside.any(axis=1).all() and (inside.any(axis=0) == ~np.isnan(values)).all()


def test_a_process_window(run):
    heat = [100, 120, 140, 160, 180, 200, 200, 160]
    frame = pd.DataFrame({"heat": heat, "passed": [2, 14, 27, 30, 29, 9, None, None], "n": 30})
    words = "data.outcome=passed", "data.trials=n"
    line = run("select", frame, *words)
    assert line.metrics["warning_codes"].count("contradicts_tests") == 1
    assert "heat 200 (21 of 30 failed" in line.printed and "data.categorical" in line.printed
    assert "more likely with more of" not in line.printed
    assert {5, 6} <= set(marked(line.csv("predictions.csv")).index)
    levels = run("select", frame, *words, "data.categorical=[heat]", "compare=false")
    assert "contradicts_tests" not in levels.metrics["warning_codes"]
    assert marked(levels.csv("predictions.csv")).empty


def test_a_row_is_marked_if_its_contradicted_factor_is_blank(run):
    heat = [100, 120, 140, 160, 180, 200, None]
    frame = pd.DataFrame({"heat": heat, "passed": [2, 14, 27, 30, 29, 9, None], "n": 30})
    found = run("select", frame, "data.outcome=passed", "data.trials=n", "compare=false")
    assert 6 in marked(found.csv("predictions.csv")).index


@pytest.mark.parametrize("with_factor", [False, True])
def test_parts_that_fail_together(run, with_factor):
    frame = pd.DataFrame("pass", index=range(150), columns=["a", "b", "c", "system"])
    frame.loc[0:8, "a"] = frame.loc[1:9, "b"] = frame.loc[20:24, "c"] = "fail"
    frame.loc[[*range(1, 9), *range(20, 25)], "system"] = "fail"
    frame.loc[100, "a"] = None
    if with_factor:
        frame["load"] = np.random.default_rng(0).random(150)
    found = run("system", frame, tree=PAIR)
    assert {"contradicts_tests", "misfit"} <= set(found.metrics["warning_codes"])
    assert "a and b together (8 of 149 failed" in found.printed and "common-cause" in found.printed
    assert "Classical bound" in found.printed and "confidence" not in found.printed + found.report
    assert marked(found.csv("components.csv"))["component"].tolist() == ["a", "b"]
    assert marked(found.csv("cut_sets.csv"))["components"].tolist() == ["a, b"]
    if with_factor:
        assert len(marked(found.csv("predictions.csv"))) == 150


def test_parts_recorded_only_when_they_are_to_blame_raise_no_alarm():
    passes = pd.DataFrame({"system": [0] * 20 + [1] * 180, "a": np.nan, "b": np.nan})
    passes.loc[0:9, "a"] = passes.loc[10:19, "b"] = 0
    tests = SystemTests.from_passes(passes)
    assert tests.unselected_units() == ["system"]
    model = ReliabilityModel(FaultTree({"system": Gate.series("a", "b")}), tests)
    with collected():
        assert not model.fit(sampler=Sampler(1, 300, 60)).contradictions


def test_sudden_wear(run):
    rows = [(unit, age, 300, 5) for unit in "abc" for age in (0, 10, 20, 30)]
    rows += [("a", 40, 50, 20), ("system", 0, 50, 1)]
    frame = pd.DataFrame(rows, columns=["unit", "age", "trials", "failures"])
    found = run("aging", frame, "times=[10,40]", tree=PAIR)
    assert "contradicts_tests" in found.metrics["warning_codes"]
    assert "a at age 40 (20 of 50 failed" in found.printed and "narrower range" in found.printed
    assert "Classical bound" in found.printed and "confidence" not in found.printed + found.report
    rows = marked(found.csv("reliability.csv"))
    assert set(rows["unit"][rows["age"] == 40]) == {"a", "both", "system"}
    assert not (rows["age"] == 10).any()
    assert marked(found.csv("components.csv"))["component"].tolist() == ["a"]
