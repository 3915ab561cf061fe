"""--multirun: Hydra's sweeper and launchers, with one results folder for each run."""

import shutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from omegaconf import DictConfig

from grainlife.cli.config import (
    check_config,
    check_keys,
    check_options,
    our_hydra,
    process_count,
    record_choices,
    search_path,
)
from grainlife.cli.overrides import hydra_overrides, key_of
from grainlife.cli.saved_runs import with_saved_run
from grainlife.problems import InputError
from grainlife.runtime.processes import started_by_slurm

Run = Callable[[DictConfig], None]


def run_sweep(words: Sequence[str], run: Run, config_dir: Path | None = None) -> None:
    """Call `run` with the config of each combination of the values in `words`."""
    overrides = hydra_overrides(with_saved_run(words, config_dir), sweep=True)
    check_options(overrides, config_dir)
    if "hydra/launcher=submitit_slurm" in overrides and not shutil.which("srun"):
        raise InputError(
            "hydra/launcher=submitit_slurm needs Slurm, and there is no srun here. Give the "
            "command on the cluster's login node, or use hydra/launcher=joblib on this machine."
        )
    # @hydra.main is not used, as it takes over the command line and the exit status.
    try:
        with our_hydra():
            hydra = GlobalHydra.instance().hydra
            assert hydra is not None
            every = [*search_path(config_dir), *overrides]
            hydra.multirun("config", partial(_run_one, run, config_dir), every)
    except HydraException as error:
        raise InputError(f"The sweep's settings cannot be read: {error}") from error


def _run_one(run: Run, config_dir: Path | None, cfg: DictConfig) -> None:
    hydra = HydraConfig.get()
    overrides = list(hydra.overrides.task)
    cfg.out = hydra.runtime.output_dir
    record_choices(cfg, hydra.runtime.choices, overrides)
    check_keys(cfg, overrides, config_dir)
    check_config(cfg)
    if process_count(cfg) > 1 and started_by_slurm(cfg.trainer.devices, cfg.trainer.num_nodes):
        run(cfg)
    elif dict(hydra.launcher).get("tasks_per_node", 1) > 1:
        raise InputError(
            "hydra.launcher.tasks_per_node would run copies of one run. Leave it at 1: a run "
            "starts its own trainer.devices processes."
        )
    elif process_count(cfg) > 1:
        _run_as_a_command(
            [word for word in overrides if key_of(word) != "out"], cfg.out, config_dir
        )
    else:
        run(cfg)


def _run_as_a_command(overrides: list[str], out: str, config_dir: Path | None) -> None:
    """Lightning starts more processes by repeating the command, so that must be this one run."""
    words = [*overrides, f"out={out}", *([f"--config-dir={config_dir}"] if config_dir else [])]
    command = [sys.executable, "-m", "grainlife", *words]
    done = subprocess.run(command, stderr=subprocess.PIPE, text=True, errors="replace")
    if done.returncode:
        failure = InputError if done.returncode == 2 else ChildProcessError
        raise failure(f"In {out}: {done.stderr.strip().removeprefix('Error: ')}")
    sys.stderr.write(done.stderr)
