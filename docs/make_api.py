"""Write docs/api.md from the docstrings: `python docs/make_api.py`."""

import dataclasses
import importlib
import inspect
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import grainlife

PAGE = Path(__file__).with_name("api.md")
_HEADING = """\
# API

Every public name, from its docstring. `help(name)` gives the same, and the examples are tested.
`python docs/make_api.py` writes this page. [Python](python.md) shows the names at work."""


def packages() -> list[ModuleType]:
    """grainlife, and each package in it that exports names."""
    names = [found.name for found in pkgutil.iter_modules(grainlife.__path__) if found.ispkg]
    every = [grainlife, *(importlib.import_module(f"grainlife.{name}") for name in names)]
    return [package for package in every if hasattr(package, "__all__")]


def exported() -> Iterator[tuple[str, Any]]:
    for package in packages():
        for name in sorted(package.__all__, key=str.lower):
            yield f"{package.__name__}.{name}", getattr(package, name)


def parameters(item: Any) -> list[inspect.Parameter]:
    try:
        every = inspect.signature(item).parameters.values()
    except ValueError:  # an exception that takes what Python's own do
        return []
    return [one for one in every if one.name != "self" and not one.name.startswith("_")]


def _call(name: str, item: Any) -> str:
    """The signature without annotations, which differ between versions of Python and NumPy."""
    plain = []
    for one in parameters(item):
        simple = isinstance(one.default, str | int | float | tuple | None)
        default = one.default if simple or one.default is one.empty else ...
        plain.append(one.replace(annotation=one.empty, default=default))
    return f"{name}{inspect.Signature(plain)}".replace("=Ellipsis", "=...")


def _markdown(docstring: str) -> str:
    blocks = []
    for block in re.split(r"\n\s*\n", docstring):
        title, _, body = block.partition("\n")
        if block.lstrip().startswith(">>>"):
            blocks.append(f"```pycon\n{textwrap.dedent(block)}\n```")
        elif title in ("Args:", "Attributes:"):
            entries = (" ".join(x.split()) for x in re.split(r"\n(?=\S)", textwrap.dedent(body)))
            blocks.append("\n".join(re.sub(r"^([^:]+):", r"- `\1`:", entry) for entry in entries))
        else:
            blocks.append(block)
    return "\n\n".join(blocks)


def _members(kind: type) -> Iterator[str]:
    """The documented methods and properties that grainlife's own classes give it."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("grainlife")]
    fields = {f.name for f in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else ()
    for name in dict.fromkeys(name for base in ours for name in vars(base)):
        member = getattr(kind, name, None)
        called = inspect.isroutine(member) and callable(member)
        readable = called or hasattr(member, "__get__")
        if not name.startswith("_") and name not in fields and readable and member.__doc__:
            summary = " ".join(inspect.cleandoc(member.__doc__).split("\n\n")[0].split())
            yield f"- `.{_call(name, member) if called else name}`: {summary}"


def page() -> str:
    parts, seen = [_HEADING], {}
    for package in packages():
        parts += [
            f"## {package.__name__}",
            inspect.cleandoc(package.__doc__ or "").split("\n\n")[0],
        ]
        for name in sorted(package.__all__, key=str.lower):
            item = getattr(package, name)
            parts.append(f"### {name}")
            if id(item) in seen:
                parts.append(f"The same as `{seen[id(item)]}`.")
                continue
            seen[id(item)] = f"{package.__name__}.{name}"
            parts += [f"`{_call(name, item)}`", _markdown(inspect.getdoc(item) or "")]
            if inspect.isclass(item) and (members := "\n".join(_members(item))):
                parts += ["Members:", members]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
