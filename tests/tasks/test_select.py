import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image
from scipy import ndimage, special
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

QUICK = ("sampler.chains=2", "sampler.sweeps=300", "sampler.burn_in=50")


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(50, 5, (120, 4)), columns=["load", "b", "c", "d"])
    frame["finish"] = rng.choice(["ground", "raw"], 120, p=[0.6, 0.4])
    log_odds = 2 - 0.4 * (frame["load"] - 50) - 3 * (frame["finish"] == "raw")
    return frame.assign(result=np.where(rng.logistic(size=120) < log_odds, "pass", "fail"))


@pytest.fixture
def words(tmp_path):
    def write(frame, *more, outcome="result"):
        frame.to_csv(tmp_path / "tests.csv", index=False)
        table = f"data.table={tmp_path / 'tests.csv'}"
        return "task=select", table, f"data.outcome={outcome}", *QUICK, *more

    return write


def test_the_example_finds_its_truth_and_writes_everything(command):
    run = command("experiment=select_welds", *QUICK)
    truth = {"current_a", "gap_mm", "shielding_gas"}
    assert set(run.metrics["order"][:3]) == truth <= set(run.metrics["selected"])
    assert len(run.metrics["order"]) == 100
    assert "contradicts_tests" not in run.metrics["warning_codes"]
    assert "took 'pass' as a pass" in run.printed
    assert "have not mixed well" in run.printed
    by_prior = run.metrics["selected_by_prior"]
    assert run.metrics["priors_agree"] == (
        set(by_prior["laplace"]) == set(by_prior["normal_gamma"])
    )
    assert "Tight and smooth priors" in run.report

    selection, predictions = run.csv("selection.csv"), run.csv("predictions.csv")
    assert selection["selected"].sum() == len(run.metrics["selected"])
    assert selection["selected_by_laplace"].sum() == len(by_prior["laplace"])
    assert list(predictions["weld"][predictions["trials"] == 0]) == ["W91", "W92"]
    assert predictions["pass_probability"].between(0, 1).all()

    with xr.open_datatree(run.out / "draws.nc") as saved:
        effects = saved["posterior"]["effect"].load()
    assert dict(effects.sizes) == {"chain": 2, "draw": 300, "factor": 100}
    means = effects.mean(["chain", "draw"]).sel(factor=list(selection["factor"]))
    np.testing.assert_allclose(means, selection["effect"], atol=1e-9)
    board = EventAccumulator(str(run.out / "tensorboard")).Reload()
    logged = [event.value for event in board.Scalars("trace_current_a/chain_2")]
    np.testing.assert_allclose(logged, effects.sel(factor="current_a")[1, ::2], atol=1e-6)


@pytest.mark.filterwarnings("ignore")
def test_arviz_opens_the_draws(command, words, frame):
    arviz = pytest.importorskip("arviz")
    run = command(*words(frame, "compare=false"))
    found = arviz.rhat(arviz.from_netcdf(run.out / "draws.nc"))["effect"].sel(factor="load")
    assert float(found) == pytest.approx(run.csv("selection.csv").set_index("factor").r_hat["load"])


def test_spellings_of_the_outcome_agree(command, words, frame):
    worded = command(*words(frame, "compare=false"))
    assert set(worded.metrics["selected"]) == {"load", "finish"}
    assert worded.metrics["established"] and worded.metrics["shuffle_p_value"] < 0.01
    assert "priors_agree" not in worded.metrics
    assert "less likely with more of: load, finish=raw" in worded.printed
    flags = frame.assign(failed=(frame.pop("result") == "fail").astype(int))
    flagged = command(*words(flags, "compare=false", outcome="failed"))
    assert "took '0' as a pass" in flagged.printed
    pd.testing.assert_frame_equal(worded.csv("selection.csv"), flagged.csv("selection.csv"))


def test_noise_establishes_nothing(command, words):
    rng = np.random.default_rng(1)
    noise = pd.DataFrame(rng.standard_normal((60, 30))).add_prefix("x")
    run = command(*words(noise.assign(result=rng.choice(["pass", "fail"], 60)), "compare=false"))
    assert run.metrics["selected"] and not run.metrics["established"]
    assert "\nNo factor is established (p = " in run.printed and "likely with" not in run.printed
    assert "nothing_established" in run.metrics["warning_codes"]


