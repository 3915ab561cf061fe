import pytest

from grainlife.config import EXAMPLES

SIX = (
    "task=aging",
    f"system.tree={EXAMPLES / 'systems/six_in_series.yaml'}",
    f"data.table={EXAMPLES / 'systems/six_in_series.csv'}",
)


def test_the_preset(command):
    run = command("experiment=aging_system", "sampler.sweeps=800", "overlaps=[0.001,max]")
    assert run.metrics["max_r_hat"] < 1.01
    assert run.metrics["priors"]["C2"]["max_overlap"] == pytest.approx(0.1)
    assert run.metrics["prior_decides"]["C2"] > 154 and "C4" not in run.metrics["prior_decides"]
    found = run.csv("reliability.csv").fillna("").set_index(["unit", "age"])
    assert found["reliability"]["system", 50] == pytest.approx(60 / 72, abs=0.04)
    assert found["prior_reliability"]["C2", 200] == pytest.approx(0.9, abs=0.01)
    assert found["warning"]["C2", 300] == "past the last test; the prior decides"
    assert found["warning"]["C4", 100] == ""
    swept = run.csv("sensitivity.csv").query("unit == 'C2' and age == 300")
    narrow, wide = swept["reliability_high"] - swept["reliability_low"]
    assert narrow < 0.4 < 0.8 < wide


def test_a_sentence_for_one_component_with_chains_too_short(command):
    says = "prior.says=[90% reliable between 200 and 300,50% reliable around 500]"
    run = command(*SIX, "prior=expert", says, "prior.components=[C2]", "sampler.sweeps=30")
    priors = run.metrics["priors"]
    assert priors["C2"]["prior"] == "90% reliable at age 250 ± 50 and 50% reliable at age 500 ± 50"
    assert priors["C1"]["prior"].startswith("weak")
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
