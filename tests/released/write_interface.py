"""Write a release's interface.json: its public names, module paths and config keys.

PYTHONPATH=RELEASE/src python tests/released/write_interface.py tests/released/COMMIT
"""

import ast
import dataclasses
import importlib
import inspect
import json
import pkgutil
import re
import sys
from pathlib import Path

from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

import grainlife

RELEASE = Path(grainlife.__file__).parents[2]
NOT_MADE_BY_HAND = {"LifeModel"}
"""The manual says so of these classes, so their constructors are no promise."""
TASKS = {
    "finetune": "transfer=.*",
    "surrogate": "surrogate=.*",
    "select": "prior=(normal_gamma|normal|laplace)",
    "system": "prior=(beta|negative_log_gamma)",
    "aging": "prior=.*",
    "fit": ".*",
}
"""An option's keys are listed under the first task whose pattern it matches."""


def manual():
    """The prose and the Python code of the README, the manual and the notebooks."""
    pages = [RELEASE / "README.md", *sorted(RELEASE.glob("docs/*.md"))]
    prose = "\n".join(page.read_text("utf-8") for page in pages)
    code = re.findall(r"^```python\n(.*?)^```", prose, re.S | re.M)
    code += re.findall(r"^>>> (from grainlife.* import [\w, ]+)$", prose, re.M)
    for notebook in sorted(RELEASE.glob("notebooks/*.ipynb")):
        cells = json.loads(notebook.read_text("utf-8"))["cells"]
        code += ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    return prose, re.sub(r"^%.*", "", "\n".join(code), flags=re.M)


def public_names(prose, code):
    """Each as module:name."""
    inner = [found.name for found in pkgutil.iter_modules(grainlife.__path__) if found.ispkg]
    for package in ["grainlife", *(f"grainlife.{name}" for name in inner)]:
        for name in getattr(importlib.import_module(package), "__all__", []):
            yield f"{package}:{name}"
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("grainlife"):
            yield from (f"{node.module}:{alias.name}" for alias in node.names)
    for dotted in re.findall(r"`(grainlife(?:\.\w+)+)`", prose):
        yield ":".join(dotted.rsplit(".", 1))


def is_simple(default):
    if isinstance(default, tuple):
        return all(map(is_simple, default))
    return default is None or type(default) in (str, int, float, bool)


def call(item):
    """The signature, without annotations. A default that is not simple is written `...`."""
    try:
        parameters = inspect.signature(item).parameters.values()
    except ValueError:  # an exception that takes what Python's own do
        return "attribute"
    plain = []
    for one in parameters:
        default = one.default if one.default is one.empty or is_simple(one.default) else ...
        if one.name != "self" and not one.name.startswith("_"):
            plain.append(one.replace(annotation=one.empty, default=default))
    return str(inspect.Signature(plain)).replace("=Ellipsis", "=...")


def members(kind, code):
    """A class's fields, and its own members that have a docstring or that the manual uses."""
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    ours = [base for base in kind.__mro__ if base.__module__.startswith("grainlife")]
    found = dict.fromkeys(fields, "attribute")
    for name in {name for base in ours for name in vars(base)} - set(fields):
        member = getattr(kind, name, None)
        called = inspect.isroutine(member) and callable(member)
        if (called or hasattr(member, "__get__")) and (
            member.__doc__ or re.search(rf"\.{name}\b", code)
        ):
            found[name] = call(member) if called else "attribute"
    return {name: entry for name, entry in found.items() if not name.startswith("_")}


def names():
    prose, code = manual()
    found = {}
    for name in set(public_names(prose, code)):
        item = pkgutil.resolve_name(name.replace(":", "."))
        if inspect.ismodule(item):
            continue
        promised = callable(item) and item.__name__ not in NOT_MADE_BY_HAND
        found[name] = call(item) if promised else "attribute"
        if inspect.isclass(item):
            found |= {f"{name}.{member}": entry for member, entry in members(item, code).items()}
    return dict(sorted(found.items()))


def modules():
    source = RELEASE / "src"
    paths = (file.relative_to(source).with_suffix("") for file in source.rglob("*.py"))
    found = {".".join(path.parts).removesuffix(".__init__") for path in paths}
    return sorted(found - {"grainlife.__main__"})


def dotted_keys(values, prefix=""):
    for key, value in values.items():
        if isinstance(value, dict) and value:
            yield from dotted_keys(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}"


def keys_of(words):
    with initialize_config_dir(str(RELEASE / "conf"), version_base="1.3"):
        keys = dotted_keys(OmegaConf.to_container(compose("config", words.split())))
    return [key for key in keys if key.split(".")[0] not in ("task", "preset")]


def config():
    """By the words that choose them: a task's or preset's keys, and those of a group's option."""
    found = {}
    for file in sorted(RELEASE.glob("conf/*/*.yaml")):
        group, word = file.parent.name, f"{file.parent.name}={file.stem}"
        if group in ("task", "experiment"):
            found[word] = keys_of(word)
        elif group not in ("data", "images", "trainer"):  # each task brings its own of these
            task = next(task for task, pattern in TASKS.items() if re.fullmatch(pattern, word))
            words = f"task={task} {word}"
            found[words] = [key for key in keys_of(words) if key.startswith(f"{group}.")]
    return {words: " ".join(keys) for words, keys in found.items()}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    interface = {"names": names(), "modules": modules(), "config": config()}
    (folder / "interface.json").write_text(json.dumps(interface, indent=1) + "\n", "utf-8")
