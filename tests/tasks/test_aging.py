import pytest

from grainlife.cli.config import EXAMPLES

SIX = (
    "task=aging",
    f"system.tree={EXAMPLES / 'systems/six_in_series.yaml'}",
    f"data.table={EXAMPLES / 'systems/six_in_series.csv'}",
)


def test_the_preset(command):
    run = command("experiment=aging_system", "sampler.sweeps=800", "overlaps=[0.001,max]")
    assert run.metrics["max_r_hat"] < 1.01
    assert "contradicts_tests" not in run.metrics["warning_codes"]
    assert run.metrics["priors"]["C2"]["max_overlap"] == pytest.approx(0.1)
    assert "C2" in run.metrics["prior_decides"] and "C4" not in run.metrics["prior_decides"]
    found = run.csv("reliability.csv").fillna("").set_index(["unit", "age"])
    assert found["reliability"]["system", 50] == pytest.approx(60 / 72, abs=0.04)
    assert found["prior_reliability"]["C2", 200] == pytest.approx(0.9, abs=0.01)
    assert found["warning"]["C2", 300] == "past the last test; the prior decides"
    assert found["warning"]["C4", 100] == ""
    swept = run.csv("sensitivity.csv").query("unit == 'C2' and age == 300")
    narrow, wide = swept["reliability_high"] - swept["reliability_low"]
    assert narrow < 0.4 < 0.8 < wide


def test_no_failure_shows_no_rise_and_leaves_the_upper_limit_at_1(command, tmp_path):
    units = {"a": 30, "b": 30, "c": 30, "system": 300}
    rows = [f"{unit},{age},{trials},0" for unit, trials in units.items() for age in (0, 10)]
    (tmp_path / "tests.csv").write_text("\n".join(["unit,age,trials,failures", *rows]))
    (tmp_path / "tree.yaml").write_text("system: {series: [a, b, c]}\ncomponents: [a, b, c]")
    files = f"system.tree={tmp_path / 'tree.yaml'}", f"data.table={tmp_path / 'tests.csv'}"
    run = command("task=aging", *files, "times=[0,5,10]", "level=0.9", "sampler.sweeps=300")
    assert run.metrics["reliability_high"] == [1, 1, 1]
    assert run.metrics["reliability"] == sorted(run.metrics["reliability"], reverse=True)
    bound = pytest.approx(1 - 0.1 ** (1 / 300))
    assert run.metrics["classical_bound"] == [bound, None, bound]
    assert "prior_decides" in run.metrics["warning_codes"] and "90% intervals" in run.printed
    assert "Intercepts and slopes" in run.report


@pytest.mark.parametrize("word", ["prior.weight=0.5", "system.vague_about=components"])
def test_the_weak_prior_can_be_had_without_its_name(command, word):
    run = command(*SIX, word, "sampler.sweeps=20", "sampler.burn_in=0", "sampler.chains=1")
    assert run.metrics["priors"]["C1"]["prior"].startswith("weak: Beta(0.5, 0.5)")


def test_a_sentence_for_one_component_with_chains_too_short(command):
    says = "prior.says=[90% reliable between 200 and 300,50% reliable around 500]"
    run = command(*SIX, "prior=expert", says, "prior.components=[C2]", "sampler.sweeps=30")
    priors = run.metrics["priors"]
    assert priors["C2"]["prior"] == "90% reliable at age 250 ± 50 and 50% reliable at age 500 ± 50"
    assert priors["C1"]["prior"].startswith("vague about the system")
    assert not run.metrics["mixed"] and "have not mixed" in run.report
    assert run.metrics["times"][-1] >= 2 * 154


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (
            "prior=fixed_time prior.ages=[200,300] prior.reliabilities=[0.9,0.5] prior.overlap=0.3",
            "the most is 0.1000",
        ),
        ("prior=fixed_reliability prior.ages=[300,200] prior.overlap=0.05", "no decline"),
        ("prior=diffuse prior.slope_sd=0", "prior.slope_sd is 0"),
        ("overlaps=[0.05]", "needs an elicited prior"),
        ("times=[-1]", "times is -1"),
        ("data.age=years", "no column 'years'"),
    ],
)
def test_mistakes(refusal, words, message):
    assert message in refusal(*SIX, *words.split())
