"""The `grainlife` command: a config in, one task out."""

import os
import sys
import tempfile
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from grainlife.problems import InputError

if TYPE_CHECKING:
    from omegaconf import DictConfig

USER_MISTAKE, SYSTEM_FAILURE, INTERRUPTED = 2, 1, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these words (default: the command line) and return its status."""
    words = list(sys.argv[1:] if argv is None else argv)
    flags = {word for word in words if word.startswith("-")}
    words = [word for word in words if word not in flags]
    try:
        return _dispatch(words, flags)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return USER_MISTAKE
    except OSError as error:
        print(
            f"Error: {error}\nNothing was replaced. Check disk space and rights.", file=sys.stderr
        )
        return SYSTEM_FAILURE
    except MemoryError:
        print("Error: out of memory. Use fewer rows or smaller images.", file=sys.stderr)
        return SYSTEM_FAILURE
    except KeyboardInterrupt:
        print("Stopped. Earlier results are unchanged.", file=sys.stderr)
        return INTERRUPTED


def _dispatch(words: list[str], flags: set[str]) -> int:
    if unknown := flags - {"-h", "--help", "--version", "-m", "--multirun"}:
        raise InputError(f"{min(unknown)} is not an option. Write KEY=VALUE, or see --help.")
    if "--version" in flags:
        print(f"grainlife {metadata.version('grainlife')}")
    elif flags & {"-h", "--help"}:
        from grainlife.usage import usage

        print(usage(words))
    elif flags:
        from grainlife.sweep import run_sweep

        run_sweep(words, run)
    else:
        from grainlife.config import load_config

        run(load_config(words))
    return 0


def _is_secondary_process(cfg: "DictConfig") -> bool:
    """Under DDP every process runs the whole task, and only the first keeps its results."""
    trainer = cfg.get("trainer", {})
    several = trainer.get("devices", 1) != 1 or trainer.get("num_nodes", 1) != 1
    ranks = ("RANK", "LOCAL_RANK", "NODE_RANK", "SLURM_PROCID")
    return several and any(os.environ.get(name, "0") != "0" for name in ranks)


def run(cfg: "DictConfig") -> None:
    """Run one config into its results folder and print the summary."""
    from grainlife.config import input_paths
    from grainlife.io.results import new_dated_folder, staged
    from grainlife.job import Job, execute

    if _is_secondary_process(cfg):
        with tempfile.TemporaryDirectory() as scratch:
            execute(cfg, Job(Path(scratch), Path(scratch)))
        return
    out = new_dated_folder() if cfg.out is None else Path(str(cfg.out)).expanduser()
    try:
        with staged(out, overwrite=cfg.overwrite, inputs=input_paths(cfg)) as stage:
            job = Job(stage, out)
            execute(cfg, job)
    finally:
        if cfg.out is None and not any(out.iterdir()):
            out.rmdir()
    lines = [f"Note: {line}" for line in job.notices] + [f"Warning: {w}" for w in job.warnings]
    lines += [job.banner] if job.banner else []
    text = job.as_finished("\n".join([*lines, *job.summary, f"Results: {out}"]))
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, errors="replace").decode(encoding))
