import ast
from pathlib import Path

import pytest

import grainlife

SOURCE = Path(grainlife.__file__).parent
WITHOUT_TORCH = ("bayes", "systems", "evidence", "surrogates")
METHODS = (*WITHOUT_TORCH, "microstructure", "survival", "transfer", "simulate")
ABOVE = {"grainlife.cli", "grainlife.sweep", "grainlife.usage"}
OUTER = {"grainlife.io", "grainlife.report", "hydra", "omegaconf", "matplotlib"}
BELOW_TASKS = ABOVE | {"grainlife.tasks", "grainlife.config"}
FORBIDDEN = {
    "tasks": ABOVE,
    "report": BELOW_TASKS,
    "io": BELOW_TASKS | {"grainlife.report"},
    **dict.fromkeys(METHODS, BELOW_TASKS | OUTER),
    **dict.fromkeys(WITHOUT_TORCH, BELOW_TASKS | OUTER | {"torch", "grainlife.survival"}),
}
PEERS = {"lifelines", "sksurv", "torchsurv", "glmnet", "skglm", "numpyro"}


def imported(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_run_one_way(package):
    files = list((SOURCE / package).rglob("*.py"))
    banned = tuple(f"{name}." for name in FORBIDDEN[package] | PEERS)
    wrong = [(f.name, name) for f in files for name in imported(f) if f"{name}.".startswith(banned)]
    assert files and not wrong
