"""The `grainlife` command: a config in, one task out."""

import sys
import tempfile
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from grainlife.problems import InputError
from grainlife.runtime.processes import is_first_process

if TYPE_CHECKING:
    from omegaconf import DictConfig

USER_MISTAKE, SYSTEM_FAILURE, INTERRUPTED = 2, 1, 130

_SWITCHES = {"-h": "help", "--help": "help", "--version": "version", "--resolve": "resolve"}
_SWITCHES |= {"-m": "multirun", "--multirun": "multirun"}
_WITH_A_VALUE = {"-c": "cfg", "--cfg": "cfg", "-p": "package", "--package": "package"}
_WITH_A_VALUE |= {"-cd": "config_dir", "--config-dir": "config_dir"}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these words (default: the command line) and return its status."""
    try:
        _dispatch(*_words_and_flags(sys.argv[1:] if argv is None else argv))
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return USER_MISTAKE
    except BrokenPipeError:  # the reader, such as head, has had enough
        return SYSTEM_FAILURE
    except OSError as error:
        print(f"Error: {error}\n{_notes(error)}Check disk space and rights.", file=sys.stderr)
        return SYSTEM_FAILURE
    except MemoryError:
        print("Error: out of memory. Use fewer rows or smaller images.", file=sys.stderr)
        return SYSTEM_FAILURE
    except KeyboardInterrupt as stop:
        print(f"Stopped. {_notes(stop)}".strip(), file=sys.stderr)
        return INTERRUPTED
    return 0


def _notes(error: BaseException) -> str:
    return "".join(f"{note} " for note in getattr(error, "__notes__", []))


def _words_and_flags(argv: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    """The KEY=VALUE words, and the flags by name. They are those of any Hydra program."""
    words, flags, rest = [], {}, iter(argv)
    for word in rest:
        flag, _, value = word.partition("=")
        if not word.startswith("-"):
            words.append(word)
        elif word in _SWITCHES:
            flags[_SWITCHES[word]] = ""
        elif flag not in _WITH_A_VALUE:
            raise InputError(f"{word} is not an option. Write KEY=VALUE, or see --help.")
        elif value := value or next(rest, ""):
            flags[_WITH_A_VALUE[flag]] = value
        else:
            raise InputError(f"{flag} needs a value; see --help.")
    if "cfg" not in flags and flags.keys() & {"resolve", "package"}:
        raise InputError("--resolve and --package go with --cfg job.")
    return words, flags


def _dispatch(words: list[str], flags: dict[str, str]) -> None:
    config_dir = Path(flags["config_dir"]).expanduser().resolve() if "config_dir" in flags else None
    if config_dir and not config_dir.is_dir():
        raise InputError(f"There is no folder {config_dir}. Check --config-dir.")
    if "version" in flags:
        print(f"grainlife {metadata.version('grainlife')}")
    elif "help" in flags:
        from grainlife.cli.usage import usage

        print(usage(words))
    elif "cfg" in flags:
        from grainlife.cli.config import config_text

        package, resolve = flags.get("package"), "resolve" in flags
        print(
            config_text(
                words, flags["cfg"], package=package, resolve=resolve, config_dir=config_dir
            )
        )
    elif "multirun" in flags:
        from grainlife.cli.sweep import run_sweep

        run_sweep(words, run, config_dir)
    else:
        from grainlife.cli.config import load_config

        run(load_config(words, config_dir=config_dir))


def run(cfg: "DictConfig") -> None:
    """Run one config into its results folder and print the summary."""
    from grainlife.cli.config import input_paths, process_count
    from grainlife.cli.job import Job, execute
    from grainlife.io.results import new_dated_folder, staged

    if process_count(cfg) > 1 and not is_first_process():
        with tempfile.TemporaryDirectory() as scratch:
            execute(cfg, Job(Path(scratch), Path(scratch)))
        return
    out = new_dated_folder() if cfg.out is None else Path(str(cfg.out)).expanduser()
    try:
        with staged(out, overwrite=cfg.overwrite, inputs=input_paths(cfg)) as stage:
            job = Job(stage, out)
            try:
                execute(cfg, job)
            except (OSError, KeyboardInterrupt) as error:
                # Said here and nowhere else: it holds only until the new files are moved in.
                error.add_note(f"Nothing was replaced in {out}.")
                raise
    finally:
        if cfg.out is None and not any(out.iterdir()):
            out.rmdir()
    lines = [f"Note: {line}" for line in job.notices] + [f"Warning: {w}" for w in job.warnings]
    lines += [job.banner] if job.banner else []
    text = job.as_finished("\n".join([*lines, *job.summary, f"Results: {out}"]))
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, errors="replace").decode(encoding))
