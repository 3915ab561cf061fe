import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats
from scipy.special import expit

from grainlife.cli.config import EXAMPLES

SYSTEMS = EXAMPLES / "systems"
COOLING = f"system.tree={SYSTEMS / 'cooling.yaml'}"
SHORT = ("sampler.chains=2", "sampler.sweeps=400", "sampler.burn_in=100")


@pytest.fixture
def files(tmp_path):
    def words(tree, table=None):
        (tmp_path / "tree.yaml").write_text(tree)
        (tmp_path / "tests.csv").write_text(table or "")
        tests = [f"data.table={tmp_path / 'tests.csv'}"] if table else []
        return ["task=system", f"system.tree={tmp_path / 'tree.yaml'}", *tests]

    return words


def test_a_tree_alone(command):
    run = command("task=system", COOLING, "system.cut_sets=2")
    others = 0.9999 * (0.99**3 + 3 * 0.99**2 * 0.01)
    assert run.metrics["failure_probability"] == pytest.approx(1 - others * 0.999 * 0.9975)
    assert run.metrics["minimal_cut_sets"] == 6
    assert run.csv("cut_sets.csv")["components"].tolist() == ["pump_a, pump_b", "power"]
    power = run.csv("components.csv").set_index("component").loc["power"]
    assert power["birnbaum"] == pytest.approx(others * 0.9975)


def test_a_tree_with_not_gets_its_probability_but_takes_no_tests(command, refusal, files):
    tree = (
        "system: {and: [a, not: <b>]}\ncomponents: {a: {reliability: .9}, <b>: {reliability: .8}}"
    )
    run = command(*files(tree))
    assert run.metrics["failure_probability"] == pytest.approx(0.08)
    assert "minimal_cut_sets" not in run.metrics and "need a coherent tree" in run.printed
    assert "&lt;b&gt;" in run.report
    assert "needs a coherent tree" in refusal(*files(tree, "unit,trials,failures\na,5,1"))


def test_failure_rates_and_priors_without_tests(command, refusal, files):
    components = "{a: {failure_rate: 0.01}, b: {prior: {name: beta, a: 90, b: 10}}}"
    words = files(f"system: {{series: [a, b]}}\ncomponents: {components}")
    assert "Give 'times=[T]'" in refusal(*words)
    run = command(*words, "times=[100,10]")
    curve = run.csv("reliability.csv").query("unit == 'system'")
    assert curve["reliability"].tolist() == pytest.approx(0.9 * np.exp([-0.1, -1]), abs=0.002)
    assert run.metrics["reliability"] == pytest.approx(curve["reliability"].iloc[-1])


def test_table_1_1_under_a_uniform_system_prior(command):
    run = command("experiment=series_system", "prior=negative_log_gamma", "sampler.sweeps=1000")
    assert "contradicts_tests" not in run.metrics["warning_codes"]
    r = np.exp(-np.random.default_rng(0).gamma(1 / 3, size=(3, 200_000)))
    system = r.prod(axis=0)
    weights = system**10 * (1 - system) ** 2
    for reliability, passes, failures in zip(r, (8, 7, 3), (2, 2, 1), strict=True):
        weights *= reliability**passes * (1 - reliability) ** failures
    assert run.metrics["reliability"] == pytest.approx(
        np.average(system, weights=weights), abs=0.01
    )
    assert run.csv("components.csv")["failures"].tolist() == [2, 2, 1]
    assert run.metrics["mixed"] and (run.out / "draws.nc").exists()


def test_a_reliable_system_of_many_components(command, files):
    names = ", ".join(f"C{i}" for i in range(10))
    tree = f"system: {{series: [{names}]}}\ncomponents: [{names}]"
    words = [*files(tree, "unit,trials,failures\nsystem,300,0"), *SHORT]
    run = command(*words)
    assert run.metrics["classical_bound"] == pytest.approx(1 - 0.05 ** (1 / 300))
    assert run.metrics["failure_probability_high"] == pytest.approx(0.0095, rel=0.3)
    assert "at most 0.009936" in run.printed
    # Ten uniform priors make minus the log reliability a gamma of shape 10.
    uniform = command(*words, "system.vague_about=components", "level=0.5")
    found = [uniform.metrics[f"failure_probability_{end}"] for end in ("low", "high")]
    assert found == pytest.approx(1 - np.exp(-stats.gamma(10).ppf([0.25, 0.75]) / 301), rel=0.08)
    assert "prior_decides" in uniform.metrics["warning_codes"] and "50% interval" in uniform.printed


