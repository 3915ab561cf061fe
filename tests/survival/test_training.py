import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from grainlife import InputError
from grainlife.io.checkpoint import load_checkpoint
from grainlife.simulate.hazards import simulate_lives, thesis_truth
from grainlife.survival import CoxMLP, Lives, Training

MADE = simulate_lives(thesis_truth, 201, np.random.default_rng(0), run_out=10)
LIVES = Lives(MADE.time.round(1), MADE.event)
NETWORK = CoxMLP(hidden=[8], fallback=False, draws=0, networks=2)
EXACT = Training(max_epochs=40, precision=64)


def logged_fit(training, estimator=NETWORK):
    losses = []
    training = replace(training, log=lambda values, _: losses.append(values["loss/train"]))
    return estimator.fit(MADE.x, LIVES, training=training).risk(MADE.x), losses


def test_small_batches_give_the_whole_table_s_result():
    (whole, losses), (batched, others) = (
        logged_fit(replace(EXACT, batch_rows=rows)) for rows in (None, 32)
    )
    assert losses[-1] < losses[0]
    np.testing.assert_allclose(others, losses, rtol=1e-10)
    np.testing.assert_allclose(batched, whole, atol=1e-8)


def test_early_stopping_ends_training():
    hasty, patient = (logged_fit(Training(max_epochs=300, patience=n))[1] for n in (5, 300))
    assert len(hasty) < len(patient) / 2


def test_the_swarm_lowers_the_loss():
    losses = logged_fit(EXACT, replace(NETWORK, optimizer="swarm", hidden=[2]))[1]
    assert losses[-1] < losses[0] - 0.02


def test_a_missing_accelerator_is_a_clear_error():
    with pytest.raises(InputError, match="trainer"):
        logged_fit(Training(accelerator="tpu"))


def test_an_interrupted_fit_resumes_to_the_same_model(tmp_path):
    def interrupt(done, _):
        if done == 17:
            raise MemoryError

    training = replace(EXACT, resume_folder=tmp_path, save_seconds=0, resumed=[])
    with pytest.raises(MemoryError):
        logged_fit(replace(training, progress=interrupt))
    assert np.array_equal(logged_fit(training)[0], logged_fit(EXACT)[0])
    assert training.resumed == [16]


@pytest.fixture
def words(tmp_path):
    table = pd.DataFrame(MADE.x).add_prefix("x").assign(t=LIVES.time, failed=LIVES.event)
    table.assign(split=["test"] * 20 + ["train"] * 181).to_csv(tmp_path / "t.csv", index=False)
    return [
        *("task=fit", f"data.table={tmp_path / 't.csv'}", "data.time=t", "data.event=failed"),
        *("data.split=split", "model.fallback=false", "model.hidden=[8]", "model.draws=0"),
        *("trainer.precision=64", "trainer.patience=1000"),
    ]


def test_two_processes_take_the_steps_of_one(command, words, tmp_path, program):
    words = [*words, "trainer.max_epochs=30"]
    one, two = command(*words).out, tmp_path / "two"
    subprocess.run([*program, *words, "trainer.devices=2", f"out={two}"], check=True, timeout=300)
    one, two = (load_checkpoint(out / "model.ckpt").model for out in (one, two))
    assert one.facts["epochs"] > 0
    assert two.facts["log_likelihood"] == pytest.approx(one.facts["log_likelihood"], rel=1e-10)
    np.testing.assert_allclose(two.ensemble.weights, one.ensemble.weights, atol=1e-8)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_run_is_taken_up_again(command, words, tmp_path, program):
    words = [*words, "trainer.max_epochs=600", "trainer.save_seconds=0.1"]
    out = tmp_path / "run0"
    with subprocess.Popen([*program, *words, f"out={out}"]) as process:
        while process.poll() is None and not any(out.glob("unfinished/resume/*.ckpt")):
            time.sleep(0.02)
        process.kill()
    assert not (out / "metrics.json").exists()
    resumed, unbroken = command(*words), command(*words)
    assert resumed.out == out and "Resumed" in resumed.printed
    pd.testing.assert_frame_equal(resumed.csv("predictions.csv"), unbroken.csv("predictions.csv"))
