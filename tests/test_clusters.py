"""Slurm is imitated by the environment variables that it sets."""

import os

import numpy as np
import pytest
import torch

from grainlife import InputError
from grainlife.cli.config import EXAMPLES
from grainlife.runtime.processes import started_by_slurm
from grainlife.survival import CoxMLP, Lives, Training

FIT = ("task=fit", f"data.table={EXAMPLES}/lives/specimens.csv", "data.time=cycles")
SRUN = {"SLURM_STEP_ID": 0}
SBATCH = {"ENVIRONMENT": "BATCH"}


@pytest.fixture
def slurm(monkeypatch):
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)

    def job(start, tasks, each=None):
        values = {"SLURM_JOB_ID": 7, "SLURM_JOB_NAME": "fit", "SLURM_NTASKS": tasks, **start}
        values |= {"SLURM_PROCID": 0} | ({"SLURM_NTASKS_PER_NODE": each} if each else {})
        for name, value in values.items():
            monkeypatch.setenv(name, str(value))

    return job


@pytest.mark.parametrize(
    ("job", "nodes", "by_slurm"),
    [
        ((SRUN, 1), 1, False),
        ((SRUN, 1, 1), 1, False),
        ((SBATCH, 2), 1, False),
        ((SBATCH, 2, 2), 1, False),
        (({"SLURM_STEP_ID": 2**32 - 6}, 2, 2), 1, False),  # salloc's shell
        ((SRUN, 2, 2), 1, True),
        ((SRUN, 6, 2), 3, True),
    ],
)
def test_who_starts_the_processes(slurm, job, nodes, by_slurm):
    slurm(*job)
    assert started_by_slurm(2, nodes) is by_slurm


@pytest.mark.parametrize(
    ("job", "nodes"), [((SRUN, 2), 1), ((SRUN, 2, 1), 1), ((SRUN, 4, 4), 1), ((SBATCH, 4, 2), 2)]
)
def test_a_job_that_cannot_work_says_what_to_ask_for(slurm, refusal, job, nodes):
    slurm(*job)
    told = refusal(*FIT, "trainer.devices=2", f"trainer.num_nodes={nodes}")
    assert f"--nodes={nodes} --ntasks-per-node=2" in told and "srun" in told


def test_another_job_s_checkpoint_is_left_alone(slurm, tmp_path, monkeypatch):
    x = np.random.default_rng(0).standard_normal((40, 1))
    estimator, lives = CoxMLP(hidden=[2], fallback=False, draws=0), Lives(np.exp(x[:, 0] ** 2))
    alone = estimator.fit(x, lives, training=Training(max_epochs=6)).risk(x)
    monkeypatch.chdir(tmp_path)
    torch.save({"state_dict": {}}, "hpc_ckpt_1.ckpt")
    slurm(SBATCH, 1)
    assert np.array_equal(estimator.fit(x, lives, training=Training(max_epochs=6)).risk(x), alone)


def test_the_slurm_launcher_without_slurm_is_a_clear_error(refusal, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "needs Slurm" in refusal("--multirun", *FIT, "hydra/launcher=submitit_slurm")


@pytest.mark.parametrize("accelerator", ["mps", "auto"])
def test_float64_is_refused_on_apple_s_gpus(accelerator, monkeypatch):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    with pytest.raises(InputError, match="trainer.precision=32"):
        Training(accelerator=accelerator, precision=64)
