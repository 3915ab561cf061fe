"""The --help text, read from the config files so that it cannot fall behind them."""

import re
import textwrap
from collections.abc import Sequence

from grainlife.cli.config_files import options
from grainlife.cli.overrides import DEFAULT_EXPERIMENT
from grainlife.runtime.shipped_files import CONF

_INTRODUCTION = f"""\
grainlife: life and reliability predictions from micrographs and few tests.

  grainlife                          the demo, experiment={DEFAULT_EXPERIMENT}
  grainlife task=NAME KEY=VALUE ...  a task on your files
  grainlife task=NAME --help         that task's keys
  grainlife config=DIR/config.yaml   an earlier run again
  grainlife --multirun seed=0,1 ...  one run for each value
  grainlife ... --cfg job            print the settings, and run nothing
  grainlife --config-dir DIR ...     choose among your own config files too

Every run takes out=DIR, overwrite=true and seed=N."""


def usage(words: Sequence[str]) -> str:
    """Help for the config files that `words` choose or, if none, the list of all work."""
    chosen = [word.partition("=")[::2] for word in words]
    files = [f"{group}/{name}" for group, name in chosen if name in options(group)]
    if files:
        return "\n".join(_with_defaults(file) for file in files)
    parts = [_INTRODUCTION]
    for group, heading in (("task", "Tasks"), ("experiment", "Presets")):
        parts.append("\n".join([heading, *(_entry(group, name) for name in options(group))]))
    return "\n\n".join(parts)


def _entry(group: str, name: str) -> str:
    notes = dict(re.findall(r"^# (summary|example): (.*)", _text(f"{group}/{name}"), re.MULTILINE))
    example = notes.get("example", f"grainlife {group}={name}")
    return f"  {name}: {notes['summary']}\n      {example}"


def _text(file: str) -> str:
    return (CONF / f"{file}.yaml").read_text(encoding="utf-8")


def _with_defaults(file: str) -> str:
    """A config file with its comments, then the files that it pulls in."""
    text = _text(file)
    defaults = re.search(r"^defaults:\n((?:  .*\n)+)", text, re.MULTILINE)
    body = re.sub(r"^# @package.*\n", "", text.replace(defaults[0], "") if defaults else text)
    group = file.partition("/")[0]
    others = f" (choices: {', '.join(options(group))})" if group not in ("task", "data") else ""
    parts = [f"{file.replace('/', '=')}{others}\n{textwrap.indent(body.strip(), '    ')}\n"]
    for parent, names in re.findall(
        r"- (?:override )?(?:/(\w+): )?\[?(\w[\w, ]*)", defaults[1] if defaults else ""
    ):
        if names == "null":
            parts.append(f"{parent}=null (choices: {', '.join(options(parent))})\n")
        for name in re.findall(r"\w+", names):
            if name in options(parent or group):
                parts.append(_with_defaults(f"{parent or group}/{name}"))
    return "\n".join(parts)