def test_a_config_of_format_1_keeps_its_uniform_priors(command, files, tmp_path):
    words = files("system: {series: [a, b]}\ncomponents: [a, b]", "unit,trials,failures\na,8,0")
    saved = yaml.safe_load((command(*words, *SHORT).out / "config.yaml").read_text())
    del saved["level"], saved["system"]["vague_about"]
    (tmp_path / "old.yaml").write_text(yaml.safe_dump(saved | {"format_version": 1}))
    run = command(f"config={tmp_path / 'old.yaml'}")
    assert run.metrics["priors"]["a"] == {"prior": "Beta(1, 1)"}
    assert run.metrics["reliability"] == pytest.approx(0.9 * 0.5, abs=0.03)


def test_factors_need_no_keys_and_their_priors_are_checked(command, files):
    names = ", ".join(f"C{i}" for i in range(8))
    tree = f"system: {{series: [{names}]}}\ncomponents: [{names}]"
    table = "unit,trials,failures,load,report\nsystem,20,0,1,R1\nsystem,20,0,2,R2\nsystem,20,0,3,R3"
    run = command(*files(tree, table), "sampler.chains=1", "sampler.sweeps=100")
    assert set(run.csv("selection.csv")["factor"]) == {"load"}
    assert run.metrics["prior_decides"] == ["system"]


def test_tests_replace_a_stated_value_and_a_strong_prior_is_flagged(command, files):
    tree = "system: {series: [a, b]}\ncomponents: {a: {reliability: 0.5}, b: {reliability: 0.99}}"
    run = command(*files(tree, "unit,trials,failures\na,4,2"), "prior=beta", "prior.a=95", *SHORT)
    components = run.csv("components.csv")
    assert components["source"].tolist() == ["tests", "stated"]
    assert components["reliability"].tolist() == pytest.approx([0.97, 0.99], abs=0.004)
    assert run.metrics["prior_decides"] == ["system", "a"]
    assert "states for a was not used" in run.printed


def test_the_five_component_preset_finds_its_factors(command):
    run = command("experiment=five_components", *SHORT)
    assert "contradicts_tests" not in run.metrics["warning_codes"]
    assert set(run.metrics["order"][:2]) == {"BE1.x2", "BE4.x6"} <= set(run.metrics["selected"])
    assert len(run.csv("selection.csv")) == 50 and "Simulated" in run.report
    assert not run.metrics["prior_decides"]
    predicted = run.csv("predictions.csv")["failure_probability"]
    assert predicted.mean() == pytest.approx(run.metrics["failure_probability"])
    failed = pd.read_csv(SYSTEMS / "five_components.csv")["system"] == "fail"
    assert predicted[failed].mean() > predicted[~failed].mean() + 0.1


def test_a_factor_seen_only_through_counts_of_system_tests(command, files):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"unit": "system", "trials": 200, "load": np.linspace(0, 10, 12)})
    rows["a.finish"] = ["raw", "ground"] * 6
    rows["failures"] = rng.binomial(200, 1 - 0.9 * expit(3 - 0.5 * rows["load"]))
    tree = "system: {series: [a, b]}\ncomponents: {a: , b: {reliability: 0.9}}"
    run = command(*files(tree, rows.to_csv(index=False)), "prior=normal", *SHORT)
    assert run.metrics["selected"] == ["a.load"]
    assert run.csv("selection.csv")["coefficient"][0] == pytest.approx(-0.5, abs=0.08)


@pytest.mark.parametrize(
    ("table", "words", "message"),
    [
        (None, [], "gives no probability for a, b"),
        ("a,system\npass,pass\nfail,pass", [], "line 3 (a failed, system passed) contradicts"),
        ("a,x\npass,1\nfail,2", ["prior=beta"], "With covariates"),
        ("a\npass\nfail", ["prior=normal"], "Use one of: beta"),
        ("a\npass\nfail", ["prior=diffuse"], "is for aging"),
        ("a\npass\nfail", ["prior=beta", "prior.components=[c]"], "c, which is not a component"),
        ("a\npass\nfail", ["sampler.sweeps=0"], "sampler.sweeps is 0"),
    ],
)
def test_mistakes(refusal, files, table, words, message):
    assert message in refusal(*files("system: {series: [a, b]}\ncomponents: [a, b]", table), *words)
