"""Who starts the processes of a distributed fit, and which of them this one is."""

import os

from grainlife.problems import InputError

_FIRST_SPECIAL_STEP = 0xFFFFFFF0
"""Slurm numbers the batch script and the interactive shell from here, and srun's steps from 0."""


def _slurm_tasks() -> int:
    """How many copies of this program Slurm started.

    A batch script or an interactive shell runs once, however many tasks its job may use.
    """
    if "SLURM_STEP_ID" in os.environ:
        step = os.environ["SLURM_STEP_ID"]
        once = not step.isdigit() or int(step) >= _FIRST_SPECIAL_STEP
    else:
        once = os.environ.get("ENVIRONMENT") == "BATCH" or "SLURM_PROCID" not in os.environ
    tasks = os.environ.get("SLURM_STEP_NUM_TASKS") or os.environ.get("SLURM_NTASKS", "1")
    return 1 if once else int(tasks)


def started_by_slurm(devices: int, num_nodes: int) -> bool:
    """Whether srun started every process. If not, the first process starts the others.

    A Slurm job that can do neither is an error that says what to ask Slurm for.
    """
    in_slurm = "SLURM_JOB_ID" in os.environ or "SLURM_NTASKS" in os.environ
    if not in_slurm or "TORCHELASTIC_RUN_ID" in os.environ:
        return False
    tasks = _slurm_tasks()
    if tasks == 1 and num_nodes == 1:
        return False
    each = os.environ.get("SLURM_NTASKS_PER_NODE")
    if tasks == devices * num_nodes and each == str(devices):
        return True
    raise InputError(
        f"trainer.devices={devices} and trainer.num_nodes={num_nodes} do not fit this Slurm job, "
        f"which started {tasks} task{'s' * (tasks > 1)} with --ntasks-per-node={each or 'unset'}.\n"
        f"Ask for --nodes={num_nodes} --ntasks-per-node={devices} in place of --ntasks, and put "
        "srun before the command."
    )


def is_first_process() -> bool:
    """Under DDP every process runs the whole task, and only the first keeps its results."""
    ranks = ("RANK", "LOCAL_RANK", "NODE_RANK", "SLURM_PROCID")
    return all(os.environ.get(name, "0") == "0" for name in ranks)