def test_a_shrunken_extrapolation_warns(command, words):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.standard_normal((82, 40))).add_prefix("x")
    rows["result"] = np.where(rng.logistic(size=82) < 2 - 2 * rows["x0"], "pass", "fail")
    rows.iloc[80:] = [[x0, *[0.0] * 39, ""] for x0 in (4.0, -4.0)]
    run = command(*words(rows, "compare=false", "prior=normal"))
    found = run.csv("predictions.csv").fillna("")
    assert found["pass_probability"][80] > found["selected_pass_probability"][80] + 0.15
    assert np.flatnonzero(found["warning"].str.contains("far lower")).tolist() == [80]
    assert "hopeful_extrapolation" in run.metrics["warning_codes"]


def test_counts_with_a_smooth_prior(command, words, frame):
    chance = special.expit(0.3 * (frame["c"] - 50))
    counts = frame.assign(result=np.random.default_rng(0).binomial(8, chance), tried=8)
    run = command(*words(counts, "data.trials=tried", "prior=normal", "level=0.5"))
    assert run.metrics["selected_by_prior"] == {"normal": ["c"], "normal_gamma": ["c"]}
    assert run.metrics["priors_agree"]
    assert run.metrics["tests"] == 960
    top = run.csv("selection.csv").iloc[0]
    assert top["effect"] / top["factor_sd"] == pytest.approx(0.3, abs=0.05)
    assert top["effect_high"] - top["effect_low"] < 0.25


def test_image_features_are_candidates(command, words, frame, tmp_path):
    frame, rng = frame[:30].assign(result=["pass", "fail"] * 15), np.random.default_rng(0)
    for row in range(30):  # the failures are banded
        field = ndimage.gaussian_filter(rng.standard_normal((64, 64)), (0.7, 0.7 + 0.8 * (row % 2)))
        Image.fromarray(field > np.median(field)).save(tmp_path / f"{row}.png")
    frame["picture"] = [f"{row}.png" for row in range(30)]
    run = command(*words(frame, "data.image=picture", "compare=false", "features=autologistic"))
    assert run.metrics["selected"][0].startswith("lambda_")
    assert "load" in run.metrics["order"]
    assert "Micrographs" in run.report


@pytest.mark.parametrize(
    ("change", "more", "message"),
    [
        ({"result": "pass"}, [], "hold no failure"),
        ({"result": ""}, [], "holds no results"),
        ({"result": 7, "n": 5}, ["data.trials=n"], "line 2, column 'result': '7' is more passes"),
        ({"result": 7}, [], "For counts, set data.trials"),
        ({}, ["data.covariates=[load,result]"], "is the outcome"),
        ({}, ["data.covariates=[]"], "0 candidate factors"),
        ({}, ["data.counts=passes"], "needs data.trials"),
        ({}, ["prior.important=6"], "only 5 candidate factors"),
        ({}, ["criterion=dic"], "bic, aic"),
        ({}, ["level=95"], "level is 95"),
        ({}, ["sampler.chains=0"], "sampler.chains is 0"),
    ],
)
def test_mistakes_are_explained(refusal, words, frame, change, more, message):
    assert message in refusal(*words(frame.assign(**change), *more))


def test_the_task_does_not_import_torch():
    code = "import sys, grainlife.tasks.select; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_study_sets_its_results_beside_the_published(command):
    methods = "study.methods=[normal_gamma_9,screening]"
    run = command("experiment=selection_spread", "study.repeats=3", "study.sweeps=500", methods)
    table = run.csv("study.csv").set_index(["criterion", "method"]).loc["bic"]
    assert table["found"]["normal_gamma_9"] > table["found"]["screening"] + 1
    assert table["published_found"]["normal_gamma_9"] == 8.22
    assert len(run.csv("curves.csv")) == 2 * 200


@pytest.mark.parametrize("design", ["block", "alternating", "retrospective"])
def test_other_designs_and_sizes_claim_no_published_rows(command, design):
    small = ("study.repeats=2", "study.factors=70", "study.methods=[forward]")
    run = command(f"experiment=selection_{design}", *small)
    assert run.metrics["design"] == design
    assert "published_found" not in run.csv("study.csv")


def test_an_unknown_method_is_refused(refusal):
    assert "normal_gamma_Q" in refusal("experiment=selection_block", "study.methods=[ridge]")


def test_the_colon_data_run_as_they_are(command, real_data):
    table = f"data.table={real_data / 'colon' / 'alon.csv'}"
    run = command("task=select", table, "data.outcome=y", "compare=false", *QUICK)
    assert len(run.metrics["order"]) == 2000
    assert run.csv("selection.csv")["same_as"].notna().sum() == 9
    assert 1 <= len(run.metrics["selected"]) <= 10
