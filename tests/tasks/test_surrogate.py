import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from grainlife.cli.config import EXAMPLES
from grainlife.io.tables.runs import read_inputs
from grainlife.io.tables.table import read_table
from grainlife.simulate.responses import bracket_log_life
from grainlife.surrogates import failure_probability

RUNS, INPUTS = EXAMPLES / "surrogate/runs.csv", EXAMPLES / "surrogate/inputs.csv"
BRACKET = ("task=surrogate", f"data.table={RUNS}", "data.outcome=log10_life", "compare=false")


def test_the_preset_agrees_with_the_formula_behind_its_runs(command):
    run = command("experiment=bracket_surrogate", "folds=4")
    inputs = read_inputs(read_table(INPUTS))
    truth = failure_probability(bracket_log_life, inputs, limit=5.3, fails="below", seed=1)
    errors, predictions = run.metrics["failure"], run.csv("predictions.csv")
    assert run.metrics["failure_probability"] == pytest.approx(truth.probability, rel=0.1)
    assert errors["surrogate_low"] < truth.probability < errors["surrogate_high"]
    lives = bracket_log_life(predictions)
    assert lives.between(predictions["prediction_low"], predictions["prediction_high"]).all()
    assert len(run.metrics["comparison"]) == 5
    held = run.csv("validation.csv")
    rmse = np.sqrt(np.mean((held["observed"] - held["held_out"]) ** 2))
    assert run.metrics["cross_validation"]["rmse"] == pytest.approx(rmse)


def test_from_a_design_through_a_simulator_to_sobol_indices(command, tmp_path):
    inputs = tmp_path / "inputs.csv"
    inputs.write_text("name,distribution,mean,sd\nA,Normal,10,1\nb,Weibull,50,2\n")
    runs = command("task=design", f"inputs={inputs}", "method=sobol", "runs=16").csv("design.csv")
    runs = runs.rename(columns=str.lower).assign(y=lambda x: x.a + x.b, note="fine")
    runs[["y", "b", "note", "a"]].to_csv(tmp_path / "runs.csv", index=False)
    words = ("task=surrogate", f"data.table={tmp_path / 'runs.csv'}", "data.outcome=y")
    run = command(*words, f"inputs={inputs}", "surrogate=chaos", "compare=false")
    assert run.metrics["sobol"]["total"] == pytest.approx({"a": 0.2, "b": 0.8})
    assert (run.metrics["mean"], run.metrics["sd"]) == pytest.approx((60, 5**0.5))
    inputs.write_text("name,distribution,mean,sd\na,normal,10000,1000\nb,weibull,50,2\n")
    run = command(*words, f"inputs={inputs}", "surrogate=polynomial", "folds=0")
    assert "100% of the distribution of a lies beyond the runs" in run.printed
    assert run.metrics["mean"] == pytest.approx(10050, rel=1e-4)


def test_a_run_without_an_outcome_is_predicted_and_told_of(command, tmp_path):
    (tmp_path / "runs.csv").write_text("job,row,y\nA,1,3\nB,2,5\nC,9,\nD,3,7\nE,4,9\n")
    words = (f"data.table={tmp_path / 'runs.csv'}", "data.outcome=y", "data.id=job")
    run = command("task=surrogate", *words, "surrogate=polynomial")
    found = run.csv("predictions.csv")
    assert found.loc[2, ["row", "job", "input_row"]].tolist() == [3, "C", 9]
    assert found["prediction"].tolist() == pytest.approx([3, 5, 19, 7, 9])
    assert found["warning"].notna().tolist() == [False, False, True, False, False]
    assert run.csv("coefficients.csv")["coefficient"].tolist() == pytest.approx([1, 2])
    assert "Rows 3 have no y" in run.printed


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (("surrogate=radial", "surrogate.estimator=ridge", "surrogate.penalty=2"), {"penalty": 2}),
        (("surrogate=neighbours", "surrogate.neighbours=7"), {"neighbours": 7}),
    ],
)
def test_settings_reach_the_surrogate(command, words, expected):
    assert command(*BRACKET, *words, "folds=0").metrics["details"].items() >= expected.items()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["limit=5"], "together with fails"),
        (["limit=5", "fails=under"], "fails is 'under'"),
        (["limit=5", "fails=below"], "Give inputs=FILE"),
        (["surrogate=chaos"], "Give inputs=FILE"),
        ([f"inputs={INPUTS}", "data.covariates=[load_kn]"], "differ in radius_mm"),
        (["data.covariates=[load_kn,log10_life]"], "both the outcome and an input"),
        ([f"points={INPUTS}"], "has no column 'load_kn'"),
        (["surrogate=polynomial", "surrogate.degree=4"], "too few runs: 40 for 70"),
        (["folds=1"], "folds is 1"),
    ],
)
def test_mistakes(refusal, words, message):
    assert message in refusal(*BRACKET, *words)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("b,normal,1,0", "line 3 (b): sd is 0"),
        ("b,normal,1,", "line 3 (b): sd is missing"),
        ("b,cauchy,1,1", "'cauchy' is not known"),
        ("A,normal,1,1", "names an earlier input"),
    ],
)
def test_mistakes_in_the_table_of_inputs(refusal, tmp_path, row, message):
    (tmp_path / "inputs.csv").write_text(f"name,distribution,mean,sd\na,normal,0,1\n{row}\n")
    assert message in refusal("task=design", f"inputs={tmp_path / 'inputs.csv'}")


def test_the_example_runs_come_from_the_formula():
    runs = pd.read_csv(RUNS)
    assert runs["log10_life"].tolist() == pytest.approx(bracket_log_life(runs), abs=1e-6)


def test_torch_is_not_imported():
    tasks = ", ".join(f"grainlife.tasks.{name}" for name in ("combine", "design", "surrogate"))
    code = f"import sys, {tasks}; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_named_basis_functions(command, tmp_path):
    runs = pd.DataFrame({"load": [1, 2, 3, 4, 5, 6], "kelvin": [300, 500, 400, 350, 600, 450]})
    runs["y"] = 2 - 3 * np.log(runs["load"]) + 900 / runs["kelvin"]
    runs.to_csv(tmp_path / "runs.csv", index=False)
    words = "task=surrogate", f"data.table={tmp_path / 'runs.csv'}", "data.outcome=y"
    run = command(
        *words, "surrogate=basis", "surrogate.terms=[log(load),1/kelvin]", "compare=false"
    )
    found = run.csv("coefficients.csv").set_index("term")["coefficient"].to_dict()
    assert found == pytest.approx({"(constant)": 2, "log(load)": -3, "1/kelvin": 900})
