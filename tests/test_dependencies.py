"""Every package that the project imports is declared."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = {"src": [], "tests": ["test", "benchmark"], "benchmarks": ["test", "benchmark"]}
"""Tests use a peer from the benchmark extra where it is installed."""
NOT_INSTALLED = {"glmnet": ["python-glmnet"], "sksurv": ["scikit-survival"]}
"""Import names that differ from their package's, for when an extra is absent."""


def normalised(requirement):
    return re.sub(r"[_.]", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def imported(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


@pytest.fixture(scope="module")
def providers():
    return NOT_INSTALLED | packages_distributions()


@pytest.mark.parametrize("folder", EXTRAS)
def test_every_imported_package_is_declared(folder, providers):
    extras = (PROJECT["optional-dependencies"][extra] for extra in EXTRAS[folder])
    declared = {normalised(line) for lines in (PROJECT["dependencies"], *extras) for line in lines}
    files = list((ROOT / folder).rglob("*.py"))
    own = {"grainlife", *(file.stem for file in files if folder != "src")}
    undeclared = {
        f"{name} in {file.relative_to(ROOT)}"
        for file in files
        for name in set(imported(file)) - own - sys.stdlib_module_names
        if not declared & set(map(normalised, providers.get(name, [name])))
    }
    assert files and not undeclared


def test_every_dependency_has_a_minimum_version():
    assert not [line for line in PROJECT["dependencies"] if ">=" not in line]
